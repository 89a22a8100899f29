//! Files of keys to sign with. No error repeats anything of one.

use std::io;

use ssh_key::encoding::Encode;
use ssh_key::public::KeyData;
use ssh_key::{Algorithm, HashAlg, PrivateKey, SshSig};
use zeroize::Zeroizing;

use super::agent;
use super::allowed::Allowed;
use super::signature::{NAMESPACE, is_right, public_key};
use crate::keys::{KeyError, Keys, text};
use crate::warning::cause;

const HASH: HashAlg = HashAlg::Sha512;

pub struct Key {
    /// The public key or the certificate that signatures name.
    public: KeyData,
    /// The private key, unless the agent has it.
    private: Option<PrivateKey>,
}

impl Key {
    pub fn parse(name: &str, file: &[u8], keys: &Keys) -> Result<Self, KeyError> {
        let text = text::decode(file)?;
        let mut tidy = Zeroizing::new(String::with_capacity(text.len() + 1));
        text::key_lines(&text).for_each(|(_, line)| tidy.extend([line, "\n"]));
        if !tidy.starts_with("-----BEGIN ") {
            let unknown =
                || KeyError::unusable("it is no key of `ssh-keygen`, and only those sign");
            return Self::in_agent(public_key(&tidy).ok_or_else(unknown)?);
        }
        let mut private = PrivateKey::from_openssh(&*tidy).map_err(|_| {
            KeyError::unusable(
                "the key is damaged, or not in OpenSSH's format, which `ssh-keygen -p -f FILE` rewrites it in",
            )
        })?;
        let public = private.public_key().key_data().clone();
        let is_in_file = matches!(
            public.algorithm(),
            Algorithm::Ed25519 | Algorithm::Ecdsa { .. } | Algorithm::Rsa { .. }
        );
        if !is_in_file || private.is_encrypted() && agent::holds(&public).unwrap_or(false) {
            return Self::in_agent(public);
        }
        if private.is_encrypted() {
            let wrong = |_| KeyError::WrongIdentityPassphrase(name.to_owned());
            private = (private.decrypt(&*keys.passphrase_of(name)?)).map_err(wrong)?;
        }
        let private = Some(private);
        let key = Self { public, private };
        // A key that cannot sign must not be found out only when the work is done.
        let tried = key.sign(b"");
        tried.map_err(|error| KeyError::unusable(format!("it cannot sign: {error}")))?;
        Ok(key)
    }

    fn in_agent(public: KeyData) -> Result<Self, KeyError> {
        let fault = match agent::holds(&public) {
            Ok(true) if public.algorithm() == Algorithm::Dsa => "DSA is not supported".to_owned(),
            Ok(true) => {
                let private = None;
                return Ok(Self { public, private });
            }
            Ok(false) => "ssh-agent does not hold it: give the private key, or `ssh-add` it".into(),
            Err(error) => format!(
                "it needs ssh-agent, which cannot be asked: {}",
                cause(&error)
            ),
        };
        Err(KeyError::Unusable(fault))
    }

    /// What lets the key's own signatures count.
    pub fn allowed(&self) -> Allowed {
        Allowed::own(&self.public)
    }

    /// The signature of `statement`, which has been checked.
    pub fn sign(&self, statement: &[u8]) -> io::Result<Vec<u8>> {
        let signature = match &self.private {
            Some(private) => private.sign(NAMESPACE, HASH, statement),
            None => {
                let data = SshSig::signed_data(NAMESPACE, HASH, statement);
                let value = agent::sign(&self.public, &data.map_err(io::Error::other)?)?;
                SshSig::new(self.public.clone(), NAMESPACE, HASH, value)
            }
        };
        match signature.map_err(io::Error::other)? {
            signature if is_right(&signature, statement) => {
                signature.encode_vec().map_err(io::Error::other)
            }
            _ => Err(io::Error::other("the signature has failed its check")),
        }
    }
}
