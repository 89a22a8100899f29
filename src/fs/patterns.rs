//! The patterns of `--include` and `--exclude`, and which part of a path each may see.

use std::collections::HashMap;
use std::path::Path;

use super::glob::{self, Anchor, Component, Glob, matches_all, matches_end};
use super::sys::{path_of, root_len, slashed};
use crate::format::name::{components, escape};

/// Shell patterns that match the end of a path, at a component's start.
///
/// `*` stops at a slash and `**` does not. A leading slash ties a pattern to the path's start, and
/// a trailing one to folders.
#[derive(Debug, Default)]
pub struct Patterns {
    /// The patterns that end in a literal name, so that a long list of paths stays quick.
    by_name: HashMap<Vec<u8>, Vec<Glob>>,
    others: Vec<Glob>,
}

impl Patterns {
    /// Parses `patterns`. Fails with a message that names the bad pattern.
    pub fn new(patterns: &[String]) -> Result<Self, String> {
        let mut all = Self::default();
        for pattern in patterns {
            let globs = glob::parse(pattern)
                .map_err(|why| format!("bad pattern {}: {why}", escape(pattern.as_bytes())))?;
            for glob in globs {
                match glob.parts.last() {
                    Some(Component::Literal(name)) => {
                        let name = name.as_bytes().to_vec();
                        all.by_name.entry(name).or_default().push(glob);
                    }
                    _ => all.others.push(glob),
                }
            }
        }
        Ok(all)
    }

    /// Whether the patterns can match nothing.
    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty() && self.others.is_empty()
    }

    /// Whether a pattern matches the stored `path` or a folder above it. `./` stands for the top,
    /// and also for the first component if that `is_packed_folder`.
    pub fn covers(&self, path: &[u8], is_folder: bool, is_packed_folder: bool) -> bool {
        if self.is_empty() {
            return false;
        }
        let names: Vec<&[u8]> = components(path).collect();
        (1..=names.len()).any(|len| {
            self.ending_in(names[len - 1], is_folder || len < names.len())
                .any(|glob| matches_stored(glob, &names[..len], is_packed_folder))
        })
    }

    /// The patterns as they apply to the input `root`, which is stored as `stored`.
    pub fn for_input<'a>(&'a self, root: &Path, stored: &'a [u8]) -> InputPatterns<'a> {
        let spellings = (!self.is_empty()).then(|| spellings_of(root));
        self.for_spellings(spellings.unwrap_or_default(), stored)
    }

    /// The patterns as they apply to an input that has these [spellings](spellings_of) on disk, and is
    /// stored as `stored`.
    pub fn for_spellings<'a>(
        &'a self,
        spellings: Vec<Vec<u8>>,
        stored: &'a [u8],
    ) -> InputPatterns<'a> {
        InputPatterns {
            patterns: self,
            stored,
            is_named: (spellings.first()).is_some_and(|given| path_of(given).file_name().is_some()),
            is_listed: false,
            spellings,
        }
    }

    fn ending_in(&self, name: &[u8], is_folder: bool) -> impl Iterator<Item = &Glob> {
        let others = self.others.iter();
        let others = others.filter(|glob| glob.parts.last().is_some_and(|last| last.matches(name)));
        let all = self.by_name.get(name).into_iter().flatten().chain(others);
        all.filter(move |glob| is_folder || !glob.is_for_folders)
    }
}

/// The paths of the input `root` that a pattern may spell: as it was given, and then from the root.
pub fn spellings_of(root: &Path) -> Vec<Vec<u8>> {
    let absolute = match root.file_name() {
        Some(_) => std::path::absolute(root),
        None => root.canonicalize(),
    };
    let mut spellings = vec![slashed(root).into_owned()];
    spellings.extend(absolute.map(|path| slashed(&path).into_owned()));
    // A path from the root may leave its drive out.
    let without_drive = spellings.last().filter(|path| has_drive(path));
    spellings.extend(without_drive.map(|path| path[2..].to_vec()));
    spellings.dedup();
    spellings
}

/// Whether `path` starts with a drive, such as `C:`, on a system that has those.
fn has_drive(path: &[u8]) -> bool {
    root_len(path) > 1 && path[1] == b':'
}

/// Judges what a walk finds in one input. The folders above each entry have been judged before it.
pub struct InputPatterns<'a> {
    patterns: &'a Patterns,
    stored: &'a [u8],
    /// Whether the user gave the input's name, and not `.` or `..`.
    is_named: bool,
    is_listed: bool,
    /// The input's path on disk: as it was given, and then from the root.
    spellings: Vec<Vec<u8>>,
}

impl InputPatterns<'_> {
    /// Says that the input comes from a list, and so is no packed folder for `./` to reach into.
    pub fn set_listed(&mut self) {
        self.is_listed = true;
    }

    /// Whether a pattern matches the entry at `relative`, which is empty for the input itself.
    pub fn matches(&self, relative: &[u8], is_folder: bool) -> bool {
        if self.patterns.is_empty() {
            return false;
        }
        let below: Vec<&[u8]> = components(relative).collect();
        let own_name = components(self.stored).next_back();
        let name = below.last().copied().or(own_name.filter(|_| self.is_named));
        name.is_some_and(|name| {
            let mut globs = self.patterns.ending_in(name, is_folder);
            globs.any(|glob| self.is_match(glob, &below))
        })
    }

    /// Whether all that the folder at `relative` could hold is matched, as by `cache/*`.
    pub fn matches_all_in(&self, relative: &[u8]) -> bool {
        let below: Vec<&[u8]> = components(relative).chain([&b"*"[..]]).collect();
        self.patterns
            .others
            .iter()
            .any(|glob| stem(glob).is_some() && !glob.is_for_folders && self.is_match(glob, &below))
    }

    fn is_match(&self, glob: &Glob, below: &[&[u8]]) -> bool {
        let names: Vec<&[u8]> = components(self.stored).chain(below.to_vec()).collect();
        let own = &names[..names.len() - below.len()];
        let is_stored_match = match glob.anchor {
            _ if self.is_listed => matches_stored(glob, &names, false),
            Anchor::Dot => {
                matches_all(&glob.parts, below) || self.is_named && matches_all(&glob.parts, &names)
            }
            // In `cache`, whoever packs `.` without `cache/*` means a folder further down.
            Anchor::None
                if !self.is_named
                    && stem(glob)
                        .is_some_and(|stem| !stem.is_empty() && matches_all(stem, own)) =>
            {
                matches_end(&glob.parts, below)
            }
            _ => matches_stored(glob, &names, false),
        };
        let mut spellings = self.spellings.iter().enumerate();
        is_stored_match
            || spellings.any(|(index, root)| {
                let is_on_drive = has_drive(root) && matches_all(&glob.parts[..1], &[&root[..2]]);
                (index == 0 || glob.anchor == Anchor::Root || is_on_drive)
                    && spells(glob, root, below)
            })
    }
}

fn matches_stored(glob: &Glob, names: &[&[u8]], is_packed_folder: bool) -> bool {
    match glob.anchor {
        Anchor::None => matches_end(&glob.parts, names),
        Anchor::Dot if is_packed_folder && matches_all(&glob.parts, &names[1..]) => true,
        Anchor::Dot | Anchor::Root => matches_all(&glob.parts, names),
    }
}

/// Whether `glob` spells the way on disk through the input `root` to what is `below` it. It does
/// not if it only names a folder above the input, and takes the rest with stars.
fn spells(glob: &Glob, root: &[u8], below: &[&[u8]]) -> bool {
    let parts = &glob.parts[..];
    let is_literal = |part: &Component| matches!(part, Component::Literal(_));
    if !is_literal(&parts[0]) {
        return false;
    }
    let names: Vec<&[u8]> = components(root).chain(below.iter().copied()).collect();
    let root_len = names.len() - below.len();
    let is_from_start = (glob.anchor == Anchor::Root) == root.starts_with(b"/")
        && matches_all(parts, &names)
        && !stem(glob)
            .is_some_and(|stem| (1..root_len).any(|len| matches_all(stem, &names[..len])));
    let literals = parts.iter().take_while(|part| is_literal(part)).count();
    is_from_start
        || glob.anchor == Anchor::None
            && (2..=literals.min(root_len)).any(|len| matches_all(parts, &names[root_len - len..]))
}

/// What comes before the stars, if `glob` ends in components that match everything.
fn stem(glob: &Glob) -> Option<&[Component]> {
    let stars = glob.parts.iter().rev().take_while(|part| part.is_stars());
    let len = glob.parts.len() - stars.count();
    (len < glob.parts.len()).then(|| &glob.parts[..len])
}
