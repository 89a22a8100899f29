//! Runs a server for as long as the tests run.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use super::proxy::read_answer;
use crate::sandbox::Sandbox;

/// Runs the script `server`. Kills it and removes its folder once a connection to the port `$0` ends.
const KEEPER: &str =
    r#"bash -e server & read -r _ </dev/tcp/127.0.0.1/$0; kill -9 $!; wait; rm -rf "$PWD""#;

pub struct Server {
    /// The server's folder, as a script names it.
    pub folder: String,
    pub ports: Vec<u16>,
    sandbox: Sandbox,
    /// What the keeper is connected to. It closes with the tests' process, however that ends.
    _leash: TcpListener,
}

impl Server {
    /// Runs `script` in a new folder, with so many free `ports` in `$P0`, `$P1` and so on. It must
    /// `exec` the server. Waits until that `is_ready`.
    pub fn start(script: &str, ports: usize, is_ready: impl Fn(&Self) -> bool) -> Self {
        let (sandbox, ports) = (Sandbox::new(), free_ports(ports));
        sandbox.write("server", script);
        let variables =
            String::from_iter((ports.iter().enumerate()).map(|(n, port)| format!(" P{n}={port}")));
        let leash = TcpListener::bind(("127.0.0.1", 0)).unwrap();
        // `set -m` gives the keeper a process group of its own, so that it outlives a Ctrl-C and tidies up.
        let started = sandbox.sh(&format!(
            r#"set -m; env -i PATH="$PATH:/usr/sbin" HOME="$PWD"{variables} bash -c '{KEEPER}' {} >log 2>&1 &
            printf %s "$PWD""#,
            leash.local_addr().unwrap().port()
        ));
        let server = Self {
            folder: started.out,
            ports,
            sandbox,
            _leash: leash,
        };
        let mut pauses = (0..2400).map(|_| std::thread::sleep(Duration::from_millis(50)));
        let log = || String::from_utf8(server.sandbox.read("log")).unwrap();
        assert!(pauses.any(|()| is_ready(&server)), "no server:\n{}", log());
        server
    }

    /// Whether the server listens on all its ports.
    pub fn listens(&self) -> bool {
        (self.ports.iter()).all(|&port| TcpStream::connect(("127.0.0.1", port)).is_ok())
    }
}

/// Ports that are free now, and that lie below those which the system hands to other sockets meanwhile.
fn free_ports(count: usize) -> Vec<u16> {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let next =
        || 12_000 + ((std::process::id() % 500 * 40 + TRIED.fetch_add(1, Relaxed)) % 20_000) as u16;
    let is_free = |port: &u16| TcpListener::bind(("127.0.0.1", *port)).is_ok();
    std::iter::repeat_with(next)
        .filter(is_free)
        .take(count)
        .collect()
}

/// Sends a plain request, such as `GET /a`, to a server's `port`. Gives the body of a successful answer.
pub fn ask(port: u16, request: &str, body: &[u8]) -> Option<Vec<u8>> {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).ok()?;
    let patience = std::time::Duration::from_secs(30);
    stream.set_read_timeout(Some(patience)).ok()?;
    let len = body.len();
    let head = format!(
        "{request} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nAccept: application/json\r\nContent-Length: {len}\r\n\r\n"
    );
    stream.write_all(&[head.as_bytes(), body].concat()).ok()?;
    let (head, body) = read_answer(stream).ok()?;
    head.first().filter(|status| status.contains(" 20"))?;
    let is_chunked = head
        .iter()
        .any(|line| line.eq_ignore_ascii_case("transfer-encoding: chunked"));
    if is_chunked {
        joined(&body)
    } else {
        Some(body)
    }
}

/// The data of a body that came in `chunks`.
fn joined(mut chunks: &[u8]) -> Option<Vec<u8>> {
    let mut data = Vec::new();
    while let Some(end) = chunks.iter().position(|&byte| byte == b'\r') {
        let len = usize::from_str_radix(str::from_utf8(&chunks[..end]).ok()?, 16).ok()?;
        data.extend(chunks.get(end + 2..end + 2 + len)?);
        chunks = chunks.get(end + len + 4..)?;
    }
    Some(data)
}
