//! Writes a single file anew: as it was before it was damaged, or with other recovery records.

use std::fs::File;
use std::io::Write;

use super::examined::Examined;
use super::options::{RepairOptions, RepairSummary};
use crate::error::{Error, Result, from_fault};
use crate::format::recovery::{Chain, Protector, Recovery};
use crate::job::{Control, Stage};
use crate::storage::Output;
use crate::storage::output::{failed_write, needing_room};

/// Writes the archive in `file` as it was made, byte for byte, as far as its recovery records reach.
///
/// If the output is the archive itself, it is replaced only by one that has passed all checks. Any
/// other output gets what could be repaired, and each lost file gives a [`Warning`](crate::Warning).
///
/// ```
/// use std::fs::File;
/// use holzar::{Control, Level, Output, Recovery, RepairOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// std::fs::write("a.holz", holzar::compress(b"Buy wood.", Level::DEFAULT)?)?;
/// let mut options = RepairOptions::default();
/// options.force = true;
/// let (output, five) = (|| Output::File("a.holz".into()), Recovery::percent(5.0).unwrap());
/// holzar::protect(File::open("a.holz")?, output(), five, &options, &Control::new())?;
///
/// let mut bytes = std::fs::read("a.holz")?;
/// bytes[40] ^= 1;
/// std::fs::write("a.holz", bytes)?;
/// let summary = holzar::repair(File::open("a.holz")?, output(), &options, &Control::new())?;
/// assert!(summary.repaired && summary.losses == 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn repair(
    file: File,
    output: Output<'_>,
    options: &RepairOptions,
    control: &Control,
) -> Result<RepairSummary> {
    let (job, output) = Examined::begin(file, output, options, control)?;
    let mut summary = job.summary.clone();
    if let Some(damage) = job.damage()? {
        summary.damaged = job.name_losses(damage)?;
    } else if job.has_false_records()? {
        job.lose("the data is sound, but the recovery records do not match it; `holzar protect` makes them anew");
    }
    summary.losses = control.losses();
    summary.written = !job.replaced.is_input || (summary.repaired && summary.losses == 0);
    if summary.written {
        let size = job.source.size();
        let copy = |out: &mut (dyn Write + Send)| job.copy(out, summary.losses == 0);
        (output.write(control, copy)).map_err(|error| needing_room(error, size))?;
    }
    control.tracker().enter(Stage::Done);
    Ok(summary)
}

/// Writes the archive in `file` with recovery records of this `strength` in place of its own.
///
/// No other byte changes, so whatever opened the archive still does. Damage that the old records
/// can repair is repaired. Any other gives [`Error::Damaged`], since new records would only keep it.
/// See [`repair`] for an example.
pub fn protect(
    file: File,
    output: Output<'_>,
    strength: Recovery,
    options: &RepairOptions,
    control: &Control,
) -> Result<RepairSummary> {
    let (job, output) = Examined::begin(file, output, options, control)?;
    if let Some(damage) = job.damage()? {
        return Err(Error::Damaged(format!(
            "it is damaged beyond repair ({damage})"
        )));
    }
    let chain = Chain::read(&*job.source).map_err(from_fault)?;
    job.budget
        .workers(1, job.memory + chain.memory(strength), 0)?;
    let room = chain.size() + Protector::most_added(strength, chain.size());
    let mut size = 0;
    let copy = |out: &mut (dyn Write + Send)| {
        let take = |bytes: &[u8]| {
            size += bytes.len() as u64;
            job.advance(bytes.len() as u64)?;
            out.write_all(bytes).map_err(failed_write)
        };
        chain.protect(strength, take, from_fault)
    };
    (output.write(control, copy)).map_err(|error| needing_room(error, room))?;
    control.tracker().enter(Stage::Done);
    Ok(RepairSummary {
        written: true,
        archive_bytes: size,
        recovery_bytes: size - chain.size(),
        ..job.summary
    })
}

#[cfg(all(test, feature = "encryption"))]
mod tests {
    use std::io::Seek;

    use xxhash_rust::xxh3::xxh3_64;

    use super::*;
    use crate::format::frame::{Head, Header};
    use crate::{Encryption, Input, PackOptions};

    const RECIPIENT: &str = "age102hs7p30kx6nwm2hz2eqkcmefrsa4z8hd2rqgnc898jvkyp2vg2sgzf8rr";

    #[test]
    fn a_skippable_frame_among_encrypted_ones_is_checked() {
        let options = PackOptions {
            encryption: Some(Encryption::recipients([RECIPIENT.parse().unwrap()]).unwrap()),
            recovery: Recovery::NONE,
            ..PackOptions::default()
        };
        let input = Input::Stream {
            name: "note".into(),
            reader: &mut &b"Buy wood."[..],
        };
        let mut archive = Vec::new();
        crate::pack(
            input,
            Output::Writer(&mut archive),
            &options,
            &Control::new(),
        )
        .unwrap();
        let head = Head {
            kind: 200,
            method: 0,
            id: Header::id_in(&archive).unwrap(),
            start: xxh3_64(b"oak"),
            len: 0,
            payload_len: 3,
        };
        archive.extend(head.to_bytes());
        for (payload, is_sound) in [(b"oak", true), (b"ash", false)] {
            let (mut file, mut copy) = (tempfile::tempfile().unwrap(), Vec::new());
            file.write_all(&[&archive[..], payload].concat()).unwrap();
            file.rewind().unwrap();
            let (output, options) = (Output::Writer(&mut copy), RepairOptions::default());
            let summary = repair(file, output, &options, &Control::new()).unwrap();
            assert_eq!(summary.losses == 0, is_sound);
        }
    }
}
