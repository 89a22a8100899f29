//! Bytes as they were written, pieced together from a damaged source and from memory.

use super::raw::{Raw, Shift};
use crate::format::Fault;

#[derive(Debug, PartialEq, Eq)]
pub enum Patch {
    /// The bytes are in the source.
    Found(Shift),
    Solved(Vec<u8>),
    /// The bytes are lost, and read as zeros.
    Lost,
}

/// Where each range of a repaired group's bytes comes from, by the offset at which it begins. Each reaches to the next.
#[derive(Debug, Default)]
pub struct Patchwork(Vec<(u64, Patch)>);

impl Patchwork {
    /// Says where the bytes from `offset` on come from. That offset must be past all earlier ones.
    pub fn push(&mut self, offset: u64, patch: Patch) {
        match (self.0.last_mut(), patch) {
            (Some((_, Patch::Solved(bytes))), Patch::Solved(more)) => bytes.extend(more),
            (Some((_, last)), patch) if *last == patch => {}
            (_, patch) => self.0.push((offset, patch)),
        }
    }

    /// Fills `buffer` with the repaired bytes from `offset` on. All of them must lie within the patches.
    pub fn fill(&self, raw: Raw<'_>, mut buffer: &mut [u8], mut offset: u64) -> Result<(), Fault> {
        let mut index = self.0.partition_point(|&(start, _)| start <= offset) - 1;
        while !buffer.is_empty() {
            let end = self.0.get(index + 1).map_or(u64::MAX, |&(start, _)| start);
            let part;
            (part, buffer) = buffer.split_at_mut((end - offset).min(buffer.len() as u64) as usize);
            match &self.0[index] {
                (_, Patch::Found(shift)) => raw.fill_exact(part, offset, *shift)?,
                (start, Patch::Solved(bytes)) => {
                    part.copy_from_slice(&bytes[(offset - start) as usize..][..part.len()]);
                }
                (_, Patch::Lost) => part.fill(0),
            }
            (index, offset) = (index + 1, end);
        }
        Ok(())
    }

    /// How far the first byte has moved in the source, if it was found there.
    pub fn first_shift(&self) -> Option<Shift> {
        match self.0.first() {
            Some(&(_, Patch::Found(shift))) => Some(shift),
            _ => None,
        }
    }

    /// Whether all bytes are in the source, side by side.
    pub fn is_seamless(&self) -> bool {
        self.0.len() == 1 && self.first_shift().is_some()
    }

    pub fn memory(&self) -> u64 {
        let held = |(_, patch): &(u64, Patch)| match patch {
            Patch::Solved(bytes) => bytes.capacity(),
            _ => 0,
        };
        (size_of_val(&self.0[..]) + self.0.iter().map(held).sum::<usize>()) as u64
    }
}

impl FromIterator<(u64, Patch)> for Patchwork {
    fn from_iter<I: IntoIterator<Item = (u64, Patch)>>(patches: I) -> Self {
        let mut patchwork = Self::default();
        (patches.into_iter()).for_each(|(offset, patch)| patchwork.push(offset, patch));
        patchwork
    }
}
