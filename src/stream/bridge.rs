//! Lets a caller drive a job step by step, though the job is written to run to its end.
//!
//! The job runs on a thread of its own, and has channels for its input and its output. The caller's
//! readers and writers stay on the caller's thread, so they may be borrowed, and need not be `Send`.

use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread::{self, JoinHandle};

use super::filter::BUFFER_LEN;
use crate::error::{Error, Result};
use crate::machine::lock;
use crate::storage::output::failed_write;

/// The most messages that wait in either direction. Fewer makes the threads wake each other more often.
const MOST_WAITING: usize = 16;

/// What a job tells its caller.
pub enum Message {
    Output(Vec<u8>),
    /// The job is done with all its input so far, and wants the next.
    Ready,
}

/// The channel through which a job on its own thread gets input from its caller.
pub struct Inlet<T> {
    inputs: Receiver<T>,
    messages: SyncSender<Message>,
}

impl<T> Inlet<T> {
    /// Asks for the next input, and waits for it. Fails once the caller is gone.
    pub fn next(&self) -> Result<T> {
        self.messages
            .send(Message::Ready)
            .map_err(|_| Error::Cancelled)?;
        self.inputs.recv().map_err(|_| Error::Cancelled)
    }
}

/// The channel through which a job on its own thread sends output to its caller.
pub struct Outlet(SyncSender<Message>);

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(BUFFER_LEN);
        let sent = self.0.send(Message::Output(bytes[..len].to_vec()));
        sent.map(|()| len)
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The caller's end of the channels to a job. Dropping it makes the job stop.
#[derive(Debug)]
pub struct Bridge<T> {
    inputs: Sender<T>,
    /// The job's messages. The mutex only makes the bridge `Sync`.
    messages: Mutex<Receiver<Message>>,
    job: Option<JoinHandle<Result<()>>>,
    has_failed: bool,
}

impl<T: Send + 'static> Bridge<T> {
    pub fn start(
        job: impl FnOnce(Inlet<T>, Outlet) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let ((sender, inputs), (messages, receiver)) =
            (mpsc::channel(), mpsc::sync_channel(MOST_WAITING));
        let (outlet, inlet) = (Outlet(messages.clone()), Inlet { inputs, messages });
        let job = thread::Builder::new().spawn(move || job(inlet, outlet));
        Ok(Self {
            inputs: sender,
            messages: Mutex::new(receiver),
            job: Some(job.map_err(Error::io("cannot start a thread"))?),
            has_failed: false,
        })
    }

    pub fn send(&self, input: T) {
        // If the job has ended, `receive` tells why.
        let _ = self.inputs.send(input);
    }

    /// Waits for the job's next message. Gives nothing once it has ended well.
    pub fn receive(&mut self) -> Result<Option<Message>> {
        self.check()?;
        if let Ok(message) = lock(&self.messages).recv() {
            return Ok(Some(message));
        }
        let outcome = self.job.take().map_or(Ok(Ok(())), JoinHandle::join);
        let outcome = outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.has_failed = outcome.is_err();
        outcome.map(|()| None)
    }

    fn check(&self) -> Result<()> {
        match self.has_failed {
            true => Err(Error::Invalid(
                "it cannot go on after an earlier failure".to_owned(),
            )),
            false => Ok(()),
        }
    }
}

/// A bridge to a job that packs, with the writer that its output goes to.
#[derive(Debug)]
pub struct Feeder<T, W> {
    bridge: Bridge<T>,
    writer: W,
    /// The inputs that were sent, and how often the job was ready for one.
    sent: usize,
    asked: usize,
}

impl<T: Send + 'static, W: Write> Feeder<T, W> {
    /// Makes a feeder, and waits until the job has begun, or has refused to.
    pub fn new(bridge: Bridge<T>, writer: W) -> Result<Self> {
        let mut feeder = Self {
            bridge,
            writer,
            sent: 0,
            asked: 0,
        };
        feeder.write_while(|feeder| feeder.asked == 0)?;
        Ok(feeder)
    }

    /// Sends `input` as soon as the job is not far behind.
    pub fn send(&mut self, input: T) -> Result<()> {
        self.write_while(|feeder| feeder.sent >= feeder.asked + MOST_WAITING)?;
        self.bridge.send(input);
        self.sent += 1;
        Ok(())
    }

    /// Waits until the job is done with all that was sent, and flushes the writer.
    pub fn flush(&mut self) -> Result<()> {
        self.write_while(|feeder| feeder.sent >= feeder.asked)?;
        self.writer.flush().map_err(failed_write)
    }

    /// Sends the `last` input, and waits for the job's end.
    pub fn finish(mut self, last: T) -> Result<W> {
        self.send(last)?;
        self.flush().map(|()| self.writer)
    }

    fn write_while(&mut self, must_wait: impl Fn(&Self) -> bool) -> Result<()> {
        self.bridge.check()?;
        while must_wait(self) {
            match self.bridge.receive()? {
                Some(Message::Ready) => self.asked += 1,
                Some(Message::Output(bytes)) => {
                    let written = self.writer.write_all(&bytes);
                    self.bridge.has_failed = written.is_err();
                    written.map_err(failed_write)?;
                }
                None => break,
            }
        }
        Ok(())
    }
}
