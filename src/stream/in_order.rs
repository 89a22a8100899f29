//! Decompresses a stream as it comes.
//!
//! The calling thread reads frames, each block is decoded by a thread of its own, and one more
//! thread writes their stretches in order. Only a few blocks are under way at once.

use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::Scope;

use crate::archive::{ReadOptions, repairs};
use crate::codec::STRETCH_LEN;
use crate::error::{Error, Result, damage_in, from_fault};
use crate::format::Fault;
use crate::format::decoder::FrameDecoder;
use crate::format::entry::{Backing, Entry, Extent, Kind};
use crate::format::forward::{ForwardFrames, Lookahead};
use crate::format::frame::{Frame, Head, Header};
use crate::format::snapshot::name::SnapshotName;
use crate::format::walk::Found;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::job::threads::spawn;
use crate::read::Summary;
use crate::storage::output::failed_write;

/// The channel on which the writer will get a block's decoded bytes, part by part.
type Ticket = Receiver<Result<Vec<u8>>>;

/// Writes the file of the stream whose `header` comes next in `input`.
pub fn decompress(
    input: &mut Lookahead<impl Read>,
    header: Header,
    output: &mut (dyn Write + Send),
    most_blocks: usize,
    options: &ReadOptions,
    control: &Control,
) -> Result<Summary> {
    control.begin();
    if let Some(name) = &options.snapshot
        && *name != SnapshotName::Number(1)
        && !name.is_latest()
    {
        return Err(Error::NoSnapshot(name.clone()));
    }
    control.tracker().start_work(0);
    let budget = Budget::new(options.resources);
    let spare = match options.forget_input {
        true => 0,
        false => budget.left_by(1, 0, 0),
    };
    let frames = ForwardFrames::new(input, header, &options.keys, budget.memory, spare);
    let mut frames = frames.map_err(from_fault)?;
    let ((queue, tickets), (report, written)) = (mpsc::channel(), mpsc::channel());
    let bytes = std::thread::scope(|threads| {
        let writer = spawn(threads, move || {
            write_blocks(tickets, &report, output, control)
        })?;
        let dispatcher = Dispatcher {
            budget,
            max_output: options.max_output,
            queue,
            written,
            under_way: 0,
            most_under_way: most_blocks,
            sent: 0,
            spare,
        };
        let read = dispatcher.run(&mut frames, threads, control);
        if frames.has_repaired() {
            control.warn(repairs::repaired());
        }
        // The writer's fault lies earlier in the archive, and may have made the reader stop.
        writer().and(read)
    })?;
    Ok(Summary {
        files: 1,
        bytes,
        losses: control.losses(),
        ..Summary::default()
    })
}

fn write_blocks(
    tickets: Receiver<Ticket>,
    report: &Sender<()>,
    output: &mut dyn Write,
    control: &Control,
) -> Result<()> {
    for ticket in tickets {
        for bytes in ticket {
            let bytes = bytes?;
            control.proceed()?;
            output.write_all(&bytes).map_err(failed_write)?;
            control.tracker().update(|progress| {
                progress.bytes += bytes.len() as u64;
                progress.plain_bytes = progress.bytes;
            });
        }
        output.flush().map_err(failed_write)?;
        // The reader may be done already.
        let _ = report.send(());
    }
    Ok(())
}

/// Reads the frames, and starts a thread for each block when there is room for one.
struct Dispatcher {
    budget: Budget,
    max_output: Option<u64>,
    queue: Sender<Ticket>,
    /// The channel that gets a message for each block that is written.
    written: Receiver<()>,
    under_way: usize,
    /// The most blocks under way at once, which falls as they turn out to need memory.
    most_under_way: usize,
    sent: u64,
    /// The memory that the blocks leave for repairs.
    spare: u64,
}

impl Dispatcher {
    /// Dispatches every block up to the archive's end, and returns the file's length.
    fn run<'scope>(
        mut self,
        frames: &mut ForwardFrames<'_, impl Read>,
        threads: &'scope Scope<'scope, '_>,
        control: &Control,
    ) -> Result<u64> {
        let mut account = Account::default();
        loop {
            control.proceed()?;
            self.wait_for_room()?;
            match frames.next_frame().map_err(from_fault)? {
                None => return Ok(account.data_len),
                Some(Found::Slice(slice)) => {
                    self.budget
                        .workers(1, slice.head.frame_len(), FrameDecoder::memory(&slice))?;
                    account.add_slice(slice, frames.reader().decoder(slice), self.budget)?;
                }
                Some(Found::Block(block)) => {
                    account.add_block(block.head)?;
                    self.start(block, frames.reader().decoder(block), threads)?;
                    frames.allow(self.spare);
                }
                Some(Found::End(end)) => account.close(end)?,
                Some(
                    Found::Begin(..) | Found::Leap(..) | Found::Appended(_) | Found::Commit(..),
                ) => require(false, NO_STREAM)?,
                Some(Found::Skippable(..) | Found::Stored(..)) => {}
            }
        }
    }

    fn wait_for_room(&mut self) -> Result<()> {
        while self.under_way >= self.most_under_way {
            self.written.recv().map_err(|_| Error::Cancelled)?;
            self.under_way -= 1;
        }
        Ok(())
    }

    fn start<'scope>(
        &mut self,
        block: Frame,
        mut decoder: FrameDecoder,
        threads: &'scope Scope<'scope, '_>,
    ) -> Result<()> {
        if let Some(most) = self.max_output.filter(|&most| block.head.end() > most) {
            return Err(Error::Limit(format!(
                "it expands to more than the {most} bytes that are allowed"
            )));
        }
        let len = block.head.len as usize;
        let own = FrameDecoder::memory(&block) + block.head.frame_len();
        self.budget.workers(1, 0, own)?;
        // A block that is decoded before its turn must keep its bytes.
        let side_by_side = self
            .budget
            .workers(self.most_under_way, 0, own + len as u64);
        self.most_under_way = side_by_side.unwrap_or(1);
        let left = (self.budget).left_by(self.most_under_way, 0, own + len as u64);
        self.spare = self.spare.min(left);
        self.wait_for_room()?;
        if self.budget.threads > 1 && self.under_way == 0 {
            decoder.read_ahead(len);
        }
        let waiting = if self.most_under_way > 1 {
            len.div_ceil(STRETCH_LEN)
        } else {
            1
        };
        let (stretches, ticket) = mpsc::sync_channel(waiting);
        (self.under_way, self.sent) = (self.under_way + 1, self.sent + 1);
        let number = self.sent;
        let _join = spawn(threads, move || {
            // A send fails only if the writer is gone, which has an error of its own.
            let decoded =
                decoder.decode_to(len, |decoded| stretches.send(Ok(decoded.bytes.to_vec())));
            drop(decoder);
            if let Ok(Err(fault)) = decoded {
                let _ = stretches.send(Err(damaged(&format!("block {number}"), fault)));
            }
        })?;
        self.queue.send(ticket).map_err(|_| Error::Cancelled)
    }
}

/// Checks that a stream's frames are what its header has promised: one file, which is the blocks in order.
#[derive(Default)]
struct Account {
    data_len: u64,
    entries: u64,
    /// The size of the finished entry, once it has come.
    file_len: Option<u64>,
}

impl Account {
    fn add_slice(&mut self, slice: Frame, decoder: FrameDecoder, budget: Budget) -> Result<()> {
        let (mut entries, mut allowance) = (Vec::new(), budget.allowance(0));
        let decoded = decoder.into_entries(&mut entries, &mut allowance);
        decoded.map_err(|fault| damaged("the catalog", fault))?;
        require(
            slice.head.start == self.entries,
            "the catalog's slices do not join",
        )?;
        self.entries += entries.len() as u64;
        for entry in entries.iter().filter(|entry| !entry.unfinished) {
            let is_only = self.file_len.replace(entry.size()).is_none();
            require(is_only && is_blocks_in_order(entry), NO_STREAM)?;
        }
        Ok(())
    }

    fn add_block(&mut self, head: Head) -> Result<()> {
        require(head.start == self.data_len, MISSING)?;
        self.data_len = head.end();
        Ok(())
    }

    fn close(&self, end: Head) -> Result<()> {
        require(end.start == self.data_len, MISSING)?;
        require(
            u64::from(end.len) == self.entries,
            "the end frame counts other entries than the catalog has",
        )?;
        require(self.file_len == Some(self.data_len), NO_STREAM)
    }
}

const MISSING: &str = "blocks are missing from the archive";
const NO_STREAM: &str = "the header calls the archive a stream, but its catalog says otherwise";

fn is_blocks_in_order(entry: &Entry) -> bool {
    let is_in_place = |(offset, extent): (u64, Extent)| extent.backing == Backing::Data(offset);
    entry.kind() == Kind::File && entry.placed_extents().all(is_in_place)
}

fn require(condition: bool, damage: &str) -> Result<()> {
    condition
        .then_some(())
        .ok_or_else(|| Error::Damaged(damage.to_owned()))
}

/// The error for a `fault` within this `part` of the archive.
fn damaged(part: &str, fault: Fault) -> Error {
    match damage_in(fault) {
        Ok(cause) => Error::Damaged(format!("{part} is damaged ({cause})")),
        Err(error) => error,
    }
}
