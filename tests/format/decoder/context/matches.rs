//! "Matches".

use std::collections::HashMap;

use super::super::Seen;
use super::super::marks::shared;
use super::parts::{K, grade, w};

const LOWER: usize = 0;
const UPPER: usize = 1;

#[derive(Clone, Copy, Default)]
struct Neighbour {
    position: usize,
    shared: usize,
}

#[derive(Clone, Copy)]
pub struct Track {
    pub source: usize,
    pub len: usize,
    misses: u32,
}

impl Track {
    fn recent(&self) -> usize {
        (self.misses & 0xFF_FFFF).count_ones() as usize
    }
}

/// What a search leaves for the byte.
pub struct Guesses {
    pub refuted: bool,
    pub own: usize,
    pub g: [usize; 4],
    pub t: [usize; 4],
}

pub struct Matches {
    r: u32,
    roots: HashMap<u64, usize>,
    /// Each position's lower and upper child.
    children: Vec<[usize; 2]>,
    pub lead: Track,
    pub former: Track,
}

impl Matches {
    pub fn new(frame_length: usize) -> Matches {
        let track = Track {
            source: 0,
            len: 0,
            misses: u32::MAX,
        };
        Matches {
            r: frame_length.ilog2().clamp(10, 24),
            roots: HashMap::new(),
            children: Vec::new(),
            lead: track,
            former: track,
        }
    }

    /// Inserts the end of the text, and returns `lower`, `upper` and `newest`.
    fn insert(&mut self, text: &[u8], seen: &mut Seen) -> [Neighbour; 3] {
        let p = text.len();
        self.children.resize(p + 1, [0; 2]);
        let root = (w(text, 0) >> 24).wrapping_mul(K) >> (64 - self.r);
        let mut q = self.roots.insert(root, p).unwrap_or(0);
        let mut found = [Neighbour::default(); 3];
        // Each is a position, and which of its children.
        let mut hooks = [(p, LOWER), (p, UPPER)];
        let mut ends = [0; 2];
        for round in 0..16 {
            if q == 0 {
                break;
            }
            let (position, shared) = (q, shared(text, q, 64));
            if round == 0 {
                found[2] = Neighbour { position, shared };
            }
            if shared == 64 {
                seen.insert("twin");
                found[LOWER] = Neighbour { position, shared };
                ends = self.children[q];
                break;
            }
            let side = usize::from(text[q - shared - 1] > text[p - shared - 1]);
            found[side] = Neighbour { position, shared };
            self.children[hooks[side].0][hooks[side].1] = q;
            hooks[side] = (q, 1 - side);
            q = self.children[q][1 - side];
            if round == 15 && q != 0 {
                seen.insert("deep tree");
            }
        }
        for ((position, child), end) in hooks.into_iter().zip(ends) {
            self.children[position][child] = end;
        }
        found
    }

    pub fn follow(&mut self, text: &[u8], byte: u8, seen: &mut Seen) {
        for track in [&mut self.lead, &mut self.former] {
            let equal = text[track.source] == byte;
            track.len = if equal { track.len + 1 } else { 0 };
            track.misses = track.misses << 1 | u32::from(!equal);
            track.source += 1;
        }
        if self.former.len > self.lead.len {
            seen.insert("former lead");
            std::mem::swap(&mut self.lead, &mut self.former);
        }
    }

    pub fn search(&mut self, text: &[u8], refuted: bool, seen: &mut Seen) -> Guesses {
        let [lower, upper, newest] = self.insert(text, seen);
        let upper_is_best = (upper.shared, upper.position) > (lower.shared, lower.position);
        let (best, other) = if upper_is_best {
            (upper, lower)
        } else {
            (lower, upper)
        };
        if !refuted && best.shared > self.lead.len {
            if self.lead.recent() <= self.former.recent() {
                self.former = self.lead;
            }
            self.lead = Track {
                source: best.position,
                len: best.shared,
                misses: u32::MAX.unbounded_shl(best.shared as u32),
            };
        }

        let (lead, former) = (self.lead, self.former);
        let rival = if best.position == lead.source {
            other
        } else {
            best
        };
        let g = [lead.source, former.source, rival.position, newest.position];
        let g = g.map(|position| usize::from(text[position]));
        let [_, a1, a2, a3] = g.map(|guess| usize::from(guess == g[0]));
        let own = if refuted { 15 } else { grade(lead.len) };
        let (r, far) = (
            usize::from(refuted),
            (text.len() - newest.position).ilog2() as usize,
        );
        let t = [
            (8 * own + a1 + 2 * a2 + 4 * a3) * 4 + lead.recent() / 7,
            (8 * (former.misses as usize & 15) + former.recent() / 4) * 4 + 2 * r + a1,
            (16 * grade(rival.shared) + own) * 2 + a2,
            (8 * grade(newest.shared) + (far / 3).min(7)) * 4 + 2 * r + a3,
        ];
        Guesses { refuted, own, g, t }
    }
}
