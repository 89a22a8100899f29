//! Measures the orders of entropy that the packer does not, by reading the inputs again.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use holzar::analysis::{Entropy, MAX_ORDER};

use crate::program;

/// A file's index in the dashboard's table, and its entropy at every order if it could be read.
pub struct Measured {
    pub slot: usize,
    pub entropy: Option<[f32; MAX_ORDER + 1]>,
}

/// The files whose entropy can be measured at every order, and the thread that does so once somebody asks.
#[derive(Default)]
pub struct Orders {
    offered: Vec<Request>,
    asked: usize,
    /// The channels to the thread, which ends when they are dropped.
    worker: Option<(Sender<Request>, Receiver<Measured>)>,
}

/// A file to measure: its index in the dashboard's table, and where it is on disk.
type Request = (usize, PathBuf);

impl Orders {
    pub fn offer(&mut self, slot: usize, source: PathBuf) {
        self.offered.push((slot, source));
    }

    pub fn unmeasured(&self) -> usize {
        self.offered.len() + self.asked
    }

    /// Has the entropy of all offered files measured, and returns the results since the last call.
    pub fn measure(&mut self) -> Vec<Measured> {
        let (requests, answers) = self.worker.get_or_insert_with(start_worker);
        for request in self.offered.drain(..) {
            self.asked += usize::from(requests.send(request).is_ok());
        }
        let answers: Vec<_> = answers.try_iter().collect();
        self.asked -= answers.len();
        answers
    }
}

fn start_worker() -> (Sender<Request>, Receiver<Measured>) {
    let (requests, inbox) = mpsc::channel::<Request>();
    let (outbox, answers) = mpsc::channel();
    // Without the thread no request can be sent, and the figures stay unknown.
    let _ = thread::Builder::new().spawn(move || {
        (inbox.iter()).try_for_each(|(slot, path)| {
            let entropy = read(&path).ok();
            outbox.send(Measured { slot, entropy })
        })
    });
    (requests, answers)
}

fn read(path: &Path) -> io::Result<[f32; MAX_ORDER + 1]> {
    // Something else may have taken the name since the scan, and a FIFO would block.
    if !path.metadata()?.is_file() {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    let file = program::open_unnoticed(path)?;
    let len = file.metadata()?.len();
    let orders = Entropy::all_orders(len, |offset, buffer| {
        (&file).seek(SeekFrom::Start(offset))?;
        (&file).read_exact(buffer)
    })?;
    Ok(orders.map(|entropy| entropy.bits_per_byte() as f32))
}
