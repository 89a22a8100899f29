//! Volume sets, as the second decoder reads them.

use std::collections::BTreeMap;

use super::decoder::Body;
use super::decoder::sets::{self, Folder, Set};

/// The content of a snapshot's files, by path.
pub type Files = BTreeMap<String, Vec<u8>>;

/// The set in `folder`, which is in the clear or for the golden key `age`.
pub fn decoded(folder: &Folder) -> Set {
    let key_files = sets::key_files(folder).unwrap();
    #[cfg(feature = "encryption")]
    if let Some(file) = key_files.first() {
        use super::decoder::{encryption, sets::Under};
        let age = |file: &[u8]| crate::encryption::support::open_age("age", file);
        let master = encryption::master_key(file, age).unwrap();
        let decrypt =
            |under: Under, parts: [&[u8]; 3]| encryption::open_in_set(under, parts, &master, age);
        return Set::open(folder, Some(&decrypt)).unwrap();
    }
    assert!(key_files.is_empty());
    Set::open(folder, None).unwrap()
}

/// The files of each snapshot in `set`, by its number.
pub fn trees_of(set: &Set) -> BTreeMap<u64, Files> {
    let trees = set.parts.iter().map(|part| {
        let files = (part.tree.values()).filter(|it| matches!(it.body, Body::File(_)));
        let files = files.map(|file| {
            let path = String::from_utf8(file.path.clone()).unwrap();
            (path, set.content(file).unwrap())
        });
        (part.number, files.collect())
    });
    trees.collect()
}
