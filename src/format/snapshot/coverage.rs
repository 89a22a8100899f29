//! What a snapshot covers: where its inputs were, and what of them it lacks.

use super::omissions::{Omissions, read_text, write_text};
use crate::format::column::{ColumnReader, ColumnWriter, MALFORMED};
use crate::format::name::is_within;
use crate::format::{Fault, require};

/// The most bytes in a coverage frame, which tells where a snapshot came from and what it lacks.
pub const FRAME_LEN: u32 = 1 << 20;
/// The most sources that a snapshot names, and the most unreadable paths. Further ones of the latter are counted.
const MOST_NAMED: usize = 1000;

/// Where a snapshot came from, and what it lacks.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Coverage {
    /// The name of the machine that made the snapshot, or nothing.
    pub host: Vec<u8>,
    /// Where the snapshot's inputs were on the machine that made it.
    pub sources: Vec<Vec<u8>>,
    /// The first of the paths that could not be read.
    pub gaps: Vec<Gap>,
    /// How many more paths could not be read.
    pub unnamed_gaps: u64,
    /// What was left out on purpose.
    pub omissions: Omissions,
}

/// A path that a snapshot should have and lacks, with all that is below it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Gap {
    /// The path that the missing entry would have had in the snapshot.
    pub path: Vec<u8>,
    /// Why the path was left out, in words for people.
    pub cause: String,
}

impl Coverage {
    /// The coverage to assume if its frame is damaged: something is lacking, so the snapshot does not pass for whole.
    pub fn unknown() -> Self {
        Self {
            unnamed_gaps: 1,
            ..Self::default()
        }
    }

    /// Whether all of the inputs could be read.
    pub fn is_whole(&self) -> bool {
        self.gaps.is_empty() && self.unnamed_gaps == 0
    }

    /// Whether `path` is recorded as unreadable when the snapshot was made, or lies below such a path.
    pub fn lacks(&self, path: &[u8]) -> bool {
        (self.gaps.iter()).any(|gap| gap.path == b"." || is_within(path, &gap.path))
    }

    /// Records one more path that could not be read.
    pub fn add_gap(&mut self, gap: Gap) {
        match self.gaps.len() < MOST_NAMED {
            true => self.gaps.push(gap),
            false => self.unnamed_gaps += 1,
        }
    }

    /// The payload of a coverage frame. Inputs and unreadable paths that would not fit are left out,
    /// and the latter counted.
    pub fn to_bytes(&self) -> Vec<u8> {
        let fitting = |lens: &mut dyn Iterator<Item = usize>| {
            let mut room = FRAME_LEN as usize / 3;
            lens.map_while(|len| room.checked_sub(len + 8).map(|left| room = left))
                .take(MOST_NAMED)
                .count()
        };
        let sources = &self.sources[..fitting(&mut self.sources.iter().map(Vec::len))];
        let mut gap_lens = self.gaps.iter().map(|gap| gap.path.len() + gap.cause.len());
        let (named, unnamed) = self.gaps.split_at(fitting(&mut gap_lens));
        let mut out = ColumnWriter::default();
        out.number(sources.len() as u64);
        out.number(named.len() as u64);
        out.number(self.unnamed_gaps.saturating_add(unnamed.len() as u64));
        let of_gaps = named
            .iter()
            .flat_map(|gap| [&gap.path[..], gap.cause.as_bytes()]);
        let texts = [&self.host].into_iter().chain(sources).map(Vec::as_slice);
        for text in texts.chain(of_gaps) {
            write_text(&mut out, text);
        }
        out.0.extend(self.omissions.to_bytes());
        out.0
    }

    /// Reads the payload of a coverage frame. What follows the known fields is ignored.
    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let mut input = ColumnReader(bytes);
        let (sources, gaps, unnamed_gaps) = (input.count()?, input.count()?, input.number()?);
        require(sources.max(gaps) <= MOST_NAMED, MALFORMED)?;
        let mut text = || read_text(&mut input);
        let host = text()?;
        let sources = (0..sources).map(|_| text()).collect::<Result<_, _>>()?;
        let gap = |_| {
            let path = text()?;
            let cause = String::from_utf8(text()?).map_err(|_| Fault::Damaged(MALFORMED))?;
            Ok(Gap { path, cause })
        };
        Ok(Self {
            host,
            sources,
            gaps: (0..gaps).map(gap).collect::<Result<_, Fault>>()?,
            unnamed_gaps,
            omissions: Omissions::parse(input.0)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_more_sources_are_written_than_a_reader_takes() {
        let mut coverage = Coverage {
            sources: Vec::from_iter((0..1500).map(|day| format!("/log/{day}").into())),
            ..Coverage::default()
        };
        let read = Coverage::parse(&coverage.to_bytes()).unwrap();
        coverage.sources.truncate(1000);
        assert_eq!(read, coverage);
    }

    #[test]
    fn gaps_that_do_not_fit_are_counted() {
        for (path_len, named) in [(10, 1000), (50_000, 6)] {
            let mut coverage = Coverage {
                host: b"ash".to_vec(),
                sources: vec![b"/srv".to_vec()],
                ..Coverage::default()
            };
            for _ in 0..1500 {
                let (path, cause) = (vec![b'a'; path_len], "cannot read".to_owned());
                coverage.add_gap(Gap { path, cause });
            }
            let bytes = coverage.to_bytes();
            assert!(bytes.len() <= FRAME_LEN as usize);
            coverage.gaps.truncate(named);
            coverage.unnamed_gaps = 1500 - named as u64;
            assert_eq!(Coverage::parse(&bytes).unwrap(), coverage);
            assert!(Coverage::parse(&bytes[..bytes.len() - 1]).is_err());
        }
    }
}
