//! What stands in for `ssh` in a build without the feature `signatures`. No key can be made, so nothing is signed
//! or trusted.

use std::io;

use crate::format::signature::Verdict;
use crate::keys::{KeyError, Keys};

const NOT_BUILT: &str = "this holzar was built without the feature `signatures`";

pub enum Key {}

impl Key {
    pub fn parse(_name: &str, _file: &[u8], _keys: &Keys) -> Result<Self, KeyError> {
        Err(KeyError::unusable(NOT_BUILT))
    }

    pub fn allowed(&self) -> Allowed {
        match *self {}
    }

    pub fn sign(&self, _statement: &[u8]) -> io::Result<Vec<u8>> {
        match *self {}
    }
}

#[derive(Debug, Clone)]
pub struct Allowed;

impl Allowed {
    pub fn parse(_line: &str, _is_alone: bool) -> Result<Self, &'static str> {
        Err(NOT_BUILT)
    }
}

pub fn judge(_: &[Allowed], _statement: &[u8], _signature: &[u8], _: jiff::Timestamp) -> Verdict {
    Err(format!("cannot be checked: {NOT_BUILT}"))
}

pub fn describe(_signature: &[u8]) -> Option<(String, String)> {
    None
}
