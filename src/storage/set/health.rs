//! Checks a set's files by their stored bytes, and repairs them. Neither needs a key.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::sync::Arc;

use super::files::Files;
use super::lock::new_id;
use super::opened::Set;
use super::pointer;
use crate::error::{Result, damage_in, from_fault};
use crate::format::Fault;
use crate::format::frame::kind;
use crate::format::recovery::{Condition, Protector, Recovery, Repaired};
use crate::format::set::file::{Item, Survey, small_file};
use crate::format::set::name::Name;
use crate::format::source::{Source, Subrange};
use crate::job::Control;
use crate::warning::Warning;

/// How much of a file is copied at once.
const BUFFER_LEN: u64 = 1 << 20;

const MISSING: &str = "missing";

/// What a check has found of one file.
enum Health {
    Sound(Arc<dyn Source>),
    /// The file's records restore these bytes, with so many bytes of parity left over.
    Repairable(Arc<dyn Source>, u64),
    /// The file is missing or damaged, as the words say.
    Lost(String),
}

impl Health {
    fn of(files: &Files, name: Name) -> Result<Self> {
        let missing = || Self::Lost(MISSING.to_owned());
        if files.lacks(name) {
            return Ok(missing());
        }
        let source = files.objects.open(&name.to_string());
        match source
            .map_err(Fault::Io)
            .and_then(|it| Self::in_source(it, files.memory))
        {
            Err(Fault::Io(error)) if error.kind() == ErrorKind::NotFound => Ok(missing()),
            Err(Fault::Io(error)) => Err(files.store.failed("read", &name.to_string())(error)),
            Err(fault) => Ok(Self::Lost(format!("damaged ({})", damage_in(fault)?))),
            Ok(health) => Ok(health),
        }
    }

    fn in_source(source: Arc<dyn Source>, memory: u64) -> Result<Self, Fault> {
        let survey = |source: &Arc<dyn Source>| {
            Survey::of(source)?
                .fault
                .map_or(Ok(()), |it| Err(Fault::Damaged(it)))
        };
        let Some(repaired) = Repaired::new(Arc::clone(&source))? else {
            return survey(&source).map(|()| Self::Sound(source));
        };
        if repaired.memory() > memory {
            let (needed, allowed) = (repaired.memory(), memory);
            return Err(Fault::Memory { needed, allowed });
        }
        let mut worst = Condition::Sound;
        for checked in repaired.check() {
            worst = worst.min(checked?.0);
        }
        if worst == Condition::Sound && repaired.protection().unprotected_bytes == 0 {
            return Ok(Self::Sound(source));
        }
        repaired.lay_out()?;
        let restored: Arc<dyn Source> = Arc::new(Subrange {
            start: 0,
            len: repaired.size() - repaired.stray_bytes()?,
            whole: Arc::new(repaired),
        });
        survey(&restored)?;
        match worst {
            Condition::Beyond => Err(Fault::Damaged("its recovery records do not match it")),
            Condition::Sound if restored.size() == source.size() => Ok(Self::Sound(source)),
            Condition::Repairable { margin } => Ok(Self::Repairable(restored, margin)),
            _ => Ok(Self::Repairable(restored, 0)),
        }
    }

    fn bytes(&self) -> Option<&Arc<dyn Source>> {
        match self {
            Self::Sound(source) | Self::Repairable(source, _) => Some(source),
            Self::Lost(_) => None,
        }
    }
}

/// What checking a set's files has found.
#[derive(Debug, Default)]
pub struct Findings {
    /// Whether any file is lost.
    pub has_losses: bool,
    /// The least parity that is left over for a damaged file, if one can be or was repaired.
    pub margin: Option<u64>,
}

impl Findings {
    fn can_repair(&mut self, margin: u64) {
        self.margin = Some(self.margin.map_or(margin, |least| least.min(margin)));
    }
}

impl Set {
    /// The files to check, with the original for both twins. Until the set is unlocked, they are all that are there.
    fn names(&self) -> BTreeSet<Name> {
        let listed = self.files.listing.iter().flat_map(|it| it.files.keys());
        let originals = listed.filter_map(|&name| match name {
            Name::Key { id, .. } => Some(Name::key(id)),
            Name::Commit { number, .. } => Some(Name::commit(number)),
            Name::Volume(_) => self.state.chain.is_empty().then_some(name),
            Name::Pointer | Name::Lock(_) => None,
        });
        let commits = self.state.commits().into_iter().map(|link| link.number);
        (originals.chain(commits.chain([self.newest.number]).map(Name::commit)))
            .chain(self.state.volumes.iter().map(|it| Name::Volume(it.link)))
            .collect()
    }

    /// Whether the file with this `name` is missing or damaged beyond its records, and so is any twin of it.
    pub fn has_lost(&self, name: Name) -> Result<bool> {
        for one in name.with_twin() {
            if Health::of(&self.files, one)?.bytes().is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Checks the stored bytes of every file, and warns of what is wrong. With `repairs`, for which the set
    /// must be locked, each file that can be restored is. `count` is told of each so many bytes.
    pub fn check_files(
        &self,
        repairs: bool,
        control: &Control,
        count: impl Fn(u64),
    ) -> Result<Findings> {
        let (files, mut findings) = (&*self.files, Findings::default());
        let needed = self.state.commits().into_iter().map(|link| link.number);
        let needed = BTreeSet::from_iter(needed.chain([self.newest.number]));
        for name in self.names() {
            // A prune may have been stopped while it deleted an old commit.
            let may_be_old =
                matches!(name, Name::Commit { number, .. } if !needed.contains(&number));
            let is_old = may_be_old && !self.state.chain.is_empty();
            let mut twins = vec![(name, Health::of(files, name)?)];
            if let Some(twin) = name.twin() {
                twins.push((twin, Health::of(files, twin)?));
            }
            let good = twins.iter().find_map(|(_, health)| health.bytes());
            for (name, health) in &twins {
                count(health.bytes().map_or(0, |bytes| bytes.size()));
                let state = match health {
                    Health::Sound(_) => continue,
                    Health::Repairable(..) => "damaged",
                    Health::Lost(state) => state,
                };
                if is_old && (good.is_none() || state == MISSING) {
                    continue;
                }
                let Some(bytes) = health.bytes().or(good) else {
                    findings.has_losses = true;
                    control.warn(Warning::damaged(format!("{name} is {state}")));
                    continue;
                };
                // A writer makes the copy last, and may have been stopped or not be done yet.
                let is_changing =
                    matches!(name, Name::Key { .. }) && self.newest.key_files.len() > 1;
                let is_due = state == MISSING
                    && (may_be_old
                        || is_changing
                        || Some(*name) == Name::commit(self.newest.number).twin());
                if repairs {
                    self.replace(*name, bytes)?;
                    control.warn(Warning::notice(format!(
                        "{name} was {state}, and is restored"
                    )));
                } else if is_due {
                    control.warn(Warning::notice(format!(
                        "{name} is missing, as a job that was stopped leaves it; `holzar repair` writes it"
                    )));
                    continue;
                } else {
                    control.warn(Warning::damaged(format!(
                        "{name} is {state}, and can be repaired"
                    )));
                }
                findings.can_repair(match health {
                    Health::Repairable(_, margin) => *margin,
                    _ => 0,
                });
            }
            control.proceed()?;
        }
        self.check_keys(repairs, &mut findings, control)?;
        self.check_pointer(repairs, &mut findings, control)?;
        Ok(findings)
    }

    /// Warns if only the pointer still has the set's keys, or with `repairs` gives them files again.
    fn check_keys(&self, repairs: bool, findings: &mut Findings, control: &Control) -> Result<()> {
        let has_none = (self.files.listing.as_ref()).is_some_and(|it| it.keys().is_empty());
        for payload in self.newest.key_files.iter().filter(|_| has_none) {
            findings.can_repair(0);
            control.warn(match repairs {
                true => {
                    let (id, kind, protector) = (
                        new_id()?,
                        kind::KEY,
                        Protector::thorough(Recovery::default()),
                    );
                    let bytes = small_file(id, &[Item { kind, payload }], None, protector);
                    let bytes = Arc::new(bytes.map_err(self.files.store.failed("write", ""))?) as _;
                    for name in Name::key(id).with_twin() {
                        self.replace(name, &bytes)?;
                    }
                    Warning::notice("the key's files were missing, and are written anew")
                }
                false => Warning::damaged("the key's files are missing, and can be repaired"),
            });
        }
        Ok(())
    }

    fn check_pointer(
        &self,
        repairs: bool,
        findings: &mut Findings,
        control: &Control,
    ) -> Result<()> {
        let (files, name) = (&*self.files, Name::Pointer);
        if let Some(damage) = pointer::lost_commit(files, self.newest.number)? {
            findings.has_losses = true;
            control.warn(Warning::damaged(damage));
            return Ok(());
        }
        let is_sound = matches!(Health::of(files, name)?, Health::Sound(_));
        if is_sound && pointer::read(files)? >= Some(self.newest.number) {
            return Ok(());
        }
        if repairs {
            pointer::write(&files.store, &self.newest)?;
            findings.can_repair(0);
            control.warn(Warning::notice(format!("{name} is written anew")));
        } else if is_sound || files.lacks(name) {
            control.warn(Warning::notice(format!(
                "{name} is not up to date; the next job writes it"
            )));
        } else {
            findings.can_repair(0);
            control.warn(Warning::damaged(format!(
                "{name} is damaged, and can be repaired"
            )));
        }
        Ok(())
    }

    fn replace(&self, name: Name, bytes: &Arc<dyn Source>) -> Result<()> {
        let (store, name) = (&self.files.store, name.to_string());
        store.write(&name, true, |out| {
            for at in (0..bytes.size()).step_by(BUFFER_LEN as usize) {
                let mut buffer = vec![0; BUFFER_LEN.min(bytes.size() - at) as usize];
                bytes.read_exact(&mut buffer, at).map_err(from_fault)?;
                out.write_all(&buffer)
                    .map_err(store.failed("write", &name))?;
            }
            Ok(())
        })
    }
}
