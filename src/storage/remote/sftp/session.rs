//! One running `ssh`, with any number of requests in flight from any threads.

use std::collections::HashMap;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::process::{Child, ChildStderr, ChildStdout, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::Builder;
use std::time::Duration;

use super::packet::{Reply, Request, kind};
use super::ssh::{Login, ending};
use crate::machine::lock;
use crate::warning::cause;

/// The protocol's version, which stands in the place of an id in the first packets.
const VERSION: u32 = 3;

#[derive(Default)]
struct State {
    waiting: HashMap<u32, Sender<Reply>>,
    last_id: u32,
    /// How many replies have come.
    replies: u64,
    /// Why the session is over.
    failure: Option<io::Error>,
}

impl State {
    fn end(&mut self, failure: io::Error) {
        self.failure.get_or_insert(failure);
        self.waiting.clear();
    }
}

pub struct Session {
    ssh: Mutex<Child>,
    /// The way to the thread that writes, so that a stalled line blocks no caller past its timeout.
    outgoing: Sender<Vec<u8>>,
    state: Arc<Mutex<State>>,
    extensions: Vec<Vec<u8>>,
    timeout: Duration,
}

/// A request whose reply may still be on its way. If it is dropped, so is the reply.
pub struct Pending(Receiver<Reply>);

impl Session {
    /// Starts `ssh`, which has `time_to_log_in`. Afterwards the server may be silent for the `timeout`.
    pub fn start(login: &Login, time_to_log_in: Duration, timeout: Duration) -> io::Result<Self> {
        let mut command = login.command();
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut ssh = piped.stderr(Stdio::piped()).spawn().map_err(|error| {
            let cause = format!("cannot run ssh: {}", cause(&error));
            io::Error::new(ErrorKind::Unsupported, cause)
        })?;
        let pipes = (ssh.stdin.take(), ssh.stdout.take(), ssh.stderr.take());
        let (outgoing, to_write) = mpsc::channel::<Vec<u8>>();
        let mut session = Self {
            ssh: Mutex::new(ssh),
            outgoing,
            state: Arc::default(),
            extensions: Vec::new(),
            timeout: time_to_log_in,
        };
        lock(&session.state).last_id = VERSION - 1;
        let greeting = session.send(Request::new(kind::INIT));
        if let (Some(mut input), Some(output), Some(errors)) = pipes {
            let state = Arc::clone(&session.state);
            let end_of_stderr = keep_end_of_stderr(errors)?;
            Builder::new().spawn(move || {
                to_write
                    .iter()
                    .try_for_each(|bytes| input.write_all(&bytes))
            })?;
            Builder::new().spawn(move || hand_out(output, &state, &end_of_stderr))?;
        }
        let mut greeting = session.wait(greeting)?.of_kind(kind::VERSION)?;
        while let (Ok(name), Ok(_)) = (greeting.string(), greeting.string()) {
            session.extensions.push(name);
        }
        session.timeout = timeout;
        Ok(session)
    }

    pub fn is_over(&self) -> bool {
        lock(&self.state).failure.is_some()
    }

    /// The start of a request of the extension with this `name`, if the server has that.
    pub fn extension(&self, name: &str) -> Option<Request> {
        let is_known = self.extensions.iter().any(|known| known == name.as_bytes());
        is_known.then(|| Request::new(kind::EXTENDED).string(name.as_bytes()))
    }

    /// Sends `request` without waiting. A failure shows when its reply is waited for.
    pub fn send(&self, request: Request) -> Pending {
        let ((sender, receiver), mut state) = (mpsc::channel(), lock(&self.state));
        if state.failure.is_none() {
            let id = state.last_id.wrapping_add(1);
            state.last_id = id;
            state.waiting.insert(id, sender);
            let _ = self.outgoing.send(request.into_bytes(id));
        }
        Pending(receiver)
    }

    /// Waits for a reply for as long as others keep coming.
    pub fn wait(&self, pending: Pending) -> io::Result<Reply> {
        loop {
            let before = lock(&self.state).replies;
            let received = pending.0.recv_timeout(self.timeout);
            let mut state = lock(&self.state);
            match (received, &state.failure) {
                (Ok(reply), _) => return Ok(reply),
                (_, Some(failure)) => {
                    return Err(io::Error::new(failure.kind(), failure.to_string()));
                }
                (Err(RecvTimeoutError::Timeout), _) if state.replies > before => {}
                _ => state.end(io::Error::new(
                    ErrorKind::TimedOut,
                    "the server does not answer",
                )),
            }
        }
    }

    /// Waits for a reply that must tell of success.
    pub fn confirm(&self, pending: Pending) -> io::Result<()> {
        self.wait(pending)?.of_kind(kind::STATUS).map(drop)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // All that matters was confirmed, and a stalled ssh would not end by itself.
        let mut ssh = lock(&self.ssh);
        let _ = (ssh.kill(), ssh.wait());
    }
}

/// Reads what `ssh` says on a thread, and gives the last of it once that has ended.
fn keep_end_of_stderr(mut errors: ChildStderr) -> io::Result<Receiver<Vec<u8>>> {
    let (sender, receiver) = mpsc::channel();
    Builder::new().spawn(move || {
        let (mut said, mut chunk) = (Vec::new(), [0; 1024]);
        while let Ok(len @ 1..) = errors.read(&mut chunk) {
            said.drain(..said.len().saturating_sub(4096));
            said.extend_from_slice(&chunk[..len]);
        }
        sender.send(said)
    })?;
    Ok(receiver)
}

/// Hands each reply to whoever waits for it, until the session is over.
fn hand_out(output: ChildStdout, state: &Mutex<State>, end_of_stderr: &Receiver<Vec<u8>>) {
    let mut output = BufReader::with_capacity(64 << 10, output);
    let failure = loop {
        match Reply::receive(&mut output) {
            Ok(reply) => {
                let mut state = lock(state);
                state.replies += 1;
                if let Some(waiter) = state.waiting.remove(&reply.id) {
                    let _ = waiter.send(reply);
                }
            }
            Err(error) if error.kind() == ErrorKind::InvalidInput => break error,
            // A shared connection's master may keep the pipe for errors open.
            Err(_) => {
                break ending(
                    &(end_of_stderr.recv_timeout(Duration::from_secs(2))).unwrap_or_default(),
                );
            }
        }
    };
    lock(state).end(failure);
}
