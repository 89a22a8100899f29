//! The forms *value* and *signed*.

use super::super::reader::Reader;
use super::super::{Result, must};

impl Reader<'_> {
    pub fn value(&mut self) -> Result<u64> {
        let mut value = 0;
        loop {
            let byte = self.byte()?;
            value = value << 7 | u64::from(byte & 127);
            if byte < 128 {
                return Ok(value);
            }
        }
    }

    /// A value with a bound.
    pub fn at_most(&mut self, most: usize) -> Result<usize> {
        let value = self.value()? as usize;
        must(value <= most, "a value is within its bound")?;
        Ok(value)
    }
}

/// The signed number that a value stands for, modulo 2^64.
pub fn signed(value: u64) -> u64 {
    super::super::reader::signed(value.into()) as u64
}
