//! Damage to an archive's files, within what its records promise and beyond, and its repair.

use std::collections::BTreeSet;
use std::fs;

use super::checks::{Verdict, ensure};
use super::machine::Machine;
use super::model::{Archive, Form, Snapshot};
use super::world::{Due, Job, World};
use crate::sandbox::noise;

/// Changes each of `len` bytes from `at` on.
fn spoil(bytes: &mut [u8], at: usize, len: usize) {
    for (byte, change) in bytes[at..].iter_mut().zip(noise(at as u64, len)) {
        *byte ^= change.max(1);
    }
}

impl Machine {
    /// The paths of an archive's files, but for locks and what is half written.
    fn files(&self, archive: &Archive) -> Vec<String> {
        let names = match (&self.s3, archive.form) {
            (_, Form::File) => return vec![archive.name.clone()],
            (Some(s3), Form::S3) => {
                Vec::from_iter(s3.list(&archive.name).into_iter().map(|it| it.0))
            }
            _ => self.sandbox.names(&archive.name),
        };
        let own = names
            .iter()
            .filter(|it| it.ends_with(".holz") && !it.starts_with("lock-"));
        own.map(|it| format!("{}/{it}", archive.name)).collect()
    }

    fn load(&self, form: Form, path: &str) -> Vec<u8> {
        match (&self.s3, form) {
            (Some(s3), Form::S3) => s3.get(path).unwrap(),
            _ => self.sandbox.read(path),
        }
    }

    /// Gives a file these `bytes`, or removes it.
    fn store(&self, form: Form, path: &str, bytes: Option<&[u8]>) {
        match (self.s3.as_ref().filter(|_| form == Form::S3), bytes) {
            (Some(s3), Some(bytes)) => s3.put(path, bytes),
            (Some(s3), None) => s3.remove(path),
            (None, Some(bytes)) => self.sandbox.write(path, bytes),
            (None, None) => fs::remove_file(self.sandbox.path(path)).unwrap(),
        }
    }
}

impl World {
    /// Spoils a run of bytes that the records promise to repair, or removes a file that has a twin.
    pub fn scratch(&mut self, mut archive: Archive) -> Verdict<Archive> {
        // A tail has no records, and a file may lack its twin already.
        if archive.is_untidy {
            return self.repair(archive);
        }
        let info = self.machine.ask(&format!("info {}", archive.reading()));
        let promise = &info.summary()["recovery"];
        let run = promise["burst_bytes"]
            .as_u64()
            .filter(|_| promise["unprotected_bytes"] == 0);
        let is_due = self.setting.recovery > 0.5;
        ensure!(
            run > Some(0) || !is_due,
            "its records promise only {promise}"
        );
        let path = self.dice.pick(&self.machine.files(&archive));
        let mut bytes = self.machine.load(archive.form, &path);
        let has_twin = archive.form != Form::File && !path.contains("/volume-");
        let len = match run {
            _ if has_twin => 1 + self.dice.below(bytes.len()),
            Some(run @ 1..) => 1 + self.dice.below(run as usize),
            _ => return Ok(archive),
        };
        if has_twin && self.dice.one_in(3) {
            self.machine.note(format!("{path} is removed"));
            self.machine.store(archive.form, &path, None);
        } else {
            let at = self.spot(bytes.len());
            self.machine.note(format!(
                "{path} of {} bytes is spoiled at {at} for {len}",
                bytes.len()
            ));
            spoil(&mut bytes, at, len);
            self.machine.store(archive.form, &path, Some(&bytes));
        }
        archive.is_scratched = true;
        let archive = self.machine.check(&archive)?;
        ensure!(
            archive.is_scratched || archive.form != Form::File,
            "test finds no damage"
        );
        Ok(archive)
    }

    /// A place in a file of `len` bytes. Its two ends, where the heads and the catalogs are, come up more often.
    fn spot(&mut self, len: usize) -> usize {
        match self.dice.below(5) {
            0 => self.dice.below(len.min(400)),
            1 => len - 1 - self.dice.below(len.min(1500)),
            _ => self.dice.below(len),
        }
    }

    pub fn repair(&mut self, before: Archive) -> Verdict<Archive> {
        let (args, mut after) = (format!("repair {}", before.place()), before.clone());
        after.is_scratched &= before.is_untidy;
        if before.form != Form::File {
            (after.is_untidy, after.is_scratched) = (false, false);
        }
        let due = if before.is_untidy && before.form == Form::File {
            Due::Either
        } else {
            Due::Done
        };
        Ok(self.attempt(&before, Job { args, due, after })?.0)
    }

    /// Gives a single file other records, and repairs it on the way. A set gets them from `prune`.
    pub fn protect(&mut self, before: Archive) -> Verdict<Archive> {
        let (place, mut after) = (before.place(), before.clone());
        let mut args = match before.form {
            Form::File => format!("protect {place}"),
            _ => format!("prune {place}{}{}", before.identity(), before.signing()),
        };
        args += self.dice.pick(&[" --recovery 5", " --recovery 30"]);
        after.is_scratched &= before.form != Form::File;
        let due = if before.is_untidy {
            Due::Either
        } else {
            Due::Done
        };
        Ok(self.attempt(&before, Job { args, due, after })?.0)
    }

    /// Ruins a part of a duplicate of `archive`, and runs a job on that. No byte may come out wrong, no gap be silent, and the job lose no more.
    pub fn wreck(&mut self, archive: Archive) -> Verdict<Archive> {
        let mut wreck = Archive {
            name: format!("a{}", self.fresh()),
            ..archive.clone()
        };
        // A signature refuses what is to be salvaged.
        wreck.is_signed &= self.dice.one_in(3);
        let files = self.machine.files(&archive);
        let (victim, form) = (self.dice.pick(&files), archive.form);
        let (mut lacks_volume, mut lacks_end) = (false, false);
        for path in &files {
            let mut bytes = self.machine.load(form, path);
            let new = path.replacen(&archive.name, &wreck.name, 1);
            // Both twins of a commit or a key get it.
            if path.replace(".copy", "") == victim.replace(".copy", "") {
                let (len, at, run) = (
                    bytes.len(),
                    self.spot(bytes.len()),
                    self.dice.pick(&[1, 600, 20_000]),
                );
                let harm = self.dice.pick(&["lost", "cut", "zeroed", "spoiled"]);
                self.machine.note(format!(
                    "{new} is {path} of {len} bytes, {harm} at {at} for {run}"
                ));
                lacks_end = form == Form::File && (harm == "cut" || at + run >= len);
                match harm {
                    "lost" if path.contains("/volume-") => {
                        lacks_volume = true;
                        continue;
                    }
                    "cut" => bytes.truncate(at),
                    "zeroed" => bytes[at..len.min(at + run)].fill(0),
                    _ => spoil(&mut bytes, at, run),
                }
            }
            self.machine.store(form, &new, Some(&bytes));
        }
        let saved = self.salvage_all(&wreck)?;
        let is_whole = saved.len() == wreck.snapshots.iter().flat_map(Snapshot::files).count();
        let tested = self.machine.ask(&format!("test {}", wreck.reading()));
        ensure!(
            is_whole || tested.code == 1,
            "test misses the loss: {tested}"
        );
        // A file that is ruined from a snapshot's records on has no trace of the later ones.
        if lacks_end && !tested.said.contains("unfinished") {
            let is_there = |it: &Snapshot| saved.iter().any(|(label, _)| *label == it.label);
            let newest = wreck.snapshots.iter().rposition(is_there);
            wreck.snapshots.truncate(newest.unwrap_or(0) + 1);
        }
        let mut stay = wreck.clone();
        let (place, identity) = (wreck.place(), wreck.identity());
        match self.dice.below(5) {
            0 => {
                let repaired = self.machine.run(&format!("repair {place}"), None);
                // Without the key it cannot know an encrypted set's volumes, and says so.
                let is_excused = lacks_volume && repaired.said.contains("tell of missing volumes");
                if repaired.code == 0 && !is_excused {
                    self.machine.check(&wreck)?;
                }
            }
            1 if wreck.snapshots.len() > 1 => {
                let dropped = stay.snapshots.remove(0).label;
                let args = format!(
                    "prune {place}{identity} --drop {dropped}{}",
                    wreck.signing()
                );
                self.machine.run(&args, None);
            }
            2 => {
                let to = self.new_copy(&wreck);
                let job = self.copying(&wreck, &to);
                if self.machine.run(&job.args, None).code == 0 {
                    self.machine.check(&job.after)?;
                }
            }
            _ => {
                let job = self.adding(&wreck, false);
                // On another machine only `--verify` reads old blocks.
                let verify = if form == Form::S3 {
                    " --verify"
                } else {
                    self.maybe(3, " --verify")
                };
                let args = [&job.args, &self.inputs("cat dump"), verify].concat();
                if [0, 3].contains(&self.machine.run(&args, None).code) {
                    stay.is_signed = job.after.is_signed;
                    let new = job.after.snapshots.last().unwrap();
                    let restored = self.machine.salvage(&stay, new)?;
                    let lost = Vec::from_iter(new.files().filter(|it| !restored.contains(*it)));
                    ensure!(lost.is_empty(), "the new snapshot lacks {lost:?}");
                }
            }
        }
        let left = self.salvage_all(&stay)?;
        let lost = Vec::from_iter(
            saved
                .difference(&left)
                .filter(|it| stay.find(&it.0).is_some()),
        );
        ensure!(lost.is_empty(), "the job has lost {lost:?}");
        Ok(archive)
    }

    /// The files that come out of `wreck`, each after its snapshot's label.
    fn salvage_all(&self, wreck: &Archive) -> Verdict<BTreeSet<(String, String)>> {
        let mut all = BTreeSet::new();
        for snapshot in &wreck.snapshots {
            let files = self.machine.salvage(wreck, snapshot)?;
            all.extend(files.into_iter().map(|path| (snapshot.label.clone(), path)));
        }
        Ok(all)
    }
}
