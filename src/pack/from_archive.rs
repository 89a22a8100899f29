//! Another archive as the packer's input.

use std::collections::HashMap;
use std::io;
use std::path::Path;

use super::PackOptions;
use super::assembler::Assembler;
use super::dry_run::with_data;
use super::members::Members;
use super::pipeline::Feed;
use super::plan::Plan;
use crate::archive::Archive;
use crate::archive::store::{Data, FileContent, Limits, Spilling, piece_memory};
use crate::error::{Error, Result};
use crate::foreign::tar::{EntrySink, Renamed};
use crate::format::entry::{Backing, Body, Entry, Extent, Figures, Kind};
use crate::format::name::{self, escape};
use crate::fs::bytes_of;
use crate::fs::content::{Content, NextRun};
use crate::fs::file::is_free;
use crate::fs::patterns::Patterns;
use crate::fs::renaming::SWALLOWED;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::warning::{Warning, WarningKind};

/// The most decoded bytes of one of holzar's own archives that wait in memory for a later file.
const CACHE_LEN: u64 = 32 << 20;

/// An entry of the input, and what is to be stored for it, without its data.
struct Chosen<'a> {
    source: &'a Entry,
    stored: Entry,
}

/// The entries that a dry run would store of `archive`, with stand-ins for their data.
pub fn outline(
    archive: &Archive,
    exclude: &Patterns,
    options: &PackOptions,
    control: &Control,
) -> Result<Vec<Entry>> {
    let outline = |Chosen { source, stored }| match source.size() {
        0 => stored,
        len => with_data(stored, len),
    };
    let chosen = choose(archive, exclude, options, control)?.into_iter();
    let mut entries = Vec::from_iter(chosen.map(outline));
    entries.sort_by(|a, b| name::tree_order(&a.path, &b.path));
    Ok(entries)
}

/// Has `write` take the entries of `archive`, for the archive at `path`. A file that cannot be read fails
/// the job. An input that may lack entries, or of which none is left, never replaces an archive.
pub fn read<T>(
    archive: &Archive,
    exclude: &Patterns,
    options: &PackOptions,
    mut budget: Budget,
    path: Option<&Path>,
    control: &Control,
    write: impl FnOnce(&Plan<'_>, Feed<'_>) -> Result<T>,
) -> Result<T> {
    let mut chosen = choose(archive, exclude, options, control)?;
    match path.filter(|path| !is_free(path)) {
        Some(path) if archive.warnings.iter().any(Warning::is_loss) => {
            return Err(Error::Damaged(format!(
                "the input is incomplete, so the old {} is kept; pack it under a new name",
                escape(bytes_of(path))
            )));
        }
        Some(_) if chosen.is_empty() && !archive.entries.is_empty() => {
            return Err(Error::NothingStored);
        }
        _ => {}
    }
    // By address, each stream or block is decoded once.
    chosen.sort_by_cached_key(|it| it.source.addresses().next().map(|first| first.start));
    let sources = Vec::from_iter(chosen.iter().map(|it| it.source));
    let files = sources.iter().filter(|it| it.kind() == Kind::File);
    let lens = (files.clone().filter(|it| it.link.is_none())).map(|it| it.data_len());
    let len = lens.fold(0, u64::saturating_add);
    archive.allow(len)?;

    let blocks = archive.store.with_limits(Limits {
        decoders: 1,
        memory: CACHE_LEN,
        spill: Spilling::Repeats,
    });
    let (mut data, memory): (Box<dyn Data>, _) = match &archive.members {
        Some(store) => {
            store.will_read(sources.iter().flat_map(|it| it.addresses()));
            (Box::new(store.pass(false, control)), store.decoder_memory())
        }
        None => {
            let memory = CACHE_LEN + blocks.decoder_memory() + piece_memory(&sources);
            (Box::new(&blocks), memory)
        }
    };
    let (allowed, taken) = (budget.memory, 2 * archive.memory + memory);
    budget.memory = allowed.saturating_sub(taken);
    let plan = Plan::new(options, budget, None, control).map_err(|error| match error {
        Error::Memory { needed, .. } => Error::Memory {
            needed: needed + taken,
            allowed,
        },
        error => error,
    })?;
    control.tracker().set_totals(files.count() as u64, len);
    let feed = |assembler: &mut Assembler<'_>| {
        put_all(chosen, &mut *data, &mut Members::new(assembler))?;
        let members = archive.members.as_ref().map(|store| store.members());
        let warnings = members.map(|members| members.check_headers()).transpose()?;
        (warnings.into_iter().flatten()).for_each(|warning| control.warn(warning));
        Ok(())
    };
    write(&plan, Box::new(feed))
}

/// The entries of `archive` that are to be stored, in tree order. Passes on the archive's warnings.
fn choose<'a>(
    archive: &'a Archive,
    exclude: &Patterns,
    options: &PackOptions,
    control: &Control,
) -> Result<Vec<Chosen<'a>>> {
    (archive.warnings.iter()).for_each(|warning| control.warn(warning.clone()));
    if archive.history.snapshots.len() > 1 {
        let number = archive.snapshot_number();
        let notice = format!("of the input's snapshots, only number {number} is stored");
        control.warn(Warning::notice(notice));
    }
    if archive.is_secret() && options.encryption.is_none() {
        let notice = "the input is encrypted, and that is not passed on; see --encrypt";
        control.warn(Warning::notice(notice));
    }
    let renaming = options.renaming()?;
    let (mut renamed, mut chosen) = (Renamed::new(&renaming), Vec::new());
    let has_packed_folders = archive.position(b".").is_err();
    for source in &archive.entries {
        let (path, is_folder) = (&source.path[..], source.kind() == Kind::Folder);
        let top = name::components(path).next().unwrap_or_default();
        let is_packed = || has_packed_folders && archive.position(top).is_ok();
        if !exclude.is_empty() && exclude.covers(path, is_folder, is_packed()) {
            continue;
        } else if !name::is_confined(path) {
            let message = "left out: the name could lead outside a destination";
            let warning = Warning::about(path, WarningKind::Skipped, message);
            control.leave_out(&renaming.apply(path), warning);
        } else if renamed.claim(path, is_folder)? {
            let mut stored = renamed.entry(source);
            (stored.link, stored.figures, stored.unfinished) = (None, Figures::DUPLICATE, false);
            if let Body::File(extents) = &mut stored.body {
                *extents = [].into();
            }
            chosen.push(Chosen { source, stored });
        } else if !is_folder {
            control.warn(Warning::about(path, WarningKind::Notice, SWALLOWED));
        }
    }
    Ok(chosen)
}

/// Hands the `chosen` entries to `sink`. Of a file's names, the first gets the data and the others are links.
fn put_all(chosen: Vec<Chosen<'_>>, data: &mut dyn Data, sink: &mut dyn EntrySink) -> Result<()> {
    let targets = chosen.iter().filter_map(|it| it.source.hard_link_target());
    let mut firsts: HashMap<&[u8], Option<Chosen<'_>>> = targets.map(|it| (it, None)).collect();
    for Chosen { source, mut stored } in chosen {
        let first = firsts.get_mut(source.link_group());
        let first = first.filter(|_| source.kind() != Kind::Folder);
        if let Some(Some(first)) = first.as_deref()
            && first.source.body == source.body
        {
            sink.put(first.stored.linked_as(stored.path))?;
            continue;
        }
        if source.kind() == Kind::File {
            let len = match sink.counts_holes() {
                true => source.size(),
                false => source.data_len(),
            };
            let mut extents = Vec::from_iter(source.placed_extents());
            extents.reverse();
            let file = &mut SourceFile {
                content: FileContent::new(source),
                extents,
                data,
            };
            let failed = |error: io::Error| {
                (error.downcast()).unwrap_or_else(Error::io("cannot read the input"))
            };
            stored = sink.put_file(stored, len, file)?.map_err(failed)?;
        } else {
            sink.put(stored.clone())?;
        }
        if let Some(first) = first {
            first.get_or_insert(Chosen { source, stored });
        }
    }
    Ok(())
}

/// A file of the input, as the packer reads it.
struct SourceFile<'a> {
    content: FileContent,
    /// What is left to read of each extent, with its offset, the last first.
    extents: Vec<(u64, Extent)>,
    data: &'a mut dyn Data,
}

impl Content for SourceFile<'_> {
    fn read_run(&mut self, buffer: &mut [u8]) -> io::Result<NextRun> {
        let Some((offset, extent)) = self.extents.pop() else {
            return Ok(NextRun::End);
        };
        if extent.backing == Backing::Hole {
            return Ok(NextRun::Hole(extent.len));
        }
        let (end, mut filled) = (offset + extent.len.min(buffer.len() as u64), 0);
        self.content.read(offset..end, self.data, &mut |run| {
            filled += run.copy_to(&mut buffer[filled..]);
            Ok(())
        })?;
        let len = extent.len - filled as u64;
        (self.extents).extend((len > 0).then_some((end, Extent { len, ..extent })));
        Ok(NextRun::Data(filled))
    }
}
