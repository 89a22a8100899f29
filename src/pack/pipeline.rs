//! Connects the assembler, the workers and the writer.

use std::io::Write;
use std::sync::mpsc::{self, Receiver, Sender};

use rayon::ThreadPool;

use super::assembler::Assembler;
use super::block::Block;
use super::filler::{BlockSink, Filler, Reuse};
use super::plan::Plan;
use super::recompress::Recompressor;
use super::sizing::Sizing;
use super::worker::{self, Finished};
use super::writer::ArchiveWriter;
use super::{PackSummary, replace};
use crate::error::{Error, Result, out_of_memory};
use crate::format::html;
use crate::format::index::Indexer;
use crate::format::recovery::Protector;
use crate::format::writer::FrameWriter;
use crate::job::Stage;
use crate::job::threads::{pool, spawn};
use crate::machine::Table;
use crate::storage::output::{Prepared, failed_write};

/// Where the writer will find a block once it is coded.
type Ticket = Receiver<Result<Finished>>;

/// A function that adds an input's entries to the assembler.
pub type Feed<'a> = Box<dyn FnOnce(&mut Assembler<'_>) -> Result<()> + 'a>;

/// Writes a new archive of what `feed` adds.
pub fn run(
    plan: &Plan<'_>,
    output: Prepared<'_>,
    feed: impl FnOnce(&mut Assembler<'_>) -> Result<()>,
) -> Result<PackSummary> {
    let encryptor = plan.encryptor()?;
    let (pool, control) = (pool(plan.workers)?, plan.control);
    control.tracker().start_work(plan.workers);
    let (predecessor, is_far_replaced) = (output.predecessor.clone(), output.replaces_far_file());
    let write = |out: &mut (dyn Write + Send)| {
        let protector = Protector::new(plan.options.recovery).verifying(plan.options.verify);
        let frames = FrameWriter::new(out, plan.features, encryptor)
            .protected(protector)
            .indexed(Some(Indexer::new()));
        let mut writer = ArchiveWriter::new(plan, frames);
        write_blocks(plan, &pool, &mut writer, None, feed)?;
        control.tracker().enter(Stage::Finishing);
        let summary = writer.finish()?;
        if is_far_replaced {
            replace::check_far(&summary, control)?;
        }
        replace::check(&summary, plan.is_from_disk, predecessor.as_deref(), control)?;
        Ok(summary)
    };
    output.write(control, |out| match &plan.options.html {
        Some(page) => inside_page(page.as_bytes(), out, write),
        None => write(out),
    })
}

/// Writes `page` to `out`, and has `write` put an archive inside it.
fn inside_page(
    page: &[u8],
    out: &mut (dyn Write + Send),
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<PackSummary>,
) -> Result<PackSummary> {
    if !html::is_page(page) {
        return Err(Error::Invalid(
            "what is to hold the archive is not holzar's page".to_owned(),
        ));
    }
    let mut text = html::begin(page, out).map_err(failed_write)?;
    let mut summary = write(&mut text)?;
    text.finish().map_err(failed_write)?;
    summary.archive_bytes = html::file_len(page, summary.archive_bytes);
    Ok(summary)
}

/// Runs `feed` on this thread, codes its blocks in `pool`, and has one more thread write them.
pub fn write_blocks(
    plan: &Plan<'_>,
    pool: &ThreadPool,
    writer: &mut ArchiveWriter<'_, impl Write + Send>,
    reuse: Option<&mut dyn Reuse>,
    feed: impl FnOnce(&mut Assembler<'_>) -> Result<()>,
) -> Result<()> {
    let address = writer.position().address;
    let ((queue, tickets), (recycle, free)) = (mpsc::channel::<Ticket>(), mpsc::channel());
    let write = move || {
        tickets.into_iter().try_for_each(|ticket| {
            let buffer = writer.write(ticket.recv().map_err(|_| Error::Cancelled)??)?;
            buffer.map(|buffer| recycle.send(buffer));
            Ok(())
        })
    };
    std::thread::scope(|threads| {
        let written = spawn(threads, || plan.stop_on_error(write()))?;
        let fed = pool.in_place_scope_fifo(|scope| {
            let mut dispatcher = Dispatcher {
                plan,
                scope,
                queue,
                free,
                made: 0,
                sent: 0,
                idle: Vec::new(),
            };
            let sizing = Sizing::new(plan.block_size, plan.expected);
            let mut filler = Filler::new(
                &mut dispatcher,
                address,
                sizing,
                reuse.map(|reuse| reuse as _),
            );
            if plan.finds_near_copies {
                filler.find_near_copies();
            }
            let mut assembler = Assembler::new(filler, plan.options);
            if plan.transforms() {
                assembler.recompressor = Some(Recompressor::new(plan, threads)?);
            }
            plan.stop_on_error(feed(&mut assembler).and_then(|()| assembler.finish()))
        });
        // Whichever side failed first has made the other stop.
        match (fed, written()) {
            (Ok(()) | Err(Error::Cancelled), Err(error)) => Err(error),
            (fed, _) => fed,
        }
    })
}

/// Carries blocks to the workers and buffers back. Having few buffers holds the assembler up.
struct Dispatcher<'a, 'scope> {
    plan: &'scope Plan<'scope>,
    scope: &'a rayon::ScopeFifo<'scope>,
    /// The channel that tells the writer, in order, where each coded block will arrive.
    queue: Sender<Ticket>,
    free: Receiver<Table<u8>>,
    /// How many buffers there are.
    made: usize,
    /// The buffers that have come back.
    idle: Vec<Table<u8>>,
    sent: u64,
}

impl Dispatcher<'_, '_> {
    /// Waits for the buffer of the next block that is written.
    fn take_back(&self) -> Result<Table<u8>> {
        self.free.recv().map_err(|_| Error::Cancelled)
    }
}

impl BlockSink for Dispatcher<'_, '_> {
    fn proceed(&self) -> Result<()> {
        self.plan.proceed()
    }

    fn buffer(&mut self) -> Result<Table<u8>> {
        let workers = self.plan.workers;
        // At the levels that sort, filling a block takes so little of the time that one worker does not miss a spare.
        let is_slow = workers == 1 && self.plan.options.level.sorts();
        let spare = if is_slow { 0 } else { workers.min(2) };
        match self.idle.pop().or_else(|| self.free.try_recv().ok()) {
            Some(buffer) => Ok(buffer),
            None if self.made == workers + spare => self.take_back(),
            None => {
                self.made += 1;
                Table::zeroed(self.plan.block_size).map_err(out_of_memory)
            }
        }
    }

    fn drain(&mut self) -> Result<()> {
        while self.idle.len() < self.made {
            self.idle.push(self.take_back()?);
        }
        Ok(())
    }

    fn send(&mut self, block: Block) -> Result<()> {
        let (result, ticket) = mpsc::channel();
        self.queue.send(ticket).map_err(|_| Error::Cancelled)?;
        self.sent += u64::from(block.len > 0);
        let (plan, number) = (self.plan, self.sent);
        plan.add_task();
        self.scope.spawn_fifo(move |_| {
            let finished = worker::code(block, number, plan);
            plan.end_task();
            // If the writer is gone, it has an error of its own.
            let _ = result.send(finished);
        });
        Ok(())
    }
}
