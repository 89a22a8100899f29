//! `holzar list`.

use std::io::{self, IsTerminal, Write};

use holzar::{Archive, Control, Entry, Kind, Owner, escape};
use serde_json::{Value, json};

use super::exit::{Failure, Outcome};
use super::json::{self, set_name};
use super::open::{ArchiveArgs, print_warnings};
use super::selection::SelectionArgs;
use super::{checksums, signals, streams};
use crate::program;

const EXAMPLES: &str = "\
Examples:
  holzar list photos.holz
  holzar list -l work.holz src --include '*.rs'
  holzar list --sha256 work.holz | sha256sum -c";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Also show mode, owner, size, coded size, entropy in bits per byte, and time
    #[arg(short, long)]
    long: bool,
    /// Decode the files, and print their checksums as `sha256sum -c` reads them
    #[arg(long, conflicts_with = "long")]
    sha256: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: ArchiveArgs,
    #[command(flatten)]
    selection: SelectionArgs,
}

pub fn run(args: &Args) -> Outcome {
    let selection = args.selection.selection()?;
    let archive = match args.sha256 {
        true => args.archive.open()?,
        false => args.archive.open_to_list()?,
    };
    let exit = print_warnings(archive.warnings());
    let entries = archive
        .select(&selection)
        .map_err(|error| args.archive.failure_to("list", archive.explain(error)))?;
    if args.sha256 {
        return print_checksums(args, &archive, entries).map(|()| exit);
    }
    let mut widths = [0; 3];
    for entry in entries.iter().filter(|_| args.long && !args.json) {
        let cells = cells(entry);
        widths =
            std::array::from_fn(|column| widths[column].max(cells[column].chars().count().min(40)));
    }
    let mut out = streams::stdout()?;
    for entry in entries {
        match (args.json, args.long) {
            (true, _) => json::write_line(&mut out, &as_json(entry))?,
            (_, true) => write_long(&mut out, entry, widths)?,
            _ => writeln!(out, "{}", escape(entry.path()))?,
        }
    }
    Ok(out.flush().map(|()| exit)?)
}

/// Prints the SHA-256 of each regular file among the `entries` of `archive`.
fn print_checksums(
    args: &Args,
    archive: &Archive,
    mut entries: Vec<&Entry>,
) -> Result<(), Failure> {
    entries.retain(|entry| entry.kind() == Kind::File);
    let (control, is_terminal) = (Control::new(), io::stdout().is_terminal());
    signals::cancel_on_signal(&control);
    let mut out = streams::stdout()?;
    let read = checksums::for_each(archive, &entries, &control, |file, sum| {
        if !args.json {
            return out.write_all(&checksums::line(sum, file.path(), is_terminal));
        }
        let mut object = as_json(file);
        object["sha256"] = sum.into();
        json::write_line(&mut out, &object)
    })?;
    out.flush()?;
    if let Some(notice) = archive.notice_of_repairs() {
        streams::say(format_args!("holzar: {notice}"));
    }
    read.map_err(|error| args.archive.failure_to("read", error))
}

/// The letter that `ls` has for a kind, and the word for it in JSON.
pub fn names_of(kind: Kind) -> (char, &'static str) {
    match kind {
        Kind::File => ('-', "file"),
        Kind::Folder => ('d', "directory"),
        Kind::Symlink => ('l', "symlink"),
        Kind::Fifo => ('p', "fifo"),
        Kind::CharDevice => ('c', "char_device"),
        Kind::BlockDevice => ('b', "block_device"),
        _ => ('?', "other"),
    }
}

pub fn as_json(entry: &Entry) -> Value {
    let mut object = json!({
        "type": names_of(entry.kind()).1,
        "size": entry.size(),
        "mode": entry.mode(),
        "mtime": entry.modified().seconds,
        "mtime_nsec": entry.modified().nanos,
    });
    let names = [
        ("path", Some(entry.path())),
        ("target", entry.symlink_target()),
        ("hard_link", entry.hard_link_target()),
    ];
    for (key, name) in names {
        if let Some(name) = name {
            set_name(&mut object, key, name);
        }
    }
    for (id, key, owner) in [
        ("uid", "user", entry.user()),
        ("gid", "group", entry.group()),
    ] {
        if let Some(owner) = owner {
            object[id] = owner.id.into();
            set_name(&mut object, key, &owner.name);
        }
    }
    if let Some((major, minor)) = entry.device() {
        object["device"] = json!([major, minor]);
    }
    if entry.kind() == Kind::File {
        object["coded_size"] = entry.coded_bits().div_ceil(8).into();
        object["duplicate"] = entry.is_duplicate().into();
        object["recompressed"] = entry.is_recompressed().into();
    }
    if let Some(transform) = entry.transform() {
        object["transform"] = transform.into();
    }
    if let Some(entropy) = entry.entropy() {
        object["entropy"] = ((entropy.bits_per_byte() * 100.0).round() / 100.0).into();
        object["entropy_is_estimate"] = entropy.is_estimate().into();
    }
    object
}

/// The cells of `entry` whose width varies in a long listing: its owners, size and coded size.
fn cells(entry: &Entry) -> [String; 3] {
    let name = |owner: Option<&Owner>| match owner {
        None => "-".to_owned(),
        Some(owner) if owner.name.is_empty() => owner.id.to_string(),
        Some(owner) => escape(&owner.name).into_owned(),
    };
    let size = entry
        .device()
        .map_or(entry.size().to_string(), |(major, minor)| {
            format!("{major},{minor}")
        });
    let coded = match entry.kind() {
        Kind::File if entry.is_duplicate() => "dup".to_owned(),
        Kind::File => entry.coded_bits().div_ceil(8).to_string(),
        _ => "-".to_owned(),
    };
    [
        format!("{}/{}", name(entry.user()), name(entry.group())),
        size,
        coded,
    ]
}

fn write_long(out: &mut impl Write, entry: &Entry, widths: [usize; 3]) -> io::Result<()> {
    let [first, second, third] = widths;
    let [owners, size, coded] = cells(entry);
    let entropy = entry.entropy().map_or("-".to_owned(), |entropy| {
        let mark = if entropy.is_estimate() { "~" } else { "" };
        format!("{mark}{:.2}", entropy.bits_per_byte())
    });
    let (kind, rights) = (names_of(entry.kind()).0, rights(entry.mode()));
    let time = local_time(entry.modified().seconds);
    write!(
        out,
        "{kind}{rights} {owners:first$} {size:>second$} {coded:>third$} {entropy:>5} {time} {}",
        escape(entry.path())
    )?;
    match (entry.hard_link_target(), entry.symlink_target()) {
        (Some(first), _) => writeln!(out, " link to {}", escape(first)),
        (_, Some(target)) => writeln!(out, " -> {}", escape(target)),
        _ => match entry.transform() {
            None => writeln!(out),
            Some("deflate") => writeln!(out, " (recompressed)"),
            Some(transform) => writeln!(out, " (recompressed: {transform})"),
        },
    }
}

/// The permission bits of `mode` as `ls` shows them, such as `rwsr-xr-x`.
fn rights(mode: u32) -> String {
    let letter = |at: usize| {
        let is_special = at % 3 == 2 && mode & 0o4000 >> (at / 3) != 0;
        match (mode & 0o400 >> at != 0, is_special) {
            (false, false) => b'-',
            (true, false) => b"rwx"[at % 3],
            (true, true) => b"sst"[at / 3],
            (false, true) => b"SST"[at / 3],
        }
    };
    (0..9).map(letter).map(char::from).collect()
}

/// The local date and minute of `seconds` since 1970, or the bare number if it has no date.
pub fn local_time(seconds: i64) -> String {
    let Some(time) = program::local_time(seconds) else {
        return format!("{seconds:16}");
    };
    let date = format!("{:04}-{:02}-{:02}", time.year, time.month, time.day);
    format!("{date} {:02}:{:02}", time.hour, time.minute)
}
