//! Adding a snapshot, on good nights and bad ones.

use std::collections::BTreeSet;
use std::fs;

use super::checks::Verdict;
use super::machine::means;
use super::model::{Archive, Form, Snapshot};
use super::tree::{self, Content, DUMP, INPUTS, is_within};
use super::world::{Due, Job, World};
use crate::sandbox::{prose, set_mode};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Night {
    Good,
    /// Only one input is taken anew.
    Update,
    UnmountedDisk,
    UnreadableFolder,
    FailedDump,
    EmptyDump,
}

impl World {
    /// Edits the tree, and gives the job that adds all of it to `archive`, as a guest or with its key.
    pub fn adding(&mut self, archive: &Archive, is_guest: bool) -> Job {
        for _ in 0..self.dice.below(6) {
            tree::edit(&self.machine.sandbox, &mut self.dice);
        }
        let label = format!("n{}", self.fresh());
        let mut args = format!("add {} -C live --label {label}", archive.place());
        if self.setting.has_dump {
            let rows = prose(1, 3000 + 10 * self.dice.below(100));
            self.machine.sandbox.write(format!("live/{DUMP}"), rows);
        }
        if is_guest || archive.snapshots.is_empty() {
            args += &archive.recipients();
        } else {
            args += &archive.identity();
        }
        if archive.snapshots.is_empty() {
            args += &format!(" --recovery {}", self.setting.recovery);
            args += self.new_volumes(archive.form);
        }
        args += self.dice.pick(&[" -0", " -0", " -1", " -3", " -5"]);
        args += self
            .dice
            .pick(&["", " --block-size 16K", " --block-size 64K"]);
        args += if self.setting.has_transforms {
            " --recompress"
        } else {
            " --no-recompress"
        };
        let mut after = archive.clone();
        after.is_signed &= archive.snapshots.is_empty() || !self.dice.one_in(12);
        if after.is_signed {
            args += after.signing();
        }
        after.is_untidy &= archive.form != Form::File;
        after.snapshots.push(Snapshot {
            label,
            number: None,
            tree: tree::read(&self.machine.sandbox, "live"),
            unread: BTreeSet::new(),
        });
        Job {
            args,
            due: Due::Done,
            after,
        }
    }

    /// The option that gives a new archive this `form`.
    pub fn new_volumes(&mut self, form: Form) -> &'static str {
        match form {
            Form::File => "",
            _ => self.dice.pick(&[
                " --volume-size 64K",
                " --volume-size 200K",
                " --volume-size 64M",
            ]),
        }
    }

    /// The arguments that name all inputs, with this `command` for the dump.
    pub fn inputs(&self, command: &str) -> String {
        let dump = self
            .setting
            .has_dump
            .then(|| format!(" --command {DUMP}='{command}'"));
        format!(" {}{}", INPUTS.join(" "), dump.unwrap_or_default())
    }

    pub fn add(&mut self) -> Verdict {
        let before = self.main.clone();
        let is_guest = !before.keys.is_empty()
            && (self.guest_remembers || self.dice.one_in(3))
            && !self.dice.one_in(5);
        let mut job = self.adding(&before, is_guest);
        let (last, new) = (
            before.snapshots.last(),
            job.after.snapshots.last_mut().unwrap(),
        );
        let folders = tree::loose(&new.tree, |it| *it == Content::Folder);
        let night = match self.dice.below(14) {
            0 if last.is_some() && !is_guest => Night::Update,
            1 => Night::UnmountedDisk,
            2 | 3 if means().closes_folders && !folders.is_empty() => Night::UnreadableFolder,
            4 if self.setting.has_dump => Night::FailedDump,
            5 if self.setting.has_dump => Night::EmptyDump,
            _ => Night::Good,
        };
        let [live, disk, away] =
            ["live", "live/disk", "away"].map(|it| self.machine.sandbox.path(it));
        let mut inputs = self.inputs("cat dump");
        match night {
            Night::Good => {}
            Night::Update => {
                let (input, mut kept) = (self.dice.pick(&INPUTS), last.unwrap().clone());
                kept.remove(input);
                new.tree.retain(|path, _| is_within(path, input));
                new.tree.extend(kept.tree);
                (new.unread, inputs) = (kept.unread, format!(" --update {input}"));
            }
            Night::UnmountedDisk => {
                fs::rename(&disk, &away).unwrap();
                fs::create_dir(&disk).unwrap();
                new.tree = tree::read(&self.machine.sandbox, "live");
            }
            Night::UnreadableFolder => {
                let folder = self.dice.pick(&folders);
                set_mode(&live.join(&folder), 0).unwrap();
                new.remove(&folder);
                new.unread.insert(folder);
                job.due = Due::Incomplete;
            }
            Night::FailedDump => (inputs, job.due) = (self.inputs("cat dump; false"), Due::Refused),
            Night::EmptyDump => {
                self.machine.sandbox.write(format!("live/{DUMP}"), "");
                new.tree = tree::read(&self.machine.sandbox, "live");
            }
        }
        let has_data = |snapshot: &Snapshot, path: &str| {
            (snapshot.tree.get(path))
                .is_some_and(|it| it.content != Content::File(blake3::hash(b"")))
        };
        let is_emptied =
            |path| last.is_some_and(|last| has_data(last, path)) && !has_data(new, path);
        let cache = self.maybe(8, " --no-cache");
        if ["disk/keep", DUMP].into_iter().any(is_emptied) {
            match self.dice.one_in(3) {
                true => job.args += " --allow-empty",
                false if is_guest && !(self.guest_remembers && cache.is_empty()) => {
                    job.due = Due::Either
                }
                false => job.due = Due::Refused,
            }
        }
        let closed = new
            .unread
            .first()
            .filter(|_| night == Night::UnreadableFolder)
            .cloned();
        job.args += &[
            inputs.as_str(),
            cache,
            if is_guest {
                ""
            } else {
                self.maybe(8, " --verify")
            },
        ]
        .concat();
        // A guest refuses a chain of frames that is damaged.
        if is_guest && before.is_scratched && job.due != Due::Refused {
            job.due = Due::Either;
        }
        self.machine.note(format!(
            "{night:?} {}",
            closed.as_deref().unwrap_or_default()
        ));
        self.count(format!("night {night:?}"));
        self.count(if is_guest {
            "step add as a guest"
        } else {
            "step add"
        });
        let is_done;
        (self.main, is_done) = self.attempt(&before, job)?;
        self.guest_remembers = is_guest && is_done && cache.is_empty() && !self.had_mishap;
        if let Some(folder) = closed {
            set_mode(&live.join(folder), 0o755).unwrap();
        } else if night == Night::UnmountedDisk {
            fs::remove_dir(&disk).unwrap();
            fs::rename(&away, &disk).unwrap();
        }
        Ok(())
    }
}
