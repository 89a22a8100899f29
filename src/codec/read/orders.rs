//! A decoder's marks, which turn the name of a source into its distance.

use std::hint::select_unpredictable;
use std::sync::Arc;

use crate::codec::block::DecodeError;
use crate::codec::copy::EARLIEST;
use crate::codec::text_reader::StretchCode;
use crate::codec::token::{Kind, Name, REPEATS, Recent};
use crate::codec::varint::take_number;
use crate::colex::{CutLists, EPOCH_LEN, Entry, FrozenOrder, PAD, Sections};
use crate::machine::{Cpu, Isa, OutOfMemory, Task, compiled_for};

/// The fewest new match sources that are worth a thread to merge them into the sorted ones.
const LEAST_SHARED: usize = 2048;

/// How the marks of the epoch before are to join the frozen order.
enum Merge {
    /// The marks wait to be inserted in place.
    Waiting(Vec<Entry>),
    /// Another thread merges the marks and the order into the spare order.
    Running(Task<Arc<FrozenOrder>>),
}

/// A decoder's older match sources in co-lex order, and the next version of that order in the making.
struct Frozen {
    cpu: Cpu,
    /// How the text is cut into parts that each sort their own sources, once the block's start has said.
    sections: Option<Sections>,
    order: Arc<FrozenOrder>,
    /// The order that another thread merges into, unless one is doing so.
    spare: Option<Arc<FrozenOrder>>,
    merge: Merge,
    /// The match sources added since the sorted order last changed.
    marks: Vec<u32>,
    helped: bool,
}

/// A decoder's recent and sorted match sources and recent distances, which turn a coded source into a distance.
pub struct Orders {
    cut: CutLists,
    frozen: Option<Frozen>,
    /// The position at which newer match sources next join the sorted ones.
    epoch_end: usize,
    recent: Recent,
}

impl Orders {
    /// No match sources yet, for a block of `len` bytes. With `has_frozen`, older ones are kept in co-lex order.
    pub fn new(len: usize, has_frozen: bool) -> Result<Self, OutOfMemory> {
        let frozen = || {
            Ok(Frozen {
                cpu: Cpu::Portable,
                sections: None,
                order: Arc::new(FrozenOrder::new(len)?),
                spare: Some(Arc::new(FrozenOrder::new(len)?)),
                merge: Merge::Waiting(Vec::new()),
                marks: Vec::new(),
                helped: false,
            })
        };
        Ok(Self {
            cut: CutLists::new()?,
            frozen: has_frozen.then(frozen).transpose()?,
            epoch_end: if has_frozen { PAD } else { usize::MAX },
            recent: Recent::START,
        })
    }

    /// The most memory that [`new`](Self::new) takes.
    pub fn memory(len: usize, has_frozen: bool) -> u64 {
        let frozen = 2 * FrozenOrder::memory(len)
            + ((20 + 2 * size_of::<Entry>()) * len.min(EPOCH_LEN)) as u64;
        CutLists::MEMORY + u64::from(has_frozen) * frozen
    }

    /// Starts on a compressed part of a block, and from the first reads how long the separately sorted
    /// sections are. If the next part is known, new match sources are merged on a thread of their own.
    pub fn begin_stretch(&mut self, stretch: &mut StretchCode<'_>) -> Result<(), DecodeError> {
        if let Some(frozen) = &mut self.frozen {
            (frozen.cpu, frozen.helped) = (stretch.cpu, stretch.next.is_some());
            if frozen.sections.is_none() {
                let sections = Sections::of_units(take_number(&mut stretch.code)?);
                frozen.sections = Some(
                    sections.ok_or(DecodeError::Damaged("a section has an impossible length"))?,
                );
            }
        }
        Ok(())
    }

    /// The distance of the latest factor.
    #[inline(always)]
    pub fn latest(&self) -> u32 {
        self.recent.0[0]
    }

    /// Records `position`, where a run of literals starts, as a source for later matches.
    #[inline(always)]
    pub fn run(&mut self, text: &[u8], position: usize) {
        self.reach(text, position);
        self.mark(text, position);
    }

    /// Records `position`, where a match starts, as a later source, and returns the distance that `name` means.
    #[inline(always)]
    pub fn factor(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        position: usize,
        name: Name,
    ) -> Result<u32, DecodeError> {
        self.reach(text, position);
        let distance = match (name.kind, &self.frozen) {
            (Kind::Before | Kind::After, Some(frozen)) => {
                position as u32 - frozen.order.source(isa, text, position, name.offset())
            }
            (Kind::Before | Kind::After, None) => 0,
            (Kind::Cut, _) => position as u32 - self.cut.source(text, position, name.number),
            (kind, _) => select_unpredictable(
                kind == Kind::Repeat,
                self.recent.0[name.number as usize % REPEATS],
                name.number,
            ),
        };
        if distance.wrapping_sub(1) as usize >= position - EARLIEST {
            return Err(DecodeError::Damaged("a factor has no source"));
        }
        self.mark(text, position);
        self.recent = self.recent.then(distance);
        Ok(distance)
    }

    #[inline(always)]
    fn mark(&mut self, text: &[u8], prefix: usize) {
        self.cut.mark(text, prefix);
        if let Some(frozen) = &mut self.frozen {
            frozen.marks.push(prefix as u32);
        }
    }

    /// Brings the sorted match sources up to date for decoding at `position`.
    #[inline(always)]
    fn reach(&mut self, text: &[u8], position: usize) {
        while position >= self.epoch_end {
            self.epoch_end = match &mut self.frozen {
                Some(frozen) => frozen.begin_epoch(text, self.epoch_end),
                None => usize::MAX,
            };
        }
    }
}

impl Frozen {
    /// Switches to the sorted match sources that apply from `start` on, and begins to merge the next
    /// version. Returns the position where that takes over.
    #[cold]
    fn begin_epoch(&mut self, text: &[u8], start: usize) -> usize {
        let Some(sections) = self.sections else {
            return usize::MAX;
        };
        let (epoch, cpu) = (sections.epoch_at(start), self.cpu);
        match std::mem::replace(&mut self.merge, Merge::Waiting(Vec::new())) {
            Merge::Running(task) => {
                self.spare = Some(std::mem::replace(&mut self.order, task.finish()));
            }
            Merge::Waiting(entries) if epoch.is_first || entries.is_empty() => {}
            Merge::Waiting(entries) => {
                compiled_for!(cpu, isa => unshared(&mut self.order).insert(isa, &entries));
            }
        }
        if epoch.is_first {
            unshared(&mut self.order).clear();
            self.marks.clear();
        }
        let entries: Vec<Entry> = self
            .marks
            .drain(..)
            .map(|mark| Entry::of(text, mark))
            .collect();
        let is_shared = self.helped && entries.len() >= LEAST_SHARED;
        self.merge = match self.spare.take_if(|_| is_shared) {
            Some(mut spare) => {
                let old = Arc::clone(&self.order);
                Merge::Running(Task::start(true, move || {
                    compiled_for!(cpu, isa => unshared(&mut spare).merge(isa, &old, &entries));
                    spare
                }))
            }
            None => Merge::Waiting(entries),
        };
        epoch.range.end
    }
}

fn unshared(order: &mut Arc<FrozenOrder>) -> &mut FrozenOrder {
    Arc::get_mut(order).expect("no merge is reading it")
}
