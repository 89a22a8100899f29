//! Collects the stored bytes of pieces, which come from any blocks in any order.
//!
//! A piece mostly lies in one place, and is whole at once. One that shares bytes with other files may
//! wait for many blocks, so those that do not fit in memory wait in a temporary file.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Mutex;

use crate::fs::scratch::Scratch;
use crate::machine::lock;
use crate::transform::Transform;

/// A recompressed part of one of a job's files, whose original bytes must be recreated.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub transform: Transform,
    pub file: u32,
    /// Where the recompressed part lies in its file.
    pub offset: u64,
    pub len: u32,
    pub stored_len: u32,
    /// How many stored bytes of the recompressed part come from blocks. The catalog says that the rest are zeros.
    pub from_blocks: u32,
}

impl Piece {
    /// How many bytes of the original file a range of a recompressed part's `stored` bytes counts for.
    pub fn weight(&self, stored: Range<u64>) -> u64 {
        let scaled = |offset: u64| offset * u64::from(self.len) / u64::from(self.stored_len);
        scaled(stored.end) - scaled(stored.start)
    }
}

/// A recompressed part of a file, of whose stored bytes only some have been decoded so far.
struct Partial {
    missing: usize,
    /// The stored bytes of the recompressed part so far, unless they are in the temporary file.
    bytes: Option<Vec<u8>>,
    /// For each run of bytes in the temporary file, its offset there and its place among the stored bytes.
    spilled: Vec<(u64, Range<usize>)>,
}

struct State {
    partials: HashMap<u32, Partial>,
    /// The memory that incomplete pieces of recompressed data take.
    held: u64,
    scratch: Scratch,
    /// Where the next bytes go in the temporary file, and how many before them are still needed.
    end: u64,
    live: u64,
}

/// Collects the stored bytes of recompressed pieces until each is whole.
pub struct Gatherer {
    state: Mutex<State>,
    limit: u64,
}

impl Gatherer {
    /// A collector of recompressed pieces that holds at most `limit` bytes in memory, and the rest in `scratch`.
    pub fn new(limit: u64, scratch: Scratch) -> Self {
        let state = Mutex::new(State {
            partials: HashMap::new(),
            held: 0,
            scratch,
            end: 0,
            live: 0,
        });
        Self { state, limit }
    }

    /// Takes `bytes` at `offset` of the recompressed piece with this `number`. Returns all its bytes once it is whole.
    pub fn put(
        &self,
        number: u32,
        piece: &Piece,
        offset: usize,
        bytes: &[u8],
    ) -> io::Result<Option<Vec<u8>>> {
        let state = &mut *lock(&self.state);
        let (len, place) = (piece.stored_len as usize, offset..offset + bytes.len());
        let mut partial = state.partials.remove(&number).unwrap_or_else(|| {
            let is_whole = bytes.len() == piece.from_blocks as usize;
            let fits = is_whole || state.held + len as u64 <= self.limit;
            state.held += u64::from(fits) * len as u64;
            Partial {
                missing: piece.from_blocks as usize,
                bytes: fits.then(|| vec![0; len]),
                spilled: Vec::new(),
            }
        });
        partial.missing -= bytes.len();
        if let Some(held) = &mut partial.bytes {
            held[place].copy_from_slice(bytes);
        } else {
            state.scratch.write(bytes, state.end)?;
            partial.spilled.push((state.end, place));
            state.end += bytes.len() as u64;
            state.live += bytes.len() as u64;
        }
        if partial.missing > 0 {
            state.partials.insert(number, partial);
            return Ok(None);
        }
        if partial.bytes.is_some() {
            state.held -= len as u64;
            return Ok(partial.bytes);
        }
        let mut whole = vec![0; len];
        for (at, place) in partial.spilled {
            state.live -= place.len() as u64;
            state.scratch.read(&mut whole[place], at)?;
        }
        if state.live == 0 {
            state.scratch.clear();
            state.end = 0;
        }
        Ok(Some(whole))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn pieces_come_whole_whatever_the_order_and_the_memory() {
        for limit in [0, 1000, 2500, u64::MAX] {
            let random = &mut Random(limit);
            // The last hundred bytes of each are zeros that no block holds.
            let stored = [(); 6].map(|()| [random.noise(900), vec![0; 100]].concat());
            let piece = Piece {
                transform: Transform::from_number(0).unwrap(),
                file: 0,
                offset: 0,
                len: 1,
                stored_len: 1000,
                from_blocks: 900,
            };
            let mut due: Vec<(usize, usize)> = (0..54).map(|at| (at / 9, at % 9 * 100)).collect();
            let (gatherer, mut wholes) = (Gatherer::new(limit, Scratch::new(false)), 0);
            while !due.is_empty() {
                let (number, at) = due.swap_remove(random.below(due.len()));
                let whole = gatherer.put(number as u32, &piece, at, &stored[number][at..][..100]);
                let is_last = due.iter().all(|&(other, _)| other != number);
                assert_eq!(whole.unwrap().as_ref(), is_last.then_some(&stored[number]));
                assert!(lock(&gatherer.state).held <= limit);
                wholes += usize::from(is_last);
            }
            assert_eq!((wholes, lock(&gatherer.state).end), (6, 0));
        }
    }
}
