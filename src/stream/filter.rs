//! From a reader to a writer, in either direction.

use std::io::{self, BufReader, Read, Write};

use super::in_order;
use crate::archive::{Archive, RawArchive, ReadOptions};
use crate::error::{Error, Result, from_fault};
use crate::format::Fault;
use crate::format::entry::Kind;
use crate::format::forward::Lookahead;
use crate::job::{Control, Stage};
use crate::keys::KeyError;
use crate::pack::{PackOptions, PackSummary, pack_stream};
use crate::read::{Summary, UnpackOptions};
use crate::storage::output::failed_write;
use crate::storage::retry::Retrying;
use crate::storage::{Output, spool};

/// How many bytes are passed on at a time.
pub const BUFFER_LEN: usize = 128 << 10;

/// Compresses all of `input` into a *stream*: an archive of one file, named `data`, that
/// [`decompress_stream`] can write out as it reads it. For that, repeats are found only within a block.
///
/// The options that choose files have no effect.
///
/// ```
/// use holzar::{Control, Output, PackOptions, ReadOptions};
///
/// let (mut packed, mut text) = (Vec::new(), Vec::new());
/// let (mut input, output) = (&b"Buy wood."[..], Output::Writer(&mut packed));
/// holzar::compress_stream(&mut input, output, &PackOptions::default(), &Control::new())?;
///
/// let options = ReadOptions::default();
/// let summary = holzar::decompress_stream(&mut &packed[..], &mut text, &options, &Control::new())?;
/// assert_eq!((&text[..], summary.losses), (&b"Buy wood."[..], 0));
/// # Ok::<(), holzar::Error>(())
/// ```
pub fn compress_stream(
    input: &mut dyn Read,
    output: Output<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<PackSummary> {
    let mut buffer = vec![0; BUFFER_LEN];
    pack_stream(output, options, control, |file| {
        loop {
            match input.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(len) => file.append(&buffer[..len])?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::io("cannot read the input")(error)),
            }
        }
    })
}

/// Decompresses each archive in `input` in turn. One whose only entry is a file gives that file's
/// bytes, and any other a tar stream. Zeros may follow each archive. Either all or none of them must
/// be encrypted.
///
/// What [`compress_stream`] and [`Encoder`](crate::Encoder) make is decoded as it comes, several blocks
/// at once. Any other archive is first copied to a temporary file.
///
/// Damage is repaired as far as the recovery records reach, with a notice. Beyond that,
/// damage to a lone file fails the job, after the bytes before it were written. A tar stream is
/// written without its damaged files, which count in [`Summary::losses`].
pub fn decompress_stream(
    input: &mut dyn Read,
    output: &mut (dyn Write + Send),
    options: &ReadOptions,
    control: &Control,
) -> Result<Summary> {
    decompress_all(input, output, usize::MAX, options, control)
}

/// Runs [`decompress_stream`] with at most `most_blocks` of a stream read and not yet written.
pub fn decompress_all(
    input: &mut dyn Read,
    output: &mut (dyn Write + Send),
    most_blocks: usize,
    options: &ReadOptions,
    control: &Control,
) -> Result<Summary> {
    let mut input = Lookahead::new(BufReader::with_capacity(BUFFER_LEN, Retrying::new(input)));
    let (mut total, mut rest, mut is_first) = (Summary::default(), options.clone(), true);
    // Anyone can join an archive in the clear to an encrypted one, and their output is one.
    let mut first = None;
    let mut admit = |is_encrypted: bool| match *first.get_or_insert(is_encrypted) == is_encrypted {
        true => Ok(()),
        false => Err(Error::Key(KeyError::Mixed)),
    };
    loop {
        let summary = match input.header() {
            // A signature comes last, so nothing can be given out on the way.
            Ok(Some(header)) if header.features.is_stream() && rest.trust.signers.is_none() => {
                admit(header.features.is_encrypted())?;
                in_order::decompress(&mut input, header, output, most_blocks, &rest, control)?
            }
            Ok(_) => {
                let file = spool(&mut input, Lookahead::copy_archive)?;
                let raw = RawArchive::from_file(file, rest.resources)?;
                admit(raw.encryption().is_some())?;
                total.input_has_more = true;
                write_whole(&raw.open(&rest)?, output, control)?
            }
            Err(Fault::NotAnArchive) if !is_first => {
                return Err(Error::Damaged(
                    "stray bytes follow the archive's end".to_owned(),
                ));
            }
            Err(fault) => return Err(from_fault(fault)),
        };
        output.flush().map_err(failed_write)?;
        rest.max_output = rest
            .max_output
            .map(|most| most.saturating_sub(summary.bytes));
        total.files += summary.files;
        total.bytes = total.bytes.saturating_add(summary.bytes);
        total.damaged += summary.damaged;
        total.losses += summary.losses;
        is_first = false;
        let has_ended = input.skip_zeros().and_then(|_| input.has_ended());
        if has_ended.map_err(|error| from_fault(error.into()))? {
            control.tracker().enter(Stage::Done);
            return Ok(total);
        }
    }
}

/// Writes the bytes of an `archive` whose only entry is a file, and a tar stream of any other.
pub fn write_whole(
    archive: &Archive,
    output: &mut (dyn Write + Send),
    control: &Control,
) -> Result<Summary> {
    match archive.entries() {
        [file] if file.kind() == Kind::File => {
            archive.copy_to(&[file], output, control)?;
            Summary::close([file], 0, control)
        }
        _ => archive.write_tar(Output::Writer(output), &UnpackOptions::default(), control),
    }
}
