//! Carries stored bytes over as they are, each frame once its checksums have held.

use std::ops::Range;
use std::sync::Arc;

use super::job::{Job, unreadable};
use crate::error::Result;
use crate::format::checked::{Checked, header_of};
use crate::format::frame::{HEADER_LEN, Head};
use crate::format::source::Source;

/// Some whole frames of a file, perhaps with its header.
pub struct Frames<'a> {
    pub source: &'a Arc<dyn Source>,
    pub offsets: Range<u64>,
    /// What messages call the file.
    pub name: &'a str,
}

impl Frames<'_> {
    /// Hands `take` the bytes in order.
    pub fn copy(&self, job: &Job<'_>, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (mut at, name) = (self.offsets.start, self.name);
        self.source.will_read(std::slice::from_ref(&self.offsets));
        if at == 0 {
            take(&header_of(&**self.source).map_err(unreadable(name))?)?;
            job.advance(HEADER_LEN as u64)?;
            at = HEADER_LEN as u64;
        }
        while at < self.offsets.end {
            let frame = Checked::at(self.source, at);
            let Checked { head, payload } =
                frame.map_err(unreadable(format!("{name} at byte {at}")))?;
            take(&Head::to_bytes(head))?;
            job.advance(head.frame_len() - payload.len() as u64)?;
            for portion in payload.chunks(1 << 20) {
                take(portion)?;
                job.advance(portion.len() as u64)?;
            }
            at += head.frame_len();
        }
        Ok(())
    }
}
