//! Finds the names in a tree that some destination cannot hold, and gives each its alias.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::escape::spellings;
use super::fold::{fold_all, fold_case, fold_form};
use super::limits::{Limit, met_by};
use super::windows::{looks_short, short_name_key};

/// A name that needs an alias on some file systems.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Candidate<'a> {
    /// The path of the name's folder, which is empty for the top.
    pub folder: &'a [u8],
    pub name: &'a [u8],
    /// A name that no file system takes for any other name or alias in the folder.
    pub alias: Vec<u8>,
    /// The limits of which any one calls for the alias.
    pub(super) limits: Vec<Limit>,
}

/// The candidates among the names in `paths`, which are confined and in tree order. They come folder by folder, and
/// each folder's after those of the folders above it.
pub fn candidates<'a>(paths: &[&'a [u8]]) -> Vec<Candidate<'a>> {
    let (mut found, mut names) = (Vec::new(), Vec::new());
    // Each folder comes with the paths below it.
    let mut waiting: Vec<(&[u8], &[&[u8]])> = vec![(b"", paths)];
    while let Some((folder, below)) = waiting.pop() {
        let start = folder.len() + usize::from(!folder.is_empty());
        let name_in = |path: &'a [u8]| {
            let rest = &path[start..];
            &rest[..memchr::memchr(b'/', rest).unwrap_or(rest.len())]
        };
        names.clear();
        for group in below.chunk_by(|a, b| name_in(a) == name_in(b)) {
            let name = name_in(group[0]);
            let end = start + name.len();
            names.push(name);
            if let Some(first) = group.iter().position(|path| path.len() > end) {
                waiting.push((&group[0][..end], &group[first..]));
            }
        }
        add_those_of(folder, &names, &mut found);
    }
    found
}

/// Adds the candidates among the `names` in `folder`. Of names that fold into one, the first needs no alias for that.
fn add_those_of<'a>(folder: &'a [u8], names: &[&'a [u8]], found: &mut Vec<Candidate<'a>>) {
    let mut long_names = HashSet::new();
    if names.iter().any(|name| looks_short(name)) {
        let long = names.iter().filter(|name| !looks_short(name));
        long_names.extend(long.map(|name| short_name_key(name)));
    }
    // The first name with each key, and the finer keys of the names that share one.
    let mut taken: HashMap<Cow<'_, [u8]>, &[u8]> = HashMap::with_capacity(names.len());
    let (mut cases, mut forms) = (HashSet::new(), HashSet::new());
    let mut needy = Vec::new();
    for &name in names {
        let mut limits = met_by(name);
        let first = *taken.entry(fold_all(name)).or_insert(name);
        if first != name {
            cases.insert(fold_case(first));
            forms.insert(fold_form(first));
            limits.extend((!cases.insert(fold_case(name))).then_some(Limit::Case));
            limits.extend((!forms.insert(fold_form(name))).then_some(Limit::Form));
            limits.push(Limit::CaseAndForm);
        }
        if looks_short(name) && long_names.contains(&short_name_key(name)) {
            limits.push(Limit::ShortName);
        }
        if !limits.is_empty() {
            needy.push((name, limits));
        }
    }
    for (name, limits) in needy {
        let is_free = |alias: &Vec<u8>| !taken.contains_key(&*fold_all(alias));
        if let Some(alias) = spellings(name).find(is_free) {
            taken.insert(fold_all(&alias).into_owned().into(), name);
            found.push(Candidate {
                folder,
                name,
                alias,
                limits,
            });
        }
    }
}
