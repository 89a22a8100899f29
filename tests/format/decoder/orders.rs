//! "Orders".

use super::{Failure, Result, Seen, must};

pub struct Orders {
    /// The length of a section, if there is a frozen order.
    pub section: Option<usize>,
    /// All marks, by position.
    marks: Vec<usize>,
    /// The cut order's lists, each backwards.
    lists: Vec<Vec<usize>>,
    /// The frozen order as it was last needed, each mark after its last eight bytes.
    frozen: Vec<(u64, usize)>,
    /// The start of the section that it is for.
    frozen_for: usize,
}

/// The last eight bytes of a prefix, the newest highest.
fn ending(text: &[u8], prefix: usize) -> u64 {
    u64::from_le_bytes(text[prefix - 8..prefix].try_into().unwrap())
}

/// Where the epoch starts that holds the position `a` of a section.
fn epoch_start(a: usize) -> usize {
    let (mut start, mut length) = (0, 1 << 12);
    while start + length <= a {
        start += length;
        length = 1 << (start.ilog2() - 3).clamp(12, 18);
    }
    start
}

impl Orders {
    pub fn new() -> Orders {
        Orders {
            section: None,
            marks: Vec::new(),
            lists: vec![Vec::new(); 256],
            frozen: Vec::new(),
            frozen_for: 64,
        }
    }

    pub fn mark(&mut self, text: &[u8]) {
        let p = text.len();
        self.marks.push(p);
        self.lists[usize::from(text[p - 1])].push(p);
    }

    pub fn cut_source(&self, text: &[u8], skip: usize) -> Result<usize> {
        must(skip < 4096, "a skip in the cut order is under 4096")?;
        let list = &self.lists[usize::from(text[text.len() - 1])];
        let source = list.iter().rev().nth(skip).copied();
        source.ok_or(Failure::Damaged("the source is in the cut order"))
    }

    pub fn frozen_source(
        &mut self,
        text: &[u8],
        forwards: bool,
        skip: usize,
        seen: &mut Seen,
    ) -> Result<usize> {
        let p = text.len();
        if let Some(section) = self.section {
            self.freeze(text, section, seen);
        }
        let own = (ending(text, p), p);
        let gap = self.frozen.partition_point(|&mark| mark < own);
        let index = match forwards {
            true => Some(gap + skip),
            false => gap.checked_sub(1 + skip),
        };
        let source = index.and_then(|index| self.frozen.get(index));
        let source = source.ok_or(Failure::Damaged("the source is in the frozen order"))?;
        Ok(source.1)
    }

    /// Brings the frozen order up to the epoch in which the text ends.
    fn freeze(&mut self, text: &[u8], section: usize, seen: &mut Seen) {
        let a = (text.len() - 64) % section;
        let start = text.len() - a;
        if start != self.frozen_for {
            seen.insert("later section");
            self.frozen.clear();
            self.frozen_for = start;
        }
        let epoch = epoch_start(a);
        seen.insert(match epoch {
            ..0x1_0000 => "shortest epoch",
            0x20_0000.. => "longest epoch",
            _ => "longer epoch",
        });
        let previous = epoch_start(epoch.saturating_sub(1));
        let [from, to] =
            [start, start + previous].map(|at| self.marks.partition_point(|&mark| mark < at));
        let held = &self.marks[from..to.min(from + (3 << 20))];
        let new = &held[self.frozen.len()..];
        if !new.is_empty() {
            let new = new.iter().map(|&mark| (ending(text, mark), mark));
            self.frozen.extend(new);
            self.frozen.sort();
        }
    }
}
