//! Files on disk as the packer's input.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

use super::ahead::Ahead;
use super::assembler::{Assembler, Outcome};
use super::order::{self, Step};
use super::plan::{Plan, lane_memory, unseen_memory};
use super::{CommandInput, PackOptions, PackSummary, dry_run, inputs, pipeline, replace};
use crate::error::{Error, Result};
use crate::format::entry::{Body, Entry};
use crate::format::frame::Features;
use crate::format::name::{escape, split};
use crate::fs::content::{OnDisk, Stream};
use crate::fs::patterns::Patterns;
use crate::fs::scan::Item;
use crate::fs::{Blocking, Guard, Identity, stream};
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::storage::output::Prepared;
use crate::warning::{Warning, WarningKind};

/// Packs `trees` with all that is below them, and the `listed` paths.
pub fn pack(
    trees: &[PathBuf],
    listed: &[PathBuf],
    exclude: Patterns,
    output: Prepared<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<PackSummary> {
    let budget = Budget::new(options.resources);
    let items = inputs::scan(trees, listed, exclude, &output, options, control)?;
    if options.dry_run {
        return Ok(dry_run::summary(&dry_run::of_items(items), |_| false));
    }
    let plan = Plan::new(options, budget, Some(&items), control)?;
    control.tracker().enter(Stage::Ordering);
    let steps = order::arrange(&items, &|_| None, options, budget, control)?;
    let plan = fit_to_steps(plan, &items, &steps)?;
    let old = output.predecessor.clone();
    let renaming = options.renaming()?;
    let names = trees
        .iter()
        .filter(|_| old.is_some())
        .filter_map(|tree| Some(renaming.apply(&inputs::name_of(tree, options).ok()?)))
        .filter(|name| name != b".");
    let mut feeder = Feeder {
        empty_inputs: names.collect(),
        ..Feeder::new(options, control)
    };
    let summary = pipeline::run(&plan, output, |assembler| {
        feeder.feed(items, &steps, assembler)
    })?;
    // If all are empty, that has been said.
    if let Some(old) = old.filter(|_| summary.input_bytes > 0) {
        replace::tell_of_emptied(feeder.empty_inputs, &old, control);
    }
    Ok(summary)
}

/// Tells `plan` how many bytes the `items` are expected to add, as the packing order `steps` has them.
pub fn fit_to_steps<'a>(mut plan: Plan<'a>, items: &[Item], steps: &[Step]) -> Result<Plan<'a>> {
    let growth = |step: &Step| {
        step.inflated?
            .checked_sub(items[step.item as usize].data_len)
    };
    let options = plan.options;
    let memory = |step: &Step| match &items[step.item as usize] {
        item if item.is_stream => unseen_memory(options),
        item if step.chosen != options.searched() => lane_memory(step.chosen, item.len),
        _ => 0,
    };
    let growth = steps.iter().filter_map(growth).fold(0, u64::saturating_add);
    plan = plan.grown(items, growth, steps.iter().map(memory).max().unwrap_or(0))?;
    // Under the header's feature, deflate needs no announcement, which holzar 1.1 could not pass. But the
    // header of an encrypted archive is in the clear.
    let inflates = plan.chooses && steps.iter().any(|step| step.inflated.is_some());
    plan.features.required |=
        Features::DEFLATE * u32::from(inflates && options.encryption.is_none());
    if !items.iter().any(|item| item.is_stream) {
        plan.expected = Some(
            steps
                .iter()
                .fold(0, |sum, step| step.expected.saturating_add(sum)),
        );
    }
    Ok(plan)
}

/// Gives, for an item's index, the file of the last snapshot whose content it still has.
type Unchanged<'a> = &'a dyn Fn(usize) -> Option<&'a Entry>;

/// Reads scanned files into the assembler.
pub struct Feeder<'a> {
    /// The guard against SIGBUS, if large files are to be mapped.
    guard: Option<Guard>,
    first_names: HashMap<Identity, Entry>,
    /// The stored names of the inputs that have given no byte yet, if an archive is being replaced.
    empty_inputs: BTreeSet<Vec<u8>>,
    unchanged: Unchanged<'a>,
    commands: &'a [CommandInput],
    /// How many files were not read, since they are unchanged.
    pub kept_files: u64,
    control: &'a Control,
}

impl<'a> Feeder<'a> {
    pub fn new(options: &'a PackOptions, control: &'a Control) -> Self {
        Self {
            guard: options.map_inputs.then(Guard::install).flatten(),
            first_names: HashMap::new(),
            empty_inputs: BTreeSet::new(),
            unchanged: &|_| None,
            commands: &options.commands,
            kept_files: 0,
            control,
        }
    }

    /// Has the feeder leave the `unchanged` items unread.
    pub fn keeping(self, unchanged: Unchanged<'a>) -> Self {
        Self { unchanged, ..self }
    }

    /// Reads `items` into the archive, in the order of `steps`.
    pub fn feed(
        &mut self,
        items: Vec<Item>,
        steps: &[Step],
        assembler: &mut Assembler<'_>,
    ) -> Result<()> {
        let mut items: Vec<Option<Item>> = items.into_iter().map(Some).collect();
        let mut ahead = Ahead::new(steps);
        for step in steps {
            if let Some(recompressor) = &mut assembler.recompressor {
                ahead.reach(step, &items, recompressor);
            }
            let Some(item) = items[step.item as usize].take() else {
                continue;
            };
            let kept = (self.unchanged)(step.item as usize);
            self.kept_files += u64::from(kept.is_some());
            if !matches!(item.entry.body, Body::File(_)) {
                assembler.add(item.entry)?;
            } else if let Some(index) = item.command {
                assembler.expect(step.expected, step.follows)?;
                self.run(&self.commands[index as usize], item.entry, assembler)?;
            } else if let Some(first) = self
                .first_names
                .get(&item.identity)
                .filter(|_| item.has_links)
            {
                let link = first.linked_as(item.entry.path);
                self.note(&link);
                assembler.add(link)?;
            } else if let Some(old) = kept {
                let entry = Entry {
                    body: old.body.clone(),
                    figures: old.figures,
                    link: None,
                    ..item.entry
                };
                self.first_names
                    .extend(item.has_links.then(|| (item.identity, entry.clone())));
                assembler.add(entry)?;
            } else {
                assembler.end_block_if(|filled| step.starts_block(&item, filled))?;
                assembler.expect(step.expected, step.follows)?;
                self.read(item, assembler)?;
            }
        }
        Ok(())
    }

    /// Stores what `command` prints as `entry`. A part of a dump is worth nothing, so a failure ends the job.
    fn run(
        &mut self,
        command: &CommandInput,
        entry: Entry,
        assembler: &mut Assembler<'_>,
    ) -> Result<()> {
        let action = format!("the command for {} failed", escape(&command.name));
        let printed = self.control.temporaries().run(&command.script);
        let mut printed = Stream(printed.map_err(Error::io(&action))?);
        match assembler.add_file(entry, None, None, &mut printed)? {
            Outcome::Unreadable(error) => {
                self.control.proceed()?;
                return Err(Error::io(&action)(error));
            }
            Outcome::Stored(entry) if entry.size() == 0 => {
                let notice = "its command printed nothing";
                (self.control).warn(Warning::about(&command.name, WarningKind::Notice, notice));
            }
            Outcome::Stored(entry) => self.note(entry),
        }
        Ok(())
    }

    fn read(&mut self, mut item: Item, assembler: &mut Assembler<'_>) -> Result<()> {
        // This is the first of its names that is read, even if the scan met another first.
        item.entry.link = None;
        let disk = item.origin.locate(&item.entry.path);
        let (path, mut has_changed) = (item.entry.path.clone(), false);
        let outcome = if item.is_stream {
            match stream::open(&disk, item.identity) {
                Ok(file) => {
                    assembler.add_file(item.entry, None, None, &mut Stream(Blocking(file)))?
                }
                Err(error) => Outcome::Unreadable(error),
            }
        } else {
            match OnDisk::open(&item).map(|content| content.mapped(self.guard)) {
                Ok(mut content) => {
                    item.entry.modified = content.modified();
                    let (origin, len) = (Some(item.origin), Some(item.data_len));
                    let outcome = assembler.add_file(item.entry, origin, len, &mut content)?;
                    has_changed = content.has_changed();
                    outcome
                }
                Err(error) => Outcome::Unreadable(error),
            }
        };
        match outcome {
            Outcome::Unreadable(error) => {
                (self.control).leave_out(&path, Warning::skipped(&disk, "read", &error))
            }
            Outcome::Stored(entry) => {
                if has_changed {
                    let message = "changed while it was packed; stored as it was read";
                    self.control
                        .warn(Warning::about(&disk, WarningKind::Changed, message));
                }
                if item.has_links {
                    self.first_names.insert(item.identity, entry.clone());
                }
                self.note(entry);
            }
        }
        Ok(())
    }

    fn note(&mut self, stored: &Entry) {
        let mut path = stored.path();
        while !self.empty_inputs.is_empty() && !path.is_empty() && stored.size() > 0 {
            self.empty_inputs.remove(path);
            path = split(path).0;
        }
    }
}
