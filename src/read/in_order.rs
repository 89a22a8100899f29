//! An archive's data for reads whose order is known, whatever its format.

use std::ops::Range;

use super::schedule::OrderedReader;
use crate::archive::Archive;
use crate::archive::store::{Data, Pass, Take};
use crate::error::{Error, Result};
use crate::job::{Activity, Control};
use crate::warning::{Warning, WarningKind};

/// An archive's data, for reads that come in the order in which they were announced.
pub trait InOrder: Data {
    /// Whether the data at `addresses` can be read. Unless it `may_load` that, it goes by what is known.
    fn is_sound(&mut self, addresses: Range<u64>, may_load: bool) -> Result<bool>;

    /// Passes over the announced read of `addresses`.
    fn skip(&mut self, addresses: Range<u64>);
}

/// Prepares for `reads` of `archive`. Recreating one recompressed part of a file takes `per_piece` bytes of memory.
pub fn in_order(
    archive: &Archive,
    reads: Vec<Range<u64>>,
    per_piece: u64,
    control: &Control,
) -> Result<Box<dyn InOrder>> {
    let Some(store) = &archive.members else {
        return Ok(Box::new(OrderedReader::new(
            archive, reads, per_piece, control,
        )?));
    };
    (archive.budget).workers(1, archive.memory, store.decoder_memory())?;
    store.will_read(reads.into_iter());
    control.tracker().start_work(1);
    Ok(Box::new(MemberReader {
        pass: store.pass(true, control),
        control: control.clone(),
    }))
}

impl InOrder for OrderedReader {
    fn is_sound(&mut self, addresses: Range<u64>, may_load: bool) -> Result<bool> {
        OrderedReader::is_sound(self, addresses, may_load)
    }

    fn skip(&mut self, addresses: Range<u64>) {
        OrderedReader::skip(self, addresses);
    }
}

/// Reads the files of an archive in another format, one after another.
struct MemberReader {
    pass: Pass,
    control: Control,
}

impl Data for MemberReader {
    fn read(&mut self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        let (start, len) = (addresses.start, addresses.end - addresses.start);
        let task = (self.control.tracker()).start_task(1, len, 0, Activity::Decoding);
        // A whole file is checked before any of it is given. A head is never used after an error, so the
        // rest need not be kept for it.
        let before = match self.pass.is_head(&addresses) {
            true => Ok(()),
            false => self.pass.check(start, true),
        };
        let read = before.and_then(|()| self.pass.read(addresses, take));
        let read = read.and_then(|()| self.pass.check(start, false));
        self.pass.forget(start);
        task.finish();
        read
    }
}

impl InOrder for MemberReader {
    fn is_sound(&mut self, addresses: Range<u64>, may_load: bool) -> Result<bool> {
        let checked = match may_load {
            true => self.pass.check(addresses.start, true),
            false => self.pass.check_known(addresses.start),
        };
        match checked {
            Err(Error::Damaged(_)) => Ok(false),
            Err(Error::Unsupported(what)) => {
                let message = format!("a file is left out: {what}");
                (self.control).warn(Warning::general(WarningKind::Skipped, message));
                Ok(false)
            }
            checked => checked.map(|()| true),
        }
    }

    fn skip(&mut self, addresses: Range<u64>) {
        self.pass.forget(addresses.start);
    }
}
