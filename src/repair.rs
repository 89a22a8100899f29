//! Writes an archive anew: as it was before it was damaged, or with other recovery records.
//!
//! Neither decodes a block or needs a key, unless it has to name the files that are lost.

use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result, damage_in, from_fault};
use crate::foreign::Recognized;
use crate::format::Fault;
use crate::format::reader::FrameReader;
use crate::format::recovery::{Chain, Condition, Protector, Raw, Recovery, Repaired, is_record};
use crate::format::set_frames::SetFrames;
use crate::format::source::{Source, Subrange};
use crate::fs::audience::Audience;
use crate::job::resources::Budget;
use crate::job::{Control, Resources, Stage};
use crate::storage::output::{Prepared, failed_write, needing_room};
use crate::storage::replaced::Replaced;
use crate::storage::set::{Lock, Set, Target};
use crate::storage::{FileSource, Location, Output};
use crate::warning::Warning;

/// The bytes of an archive that are copied at once.
const BUFFER_LEN: usize = 1 << 18;
/// More bytes than this around an archive may be something else that its owner wants to keep.
const MOST_FOREIGN: u64 = 4096;

/// How to [`repair`] or [`protect`]. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// Replace the output if it exists. Writing over the archive itself needs this too.
    pub force: bool,
    /// The threads and memory that the job may use.
    pub resources: Resources,
}

/// What [`repair`] or [`protect`] has done.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RepairSummary {
    /// Whether any damage was repaired.
    pub repaired: bool,
    /// Whether the output was written. It is not if that would gain nothing, or risk anything.
    pub written: bool,
    /// The size of the resulting archive.
    pub archive_bytes: u64,
    /// The bytes that the recovery records take in the result.
    pub recovery_bytes: u64,
    /// How many files are lost, counting only those whose names are known.
    pub damaged: u64,
    /// How many warnings told of something lost. If 0, the result is a sound archive.
    pub losses: u64,
}

/// Writes the archive in `file` as it was made, byte for byte, as far as its recovery records reach.
///
/// If the output is the archive itself, it is replaced only by one that has passed all checks. Any
/// other output gets what could be repaired, and each lost file gives a [`Warning`].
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
    let (job, output) = Checked::begin(file, output, options, control)?;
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
    let (job, output) = Checked::begin(file, output, options, control)?;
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

/// Repairs the files of the volume set at `location` in place: each by its recovery records, or from its twin.
///
/// That needs no key. Each file that is beyond repair gives a [`Warning`], and so, unless the set is
/// encrypted, does each entry that is lost with it. Another writer gives [`Error::Locked`].
pub fn repair_set(
    location: impl Into<Location>,
    options: &RepairOptions,
    control: &Control,
) -> Result<RepairSummary> {
    control.begin();
    let (location, budget) = (location.into(), Budget::new(options.resources));
    location.report_to(control);
    let reading = ReadOptions {
        resources: options.resources,
        ..ReadOptions::default()
    };
    let found = Target::at(&location, budget.memory, None, Some(control))?.into_set()?;
    let mut summary = RepairSummary {
        archive_bytes: found.size(),
        ..RepairSummary::default()
    };
    let is_encrypted = found.outline().envelope.is_some();
    // The tables tell which volumes there should be.
    let opened = (!is_encrypted).then(|| found.unlock(&reading.keys, budget.memory));
    let opened = opened.and_then(|it| Set::of(&FrameReader::of_set(it.ok()?.0)));
    let set = opened.as_deref().unwrap_or(&found);
    summary.recovery_bytes = set.protection().map_or(0, |protection| protection.bytes);
    let lock = Lock::create(&set.files, is_encrypted, control)?;
    lock.confirm(set.files.listing.as_ref().map_or(0, |it| it.newest()))?;
    let tracker = control.tracker();
    tracker.update(|progress| progress.total_bytes = Some(summary.archive_bytes));
    tracker.start_work(0);
    let count = |len| tracker.update(|progress| progress.bytes += len);
    let findings = set.check_files(true, control, count)?;
    drop(lock);
    (summary.repaired, summary.written) = (findings.margin.is_some(), findings.margin.is_some());
    summary.losses = control.losses();
    if findings.has_losses && !is_encrypted {
        match Archive::open_at(&location, &reading).and_then(|archive| archive.test(control)) {
            Ok(tested) => summary.damaged = tested.damaged,
            Err(error @ (Error::Cancelled | Error::Io { .. })) => return Err(error),
            Err(error) => control.warn(Warning::damaged(format!(
                "the lost files cannot be named: {error}"
            ))),
        }
    } else if is_encrypted {
        let notice =
            "only `holzar test` with the key can tell of missing volumes, and name lost files";
        control.warn(Warning::notice(notice));
    }
    tracker.enter(Stage::Done);
    Ok(summary)
}

/// An archive that was checked against all its recovery records, and repaired where it could be.
struct Checked<'a> {
    /// The archive as it was made, as far as that is known.
    source: Arc<dyn Source>,
    worst: Condition,
    summary: RepairSummary,
    /// The file that the output replaces, which may be the archive itself.
    replaced: Replaced,
    budget: Budget,
    /// The part of the budget's memory that repairing takes.
    memory: u64,
    options: &'a RepairOptions,
    control: &'a Control,
}

impl<'a> Checked<'a> {
    fn begin<'o>(
        file: File,
        output: Output<'o>,
        options: &'a RepairOptions,
        control: &'a Control,
    ) -> Result<(Self, Prepared<'o>)> {
        control.begin();
        let output = output.prepare(options.force)?.only_for(Audience::of(&file));
        let replaced = output.hold_replaced(&file)?;
        let source = FileSource::new(file)?.retrying();
        if let Some(other) = Recognized::of(&source)? {
            return Err(other.refusal());
        }
        let mut job = Self {
            source: Arc::clone(&source),
            worst: Condition::Sound,
            summary: RepairSummary::default(),
            replaced,
            budget: Budget::new(options.resources),
            memory: 0,
            options,
            control,
        };
        let repaired = Repaired::new(source).map_err(from_fault)?;
        // It is read to be checked, to be written, and before those to be repaired.
        let passes = 2 + u64::from(repaired.is_some());
        let total = passes * job.source.size();
        control
            .tracker()
            .update(|progress| progress.total_bytes = Some(total));
        control.tracker().start_work(0);
        if let Some(repaired) = repaired {
            job.repair_groups(repaired)?;
        }
        let layout = || FrameReader::new(Arc::clone(&job.source)).layout();
        (job.replaced).check_secrecy(|| layout().is_ok_and(|layout| layout.envelope.is_some()))?;
        job.summary.archive_bytes = job.source.size();
        Ok((job, output))
    }

    fn repair_groups(&mut self, repaired: Repaired) -> Result<()> {
        self.memory = repaired.memory();
        self.budget.workers(1, self.memory, 0)?;
        for checked in repaired.check() {
            let (condition, len) = checked.map_err(from_fault)?;
            self.worst = self.worst.min(condition);
            self.summary.repaired |= !matches!(condition, Condition::Sound | Condition::Beyond);
            self.advance(len)?;
        }
        repaired.lay_out().map_err(from_fault)?;
        let stray = repaired.stray_bytes().map_err(from_fault)?;
        let foreign = repaired.bytes_in_front().map_err(from_fault)? + stray;
        if foreign > MOST_FOREIGN && self.replaced.is_input {
            return Err(Error::Limit(format!(
                "{foreign} other bytes surround the archive, and would be lost: write to another file"
            )));
        }
        if foreign > 0 {
            let notice =
                format!("{foreign} bytes around the archive are no part of it, and are left out");
            self.control.warn(Warning::notice(notice));
            self.summary.repaired = true;
        }
        self.summary.recovery_bytes = repaired.protection().bytes;
        self.source = Arc::new(Subrange {
            start: 0,
            len: repaired.size() - stray,
            whole: Arc::new(repaired),
        });
        Ok(())
    }

    /// The first thing that is still wrong, by the checksums of the stored bytes. Of frames that this
    /// version cannot read, only the heads and the records tell.
    fn damage(&self) -> Result<Option<String>> {
        let frames = FrameReader::new(Arc::clone(&self.source));
        let layout = match frames.layout() {
            Ok(layout) => layout,
            Err(Fault::Newer(_)) if self.worst == Condition::Beyond => {
                return Ok(Some("it does not match its recovery records".to_owned()));
            }
            Err(Fault::Newer(_)) => {
                return Chain::read(&*self.source).err().map(damage_in).transpose();
            }
            Err(fault) => return damage_in(fault).map(Some),
        };
        if let Some(damage) = layout.damage.first() {
            return Ok(Some(damage.clone()));
        }
        if let Some(tail) = layout.tail {
            return Ok(Some(tail.in_words().to_owned()));
        }
        for &frame in layout.catalogs().chain(&layout.blocks) {
            if let Err(fault) = frames.decoder(frame).check_stored() {
                return damage_in(fault).map(Some);
            }
            self.advance(frame.head.frame_len())?;
        }
        for &(offset, head) in layout.envelope.iter().flat_map(|envelope| &envelope.frames) {
            let checked = frames.check_stored(offset, head, |len| self.advance(len as u64).is_ok());
            self.control.proceed()?;
            if let Err(fault) = checked {
                return damage_in(fault).map(Some);
            }
        }
        let mut others = layout
            .skippable
            .iter()
            .chain(&layout.untrusted)
            .filter(|(_, head)| !is_record(head.kind));
        let checked = others.try_for_each(|&(offset, head)| frames.check_skippable(offset, head));
        let cause = checked.err().map(damage_in).transpose()?;
        Ok(cause.map(|cause| format!("a skippable frame is damaged ({cause})")))
    }

    /// Whether an archive whose data is sound has recovery records that are not that data's.
    fn has_false_records(&self) -> Result<bool> {
        let has_more = match Chain::read(&*self.source) {
            Ok(chain) => chain.records_len() > self.summary.recovery_bytes,
            Err(fault) => damage_in(fault).map(|_| false)?,
        };
        Ok(self.worst == Condition::Beyond || has_more)
    }

    /// Warns of `damage` and of each file that it costs, and counts those.
    fn name_losses(&self, damage: String) -> Result<u64> {
        let options = ReadOptions {
            resources: self.options.resources,
            ..ReadOptions::default()
        };
        let archive = Archive::from_source(Arc::clone(&self.source), &options);
        let damaged = match archive.and_then(|archive| archive.test(self.control)) {
            Ok(summary) => summary.damaged,
            Err(error @ (Error::Cancelled | Error::Io { .. })) => return Err(error),
            Err(Error::Key(_)) => {
                self.lose(
                    "the lost files cannot be named without a key; `holzar test` with one does",
                );
                0
            }
            Err(error) => {
                self.lose(format!("the lost files cannot be named: {error}"));
                0
            }
        };
        if damaged == 0 {
            self.lose(damage);
        }
        Ok(damaged)
    }

    fn lose(&self, message: impl Into<String>) {
        (self.control).warn(Warning::damaged(message));
    }

    /// Writes all of the repaired archive to `out`. Unless it `is_sound`, zeros stand for what cannot be read.
    fn copy(&self, out: &mut dyn Write, is_sound: bool) -> Result<()> {
        let (size, mut buffer) = (self.source.size(), vec![0; BUFFER_LEN]);
        for at in (0..size).step_by(BUFFER_LEN) {
            let bytes = &mut buffer[..(size - at).min(BUFFER_LEN as u64) as usize];
            let read = match is_sound {
                true => self.source.read_exact(bytes, at),
                false => Raw::attempt(&*self.source, |raw| raw.fill(bytes, at, 0)),
            };
            read.map_err(from_fault)?;
            out.write_all(bytes).map_err(failed_write)?;
            self.advance(bytes.len() as u64)?;
        }
        Ok(())
    }

    fn advance(&self, bytes: u64) -> Result<()> {
        (self.control.tracker()).update(|progress| progress.bytes += bytes);
        self.control.proceed()
    }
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
