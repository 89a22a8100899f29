//! Lists the members of a tar stream, with extents that point into the stream.

use std::io;
use std::sync::mpsc;

use super::read::{EntrySink, feed};
use super::stream::Stream;
use crate::error::{Error, Result};
use crate::foreign::members::Gathered;
use crate::format::entry::Entry;
use crate::fs::content::Content;
use crate::fs::patterns::Patterns;
use crate::fs::renaming::Renaming;
use crate::fs::scratch::Scratch;
use crate::job::{Control, Event};

/// Adds the members of a tar stream to `catalog`, in order. `open` makes the stream with the control
/// that it is given, and hands it to the function.
pub fn list(
    catalog: &mut Gathered,
    open: impl FnOnce(&Control, &mut dyn FnMut(Stream<'_>) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let (sender, events) = mpsc::channel();
    let control = Control::with_listener(move |event| drop(sender.send(event)));
    let (exclude, renaming) = (
        Patterns::new(&[]).map_err(Error::Invalid)?,
        Renaming::default(),
    );
    open(&control, &mut |stream| {
        let scratch = Scratch::new(false);
        feed(stream, &exclude, &renaming, scratch, catalog, &control).map(drop)
    })?;
    for event in events.try_iter() {
        if let Event::Warning(warning) = event {
            catalog.warnings.push(warning);
        }
    }
    // The reader has told of each file that comes twice.
    catalog.keep_latest(|_| {});
    Ok(())
}

impl EntrySink for Gathered {
    fn counts_holes(&self) -> bool {
        false
    }

    fn takes_addresses(&self) -> bool {
        true
    }

    fn put(&mut self, entry: Entry) -> Result<()> {
        self.push(entry)
    }

    fn put_file(&mut self, _: Entry, _: u64, _: &mut dyn Content) -> Result<io::Result<Entry>> {
        Ok(Err(io::ErrorKind::Unsupported.into()))
    }
}
