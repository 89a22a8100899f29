//! The library's options, from the records of `_options.py`.

use std::num::NonZeroUsize;

use holzar::{
    AddOptions, Encryption, Identity, KeyError, Keys, Level, PackOptions, Passphrase, ReadOptions,
    Recipient, Resources, Signers, SigningKey, SnapshotName, Trust,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

/// The least block size that is asked for to suit a short input.
const LEAST_BLOCK: u64 = 64 << 10;

/// The text of a file of keys, and what messages call it.
#[derive(FromPyObject)]
struct KeyText {
    name: String,
    text: PyBackedBytes,
}

fn unusable(name: &str) -> impl FnOnce(KeyError) -> PyErr {
    move |error| PyValueError::new_err(format!("cannot use {name}: {error}"))
}

/// What every job may be given.
#[derive(FromPyObject)]
struct Common {
    passphrase: Option<PyBackedBytes>,
    identities: Vec<KeyText>,
    signers: Option<KeyText>,
    threads: Option<NonZeroUsize>,
    memory: Option<u64>,
}

impl Common {
    fn keys(&self) -> PyResult<Keys> {
        let mut keys = Keys::default();
        let passphrase = self.passphrase.as_ref().map(Passphrase::new).transpose();
        keys.passphrase = passphrase.map_err(unusable("the passphrase"))?;
        for KeyText { name, text } in &self.identities {
            let identity = Identity::parse(name, text).map_err(unusable(name))?;
            keys.identities.push(identity);
        }
        Ok(keys)
    }

    fn trust(&self) -> PyResult<Trust> {
        let mut trust = Trust::default();
        if let Some(KeyText { name, text }) = &self.signers {
            trust.signers = Some(Signers::parse(text).map_err(unusable(name))?);
        }
        Ok(trust)
    }

    fn resources(&self) -> Resources {
        let mut resources = Resources::default();
        (resources.threads, resources.memory) = (self.threads, self.memory);
        resources
    }
}

/// How to read an archive.
#[derive(FromPyObject)]
pub struct Reading {
    common: Common,
    snapshot: Option<String>,
    max_output: Option<u64>,
}

impl Reading {
    pub fn options(&self) -> PyResult<ReadOptions> {
        let mut options = ReadOptions::default();
        (options.keys, options.resources) = (self.common.keys()?, self.common.resources());
        options.snapshot = (self.snapshot.as_ref())
            .map(|name| name.parse::<SnapshotName>())
            .transpose()?;
        (options.max_output, options.trust) = (self.max_output, self.common.trust()?);
        Ok(options)
    }
}

/// How to write an archive.
#[derive(FromPyObject)]
pub struct Packing {
    common: Common,
    level: Option<i64>,
    recipients: Vec<KeyText>,
    sign: Option<KeyText>,
    exclude: Vec<String>,
    recompress: Option<bool>,
    overwrite: bool,
    keep_paths: bool,
    /// The input's length, if it is in memory.
    length: Option<u64>,
}

impl Packing {
    pub fn options(&self) -> PyResult<PackOptions> {
        let mut options = PackOptions::default();
        options.level = self.level.map_or(Ok(Level::DEFAULT), level)?;
        let usual = options.level.block_size() as u64;
        options.block_size = self.length.map(|length| length.max(LEAST_BLOCK).min(usual));
        (options.resources, options.encryption) = (self.common.resources(), self.encryption()?);
        (options.exclude, options.recompress) = (self.exclude.clone(), self.recompress);
        (options.force, options.keep_paths) = (self.overwrite, self.keep_paths);
        if let Some(KeyText { name, text }) = &self.sign {
            let key = SigningKey::parse(name, text, &Keys::default());
            options.sign = Some(key.map_err(unusable(name))?);
        }
        Ok(options)
    }

    /// The options for a snapshot, with what opens and checks the archive that it is added to.
    pub fn add_options(&self) -> PyResult<AddOptions> {
        let mut options = AddOptions::default();
        options.pack = self.options()?;
        (options.keys, options.trust) = (self.common.keys()?, self.common.trust()?);
        Ok(options)
    }

    /// For whom a new archive is encrypted. Beside identities, a passphrase is theirs.
    fn encryption(&self) -> PyResult<Option<Encryption>> {
        let keys = self.common.keys()?;
        let passphrase = keys.passphrase.filter(|_| keys.identities.is_empty());
        if self.recipients.is_empty() {
            return Ok(passphrase.map(Encryption::passphrase));
        }
        if passphrase.is_some() {
            return Err(PyValueError::new_err(
                "give a passphrase or recipients, not both",
            ));
        }
        let mut all = Vec::new();
        for KeyText { name, text } in &self.recipients {
            all.extend(Recipient::parse_list(text).map_err(unusable(name))?);
        }
        let encryption = Encryption::recipients(all).map_err(unusable("the recipients"))?;
        Ok(Some(encryption))
    }
}

fn level(number: i64) -> PyResult<Level> {
    let level = match u8::try_from(number) {
        Ok(number) if number == Level::MAX.number() => Some(Level::MAX),
        number => number.ok().and_then(Level::new),
    };
    level.ok_or_else(|| PyValueError::new_err(format!("level must be 0 to 10, not {number}")))
}
