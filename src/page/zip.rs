//! Saves a folder as a zip file. What that lacks is named in the report, and in a file inside it.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use super::files::{as_stored, damage_in, decode, entry_at, failed_write, report};
use super::host::{Output, Progress};
use super::listing::gaps;
use super::messages::{Folder, Report};
use crate::archive::Archive;
use crate::error::Result;
use crate::foreign::zip_writer::{Member, ZipWriter, notices_of_shortfalls};
use crate::format::entry::{Access, Body, Entry, Kind};
use crate::format::name::{is_confined, is_within, split};
use crate::fs::acl::mode_without_acl;
use crate::warning::{Warning, WarningKind};

/// A member cannot be taken back, so a file is decoded whole before it is begun. Up to this length it
/// waits in memory, and a longer one is decoded again.
const MOST_HELD: u64 = 64 << 20;

/// The file that names what a zip lacks.
const LOSSES: &[u8] = b"MISSING.txt";

type Zip<'a> = ZipWriter<&'a mut BufWriter<Output>>;

/// Puts out a zip file whose top holds the `folder`.
pub fn write(archive: &Archive, folder: Folder) -> Result<Report> {
    let path = path_of(archive, folder)?;
    let mut warnings = Vec::from_iter(archive.warnings().iter().filter(|it| it.is_loss()).cloned());
    warnings.extend(gaps(archive, path)?);
    let above = match path {
        b"." => 0,
        _ => path.len() - split(path).1.len(),
    };
    let entries = fit_for_zip(&archive.entries()[archive.subtree(path)], &mut warnings);

    let mut out = BufWriter::with_capacity(1 << 20, Output);
    let (mut zip, mut whole) = (ZipWriter::new(&mut out), Vec::new());
    for &entry in entries.iter().filter(|entry| entry.kind() != Kind::File) {
        let member = member(entry, above);
        zip.add(member).map_err(failed_write)?;
        whole.push(member);
    }
    let files = as_stored(entries.iter().copied());
    let work = |file: &&Entry| {
        file.size()
            .saturating_mul(1 + u64::from(file.size() > MOST_HELD))
    };
    let mut progress = Progress::new(files.iter().map(work).fold(0, u64::saturating_add));
    for file in files {
        let member = member(file, above);
        match add_unless_damaged(archive, member, &mut zip, &mut progress)? {
            Some(damage) => warnings.push(damage),
            None => whole.push(member),
        }
    }
    whole.sort_by_key(|member| member.path);
    warnings.extend(notices_of_shortfalls(&whole));
    let report = report(archive, warnings);
    if !report.losses.is_empty() {
        add_losses(&report.losses, &whole, &mut zip).map_err(failed_write)?;
    }
    zip.finish().map_err(failed_write)?;
    out.flush().map(|()| report).map_err(failed_write)
}

fn path_of(archive: &Archive, Folder { entry, depth }: Folder) -> Result<&[u8]> {
    if depth == 0 {
        return Ok(b".");
    }
    let path = entry_at(archive, entry)?.path();
    let slash = memchr::memchr_iter(b'/', path).nth(depth - 1);
    Ok(&path[..slash.unwrap_or(path.len())])
}

/// The member for `entry`, whose path loses the bytes that name what is `above` the folder.
fn member(entry: &Entry, above: usize) -> Member<'_> {
    Member {
        path: &entry.path()[above..],
        entry,
        mode: mode_without_acl(entry),
        is_link: entry.hard_link_target().is_some(),
    }
}

/// The `entries` that a zip file can safely have. Each other adds to the `warnings`.
fn fit_for_zip<'a>(entries: &'a [Entry], warnings: &mut Vec<Warning>) -> Vec<&'a Entry> {
    let (mut fit, mut last_leaf) = (Vec::new(), None::<&Entry>);
    for entry in entries {
        let (path, is_folder) = (entry.path(), entry.kind() == Kind::Folder);
        let obstacle = if path == b"." && is_folder {
            continue;
        } else if !is_confined(path) || path == b"." {
            Some("the name could lead outside the destination")
        } else if last_leaf.is_some_and(|leaf| is_within(path, leaf.path())) {
            Some("it lies below something that is no folder")
        } else {
            last_leaf = (!is_folder).then_some(entry);
            member(entry, 0).obstacle()
        };
        match obstacle.map(|why| format!("left out: {why}")) {
            Some(message) => warnings.push(Warning::about(path, WarningKind::Skipped, message)),
            None => fit.push(entry),
        }
    }
    fit
}

/// Adds a regular file to the `zip`, or gives the damage that keeps it out.
fn add_unless_damaged(
    archive: &Archive,
    member: Member<'_>,
    zip: &mut Zip<'_>,
    progress: &mut Progress,
) -> Result<Option<Warning>> {
    let (file, mut held) = (member.entry, Vec::new());
    let is_held = file.size() <= MOST_HELD;
    let out = is_held.then_some(&mut held as &mut dyn Write);
    if let Some(damage) = damage_in(archive, file, out, progress)? {
        return Ok(Some(damage));
    }
    let mut data = zip.add_file(member).map_err(failed_write)?;
    match is_held {
        true => data.write_all(&held).map_err(failed_write)?,
        false => decode(archive, file, file.size(), Some(&mut data), progress)?,
    }
    data.finish().map(|()| None).map_err(failed_write)
}

/// Adds a text file that lists the `losses`, under a name that none of the `others` has.
fn add_losses(losses: &[String], others: &[Member<'_>], zip: &mut Zip<'_>) -> std::io::Result<()> {
    let mut path = LOSSES.to_vec();
    let is_taken = |path: &[u8]| {
        let mut tops = others
            .iter()
            .filter_map(|it| it.path.split(|&byte| byte == b'/').next());
        tops.any(|top| top.eq_ignore_ascii_case(path))
    };
    while is_taken(&path) {
        path.insert(0, b'_');
    }
    let newest = others.iter().map(|other| other.entry.modified()).max();
    let access = Arc::new(Access {
        mode: 0o644,
        ..Access::default()
    });
    let (body, modified) = (Body::File([].into()), newest.unwrap_or_default());
    let entry = Entry::new(path.into(), body, modified, access);
    let mut data = zip.add_file(member(&entry, 0))?;
    writeln!(
        data,
        "This zip file is incomplete.\n\n{}",
        losses.join("\n")
    )?;
    data.finish()
}
