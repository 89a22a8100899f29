//! Stands for `backend` in a build without the feature `encryption`. No key can be made, so the
//! types have no values.

use zeroize::Zeroizing;

use super::error::{KeyError, KeyFault};
use super::outline::KeyKind;
use super::secret::{Secret, TAG_LEN};

pub fn require() -> Result<(), KeyError> {
    Err(KeyError::NotBuilt)
}

pub enum Cipher {}

impl Cipher {
    pub fn new(_: &Secret) -> Result<Self, KeyError> {
        Err(KeyError::NotBuilt)
    }

    pub fn encrypt(&self, _: [u8; 12], _: &mut [u8]) -> [u8; TAG_LEN] {
        match *self {}
    }

    pub fn decrypt<'a>(&self, _: [u8; 12], _: &'a mut [u8]) -> Option<&'a [u8]> {
        match *self {}
    }
}

#[derive(Debug, Clone)]
pub enum PublicKey {}

impl PublicKey {
    pub fn parse(_: &str) -> Result<Self, KeyError> {
        Err(KeyError::NotBuilt)
    }

    pub fn kind(&self) -> KeyKind {
        match *self {}
    }

    pub fn text(&self) -> String {
        match *self {}
    }
}

pub enum PrivateKeys {}

impl PrivateKeys {
    pub fn parse(_: &[u8]) -> Result<Self, KeyError> {
        Err(KeyError::NotBuilt)
    }

    pub fn is_locked(&self) -> bool {
        match *self {}
    }

    pub fn may_fit(&self, _: &[u8]) -> bool {
        match *self {}
    }

    pub fn unlock(
        &self,
        _: u64,
        _: impl FnOnce() -> Result<Zeroizing<String>, KeyError>,
    ) -> Result<Option<Self>, KeyFault> {
        match *self {}
    }

    pub fn unwrap(&self, _: &[u8]) -> Result<Option<Secret>, KeyFault> {
        match *self {}
    }
}

pub fn wrap_for_keys(
    _: &Secret,
    _: &[&PublicKey],
    _: Option<Vec<String>>,
) -> Result<Vec<u8>, KeyError> {
    Err(KeyError::NotBuilt)
}

pub fn wrap_for_passphrase(_: &Secret, _: &str, _: u8, _: u64) -> Result<Vec<u8>, KeyFault> {
    Err(KeyError::NotBuilt.into())
}

pub fn unwrap_with_passphrase(
    _: &[u8],
    _: u64,
    _: impl FnOnce() -> Result<Zeroizing<String>, KeyError>,
) -> Result<Option<Secret>, KeyFault> {
    Err(KeyError::NotBuilt.into())
}
