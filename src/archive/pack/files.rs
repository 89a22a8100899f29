//! Files on disk as the packer's input.

use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use super::order::Step;
use super::{Assembler, Outcome, PackOptions};
use crate::archive::{Control, Error, Result};
use crate::format::entry::{Body, Entry};
use crate::format::name::escape;
use crate::tree::bytes_of;
use crate::tree::content::OnDisk;
use crate::tree::os::Identity;
use crate::tree::os::map::Guard;
use crate::tree::patterns::Patterns;
use crate::tree::scan::{Item, Rules, Scanner, Watcher, is_excluded, stored_name};
use crate::tree::warning::{Warning, WarningKind};

impl Watcher for Control {
    fn warn(&self, warning: Warning) {
        Control::warn(self, warning);
    }

    fn found(&self, item: &Item) -> bool {
        self.settle(|progress| {
            *progress.total_files.get_or_insert(0) +=
                u64::from(matches!(item.entry.body, Body::File(_)));
            *progress.total_bytes.get_or_insert(0) += item.data_len;
        });
        self.proceed().is_ok()
    }
}

/// Everything to pack, in tree order. A tree that is missing, or would collide, fails at once.
pub fn scan(
    trees: &[PathBuf],
    listed: &[PathBuf],
    exclude: Patterns,
    own_output: Option<Identity>,
    options: &PackOptions,
    control: &Control,
) -> Result<Vec<Item>> {
    let mut named: HashMap<Vec<u8>, (&PathBuf, Identity)> = HashMap::with_capacity(trees.len());
    let mut roots = Vec::with_capacity(trees.len());
    for tree in trees {
        if is_excluded(tree, &exclude, options.dereference, control) {
            continue;
        }
        let found = if options.dereference {
            tree.metadata()
        } else {
            tree.symlink_metadata()
        };
        let identity = found
            .map(|found| (found.dev(), found.ino()))
            .map_err(Error::at("read", tree))?;
        let shown = escape(bytes_of(tree));
        if own_output.is_some()
            && tree.metadata().ok().map(|found| (found.dev(), found.ino())) == own_output
        {
            return Err(Error::Invalid(format!(
                "{shown} is both an input and the output"
            )));
        }
        let name = stored_name(tree).map_err(Error::at("read", tree))?;
        match named.insert(name.clone(), (tree, identity)) {
            None => roots.push((tree, name)),
            Some((_, other)) if other == identity => {
                control.warn(Warning::about(
                    bytes_of(tree),
                    WarningKind::Notice,
                    "is given twice, and stored once",
                ));
            }
            Some((other, _)) => {
                let (other, name) = (escape(bytes_of(other)), escape(&name));
                return Err(Error::Invalid(format!(
                    "{other} and {shown} would both be stored as {name}"
                )));
            }
        }
    }
    let PackOptions {
        gitignore,
        one_file_system,
        dereference,
        ..
    } = *options;
    let rules = Rules {
        exclude,
        gitignore,
        one_file_system,
        dereference,
        own_output,
    };
    let mut scanner = Scanner::new(&rules, control);
    for (tree, name) in roots {
        scanner.walk(tree, &name);
    }
    scanner.list(listed.iter());
    control.proceed()?;
    scanner.finish().map_err(|path| {
        Error::Invalid(format!(
            "two inputs would both be stored as {}",
            escape(&path)
        ))
    })
}

/// Reads `items` into the archive, in the order of `steps`.
pub fn feed(
    items: Vec<Item>,
    steps: &[Step],
    options: &PackOptions,
    assembler: &mut Assembler<'_>,
    control: &Control,
) -> Result<()> {
    let mut items: Vec<Option<Item>> = items.into_iter().map(Some).collect();
    let mut first_names: HashMap<Identity, Entry> = HashMap::new();
    let guard = options.map_inputs.then(Guard::install).flatten();
    for step in steps {
        let Some(mut item) = items[step.item as usize].take() else {
            continue;
        };
        if !matches!(item.entry.body, Body::File(_)) {
            assembler.add(item.entry)?;
            continue;
        }
        if let Some(first) = first_names.get(&item.identity).filter(|_| item.has_links) {
            assembler.add(first.linked_as(item.entry.path))?;
            continue;
        }
        // This is the first of its names that is read, even if the scan met another first.
        item.entry.link = None;
        assembler.expect(step.expected, step.follows)?;
        let disk = item.origin.locate(&item.entry.path);
        let mut content = match OnDisk::open(&item, options.dereference) {
            Ok(content) => content.mapped(guard),
            Err(error) => {
                control.warn(Warning::skipped(&disk, "read", &error));
                continue;
            }
        };
        item.entry.modified = content.modified();
        match assembler.add_file(
            item.entry,
            Some(item.origin),
            Some(item.data_len),
            &mut content,
        )? {
            Outcome::Unreadable(error) => control.warn(Warning::skipped(&disk, "read", &error)),
            Outcome::Stored(entry) => {
                if content.has_changed() {
                    control.warn(Warning::about(
                        &disk,
                        WarningKind::Changed,
                        "changed while it was packed; stored as it was read",
                    ));
                }
                if item.has_links {
                    first_names.insert(item.identity, entry.clone());
                }
            }
        }
    }
    Ok(())
}
