//! Choosing a step, and the steps that keep an archive: pruning, copying, keys and signatures.

use std::collections::BTreeSet;

use super::checks::Verdict;
use super::machine::KEYS;
use super::model::{Archive, Form};
use super::tree;
use super::world::{Due, Job, World};

/// With more snapshots than this the next step prunes, since each step restores them all.
const MOST_SNAPSHOTS: usize = 5;

/// A step that changes one archive, and gives it back.
type Upkeep = fn(&mut World, Archive) -> Verdict<Archive>;

impl World {
    pub fn step(&mut self) -> Verdict {
        let (count, is_encrypted) = (self.main.snapshots.len(), self.setting.is_encrypted);
        let (name, upkeep): (_, Upkeep) = match self.dice.below(32) {
            _ if count == 0 => return self.add(),
            _ if count > MOST_SNAPSHOTS => ("prune", Self::prune),
            0..3 if count > 1 => ("prune", Self::prune),
            3 | 4 => ("delete", Self::delete),
            5 | 6 if is_encrypted => ("key add or remove", Self::change_keys),
            7 if self.setting.is_signed => ("sign", Self::sign),
            8 if self.setting.is_signed && !self.main.is_signed => ("sign", Self::sign),
            9..12 if !self.main.is_scratched => ("damage within the promise", Self::scratch),
            9..13 => ("repair", Self::repair),
            13 | 14 => ("damage beyond repair", Self::wreck),
            15..19 => ("copy", Self::copy),
            19 if is_encrypted => ("copy --rekey", Self::rekey),
            20 if self
                .spare
                .as_ref()
                .is_some_and(|it| !it.snapshots.is_empty()) =>
            {
                self.machine
                    .note("the copy takes the archive's place".to_owned());
                self.count("step going on with the copy");
                (self.main, self.guest_remembers) = (self.spare.take().unwrap(), false);
                return Ok(());
            }
            21 => ("protect", Self::protect),
            22 => {
                self.change_over();
                self.count("step going on from the other machine");
                self.guest_remembers = false;
                return Ok(());
            }
            _ => return self.add(),
        };
        self.count(format!("step {name}"));
        self.guest_remembers = false;
        let suits_a_copy = ["prune", "repair", "damage within the promise"].contains(&name);
        let is_for_spare = self.dice.one_in(5) && suits_a_copy;
        match self.spare.take_if(|it| {
            is_for_spare && it.snapshots.len() > 1 && (name == "repair" || !it.is_scratched)
        }) {
            Some(spare) => self.spare = Some(upkeep(self, spare)?),
            None => self.main = upkeep(self, self.main.clone())?,
        }
        Ok(())
    }

    /// Runs `command`, which writes `before` anew as `after`.
    fn rewrite(&mut self, before: &Archive, command: &str, mut job: Job) -> Verdict<Archive> {
        let cache = self.maybe(8, " --no-cache");
        job.args = format!(
            "{command} {}{} {}{cache}",
            before.place(),
            before.identity(),
            job.args
        );
        job.args += self.dice.pick(&[" --level 0", " --level 1"]);
        Ok(self.attempt(before, job)?.0)
    }

    fn prune(&mut self, before: Archive) -> Verdict<Archive> {
        let (mut after, count, mut due) = (before.clone(), before.snapshots.len(), Due::Done);
        let mut args;
        if self.dice.one_in(2) {
            let dropped = after.snapshots.remove(self.dice.below(count));
            args = format!("--drop {}", dropped.label);
            if before.spared(&after.snapshots).is_some() {
                due = Due::Refused;
            }
        } else {
            let kept = 1 + self.dice.below(count.min(4));
            let spared = before.spared(&after.snapshots[count - kept..]);
            let dropped = after.snapshots.drain(..count - kept);
            let spared = Vec::from_iter(dropped.filter(|it| Some(&it.label) == spared.as_ref()));
            after.snapshots.splice(..0, spared);
            args = format!("--keep-last {kept}");
        }
        if before.form != Form::File {
            args += self.dice.pick(&["", " --max-unused 0", " --max-unused 60"]);
        }
        args += before.signing();
        self.rewrite(&before, "prune", Job { args, due, after })
    }

    fn delete(&mut self, before: Archive) -> Verdict<Archive> {
        let paths = tree::loose(&self.dice.pick(&before.snapshots).tree, |_| true);
        if paths.is_empty() {
            return Ok(before);
        }
        let (path, mut after) = (self.dice.pick(&paths), before.clone());
        after.snapshots.iter_mut().for_each(|it| it.remove(&path));
        let args = path + before.signing();
        self.rewrite(
            &before,
            "delete",
            Job {
                args,
                due: Due::Done,
                after,
            },
        )
    }

    fn sign(&mut self, mut before: Archive) -> Verdict<Archive> {
        before.signings += usize::from(!before.is_signed);
        let (args, mut after) = ("--key signer.key".to_owned(), before.clone());
        after.is_signed = true;
        self.rewrite(
            &before,
            "sign",
            Job {
                args,
                due: Due::Done,
                after,
            },
        )
    }

    fn change_keys(&mut self, before: Archive) -> Verdict<Archive> {
        let (key, place, mut after) = (self.dice.pick(&KEYS), before.place(), before.clone());
        let (mut args, mut due) = (format!("key add {place} -R {key}.pub"), Due::Done);
        if after.keys.remove(key) {
            args = format!("key remove {place} $(cat {key}.pub)");
            if after.keys.is_empty() {
                due = Due::Refused;
            }
        } else if self.dice.one_in(3) {
            (args, after.keys) = (args + " --replace", BTreeSet::from([key]));
        } else {
            after.keys.insert(key);
        }
        args += &(before.identity() + &after.identity());
        let job = |due, after| Job {
            args: args.clone(),
            due,
            after,
        };
        let (mut now, is_done) = self.attempt(&before, job(due, after.clone()))?;
        // After a failure the old keys may open it, or the new ones, or both, until the command is run again.
        if !is_done && due == Due::Done {
            now.keys = after.keys;
            now = self.perform(&now, job(Due::Either, now.clone()), None)?.0;
        }
        self.machine.check_keys(&now).map(|()| now)
    }

    /// The model of a copy of `from` that is not there yet.
    pub fn new_copy(&mut self, from: &Archive) -> Archive {
        let forms = [Form::File, Form::Set, Form::S3];
        Archive {
            form: self
                .dice
                .pick(&forms[..2 + usize::from(self.machine.s3.is_some())]),
            name: format!("a{}", self.fresh()),
            snapshots: Vec::new(),
            highest: 0,
            is_scratched: false,
            is_untidy: false,
            may_be_locked: false,
            ..from.clone()
        }
    }

    /// The job that copies `from` to `to`, with no regard to what that has.
    pub fn copying(&mut self, from: &Archive, to: &Archive) -> Job {
        let keys = from.identity() + &to.identity();
        let mut args = format!(
            "copy {} {}{keys}{}",
            from.place(),
            to.place(),
            from.signing()
        );
        if to.snapshots.is_empty() {
            args += self.new_volumes(to.form);
            args += if to.form == Form::File {
                " --single-file"
            } else {
                ""
            };
        }
        if from.master != to.master {
            args += " --rekey";
            args += &if to.snapshots.is_empty() {
                to.recipients()
            } else {
                String::new()
            };
        }
        let mut after = to.clone();
        (after.snapshots, after.is_signed) = (from.snapshots.clone(), from.is_signed);
        Job {
            args,
            due: Due::Done,
            after,
        }
    }

    /// Makes the spare copy, or brings it up to date.
    fn copy(&mut self, from: Archive) -> Verdict<Archive> {
        let is_of_use = |it: &Archive| !it.snapshots.is_empty() || it.keys == from.keys;
        let to = (self.spare.take().filter(is_of_use)).unwrap_or_else(|| self.new_copy(&from));
        let mut job = self.copying(&from, &to);
        let would_lose = (to.snapshots.iter()).any(|it| from.find(&it.label) != Some(it));
        let common = (to.snapshots.iter()).filter_map(|it| Some(from.find(&it.label)? == it));
        let are_same = Vec::from_iter(common);
        let is_kin =
            !are_same.is_empty() && (from.master == to.master || !are_same.contains(&false));
        if would_lose && self.dice.one_in(4) {
            job.due = Due::Refused;
        } else if would_lose {
            job.args += " --mirror";
            job.due = if is_kin { Due::Done } else { Due::Either };
        } else if from.signings != to.signings {
            // New signatures look like another archive's to a machine that has seen the old ones there.
            job.args += " --mirror";
        }
        let may_be_stranger = job.due == Due::Either;
        let (to, is_done) = self.attempt(&to, job)?;
        self.machine.check_keys(&to)?;
        self.spare = (is_done || !may_be_stranger).then_some(to);
        Ok(from)
    }

    /// Makes a new spare copy under a master key of its own, and perhaps goes on with that.
    fn rekey(&mut self, from: Archive) -> Verdict<Archive> {
        let mut to = self.new_copy(&from);
        (to.master, to.keys) = (self.fresh(), BTreeSet::from([self.dice.pick(&KEYS)]));
        let job = self.copying(&from, &to);
        let (to, is_done) = self.attempt(&to, job)?;
        self.machine.check_keys(&to)?;
        let goes_on = is_done && self.dice.one_in(2);
        self.spare = (!goes_on).then(|| to.clone());
        Ok(if goes_on { to } else { from })
    }
}
