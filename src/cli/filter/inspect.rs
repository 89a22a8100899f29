//! The filter's `-t` and `-l`, which write no file.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::path::Path;

use holzar::{Archive, Control, Error, ReadOptions, Summary, Warning};

use crate::cli::exit::{Exit, Failure, Outcome};
use crate::cli::paths::{Stored, name_of, open_archive};
use crate::cli::streams::{self, say};

/// Checks the archives in the file at `path`.
pub fn test(path: &Path, options: &ReadOptions, is_verbose: bool, control: &Control) -> Outcome {
    let name = name_of(path, "standard input");
    let tested = match open_archive(path)? {
        Stored::File(file) => test_all(&file, options, control),
        stored => stored
            .open(options)
            .and_then(only_own)
            .and_then(|archive| archive.test(control)),
    };
    let summary = tested
        .map_err(|error| Failure::during(format_args!("test {name}"), error).reading(path))?;
    if summary.losses > 0 {
        return Err(Failure::new(format!("{name} is damaged")));
    } else if is_verbose {
        say(format_args!("{name}: OK"));
    }
    Ok(Exit::Done)
}

/// Tests `input` as `holzar test` does. A pipe, or a file of several archives, is decompressed instead.
fn test_all(mut input: &File, options: &ReadOptions, control: &Control) -> holzar::Result<Summary> {
    let is_file = crate::program::is_regular(input);
    if let (true, Ok(start), Ok(copy)) = (is_file, input.stream_position(), input.try_clone()) {
        match Archive::from_file(copy, options).and_then(only_own) {
            Ok(one) if !one.warnings().iter().any(Warning::is_loss) => return one.test(control),
            Ok(_) | Err(Error::Damaged(_)) if input.seek(SeekFrom::Start(start)).is_ok() => {}
            opened => return opened?.test(control),
        }
    }
    holzar::decompress_file(input, &mut io::sink(), options, control)
}

/// Refuses an `archive` in another format. The filter decompresses none, so it vouches for none.
fn only_own(archive: Archive) -> holzar::Result<Archive> {
    (archive.info().format > 0)
        .then_some(archive)
        .ok_or(Error::NotAnArchive)
}

/// The sizes of archives on standard output, a row for each.
#[derive(Default)]
pub struct Table {
    rows: u64,
    packed: u64,
    unpacked: u64,
}

impl Table {
    /// Prints the row of the archive at `path`.
    pub fn add(&mut self, path: &Path, options: &ReadOptions) -> Outcome {
        let name = name_of(path, "standard input");
        let archive = open_archive(path)?
            .open(options)
            .and_then(only_own)
            .map_err(|error| Failure::during(format_args!("list {name}"), error).reading(path))?;
        let (info, warnings) = (archive.info(), archive.warnings());
        (warnings.iter()).for_each(|warning| say(format_args!("holzar: {name}: {warning}")));
        if self.rows == 0 {
            streams::print(b"    compressed   uncompressed  ratio  name\n")?;
        }
        print_row(info.archive_bytes, info.unpacked_bytes, &name)?;
        self.rows += 1;
        self.packed += info.archive_bytes;
        self.unpacked = self.unpacked.saturating_add(info.unpacked_bytes);
        Ok(Exit::after(warnings.iter().any(Warning::is_loss).into()))
    }

    /// Prints the totals, if there are several rows.
    pub fn finish(self) -> io::Result<()> {
        match self.rows {
            0 | 1 => Ok(()),
            rows => print_row(self.packed, self.unpacked, &format!("({rows} files)")),
        }
    }
}

fn print_row(packed: u64, unpacked: u64, name: &str) -> io::Result<()> {
    let ratio = match packed as f64 / unpacked as f64 {
        ratio @ ..9.9995 => format!("{ratio:.3}"),
        _ => "---".to_owned(),
    };
    streams::print(format!("{packed:14} {unpacked:14} {ratio:>6}  {name}\n").as_bytes())
}
