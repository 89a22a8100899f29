//! Whose signatures count, and what is told of one.

use super::key::SigningKey;
use super::ssh;
use crate::format::signature::{Seal, Verdict};
use crate::keys::{KeyError, text};

/// The keys whose signatures a reader trusts. See [`SigningKey`] for an example.
#[derive(Debug, Clone, Default)]
pub struct Signers {
    allowed: Vec<ssh::Allowed>,
    faults: Vec<String>,
}

impl Signers {
    /// Reads a file in OpenSSH's `allowed_signers` format, or one that has a single public key.
    ///
    /// The namespace is `holzar`, any principal will do, and times are held against the clock. As with
    /// `ssh-keygen`, a line that cannot be read is passed over: see [`faults`](Self::faults). One must be left.
    pub fn parse(file: &[u8]) -> Result<Self, KeyError> {
        let (text, mut signers) = (text::decode(file)?, Self::default());
        let lines = Vec::from_iter(text::key_lines(&text));
        if text.contains("PRIVATE KEY-----") {
            return Err(KeyError::unusable(
                "it is a private key: give the public one",
            ));
        }
        for &(number, line) in &lines {
            match ssh::Allowed::parse(line, lines.len() == 1) {
                Ok(allowed) => signers.allowed.push(allowed),
                Err(fault) => signers.faults.push(format!("line {number}: {fault}")),
            }
        }
        match (&signers.allowed[..], signers.faults.first()) {
            ([], fault) => Err(KeyError::unusable(fault.map_or("it holds no key", |it| it))),
            _ => Ok(signers),
        }
    }

    /// What is wrong with each line that was passed over.
    pub fn faults(&self) -> &[String] {
        &self.faults
    }

    /// Trusts the signatures of `key` too.
    pub(super) fn allow(&mut self, key: &SigningKey) {
        self.allowed.push(key.key.allowed());
    }

    /// Who has made the `signature` of `statement`, if it is right and by one of these.
    pub(crate) fn judge(&self, statement: &[u8], signature: &[u8]) -> Verdict {
        ssh::judge(&self.allowed, statement, signature, jiff::Timestamp::now())
    }
}

/// A signature in an archive. Anyone can make one: it means something only if it has a [`signer`](Self::signer).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// The name that the trusted [`Signers`] have for the key, safe to show. Without those, nothing was checked.
    pub signer: Option<String>,
    /// The key that the signature names, by its type and its fingerprint as `ssh-keygen -l` prints that.
    pub key: String,
    /// The number of the snapshot that was signed, with all before it.
    pub snapshot: u64,
    /// The text that was signed.
    pub statement: String,
    /// The signature, as `ssh-keygen -Y verify` takes it.
    pub armored: String,
}

impl Signature {
    /// What is told of the `signature` of `seal`, which the `signer` has made. Nothing, if it cannot be read.
    pub(crate) fn new(seal: &Seal, signature: &[u8], signer: Option<String>) -> Option<Self> {
        let (key, armored) = ssh::describe(signature)?;
        Some(Self {
            signer,
            key,
            snapshot: seal.number.into(),
            statement: seal.statement(),
            armored,
        })
    }
}
