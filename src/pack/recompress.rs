//! Puts pieces in place of the deflate streams and the media in a file's content.
//!
//! The reading thread scans and inflates, which is quick. Predicting and coding are slow, so they go to other
//! threads, the *lanes*: the next pieces of a long file, or the next small files whole. How many work at
//! once follows the cores that the block coders leave idle, and changes no byte of the result.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::Scope;

use super::plan::Plan;
use super::worth;
use crate::error::Result;
use crate::fs::content::{Content, NextRun};
use crate::job::threads::spawn;
use crate::machine::lock;
use crate::transform::encoders::{Candidate, Expanded, LOOKAHEAD, Manner};
use crate::transform::{Counts, Scanner, Transform, Transforms};

/// The most plain bytes that a file may be expected to have, to be prepared ahead. It is left for its
/// turn if it proves to have twice as many.
pub const MOST_PREPARED: u64 = 6 << 20;

type LaneWork = Box<dyn FnOnce(&Plan<'_>) + Send>;

/// Some bytes of a file that is being recompressed, with their stored form if a transform takes them.
#[derive(Default)]
struct Portion {
    original: Vec<u8>,
    /// The stored form of the bytes, if they are recompressed.
    expanded: Option<Expanded>,
    counts: Counts,
}

impl Portion {
    fn ordinary(bytes: &[u8]) -> Self {
        Self {
            original: bytes.to_vec(),
            ..Self::default()
        }
    }

    fn expand(original: Vec<u8>, found: Candidate, plan: &Plan<'_>) -> Self {
        let proceed = || plan.proceed().is_ok();
        let manner = Manner {
            is_thorough: plan.options.verify,
            is_choosy: !plan.options.recompresses(),
        };
        let (mut expanded, mut counts) = found.expand(&original, manner, &proceed);
        let loses = |piece: &mut Expanded| !worth::is_kept(&original, piece, plan.options);
        if expanded.take_if(loses).is_some() {
            counts = Counts::all_left(counts.streams + counts.left);
        }
        Self {
            original,
            expanded,
            counts,
        }
    }
}

enum Next {
    Ready(Portion),
    Coming(Receiver<Portion>),
    Hole(u64),
}

/// A small file that is being transformed on another thread, before its turn to be packed.
pub struct Prepared {
    bytes: Arc<Vec<u8>>,
    chosen: Transforms,
    portions: Receiver<Option<Vec<Portion>>>,
}

/// The threads and the buffer with which one job's files are recompressed.
pub struct Recompressor<'a> {
    plan: &'a Plan<'a>,
    /// The channel to the recompressing threads. It is absent if the reading thread does that work alone.
    jobs: Option<Sender<LaneWork>>,
    buffer: Vec<u8>,
    /// The work that was done ahead for what is probably the next file.
    pub prepared: Option<Prepared>,
    /// The transforms for the next file, if its start was seen before its turn.
    pub chosen: Option<Transforms>,
}

impl<'a> Recompressor<'a> {
    /// Starts the recompressing threads, which end when the recompressor is dropped.
    pub fn new<'s: 'a>(plan: &'s Plan<'s>, threads: &'s Scope<'s, '_>) -> Result<Self> {
        let (jobs, queue) = mpsc::channel::<LaneWork>();
        let (queue, has_lanes) = (Arc::new(Mutex::new(queue)), plan.lanes > 1);
        for queue in std::iter::repeat_n(queue, plan.lanes).filter(|_| has_lanes) {
            let jobs = std::iter::from_fn(move || lock(&queue).recv().ok());
            drop(spawn(threads, move || jobs.for_each(|job| job(plan)))?);
        }
        Ok(Self {
            plan,
            jobs: has_lanes.then_some(jobs),
            buffer: vec![0; 2 * LOOKAHEAD],
            prepared: None,
            chosen: None,
        })
    }

    /// The transforms for the next file, unless that takes a look at its start.
    pub fn take_chosen(&mut self) -> Option<Transforms> {
        let chosen = self.chosen.take();
        let chosen = chosen.or((!self.plan.chooses).then(Transforms::default));
        chosen.map(|chosen| self.affordable(chosen))
    }

    /// The transforms for a file with this `start`, given those of its `earlier` version.
    pub fn choose(&self, start: &[u8], earlier: Option<Transforms>) -> Transforms {
        self.affordable(self.plan.options.chosen(start, earlier))
    }

    /// The `chosen` transforms if the plan has memory for a choice, and else those that every file gets.
    fn affordable(&self, chosen: Transforms) -> Transforms {
        match self.plan.chooses {
            true => chosen,
            false => self.plan.options.searched(),
        }
    }

    /// Whether small files may well be transformed, and so are worth holding until a lane is free.
    pub fn takes_small_files(&self) -> bool {
        let options = self.plan.options;
        options.recompresses() || options.unasked().has(Transform::DEFLATE)
    }

    /// How many small files should be recompressed ahead of their turn at once.
    pub fn files_ahead(&self) -> usize {
        self.jobs.as_ref().map_or(0, |_| self.plan.idle_lanes())
    }

    /// Starts to recompress a whole file. The work is used only if reading it later gives the same `bytes`.
    pub fn prepare(&self, bytes: Arc<Vec<u8>>, chosen: Transforms) -> Prepared {
        let chosen = self.affordable(chosen);
        let (file, scanner) = (Arc::clone(&bytes), Scanner::new(chosen));
        let portions = self.start(move |plan| split(&file, scanner, plan));
        Prepared {
            bytes,
            chosen,
            portions,
        }
    }

    /// Begins to search a file for the `chosen` transforms. Its `start` has been read from `source`, and
    /// so has the hole or end that follows that, if there is a `boundary`.
    pub fn open<'b>(
        &'b mut self,
        source: &'b mut dyn Content,
        chosen: Transforms,
        start: &[u8],
        boundary: Option<NextRun>,
    ) -> Expanding<'a, 'b> {
        self.buffer[..start.len()].copy_from_slice(start);
        Expanding {
            prepared: self.prepared.take().filter(|it| it.chosen == chosen),
            scanner: Scanner::new(chosen),
            shared: self,
            source,
            unread: 0..start.len(),
            boundary,
            ordinary: 0,
            queue: VecDeque::new(),
            taken: 0,
            counts: Counts::default(),
        }
    }

    fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Plan<'_>) -> T + Send + 'static,
    ) -> Receiver<T> {
        let (result, ticket) = mpsc::channel();
        // Nobody waits for the work on a file that could not be read to its end.
        let job = move |plan: &Plan<'_>| drop(result.send(work(plan)));
        match &self.jobs {
            Some(jobs) => drop(jobs.send(Box::new(job))),
            None => job(self.plan),
        }
        ticket
    }
}

/// Splits a whole file into ordinary bytes and pieces, unless those take too much memory.
fn split(mut rest: &[u8], mut scanner: Scanner, plan: &Plan<'_>) -> Option<Vec<Portion>> {
    let (mut portions, mut held, most) =
        (Vec::new(), 0, rest.len().max(2 * MOST_PREPARED as usize));
    while !rest.is_empty() {
        let (gap, found) = scanner.next(rest);
        portions.push(Portion::ordinary(rest.split_off(..gap)?));
        if let Some(found) = found {
            let portion = Portion::expand(rest.split_off(..found.len)?.to_vec(), found, plan);
            held += portion
                .expanded
                .as_ref()
                .map_or(0, |piece| piece.stored.len());
            portions.push(Some(portion).filter(|_| held <= most)?);
        }
    }
    portions.last_mut()?.counts.left += scanner.left();
    Some(portions)
}

/// A file's content with pieces in it. It reports an end before each, which is then taken whole.
pub struct Expanding<'a, 'b> {
    shared: &'b mut Recompressor<'a>,
    source: &'b mut dyn Content,
    prepared: Option<Prepared>,
    scanner: Scanner,
    /// The bytes in the buffer that were not passed on yet.
    unread: Range<usize>,
    /// The hole or the end that follows the unread bytes, once it is known.
    boundary: Option<NextRun>,
    /// How many unread bytes are known to hold no piece. While there are any, the queue is empty.
    ordinary: usize,
    /// What comes before the unread bytes.
    queue: VecDeque<Next>,
    /// The bytes of the queue's first portion that were passed on.
    taken: usize,
    counts: Counts,
}

impl Expanding<'_, '_> {
    pub fn finish(mut self) -> Counts {
        self.counts.left += self.scanner.left();
        self.counts
    }

    /// Scans on until the recompressing threads all have work.
    fn look_ahead(&mut self) -> io::Result<()> {
        // Each piece may have ordinary bytes before it.
        while self.ordinary == 0 && self.queue.len() < 2 * self.shared.plan.idle_lanes() - 1 {
            self.fill()?;
            match self.boundary.filter(|_| self.unread.is_empty()) {
                Some(NextRun::Hole(len)) => {
                    self.queue.push_back(Next::Hole(len));
                    self.boundary = None;
                }
                Some(_) => break,
                None => self.scan(),
            }
        }
        Ok(())
    }

    /// Reads as much as the scanner's next step has to see, or takes the work that was done ahead.
    fn fill(&mut self) -> io::Result<()> {
        if let Some(Prepared {
            bytes, portions, ..
        }) = self.prepared.take()
        {
            self.read_past(bytes.len().max(LOOKAHEAD))?;
            if self.boundary == Some(NextRun::End)
                && **bytes == self.shared.buffer[self.unread.clone()]
                && let Ok(Some(portions)) = portions.recv()
            {
                self.queue.extend(portions.into_iter().map(Next::Ready));
                self.unread = 0..0;
            }
        }
        self.read_past(LOOKAHEAD)?;
        while self.boundary.is_none()
            && self
                .scanner
                .wants_more(&self.shared.buffer[self.unread.clone()])
        {
            self.read_past(self.unread.len())?;
        }
        Ok(())
    }

    /// Reads on unless more than `len` bytes are unread, or a hole or the end follows them.
    fn read_past(&mut self, len: usize) -> io::Result<()> {
        let (buffer, end) = (&mut self.shared.buffer, len + LOOKAHEAD);
        if self.boundary.is_some() || self.unread.len() > len {
            return Ok(());
        }
        buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        buffer.reserve_exact(end.saturating_sub(buffer.len()));
        buffer.resize(end.max(buffer.len()), 0);
        while self.boundary.is_none() && self.unread.end < end {
            // The assembler asks again, and finds out why.
            (self.shared.plan.proceed()).map_err(|_| io::ErrorKind::Interrupted)?;
            match self.source.read_run(&mut buffer[self.unread.end..end])? {
                NextRun::Data(len) => self.unread.end += len,
                boundary => self.boundary = Some(boundary),
            }
        }
        Ok(())
    }

    fn scan(&mut self) {
        let rest = &self.shared.buffer[self.unread.clone()];
        let (gap, found) = self.scanner.next(rest);
        if found.is_none() && self.queue.is_empty() {
            self.ordinary = gap;
            return;
        }
        let ordinary = Portion::ordinary(&rest[..gap]);
        self.queue.push_back(Next::Ready(ordinary));
        self.unread.start += gap;
        if let Some(found) = found {
            let original = rest[gap..][..found.len].to_vec();
            self.unread.start += found.len;
            let portion = self
                .shared
                .start(|plan| Portion::expand(original, found, plan));
            self.queue.push_back(Next::Coming(portion));
        }
    }
}

impl Content for Expanding<'_, '_> {
    fn read_run(&mut self, out: &mut [u8]) -> io::Result<NextRun> {
        let mut copy = |bytes: &[u8]| {
            let len = bytes.len().min(out.len());
            out[..len].copy_from_slice(&bytes[..len]);
            len
        };
        loop {
            self.look_ahead()?;
            match self.queue.front_mut() {
                None if self.ordinary == 0 => return Ok(NextRun::End),
                None => {
                    let len = copy(&self.shared.buffer[self.unread.start..][..self.ordinary]);
                    self.unread.start += len;
                    self.ordinary -= len;
                    return Ok(NextRun::Data(len));
                }
                Some(&mut Next::Hole(len)) => {
                    self.queue.pop_front();
                    return Ok(NextRun::Hole(len));
                }
                Some(Next::Coming(portion)) => {
                    self.queue[0] = Next::Ready(portion.recv().map_err(io::Error::other)?);
                }
                Some(Next::Ready(portion)) => {
                    self.counts += std::mem::take(&mut portion.counts);
                    if portion.expanded.is_some() {
                        return Ok(NextRun::End);
                    } else if self.taken < portion.original.len() {
                        let len = copy(&portion.original[self.taken..]);
                        self.taken += len;
                        return Ok(NextRun::Data(len));
                    }
                    self.queue.pop_front();
                    self.taken = 0;
                }
            }
        }
    }

    fn take_piece(&mut self) -> Option<(Vec<u8>, Expanded)> {
        match self.queue.pop_front()? {
            Next::Ready(portion) => Some((portion.original, portion.expanded?)),
            _ => None,
        }
    }
}
