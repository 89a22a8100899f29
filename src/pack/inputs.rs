//! Checks the inputs against each other and against the output, and has them scanned.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use super::PackOptions;
use crate::error::{Error, Result};
use crate::format::entry::Body;
use crate::format::limits;
use crate::format::name::{self, escape};
use crate::format::snapshot::omissions::Root;
use crate::fs::patterns::{Patterns, spellings_of};
use crate::fs::predecessor::Predecessor;
use crate::fs::renaming::collision;
use crate::fs::scan::{
    Item, Markers, Rules, Scanner, Watcher, is_excluded, stored_name, whole_name,
};
use crate::fs::{FileType, Identity, bytes_of, file, path_of, stream};
use crate::job::Control;
use crate::storage::output::Prepared;
use crate::warning::{Warning, WarningKind};

impl Watcher for Control {
    fn warn(&self, warning: Warning) {
        Control::warn(self, warning);
    }

    fn leave_out(&self, path: &[u8], warning: Warning) {
        Control::leave_out(self, path, warning);
    }

    fn omit(&self, path: &[u8]) {
        self.record(|omissions| omissions.add(path));
    }

    fn walks(&self, disk: &[u8], name: &[u8], stored: &[u8]) {
        self.record(|omissions| {
            let mut root = Root {
                path: stored.to_vec(),
                ..Root::default()
            };
            if !omissions.patterns.is_empty() {
                (root.name, root.spellings) = (name.to_vec(), spellings_of(path_of(disk)));
            }
            omissions.roots.push(root);
        });
    }

    fn found(&self, item: &Item) -> bool {
        self.tracker().update(|progress| {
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
    output: &Prepared<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<Vec<Item>> {
    let old = output.predecessor.as_deref();
    let is_ours =
        !output.is_special && old.is_none_or(|old| is_earlier_output(old, !listed.is_empty()));
    let rules = Rules {
        exclude,
        markers: Markers::new(options.exclude_caches, &options.exclude_if_present)
            .map_err(Error::Invalid)?,
        renaming: options.renaming()?,
        ignore_links: options.normalize_modes,
        gitignore: options.gitignore,
        one_file_system: options.one_file_system,
        dereference: options.dereference,
        dereference_args: options.dereference_args,
        read_special: options.read_special,
        recursive: options.recursive,
        ignore_holes: options.reproducible.is_some(),
        own_output: output.identity.filter(|_| is_ours),
        own_cache: output.cache,
    };
    control.record(|omissions| {
        omissions.patterns.clone_from(&options.exclude);
        omissions.markers.clone_from(&options.exclude_if_present);
        (omissions.gitignore, omissions.caches) = (options.gitignore, options.exclude_caches);
    });
    let mut scanner = Scanner::new(&rules, control);
    for (index, command) in (0..).zip(&options.commands) {
        scanner.command(index, stream_name(&command.name)?);
    }
    for (tree, name) in name_trees(trees, &rules, output, options, control)? {
        scanner.walk(tree, &name, trees.len() + listed.len() == 1);
    }
    scanner.list(listed);
    control.proceed()?;
    let items = scanner.finish().map_err(Error::Invalid)?;
    if let Some(item) = items
        .iter()
        .find(|item| !is_ours && is_overwritten(item, output))
    {
        return Err(both(&item.origin.locate(&item.entry.path)));
    }
    // Asking for everything to be left out gives an empty archive, but never at the cost of another.
    let may_be_meant = old.is_none() && (!rules.exclude.is_empty() || rules.gitignore);
    if items.is_empty() && trees.len() + listed.len() > 0 && !may_be_meant {
        return Err(Error::NothingStored);
    }
    if items.iter().any(|item| item.is_stream) {
        control
            .tracker()
            .update(|progress| progress.total_bytes = None);
    }
    Ok(items)
}

/// Whether `old` is left out where it lies among the inputs. Otherwise it counts as one of the user's files.
fn is_earlier_output(old: &Predecessor, has_list: bool) -> bool {
    let stands_in = old.status.len == 0 || old.path.extension() == Some("holz".as_ref());
    old.is_archive() || !has_list && old.status.kind == FileType::RegularFile && stands_in
}

/// Whether writing the output would cost `item`, or would feed it.
fn is_overwritten(item: &Item, output: &Prepared<'_>) -> bool {
    let is_target = Some(item.identity) == output.identity;
    match &output.predecessor {
        None => is_target && item.is_stream,
        Some(old) if old.status.kind == FileType::Symlink => {
            item.is_named && (is_target || item.identity == old.status.identity)
        }
        Some(_) => is_target,
    }
}

fn both(input: &[u8]) -> Error {
    Error::Invalid(format!("{} is both an input and the output", escape(input)))
}

/// The tidy path of the stream called `name`. Fails unless that is a relative path.
pub fn stream_name(name: &[u8]) -> Result<Vec<u8>> {
    let entry = stream::entry(name::tidy(name));
    if name.starts_with(b"/")
        || !name::is_confined(&entry.path)
        || limits::check_names(&entry).is_err()
    {
        let name = escape(name);
        return Err(Error::Invalid(format!(
            "`{name}` is no relative path for a file"
        )));
    }
    Ok(entry.path.into())
}

/// The path that the input `tree` has before it is stripped and gets the prefix.
pub fn name_of(tree: &Path, options: &PackOptions) -> io::Result<Vec<u8>> {
    match options.keep_paths {
        true => Ok(whole_name(tree)),
        false => stored_name(tree),
    }
}

/// The trees that are to be walked, each with its stored name.
fn name_trees<'a>(
    trees: &'a [PathBuf],
    rules: &Rules,
    output: &Prepared<'_>,
    options: &PackOptions,
    control: &Control,
) -> Result<Vec<(&'a Path, Vec<u8>)>> {
    let mut named: HashMap<Vec<u8>, (&Path, Identity)> = HashMap::with_capacity(trees.len());
    let mut roots = Vec::with_capacity(trees.len());
    let output = output.identity.filter(|_| !output.is_special);
    for tree in trees.iter().map(PathBuf::as_path) {
        let whole = options.keep_paths.then(|| whole_name(tree));
        if is_excluded(tree, whole.as_deref(), rules, control) {
            continue;
        }
        let name = name_of(tree, options).map_err(Error::at("read", tree))?;
        let status = stream::check_descriptor(bytes_of(tree))
            .and_then(|()| file::status_of(tree, rules.follows(tree)));
        let status = match status {
            Err(error) if options.ignore_absent && error.kind() == io::ErrorKind::NotFound => {
                let warning =
                    Warning::about(bytes_of(tree), WarningKind::Skipped, "is absent; left out");
                control.leave_out(&rules.renaming.apply(&name), warning);
                continue;
            }
            status => status.map_err(Error::at("read", tree))?,
        };
        let identity = status.identity;
        if status.kind != FileType::Directory && rules.renaming.swallows(&name) {
            let tree = escape(bytes_of(tree));
            return Err(Error::Invalid(format!(
                "--strip-components leaves nothing of the input {tree}"
            )));
        }
        if output.is_some() && file::identity_of(tree) == output {
            return Err(both(bytes_of(tree)));
        }
        match named.insert(name.clone(), (tree, identity)) {
            None => roots.push((tree, name)),
            Some((_, other)) if other == identity => {
                control.warn(Warning::about(
                    bytes_of(tree),
                    WarningKind::Notice,
                    "is given twice, and stored once",
                ));
            }
            // Only what is in them is stored, and the scan finds any of that which collides.
            Some(_) if rules.renaming.swallows(&name) => roots.push((tree, name)),
            Some((other, _)) => {
                let mut message = collision(
                    bytes_of(other),
                    bytes_of(tree),
                    &rules.renaming.apply(&name),
                );
                if !options.keep_paths {
                    message += "; --keep-paths stores each under its whole path";
                }
                return Err(Error::Invalid(message));
            }
        }
    }
    Ok(roots)
}
