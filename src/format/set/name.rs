//! The names of a set's files.

use std::fmt;

/// Which commit or volume is meant. The number is a commit's, and the id is random.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub number: u32,
    pub id: u64,
}

/// A file of a set. It displays as its name in the folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Name {
    Volume(Link),
    Key { id: u64, is_copy: bool },
    Commit { number: u32, is_copy: bool },
    Pointer,
    Lock(u64),
}

impl Name {
    /// The original of the commit with this `number`.
    pub fn commit(number: u32) -> Self {
        let is_copy = false;
        Self::Commit { number, is_copy }
    }

    /// The original of the key with this `id`.
    pub fn key(id: u64) -> Self {
        Self::Key { id, is_copy: false }
    }

    /// The other file with the same bytes, if this is a commit or a key.
    pub fn twin(mut self) -> Option<Self> {
        let (Self::Commit { is_copy, .. } | Self::Key { is_copy, .. }) = &mut self else {
            return None;
        };
        *is_copy ^= true;
        Some(self)
    }

    /// This file, and then its copy or its original if it has one.
    pub fn with_twin(self) -> impl Iterator<Item = Self> {
        [self].into_iter().chain(self.twin())
    }

    /// The file that has this `name` in a set's folder, if any does.
    pub fn parse(name: &str) -> Option<Self> {
        let stem = name.strip_suffix(".holz")?;
        let (stem, is_copy) = stem
            .strip_suffix(".copy")
            .map_or((stem, false), |stem| (stem, true));
        let number = |text: &str| text.parse().ok().filter(|&number: &u32| number > 0);
        let id = |text| u64::from_str_radix(text, 16).ok();
        let parsed = match Vec::from_iter(stem.split('-'))[..] {
            ["volume", commit, hex] => Self::Volume(Link {
                number: number(commit)?,
                id: id(hex)?,
            }),
            ["key", hex] => Self::Key {
                id: id(hex)?,
                is_copy,
            },
            ["commit", commit] => Self::Commit {
                number: number(commit)?,
                is_copy,
            },
            ["latest"] => Self::Pointer,
            ["lock", hex] => Self::Lock(id(hex)?),
            _ => return None,
        };
        (parsed.to_string() == name).then_some(parsed)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let copy = |is_copy| if is_copy { ".copy" } else { "" };
        match *self {
            Self::Volume(Link { number, id }) => write!(f, "volume-{number:010}-{id:016x}"),
            Self::Key { id, is_copy } => write!(f, "key-{id:016x}{}", copy(is_copy)),
            Self::Commit { number, is_copy } => write!(f, "commit-{number:010}{}", copy(is_copy)),
            Self::Pointer => f.write_str("latest"),
            Self::Lock(id) => write!(f, "lock-{id:016x}"),
        }?;
        f.write_str(".holz")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_has_one_spelling() {
        let volume = Name::Volume(Link { number: 7, id: 255 });
        let name = "volume-0000000007-00000000000000ff.holz";
        assert_eq!(Name::parse(name), Some(volume));
        let copy = Name::parse("commit-0000000012.copy.holz");
        assert_eq!(copy, Name::commit(12).twin());
        for other in [
            "commit-12.holz",
            "commit-0000000000.holz",
            "commit-+000000012.holz",
            "latest.copy.holz",
            "key-00000000000000FF.holz",
        ] {
            assert_eq!(Name::parse(other), None, "{other}");
        }
    }
}
