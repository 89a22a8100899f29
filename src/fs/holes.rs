//! Puts a file's holes where its bytes say, and not where its file system did.
//!
//! The file is cut into cells. A long run of cells that hold only zeros is a hole, whether it was
//! one or not, and all else is data. Real holes are passed over without being spelt out.

use std::io;

use super::content::{Content, NextRun};

/// The unit in which zeros are looked for: the usual block of a file system, so that holes can be restored as holes.
const CELL_LEN: usize = 4 << 10;
/// The shortest run of zeros that becomes a hole. Lower restores more of a sparse file's holes, and gives files more extents.
const LEAST_HOLE: u64 = 32 << 10;
/// After so many holes only huge ones are made, lest the file run out of extents.
const MANY_HOLES: u64 = 1 << 18;
const HUGE_HOLE: u64 = 1 << 30;
/// The length of the buffer that [`Canonical`] needs to find runs of zeros.
pub const BUFFER_LEN: usize = 32 * CELL_LEN;

/// A file's content with holes just where it has long runs of zeros, wherever the disk had them.
pub struct Canonical<'a> {
    source: &'a mut dyn Content,
    /// What is left of the source's last hole.
    unread_zeros: u64,
    has_ended: bool,
    /// What was read from the source: whole cells of 4 KiB, but for the file's last.
    buffer: &'a mut [u8],
    /// The buffer is passed on up to `at`, is known to be data up to `data_end`, and ends at `len`.
    at: usize,
    data_end: usize,
    len: usize,
    /// How many zeros come before `at`, in whole cells of 4 KiB. The run may yet grow.
    zeros: u64,
    /// What is left to pass on of a run that was too short for a hole.
    owed_zeros: u64,
    holes: u64,
}

impl<'a> Canonical<'a> {
    /// Reads `source` through a `buffer` that has [`BUFFER_LEN`] bytes.
    pub fn new(source: &'a mut dyn Content, buffer: &'a mut [u8]) -> Self {
        Self {
            source,
            unread_zeros: 0,
            has_ended: false,
            buffer,
            at: 0,
            data_end: 0,
            len: 0,
            zeros: 0,
            owed_zeros: 0,
            holes: 0,
        }
    }

    fn fill(&mut self) -> io::Result<()> {
        let rest = self.unread_zeros % CELL_LEN as u64;
        self.zeros += std::mem::replace(&mut self.unread_zeros, rest) - rest;
        (self.at, self.data_end, self.len) = (0, 0, 0);
        while self.len < self.buffer.len() && !self.has_ended {
            let room = &mut self.buffer[self.len..];
            if self.unread_zeros > 0 {
                self.len += take_zeros(&mut self.unread_zeros, room);
                continue;
            }
            match self.source.read_run(room) {
                Ok(NextRun::Data(len)) => self.len += len,
                Ok(NextRun::Hole(len)) => self.unread_zeros = len,
                Ok(NextRun::End) => self.has_ended = true,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// The length of the 4 KiB cells from `at` on that are all zero, or with `of_zeros` unset, that are not.
    fn run_len(&self, of_zeros: bool) -> usize {
        let cells = self.buffer[self.at..self.len].chunks(CELL_LEN);
        let run = cells.take_while(|cell| (**cell == [0; CELL_LEN][..cell.len()]) == of_zeros);
        run.map(<[u8]>::len).sum()
    }
}

impl Content for Canonical<'_> {
    fn read_run(&mut self, out: &mut [u8]) -> io::Result<NextRun> {
        loop {
            if self.owed_zeros > 0 {
                return Ok(NextRun::Data(take_zeros(&mut self.owed_zeros, out)));
            }
            if self.at < self.data_end {
                let len = out.len().min(self.data_end - self.at);
                out[..len].copy_from_slice(&self.buffer[self.at..][..len]);
                self.at += len;
                return Ok(NextRun::Data(len));
            }
            let zeros = self.run_len(true);
            (self.at, self.zeros) = (self.at + zeros, self.zeros + zeros as u64);
            if self.at == self.len && !self.has_ended {
                self.fill()?;
                continue;
            }
            self.data_end = self.at + self.run_len(false);
            let has_few = self.holes < MANY_HOLES;
            let least = if has_few { LEAST_HOLE } else { HUGE_HOLE };
            match std::mem::take(&mut self.zeros) {
                0 if self.at == self.len => return Ok(NextRun::End),
                len if len < least => self.owed_zeros = len,
                len => {
                    self.holes += 1;
                    return Ok(NextRun::Hole(len));
                }
            }
        }
    }
}

/// Moves as many of `zeros` to `out` as fit, and says how many.
fn take_zeros(zeros: &mut u64, out: &mut [u8]) -> usize {
    let len = (*zeros).min(out.len() as u64) as usize;
    out[..len].fill(0);
    *zeros -= len as u64;
    len
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// Runs of one byte, or holes, last first.
    struct Runs(Vec<(Option<u8>, usize)>);

    impl Content for Runs {
        fn read_run(&mut self, buffer: &mut [u8]) -> io::Result<NextRun> {
            Ok(match self.0.pop() {
                None => NextRun::End,
                Some((None, len)) => NextRun::Hole(len as u64),
                Some((Some(byte), len)) => {
                    let taken = len.min(buffer.len());
                    buffer[..taken].fill(byte);
                    self.0
                        .extend((taken < len).then(|| (Some(byte), len - taken)));
                    NextRun::Data(taken)
                }
            })
        }
    }

    proptest! {
        #![proptest_config(seeded(150))]

        #[test]
        fn holes_are_the_long_runs_of_zero_cells(runs in prop::collection::vec(
            (prop::option::of(0..2u8), prop_oneof![1..9usize, 1..40_000usize, 1..300_000usize, Just(LEAST_HOLE as usize)]),
            0..8,
        )) {
            let spelt = |&(byte, len): &(Option<u8>, usize)| vec![byte.unwrap_or(0); len];
            let bytes = runs.iter().rev().map(spelt).collect::<Vec<_>>().concat();
            let cells: Vec<&[u8]> = bytes.chunks(CELL_LEN).collect();
            let (mut plain, mut offset) = (Vec::new(), 0);
            for run in cells.chunk_by(|a, b| a.contains(&1) == b.contains(&1)).map(<[_]>::concat) {
                if !run.contains(&1) && run.len() as u64 >= LEAST_HOLE {
                    plain.push((offset, run.len()));
                }
                offset += run.len();
            }

            let (mut source, mut buffer) = (Runs(runs), vec![9; BUFFER_LEN]);
            let mut canonical = Canonical::new(&mut source, &mut buffer);
            let (mut read, mut holes, mut out) = (Vec::new(), Vec::new(), [9; 10_000]);
            loop {
                match canonical.read_run(&mut out).unwrap() {
                    NextRun::Data(len) => read.extend_from_slice(&out[..len]),
                    NextRun::Hole(len) => {
                        holes.push((read.len(), len as usize));
                        read.resize(read.len() + len as usize, 0);
                    }
                    NextRun::End => break,
                }
            }
            prop_assert_eq!(holes, plain);
            prop_assert!(read == bytes);
        }
    }
}
