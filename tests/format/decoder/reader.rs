//! The forms that bytes take: fixed-size integers, numbers and names.

use super::{Failure, Result, must};

/// The bytes that are not read yet.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let taken = self.0.split_off(..count);
        taken.ok_or(Failure::Damaged("no read passes the end"))
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// A little-endian integer of `size` bytes.
    pub fn fixed(&mut self, size: usize) -> Result<u64> {
        let bytes = self.take(size)?.iter().rev();
        Ok(bytes.fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    /// A number of a block method.
    pub fn short_number(&mut self) -> Result<usize> {
        Ok(number(5, |_| self.byte())? as usize)
    }

    /// A number of a slice that may pass 64 bits.
    pub fn wide_number(&mut self) -> Result<i128> {
        number(14, |_| self.byte())
    }

    pub fn number(&mut self) -> Result<u64> {
        narrow(self.wide_number()?)
    }

    pub fn signed(&mut self) -> Result<i128> {
        Ok(signed(self.wide_number()?))
    }

    pub fn name(&mut self) -> Result<Vec<u8>> {
        let length = self.0.iter().take_while(|&&byte| byte != 0).count();
        must(length <= 65_535, "a name has at most 65,535 bytes")?;
        Ok(self.take(length + 1)?[..length].to_vec())
    }
}

/// A number of at most `longest` bytes, which `byte` fetches by their place in it.
pub fn number(longest: usize, mut byte: impl FnMut(usize) -> Result<u8>) -> Result<i128> {
    let mut value = 0;
    for place in 0..longest {
        let byte = byte(place)?;
        value |= i128::from(byte & 127) << (7 * place);
        if byte < 128 {
            return Ok(value);
        }
    }
    Err(Failure::Damaged("a number ends in time"))
}

pub fn signed(number: i128) -> i128 {
    if number % 2 == 0 {
        number / 2
    } else {
        -(number + 1) / 2
    }
}

pub fn narrow<T: TryFrom<i128>>(number: i128) -> Result<T> {
    T::try_from(number).map_err(|_| Failure::Damaged("a number is in its range"))
}
