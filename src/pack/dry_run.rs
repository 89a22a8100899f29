//! Tells what would be stored.
//!
//! An *outline* is the entries that packing would make. Each file with data has one extent of zeros in
//! its place, which for a stream has the length 0. No outline is ever written.

use std::io;

use super::from_tar::TarInput;
use super::slices::make_tree;
use super::{PackOptions, PackSummary};
use crate::error::Result;
use crate::foreign::tar::{self, EntrySink, Stream};
use crate::format::entry::{Backing, Body, Entry, Extent, Kind};
use crate::fs::content::{Content, NextRun};
use crate::fs::scan::Item;
use crate::job::Control;
use crate::job::resources::Budget;

/// The file `entry`, with a stand-in for `len` bytes of data.
pub fn with_data(entry: Entry, len: u64) -> Entry {
    let backing = Backing::Zeros;
    let body = Body::File([Extent { backing, len }].into());
    Entry { body, ..entry }
}

/// The entries that a dry run would store of what a scan has found, with stand-ins for their data.
pub fn of_items(items: Vec<Item>) -> Vec<Entry> {
    let outline = |item: Item| match item.len > 0 || item.is_stream {
        true => with_data(item.entry, item.len),
        false => item.entry,
    };
    items.into_iter().map(outline).collect()
}

/// The entries that a dry run would store of a tar stream, which is read to its end.
pub fn of_tar(input: TarInput<'_>, options: &PackOptions, control: &Control) -> Result<Vec<Entry>> {
    let renaming = options.renaming()?;
    let stream = Stream::new(input.reader, Budget::new(options.resources).memory, control)?;
    let (entries, buffer) = (Vec::new(), vec![0; 1 << 16]);
    let mut sink = Outliner {
        entries,
        buffer,
        control,
    };
    tar::feed(
        stream,
        input.exclude,
        &renaming,
        input.scratch,
        &mut sink,
        control,
    )?;
    Ok(make_tree(sink.entries))
}

/// The summary of a dry run that would store the entries `outline`. Those whose index is `kept` are unchanged.
pub fn summary(outline: &[Entry], kept: impl Fn(usize) -> bool) -> PackSummary {
    let new = (outline.iter().enumerate()).filter(|&(index, _)| !kept(index));
    PackSummary {
        entries: outline.len() as u64,
        files: outline
            .iter()
            .filter(|entry| entry.kind() == Kind::File)
            .count() as u64,
        input_bytes: outline.iter().map(Entry::size).fold(0, u64::saturating_add),
        would_store: new.map(|(_, entry)| entry.path.to_vec()).collect(),
        ..PackSummary::default()
    }
}

/// Takes the members of a tar stream, and drops their data.
struct Outliner<'a> {
    entries: Vec<Entry>,
    buffer: Vec<u8>,
    control: &'a Control,
}

impl EntrySink for Outliner<'_> {
    fn counts_holes(&self) -> bool {
        true
    }

    fn put(&mut self, entry: Entry) -> Result<()> {
        self.entries.push(entry);
        self.control.proceed()
    }

    fn put_file(
        &mut self,
        entry: Entry,
        len: u64,
        content: &mut dyn Content,
    ) -> Result<io::Result<Entry>> {
        loop {
            match content.read_run(&mut self.buffer) {
                Ok(NextRun::End) => break,
                Err(error) if error.kind() != io::ErrorKind::Interrupted => return Ok(Err(error)),
                _ => self.control.proceed()?,
            }
        }
        let entry = if len > 0 {
            with_data(entry, len)
        } else {
            entry
        };
        self.put(entry.clone()).map(|()| Ok(entry))
    }
}
