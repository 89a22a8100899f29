//! One seed's setting and archives, and how a job's outcome is judged.

use std::collections::{BTreeMap, BTreeSet};

use super::checks::{Verdict, ensure};
use super::machine::{KEYS, Machine, Mishap, Outcome};
use super::model::{Archive, Form};
use super::tree;
use crate::dice::Dice;
use crate::remote::kit::S3;

/// How often each thing has happened.
pub type Tally = BTreeMap<String, usize>;

/// What stays the same for all steps of a seed.
#[derive(Debug)]
pub struct Setting {
    pub form: Form,
    pub is_encrypted: bool,
    pub is_signed: bool,
    pub has_transforms: bool,
    pub has_dump: bool,
    /// The recovery records, in percent.
    pub recovery: f32,
}

impl Setting {
    /// The setting of `seed`. Any 24 seeds in a row have each form with each choice of keys, signatures and transforms.
    fn of(seed: u64, dice: &mut Dice) -> Self {
        Self {
            form: [Form::File, Form::Set, Form::S3][seed as usize % 3],
            is_encrypted: seed & 1 != 0,
            is_signed: seed & 2 != 0,
            has_transforms: seed & 4 != 0,
            has_dump: dice.below(3) > 0 && cfg!(unix),
            recovery: dice.pick(&[0.0, 0.5, 5.0, 5.0, 30.0]),
        }
    }
}

/// How a job must end if no mishap befalls it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Due {
    Done,
    /// With exit code 3.
    Incomplete,
    Refused,
    /// The manual allows it to be done or refused.
    Either,
}

pub struct Job {
    /// The command line.
    pub args: String,
    pub due: Due,
    /// The archive that it writes to, as that is once the job is done.
    pub after: Archive,
}

pub struct World {
    pub machine: Machine,
    pub setting: Setting,
    pub dice: Dice,
    /// The archive that is added to.
    pub main: Archive,
    /// A copy of it, which may be out of date.
    pub spare: Option<Archive>,
    /// Whether the last step was a guest's add that has left its cache.
    pub guest_remembers: bool,
    /// Whether a mishap was set for the last job.
    pub had_mishap: bool,
    /// Whether this machine may have changed a history in a way that looks like a rollback, since it took over.
    has_rewritten: bool,
    pub tally: Tally,
    names: usize,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut dice = Dice(seed << 32);
        let mut setting = Setting::of(seed, &mut dice);
        let machine = Machine::new((setting.form == Form::S3).then(S3::new).flatten());
        if setting.form == Form::S3 && machine.s3.is_none() {
            setting.form = Form::Set;
        }
        tree::plant(&machine.sandbox, &mut dice);
        let main = Archive {
            form: setting.form,
            name: "a0".to_owned(),
            snapshots: Vec::new(),
            highest: 0,
            keys: BTreeSet::from_iter(setting.is_encrypted.then_some(KEYS[0])),
            master: 0,
            is_signed: setting.is_signed,
            signings: 0,
            is_scratched: false,
            is_untidy: false,
            may_be_locked: false,
        };
        let (spare, tally) = (None, Tally::new());
        Self {
            machine,
            setting,
            dice,
            main,
            spare,
            guest_remembers: false,
            had_mishap: false,
            has_rewritten: false,
            tally,
            names: 0,
        }
    }

    pub fn count(&mut self, what: impl Into<String>) {
        *self.tally.entry(what.into()).or_default() += 1;
    }

    /// Goes on from the other machine, which is told to accept what it cannot tell from a rollback.
    pub fn change_over(&mut self) {
        self.machine.change_over();
        if std::mem::take(&mut self.has_rewritten) {
            for archive in std::iter::once(&self.main).chain(&self.spare) {
                self.machine.accept_rollback(archive);
            }
        }
    }

    /// A number that nothing has yet.
    pub fn fresh(&mut self) -> usize {
        self.names += 1;
        self.names
    }

    /// `option`, one time in `count`.
    pub fn maybe(&mut self, count: usize, option: &'static str) -> &'static str {
        if self.dice.one_in(count) { option } else { "" }
    }

    /// Runs a `job` on the archive `before`, now and then with a mishap. Gives the archive as it then is, and whether the job is done.
    pub fn attempt(&mut self, before: &Archive, job: Job) -> Verdict<(Archive, bool)> {
        let is_remote = job.args.contains("$AT");
        let mishap = self
            .dice
            .one_in(2)
            .then(|| Mishap::choose(&mut self.dice, is_remote));
        self.perform(before, job, mishap.flatten())
    }

    /// Runs a `job` on the archive `before`, and checks that it leaves that or `job.after`, as its exit code says.
    pub fn perform(
        &mut self,
        before: &Archive,
        job: Job,
        mishap: Option<Mishap>,
    ) -> Verdict<(Archive, bool)> {
        let outcome = self.run_unlocked(before, &job.args, mishap.as_ref())?;
        self.had_mishap = mishap.is_some();
        self.has_rewritten |= job.args.starts_with("copy ") || job.args.contains("--unsigned");
        let newest = before.snapshots.last();
        self.has_rewritten |= newest.is_some_and(|it| job.after.find(&it.label).is_none());
        let (mut before, mut after) = (before.clone(), job.after);
        let is_damaged = before.is_scratched
            || before.is_untidy
            || self.main.is_scratched
            || self.main.is_untidy;
        ensure!(
            is_damaged || outcome.error() != "damaged",
            "nothing is damaged: {outcome}"
        );
        let is_done = [0, 3].contains(&outcome.code);
        // It may have written all, and not have got to remember a history that it has rewritten.
        let may_forget = |it: &Mishap| !is_done || it.name() == "a full disk";
        if mishap.as_ref().is_some_and(may_forget) && !job.args.starts_with("add ") {
            self.machine.accept_rollback(&after);
        }
        if is_done {
            let is_due = match job.due {
                Due::Refused => false,
                Due::Incomplete => outcome.code == 3,
                Due::Done | Due::Either => outcome.code == 0 || is_damaged,
            };
            ensure!(is_due, "it should be {:?}: {outcome}", job.due);
            // A set's job is done with its commit, whatever it cannot write or remove after that.
            after.may_be_locked = mishap.is_some() || before.may_be_locked;
            after.is_untidy |= mishap.is_some() && after.form != Form::File;
            return Ok((self.machine.check(&after)?, true));
        }
        let Some(mishap) = mishap else {
            let asks_for_repair =
                before.is_scratched && outcome.said.contains("`holzar repair` can repair");
            let may_refuse = asks_for_repair || [Due::Refused, Due::Either].contains(&job.due);
            ensure!(
                may_refuse && outcome.code < 3,
                "it should be {:?}: {outcome}",
                job.due
            );
            self.count("ended by a refusal");
            return Ok((self.machine.check(&before)?, false));
        };
        ensure!(
            [1, 2, 130, 137, 143].contains(&outcome.code),
            "it ends with {outcome}"
        );
        self.count(format!("ended by {}", mishap.name()));
        let is_untidy = outcome.code == 137 || before.form != Form::File;
        before.is_untidy |= is_untidy;
        after.is_untidy = before.is_untidy;
        (before.may_be_locked, after.may_be_locked) = (true, true);
        after.is_scratched |= before.is_scratched;
        // A copy that appends may end after any whole snapshot.
        if job.args.starts_with("copy ") && after.snapshots.starts_with(&before.snapshots) {
            let count = self.machine.count_snapshots(&after);
            after
                .snapshots
                .truncate(count.max(before.snapshots.len() + 1));
        }
        match self.machine.check(&before) {
            Ok(before) => Ok((before, false)),
            Err(wrong) if job.due == Due::Refused => Err(wrong),
            Err(wrong) => match self.machine.check(&after) {
                Ok(after) => Ok((after, false)),
                Err(other) => Err(format!("neither as before: {wrong}\nnor as after: {other}")),
            },
        }
    }

    /// Runs a job on `archive`, and once more after `unlock` if a dead writer's lock may be in its way.
    fn run_unlocked(
        &mut self,
        archive: &Archive,
        args: &str,
        mishap: Option<&Mishap>,
    ) -> Verdict<Outcome> {
        let outcome = self.machine.run(args, mishap);
        if outcome.error() != "busy" {
            return Ok(outcome);
        }
        ensure!(
            archive.may_be_locked && archive.form != Form::File,
            "nobody has it: {outcome}"
        );
        self.machine.unlock(archive);
        self.count("step unlock");
        Ok(self.machine.run(args, mishap))
    }
}
