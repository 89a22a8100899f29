//! Says where the inputs of a snapshot are, so that `prune` can tell when the last of one goes.

use std::path::{Component, Path, PathBuf};

use crate::fs::slashed;
use crate::pack::{Input, PackOptions};

/// More inputs than this are recorded as the one folder that holds them all.
const MOST_SOURCES: usize = 100;

/// Where `input` is: absolute paths in order, none below another, and words for each stream.
///
/// The paths of a list stand for themselves only if it is recursive. Otherwise a program has
/// probably made it, and they come and go.
pub fn of(input: &Input<'_>, options: &PackOptions) -> Vec<Vec<u8>> {
    let (trees, listed) = match input {
        Input::Paths { trees, listed } => (trees, listed),
        Input::Tar(_) | Input::Archive(_) => return vec![b"tar:".to_vec()],
        Input::Stream { name, .. } => return vec![[b"stream:", &name[..]].concat()],
    };
    let here = std::env::current_dir().unwrap_or_default();
    let locate = |path: &PathBuf| absolute(&here, path);
    let mut paths = Vec::from_iter(trees.iter().map(locate));
    match options.recursive {
        true => paths.extend(listed.iter().map(locate)),
        false => paths.extend(listed.iter().map(locate).reduce(shared_folder)),
    }
    paths.sort();
    paths.dedup_by(|path, above| path.starts_with(above));
    if paths.len() > MOST_SOURCES {
        paths = Vec::from_iter(paths.into_iter().reduce(shared_folder));
    }
    let commands = options.commands.iter().take(MOST_SOURCES);
    let commands = commands.map(|command| [b"stream:", &command.name[..]].concat());
    paths
        .iter()
        .map(|path| slashed(path).into_owned())
        .chain(commands)
        .collect()
}

/// `path` as seen from the root and not from `here`. Links stay, since their targets may change each night.
pub fn absolute(here: &Path, path: &Path) -> PathBuf {
    let mut whole = PathBuf::new();
    for component in here.join(path).components() {
        match component {
            Component::ParentDir => drop(whole.pop()),
            name => whole.push(name),
        }
    }
    whole
}

/// The longest path that is or holds both `a` and `b`.
fn shared_folder(mut a: PathBuf, b: PathBuf) -> PathBuf {
    while !b.starts_with(&a) && a.pop() {}
    a
}
