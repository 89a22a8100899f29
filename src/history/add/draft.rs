//! Writes one snapshot, from any input.

use std::io::{BufWriter, Write};
use std::time::{SystemTime, UNIX_EPOCH};

use xxhash_rust::xxh3::xxh3_64;

use super::figures;
use super::guards::Guards;
use super::guest::GuestEnd;
use super::memo::Memo;
use super::options::{AddOptions, AddSummary};
use super::past::Past;
use super::target::{Target, protector};
use super::trust::Continuity;
use super::unchanged::Survey;
use super::update::Update;
use crate::archive::Archive;
use crate::error::{Error, Result, from_fault};
use crate::format::encryption::Encryptor;
use crate::format::entry::Entry;
use crate::format::frame::kind;
use crate::format::handover::ArchiveId;
use crate::format::index::Indexer;
use crate::format::recovery::Protector;
use crate::format::set_frames::SetFrames;
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::note::{FIRST, Note};
use crate::format::snapshot::stamps;
use crate::format::writer::{FrameWriter, Position};
use crate::fs::host_name;
use crate::history::difference::Base;
use crate::history::reuse::{Finder, FingerprintFinder};
use crate::history::{Snapshot, difference};
use crate::job::threads::pool;
use crate::job::{Control, Stage};
use crate::pack::assembler::Assembler;
use crate::pack::filler::Reuse;
use crate::pack::options::PackSummary;
use crate::pack::plan::Plan;
use crate::pack::slices::make_tree;
use crate::pack::writer::ArchiveWriter;
use crate::pack::{dry_run, pipeline};
use crate::storage::output::{Prepared, failed_write};
use crate::storage::set::{Set, SetWriter};

/// Where a snapshot is written.
pub enum Destination<'a> {
    /// A new single file, through the draft's output.
    NewFile,
    /// The end of a single file, which is locked and open.
    File(&'a Target<'a>, &'a Archive),
    /// The end of a single file, which is locked and for which there are only public keys.
    GuestFile(&'a Target<'a>, &'a GuestEnd),
    /// A volume set, which is locked unless this is a dry run. One that `is_pack` records nothing of this machine.
    Set {
        writer: Option<&'a mut SetWriter>,
        is_pack: bool,
    },
}

/// How long a snapshot has made its archive, and what it has added in all and in recovery records.
struct Growth {
    size: u64,
    added: u64,
    records: u64,
}

impl Growth {
    fn of_file(start: u64, end: Position) -> Self {
        Self {
            size: end.offset,
            added: end.offset - start,
            records: end.records,
        }
    }

    /// What the newest commit has added to a `set`.
    fn of_set(set: &Set) -> Self {
        let state = &set.state;
        let own = state
            .volumes
            .iter()
            .filter(|it| it.link.number == set.number());
        Self {
            size: set.size(),
            added: state
                .snapshots
                .values()
                .next_back()
                .map_or(0, |it| it.added),
            records: own.filter_map(|it| Some(it.protection?.bytes)).sum(),
        }
    }
}

/// A snapshot that nothing is written of yet.
pub struct Draft<'a> {
    pub options: &'a AddOptions,
    pub control: &'a Control,
    pub past: &'a Past<'a>,
    pub guards: Guards<'a>,
    pub finder: Finder<'a>,
    /// The absolute paths of the inputs, or words for a stream.
    pub sources: Vec<Vec<u8>>,
    /// The archive's file, through which a new archive is written.
    pub output: Prepared<'static>,
    pub destination: Destination<'a>,
    /// The opened archive, unless it is new.
    pub old: Option<&'a Archive>,
    /// How many warnings told of damage to the archive that is being added to.
    pub old_losses: u64,
}

impl Draft<'_> {
    /// Predicts, for a dry run, the summary of a snapshot of the entries `outline`. Those whose index is `kept` stay.
    pub fn estimate(self, outline: &[Entry], kept: impl Fn(usize) -> bool) -> Result<AddSummary> {
        let (left_out, walked) = (self.control.coverage(), &self.guards.walked);
        let update =
            (self.options.update).then(|| Update::new(self.past, outline, walked, &left_out));
        let merged = update.as_ref().map(|update| update.tree(None));
        let tree = merged.as_deref().unwrap_or(outline);
        self.guards.check(tree)?;
        let mut note = Note {
            number: self.past.reserved.saturating_add(1),
            label: self.options.label.clone(),
            ..Note::default()
        };
        difference::count(&mut note, tree);
        let mut coverage = Coverage {
            host: host_name(),
            sources: self.sources,
            ..self.control.coverage()
        };
        update.inspect(|update| update.carry_over(&mut coverage));
        let pack = dry_run::summary(outline, kept);
        Ok(AddSummary {
            snapshot: Snapshot::new(note, coverage, 0),
            unchanged_files: pack.entries - pack.would_store.len() as u64,
            pack,
            encrypted: self.options.pack.encryption.is_some()
                || self.old.is_some_and(|old| old.layout.envelope.is_some()),
            public_key_only: self.past.is_guest(),
        })
    }

    /// Writes the snapshot of what `feed` adds. With a `survey` it stores hashes of the files' inodes, sizes and times.
    pub fn write(
        self,
        plan: &Plan<'_>,
        survey: Option<&Survey<'_>>,
        feed: impl FnOnce(&mut Assembler<'_>) -> Result<()>,
    ) -> Result<AddSummary> {
        let number = (self.past.reserved.checked_add(1))
            .ok_or_else(|| Error::Limit("the snapshots' numbers have run out".to_owned()))?;
        let now = || {
            SystemTime::now()
                .duration_since(UNIX_EPOCH)
                .map_or(0, |time| time.as_secs() as i64)
        };
        let is_pack = matches!(self.destination, Destination::Set { is_pack: true, .. });
        let is_anonymous = is_pack || plan.options.reproducible.is_some();
        let mut body = Body {
            note: Note {
                number,
                reserved: number,
                time: (!is_pack).then(|| plan.options.reproducible.unwrap_or_else(now)),
                label: self.options.label.clone(),
                ..Note::default()
            },
            coverage: match is_anonymous {
                true => Coverage::default(),
                false => Coverage {
                    host: host_name(),
                    sources: self.sources,
                    ..Coverage::default()
                },
            },
            guards: &self.guards,
            is_update: self.options.update,
            past: self.past,
            survey: survey.filter(|_| !is_anonymous),
            is_anonymous,
            old_losses: self.old_losses,
            continuity: Continuity::of(self.past, plan.options)?,
            plan,
            memo: Memo::default(),
        };
        // The archive's name and this write's, if the archive takes guests.
        let mut handed_over: Option<(ArchiveId, u64)> = None;
        let names = |encryptor: &Encryptor| Some((encryptor.archive()?, encryptor.run()));
        let mut files = Vec::new();
        let (mut pack, growth) = match self.destination {
            Destination::NewFile => {
                let (encryptor, protector) =
                    (plan.encryptor()?, Protector::new(plan.options.recovery));
                handed_over = encryptor.as_ref().and_then(names);
                body.continuity.key = encryptor.as_ref().map(Encryptor::key_id);
                self.output.write(self.control, |out| {
                    let frames = FrameWriter::new(out, plan.features, encryptor)
                        .indexed(Some(Indexer::new()));
                    let frames = frames.protected(protector.verifying(plan.options.verify));
                    let (frames, summary) = body.write(frames, self.finder, feed)?;
                    Ok((
                        summary,
                        Growth::of_file(0, frames.finish().map_err(failed_write)?),
                    ))
                })?
            }
            Destination::File(target, archive) => {
                let (layout, start) = (&archive.layout, archive.layout.used_len);
                let encryptor = archive.frames.next_encryptor(layout).map_err(from_fault)?;
                let protector =
                    protector(archive, start, plan.options.recovery).verifying(plan.options.verify);
                let position = Position {
                    offset: start,
                    address: layout.data_len(),
                    ..Position::default()
                };
                let indexer = Indexer::resume(&archive.frames, layout).map_err(from_fault)?;
                let growth = target.grow(archive, self.control)?;
                let out = BufWriter::with_capacity(1 << 16, &growth);
                let mut frames = FrameWriter::resume(out, layout.header, position, encryptor)
                    .protected(protector)
                    .indexed(indexer);
                frames.begin_snapshot(number).map_err(failed_write)?;
                target.sync(&mut frames)?;
                let (frames, summary) = body.write(frames, self.finder, feed)?;
                (
                    summary,
                    Growth::of_file(start, target.commit(frames, &growth)?),
                )
            }
            Destination::GuestFile(target, guest_end) => {
                let (start, encryptor) = (guest_end.offset, guest_end.encryptor());
                handed_over = names(&encryptor);
                let protector =
                    Protector::append(start, plan.options.recovery, guest_end.protection);
                let recall = self.past.recall.ok_or(Error::Cancelled)?;
                let position = Position {
                    offset: start,
                    address: recall.address * u64::from(recall.is_exact),
                    ..Position::default()
                };
                let growth = guest_end.grow(target, self.control)?;
                let out = BufWriter::with_capacity(1 << 16, &growth);
                let mut frames =
                    FrameWriter::resume(out, encryptor.header(), position, Some(encryptor))
                        .protected(protector.verifying(plan.options.verify));
                frames.leap(recall.address).map_err(failed_write)?;
                target.sync(&mut frames)?;
                frames.begin_snapshot(number).map_err(failed_write)?;
                target.sync(&mut frames)?;
                let (frames, summary) = body.write(frames, self.finder, feed)?;
                (
                    summary,
                    Growth::of_file(start, target.commit(frames, &growth)?),
                )
            }
            Destination::Set { writer, .. } => {
                let writer = writer.ok_or(Error::Cancelled)?;
                body.continuity.key = body.continuity.key.or(writer.key_id());
                let frames = writer.frames(number, writer.state.facts.address);
                let written =
                    body.write(frames, self.finder, feed)
                        .and_then(|(frames, summary)| {
                            frames.finish().map_err(failed_write).map(|_| summary)
                        });
                let summary = written.map_err(|error| writer.explain(error))?;
                let set = writer.commit()?;
                handed_over = set.handover().map(|it| (it.archive, it.run));
                files = set.own_files();
                (summary, Growth::of_set(&set))
            }
        };
        if let Some((recall, (archive, run))) = self.past.recall.zip(handed_over) {
            let mut memo = Memo {
                run,
                coverage: body.coverage.clone(),
                dependencies: recall.dependencies.clone(),
                ..body.memo
            };
            memo.dependencies.files.extend(files);
            recall.keep(&memo, archive, self.control);
        }
        (body.continuity).remember(&body.note, self.options, self.control);
        (pack.archive_bytes, pack.recovery_bytes) = (growth.size, growth.records);
        (self.control.tracker()).update(|progress| progress.coded_bytes += growth.records);
        Ok(AddSummary {
            snapshot: Snapshot::new(body.note, body.coverage, growth.added),
            pack,
            unchanged_files: 0,
            encrypted: match self.old {
                Some(old) => old.layout.envelope.is_some(),
                None => plan.options.encryption.is_some(),
            },
            public_key_only: self.past.is_guest(),
        })
    }
}

/// What a snapshot holds between its first frame and its end or commit.
struct Body<'a> {
    note: Note,
    coverage: Coverage,
    guards: &'a Guards<'a>,
    /// Whether the rest of the last snapshot is kept.
    is_update: bool,
    /// Whether nothing of this machine is recorded.
    is_anonymous: bool,
    past: &'a Past<'a>,
    survey: Option<&'a Survey<'a>>,
    old_losses: u64,
    continuity: Continuity<'a>,
    plan: &'a Plan<'a>,
    /// What an add with only public keys is to remember of the snapshot, once that is written.
    memo: Memo,
}

impl Body<'_> {
    /// Writes the snapshot's frames up to and including its note, which has its number, time and label.
    fn write<W: Write + Send>(
        &mut self,
        frames: FrameWriter<W>,
        mut finder: Finder<'_>,
        feed: impl FnOnce(&mut Assembler<'_>) -> Result<()>,
    ) -> Result<(FrameWriter<W>, PackSummary)> {
        let (plan, past, start) = (self.plan, self.past, frames.position());
        plan.control.tracker().start_work(plan.workers);
        let mut writer = ArchiveWriter::new(plan, frames).gathering();
        let mut fingerprints = past.recall.map(|recall| recall.fingerprints.borrow_mut());
        let tree = past.tree;
        let mut by_fingerprints = (fingerprints.as_deref_mut())
            .map(|fingerprints| FingerprintFinder { fingerprints, tree });
        let reuse: &mut dyn Reuse = match &mut by_fingerprints {
            Some(by_fingerprints) => by_fingerprints,
            None => &mut finder,
        };
        pipeline::write_blocks(plan, &pool(plan.workers)?, &mut writer, Some(reuse), feed)?;
        plan.control.tracker().enter(Stage::Finishing);
        let (mut frames, mut summary, entries) = writer.into_parts();
        let (mut tree, left_out) = (make_tree(entries), plan.control.coverage());
        let fresh = self.is_update.then(|| std::mem::take(&mut tree));
        let update = (fresh.as_deref())
            .map(|fresh| Update::new(past, fresh, &self.guards.walked, &left_out));
        if let Some(update) = &update {
            tree = update.tree(self.survey);
        }
        figures::inherit(&mut tree, past.tree, start.address);
        let has_failed = plan.control.losses() > self.old_losses + finder.data.losses();
        if has_failed && summary.input_bytes == 0 {
            return Err(Error::NothingStored);
        }
        self.guards.check(&tree)?;
        if let Some(update) = &update {
            update.check_rest(finder.data, plan.control)?;
        }

        difference::count(&mut self.note, &tree);
        let mut next_base = Base {
            key: FIRST,
            depth: 1,
        };
        if start.key != FIRST {
            let base = past.base.map(|base| (base, past.tree));
            let catalog;
            (catalog, next_base) =
                difference::code(&tree, base, &mut self.note, start.address, plan)?;
            summary.catalog_bytes = catalog.iter().map(|frame| frame.frame_len()).sum();
            frames.write(&catalog).map_err(failed_write)?;
        }
        let learned;
        (learned, self.note.is_indexed) = finder.finish();
        frames.write_chunks(&learned).map_err(failed_write)?;
        let taken = fresh.as_deref().unwrap_or(&tree);
        let mut runs = self.survey.map(|survey| survey.runs(taken, plan.control));
        if let Some(update) = update.as_ref().filter(|_| !self.is_anonymous) {
            runs = Some(update.stamps(&tree, runs));
        }
        let mark = past
            .recall
            .and_then(|it| it.keeping.as_ref())
            .map(|it| it.0);
        if let Some(mark) = &mark {
            (frames.write_skippable(kind::MARK, mark)).map_err(failed_write)?;
        }
        if let Some(runs) = &runs {
            let earlier = past.stamps.as_ref().filter(|_| self.note.base.is_some());
            let earlier = earlier.and_then(|(key, runs)| Some(((*key)?, &runs[..])));
            let payload = stamps::encode(runs, earlier);
            frames
                .write_skippable(kind::STAMPS, &payload)
                .map_err(failed_write)?;
        }
        (self.coverage.gaps, self.coverage.unnamed_gaps) =
            (left_out.gaps.clone(), left_out.unnamed_gaps);
        if !self.is_anonymous {
            self.coverage.omissions = left_out.omissions.clone();
        }
        update.inspect(|update| update.carry_over(&mut self.coverage));
        if self.coverage != Coverage::default() {
            (frames.write_skippable(kind::COVERAGE, &self.coverage.to_bytes()))
                .map_err(failed_write)?;
        }
        plan.proceed()?;
        if let Some(signing) = &mut self.continuity.signing {
            signing.close(&mut frames, Some(&self.note), true)?;
        }
        frames.write_index().map_err(failed_write)?;
        frames
            .write_skippable(kind::NOTE, &self.note.to_bytes())
            .map_err(failed_write)?;
        self.memo = Memo {
            number: self.note.number,
            mark: mark.map_or(0, |mark| xxh3_64(&mark)),
            address: frames.position().address,
            tree,
            base: Some(next_base),
            stamps: runs,
            is_indexed: self.note.is_indexed,
            link: self.continuity.link(),
            ..Memo::default()
        };
        Ok((frames, summary))
    }
}
