//! "Marks".

use std::collections::HashMap;

use super::{Failure, Result, Seen};

#[derive(Default)]
pub struct Marks {
    /// Method 1 has a list for each last two bytes. The others have one, under the key `None`.
    lists: HashMap<Option<[u8; 2]>, Vec<usize>>,
    /// The key of the list in which the latest landing fell.
    list: Option<[u8; 2]>,
    marked: usize,
    /// The latest landing, if it is to be marked. That waits for the next one, since a source
    /// refers to the marks without it.
    waiting: Option<usize>,
    gap: usize,
    pub near: usize,
    pub lower: usize,
    pub upper: usize,
}

impl Marks {
    pub fn land(&mut self, method: u8, text: &[u8], seen: &mut Seen) {
        if let Some(mark) = self.waiting.take() {
            self.lists
                .entry(self.list)
                .or_default()
                .insert(self.gap, mark);
            self.marked += 1;
        }
        let p = text.len();
        if method == 1 {
            self.list = Some([text[p - 2], text[p - 1]]);
            self.gap = self.lists.entry(self.list).or_default().len();
            self.near = (self.gap + 1).ilog2() as usize;
        } else {
            let list = self.lists.entry(None).or_default();
            let backwards = |prefix: usize| text[prefix - 64..prefix].iter().rev();
            match list.binary_search_by(|&mark| backwards(mark).cmp(backwards(p))) {
                Ok(twin) => {
                    seen.insert("twin");
                    (self.gap, self.near) = (twin + 1, 0);
                    (self.lower, self.upper) = (list[twin], 0);
                    return;
                }
                Err(gap) => {
                    self.gap = gap;
                    self.lower = *list[..gap].last().unwrap_or(&0);
                    self.upper = *list[gap..].first().unwrap_or(&0);
                    self.near = 8 * rating(text, self.lower) + rating(text, self.upper);
                }
            }
        }
        if self.marked < p / 4 + 1024 {
            self.waiting = Some(p);
        } else {
            seen.insert("mark cap");
        }
    }

    pub fn source(&self, after: usize, skip: usize) -> Result<usize> {
        let index = match after {
            1 => Some(self.gap + skip),
            _ => self.gap.checked_sub(1 + skip),
        };
        let source = index.and_then(|index| self.lists[&self.list].get(index));
        source.copied().ok_or(Failure::Damaged("the source exists"))
    }
}

/// How many last bytes, up to `most`, the text shares with one of its prefixes.
pub fn shared(text: &[u8], prefix: usize, most: usize) -> usize {
    let pairs = text.iter().rev().zip(text[..prefix].iter().rev());
    pairs.take(most).take_while(|(a, b)| a == b).count()
}

fn rating(text: &[u8], neighbour: usize) -> usize {
    match shared(text, neighbour, 16) {
        count @ 0..=4 => count,
        5..=7 => 5,
        8..=15 => 6,
        _ => 7,
    }
}
