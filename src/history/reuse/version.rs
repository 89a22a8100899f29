//! The earlier version of a file, as the bytes that blocks hold for it.
//!
//! Holes and runs of zeros are left out, and a deflate piece counts as its stored bytes. That is how
//! the chunks of the new version come too.

use std::ops::Range;

use super::old_data::OldData;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::pack::matcher::Reference;

/// The earlier version of a file, as one run of the bytes that blocks hold for it.
pub struct Version<'a> {
    data: &'a OldData<'a>,
    /// The addresses of the file's extents, each after its offset in the version.
    extents: Vec<(u64, Range<u64>)>,
    /// The indexes of the extents, by rising address.
    by_address: Vec<u32>,
    pub len: u64,
}

impl<'a> Version<'a> {
    pub fn new(file: &Entry, data: &'a OldData<'a>) -> Self {
        let mut len = 0;
        let place = |addresses: Range<u64>| {
            let offset = len;
            len += addresses.end - addresses.start;
            (offset, addresses)
        };
        let extents: Vec<_> = file.addresses().map(place).collect();
        let mut by_address = Vec::from_iter(0..extents.len() as u32);
        by_address.sort_by_key(|&index| extents[index as usize].1.start);
        Self {
            data,
            extents,
            by_address,
            len,
        }
    }

    /// The addresses of the bytes in `range`, in order.
    pub fn addresses(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self
            .extents
            .partition_point(|(offset, _)| *offset <= range.start);
        self.extents[first.saturating_sub(1)..]
            .iter()
            .map_while(move |(offset, addresses)| {
                let start = addresses.start + range.start.saturating_sub(*offset);
                let end = addresses
                    .end
                    .min(addresses.start + range.end.checked_sub(*offset)?);
                (start < end).then_some(start..end)
            })
    }

    /// An offset in the version at which the byte at `address` lies.
    pub fn offset_of(&self, address: u64) -> Option<u64> {
        let extent = |&index: &u32| &self.extents[index as usize];
        let after = self
            .by_address
            .partition_point(|index| extent(index).1.start <= address);
        let (offset, addresses) = extent(self.by_address[..after].last()?);
        addresses
            .contains(&address)
            .then(|| offset + (address - addresses.start))
    }
}

impl Reference for Version<'_> {
    fn read(&mut self, range: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        self.addresses(range)
            .try_for_each(|addresses| self.data.read(addresses, out))
    }
}
