//! A line to a server that carries any protocol. It counts bytes, delays them, and is cut on request.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

/// A port on loopback whose connections are each served on a thread, until this is dropped.
pub(super) struct Listener {
    pub port: u16,
    is_closed: Arc<AtomicBool>,
}

impl Listener {
    pub fn new(serve: impl Fn(TcpStream) + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (port, serve) = (listener.local_addr().unwrap().port(), Arc::new(serve));
        let is_closed = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&is_closed);
        thread::spawn(move || {
            for client in listener
                .incoming()
                .flatten()
                .take_while(|_| !flag.load(Relaxed))
            {
                let (serve, _) = (Arc::clone(&serve), client.set_nodelay(true));
                thread::spawn(move || serve(client));
            }
        });
        Self { port, is_closed }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.is_closed.store(true, Relaxed);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

#[derive(Default)]
pub(super) struct State {
    delay: Duration,
    bytes: u64,
    connections: usize,
    /// The counts of bytes at which a connection is cut, the next at the end.
    cuts: Vec<u64>,
}

pub struct Line {
    listener: Listener,
    state: Arc<Mutex<State>>,
}

impl Line {
    /// A line to the `server` at this port.
    pub fn to(server: u16) -> Self {
        let state = Arc::<Mutex<State>>::default();
        let shared = Arc::clone(&state);
        let listener = Listener::new(move |client| relay(client, server, &shared));
        Self { listener, state }
    }

    pub fn port(&self) -> u16 {
        self.listener.port
    }

    /// Makes a round trip take this long, also the one that opens a connection.
    #[allow(dead_code, reason = "the benchmark does")]
    pub fn delay(&self, round_trip: Duration) {
        self.state.lock().unwrap().delay = round_trip;
    }

    /// Cuts the connection that carries the byte at each of these rising `counts`, from now and in either direction.
    pub fn cut_at(&self, counts: &[u64]) {
        let mut state = self.state.lock().unwrap();
        state.cuts = counts
            .iter()
            .rev()
            .map(|count| state.bytes + count)
            .collect();
    }

    pub fn connections(&self) -> usize {
        self.state.lock().unwrap().connections
    }
}

/// Carries a `client`'s bytes to the `server` at this port, and back.
pub(super) fn relay(client: TcpStream, server: u16, state: &Mutex<State>) {
    let server = TcpStream::connect(("127.0.0.1", server)).unwrap();
    server.set_nodelay(true).unwrap();
    let delay = state.lock().unwrap().delay;
    state.lock().unwrap().connections += 1;
    thread::sleep(delay);
    thread::scope(|scope| {
        for (mut from, mut to) in [(&client, &server), (&server, &client)] {
            let (sender, underway) = mpsc::sync_channel(64);
            scope.spawn(move || {
                let mut chunk = vec![0; 64 << 10];
                while let Ok(len @ 1..) = from.read(&mut chunk) {
                    let mut state = state.lock().unwrap();
                    state.bytes += len as u64;
                    let bytes = state.bytes;
                    let is_cut = state.cuts.pop_if(|cut| *cut < bytes).is_some();
                    drop(state);
                    let due = Instant::now() + delay / 2;
                    if is_cut || sender.send((due, chunk[..len].to_vec())).is_err() {
                        break;
                    }
                }
            });
            scope.spawn(move || {
                let _ = underway
                    .into_iter()
                    .try_for_each(|(due, bytes): (Instant, Vec<u8>)| {
                        thread::sleep(due.saturating_duration_since(Instant::now()));
                        to.write_all(&bytes)
                    });
                let _ = (to.shutdown(Shutdown::Both), from.shutdown(Shutdown::Both));
            });
        }
    });
}
