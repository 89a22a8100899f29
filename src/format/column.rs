//! The numbers and strings that the catalog's columns are made of.

use super::{Fault, require};
use crate::transform::Transform;

pub const MALFORMED: &str = "the catalog is malformed";

/// The bytes of `number`: seven bits each, lowest first, with the top bit set on all but the last.
pub fn varint(number: u128) -> impl Iterator<Item = u8> {
    let len = (128 - number.leading_zeros()).div_ceil(7).max(1);
    (0..len).map(move |at| (number >> (7 * at)) as u8 & 0x7f | u8::from(at + 1 < len) << 7)
}

/// Undoes [`varint`], asking `byte` for the first, the second and so on. Up to 98 bits are allowed.
pub fn read_varint(mut byte: impl FnMut(usize) -> Result<u8, Fault>) -> Result<u128, Fault> {
    let mut number = 0;
    for at in 0..14 {
        let byte = byte(at)?;
        number |= u128::from(byte & 0x7f) << (7 * at);
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err(Fault::Damaged(MALFORMED))
}

/// Maps 0, -1, 1, -2 to 0, 1, 2, 3.
pub fn zigzag(number: i128) -> u128 {
    (number << 1 ^ number >> 127) as u128
}

pub fn unzigzag(number: u128) -> i128 {
    (number >> 1) as i128 ^ -((number & 1) as i128)
}

/// `number` as a narrower type. One that does not fit is damage.
pub fn narrow<T: TryFrom<N>, N>(number: N) -> Result<T, Fault> {
    T::try_from(number).map_err(|_| Fault::Damaged(MALFORMED))
}

/// A column being written: the values of one field, for all entries of a catalog frame.
#[derive(Default)]
pub struct ColumnWriter(pub Vec<u8>);

impl ColumnWriter {
    pub fn number(&mut self, number: u64) {
        self.0.extend(varint(number.into()));
    }

    pub fn difference(&mut self, number: u64, expected: u64) {
        self.0
            .extend(varint(zigzag(i128::from(number) - i128::from(expected))));
    }

    /// Writes `name`, which must hold no zero byte, and a zero after it.
    pub fn name(&mut self, name: &[u8]) {
        self.0.extend(name);
        self.0.push(0);
    }
}

/// The bytes of a frame that has the numbers in `front`, the lengths of `columns`, and then those
/// columns. Also gives where each ends that is not empty.
pub fn join(front: &[u64], columns: &[&ColumnWriter]) -> (Vec<u8>, Vec<usize>) {
    let (mut out, mut ends) = (ColumnWriter::default(), Vec::new());
    let lens = columns.iter().map(|column| column.0.len() as u64);
    for number in front.iter().copied().chain(lens) {
        out.number(number);
    }
    for column in columns.iter().filter(|column| !column.0.is_empty()) {
        out.0.extend(&column.0);
        ends.push(out.0.len());
    }
    (out.0, ends)
}

/// The unread rest of a column: the values of one field, for all entries of a catalog frame.
#[derive(Default, Clone, Copy)]
pub struct ColumnReader<'a>(pub &'a [u8]);

impl<'a> ColumnReader<'a> {
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8], Fault> {
        self.0.split_off(..len).ok_or(Fault::Damaged(MALFORMED))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        self.bytes(N)
            .map(|bytes| std::array::from_fn(|index| bytes[index]))
    }

    /// Reads a number that takes 8 bytes, lowest first.
    pub fn fixed(&mut self) -> Result<u64, Fault> {
        self.array().map(u64::from_le_bytes)
    }

    /// Reads the lengths of `N` columns, and then those columns.
    pub fn columns<const N: usize>(&mut self) -> Result<[Self; N], Fault> {
        let (mut lens, mut columns) = ([0; N], [Self::default(); N]);
        for len in &mut lens {
            *len = self.count()?;
        }
        for (column, len) in columns.iter_mut().zip(lens) {
            column.0 = self.bytes(len)?;
        }
        Ok(columns)
    }

    /// Reads the byte that numbers a transform. One that this version lacks makes the archive newer.
    pub fn transform(&mut self) -> Result<Transform, Fault> {
        let number = self.byte()?;
        Transform::from_number(number).ok_or_else(|| Fault::Newer(format!("transform {number}")))
    }

    pub fn byte(&mut self) -> Result<u8, Fault> {
        Ok(self.bytes(1)?[0])
    }

    pub fn number<T: TryFrom<u128>>(&mut self) -> Result<T, Fault> {
        narrow(read_varint(|_| self.byte())?)
    }

    /// Reads a count of items, and fails if the rest of the column has less than a byte for each.
    pub fn count(&mut self) -> Result<usize, Fault> {
        let count = self.number()?;
        require(count <= self.0.len(), MALFORMED).map(|()| count)
    }

    pub fn difference(&mut self, expected: u64) -> Result<u64, Fault> {
        narrow(i128::from(expected) + unzigzag(self.number()?))
    }

    pub fn name(&mut self) -> Result<&'a [u8], Fault> {
        let len = memchr::memchr(0, self.0).ok_or(Fault::Damaged(MALFORMED))?;
        Ok(&self.bytes(len + 1)?[..len])
    }
}
