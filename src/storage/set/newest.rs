//! Finds a set's newest commit and its keys, for which no key is needed.

use super::files::Files;
use super::listing::Listing;
use crate::format::Fault;
use crate::format::encryption::SetKey;
use crate::format::frame::kind;
use crate::format::set::file::{SmallFile, pointed_at};
use crate::format::set::name::Name;
use crate::format::set::table::Table;
use crate::keys::Keys;
use crate::warning::cause;

/// How many lost commits in a row are looked past, where the server cannot list.
const UNLISTED_STEPS: u32 = 8;

/// A set's newest commit that can be read.
pub struct Newest {
    pub number: u32,
    pub file: SmallFile,
    /// The age files of an encrypted set.
    pub key_files: Vec<Vec<u8>>,
    /// Which newer commits are lost, in words.
    pub damage: Vec<String>,
}

/// What is wrong, if `fault` is damage.
pub(super) fn in_words(fault: Fault) -> Result<String, Fault> {
    match fault {
        Fault::Damaged(cause) => Ok(cause.to_owned()),
        Fault::Unreadable(error) => Ok(cause(&error)),
        other => Err(other),
    }
}

impl Files {
    /// The numbers at which to look for a commit in place of the lost one with this `number`, the nearest first.
    pub(super) fn commits_below(&self, number: u32) -> Vec<u32> {
        let Some(listing) = &self.listing else {
            return (number.saturating_sub(UNLISTED_STEPS).max(1)..number)
                .rev()
                .collect();
        };
        let below = |&number: &u32| listing.commit_below(number.into());
        std::iter::successors(below(&number), below).collect()
    }
}

impl Newest {
    /// The newest commit among the `files`, or nothing if they are no set.
    pub fn find(files: &Files) -> Result<Option<Self>, Fault> {
        let (mut number, mut known, mut key_files) = (0, None, Vec::new());
        if let Some(listing) = &files.listing {
            number = listing.newest();
        } else if let Some(pointer) = files.read(Name::Pointer)? {
            let named = pointed_at(&pointer).ok_or(Fault::Damaged("latest.holz is damaged"))?;
            key_files.extend(pointer.payloads(kind::KEY).map(<[u8]>::to_vec));
            (number, known) = last_commit_from(files, named)?;
        }
        if number == 0 {
            return match files
                .listing
                .as_ref()
                .is_some_and(|it| it.has(Name::Pointer))
            {
                true => Err(Fault::Damaged("all commits of this volume set are missing")),
                false => Ok(None),
            };
        }
        let mut damage = Vec::new();
        let mut numbers = [number].into_iter().chain(files.commits_below(number));
        let (number, file) = loop {
            let Some(number) = numbers.next() else {
                return Err(Fault::Unreadable(std::io::Error::other(damage.remove(0))));
            };
            match (known.take()).map_or_else(|| files.read_either(Name::commit(number)), Ok) {
                Ok(file) => break (number, file),
                Err(fault) => {
                    damage.push(in_words(fault)? + ", so the newest snapshots may be lost")
                }
            }
        };
        damage.truncate(1);
        if let Some(listing) = files.listing.as_ref().filter(|_| file.is_encrypted()) {
            key_files = read_keys(files, listing)?;
        }
        Ok(Some(Self {
            number,
            file,
            key_files,
            damage,
        }))
    }

    /// The commit's table, and the master key if it is encrypted. Deriving a key may take so much `memory`.
    pub fn unlock(&self, keys: &Keys, memory: u64) -> Result<(Table, Option<SetKey>), Fault> {
        if !self.file.is_encrypted() {
            keys.allow_clear()?;
            return Ok((self.file.table(self.number, None)?, None));
        }
        let mut failure = Fault::Damaged("no key file is left, so nothing can be decrypted");
        for file in &self.key_files {
            failure = match SetKey::unwrap(file, keys, memory) {
                Err(fault) => Fault::Key(fault),
                Ok(key) => match self.file.table(self.number, Some(&key)) {
                    Err(fault) if fault.is_damage() => {
                        Fault::Damaged("the newest commit is not authentic under the set's key")
                    }
                    table => return Ok((table?, Some(key))),
                },
            };
        }
        Err(failure)
    }
}

/// The number of the last commit among those that follow the one with this `number` without a gap, and its file
/// if that was read and is sound.
fn last_commit_from(files: &Files, mut number: u32) -> Result<(u32, Option<SmallFile>), Fault> {
    let (mut known, mut damaged) = (None, 0);
    // Some web servers answer every missing name with a page. Those files are no commits, and never end.
    while damaged < UNLISTED_STEPS
        && let Some(next) = number.checked_add(damaged + 1)
    {
        match files.read(Name::commit(next)) {
            Ok(None) if damaged > 0 => return Ok((next - 1, None)),
            Ok(None) => break,
            Err(fault) if fault.is_damage() => damaged += 1,
            read => (number, known, damaged) = (next, read?.filter(|file| file.was_sound), 0),
        }
    }
    Ok((number, known))
}

/// The age file of each key that can be read, or else those that the pointer repeats.
fn read_keys(files: &Files, listing: &Listing) -> Result<Vec<Vec<u8>>, Fault> {
    let mut all = Vec::new();
    let names = listing.keys().into_iter().map(Name::key);
    for name in names.chain([Name::Pointer]) {
        if name == Name::Pointer && !all.is_empty() {
            break;
        }
        match files.read_either(name) {
            Err(fault) if fault.is_damage() => {}
            file => all.extend(file?.payloads(kind::KEY).map(<[u8]>::to_vec)),
        }
    }
    Ok(all)
}
