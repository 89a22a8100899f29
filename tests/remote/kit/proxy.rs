//! A proxy for plain HTTP, which counts requests, and fails those that a test chooses.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use super::line::{Listener, relay};

/// What happens to a request in place of the usual.
#[derive(Debug, Clone)]
pub enum Fault {
    /// The connection is cut, and the server never sees the request.
    CutBefore,
    /// The request takes effect, and the connection is cut.
    CutAfter,
    /// The answer has this status, and the server never sees the request.
    StatusBefore(u16),
    /// The request takes effect, and the answer has this status.
    StatusAfter(u16),
    /// The connection is cut in the middle of the answer's body.
    CutMidway,
    /// No answer comes.
    Silence,
    /// The server gets the request without this header, in lower case.
    Without(&'static str),
    /// The answer has this status and these headers, such as `302 Found\r\nLocation: /a`.
    Answer(String),
}

impl Fault {
    /// The ways in which a request fails, before it takes effect and after.
    pub const FAILURES: [Self; 4] = [
        Self::CutBefore,
        Self::CutAfter,
        Self::StatusBefore(503),
        Self::StatusAfter(500),
    ];
}

#[derive(Debug, Clone)]
pub struct Request {
    /// How many requests came before, since the last [`Proxy::take`].
    pub number: usize,
    pub method: String,
    /// The path and the query.
    pub target: String,
    /// The lines of the headers.
    pub headers: Vec<String>,
    /// The lengths of its body and of its answer's.
    pub sent: usize,
    pub fetched: usize,
}

impl Request {
    /// The value of the header with this `name`.
    pub fn header(&self, name: &str) -> Option<&str> {
        header(&self.headers, name)
    }
}

fn header<'a>(lines: &'a [String], name: &str) -> Option<&'a str> {
    let mut all = lines.iter().filter_map(|line| line.split_once(':'));
    Some(
        all.find(|(known, _)| known.eq_ignore_ascii_case(name))?
            .1
            .trim(),
    )
}

type Rule = Arc<dyn Fn(&Request) -> Option<Fault> + Send + Sync>;

#[derive(Default)]
struct State {
    log: Vec<Request>,
    rule: Option<Rule>,
}

pub struct Proxy {
    listener: Listener,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    /// A proxy for the `server` at this port. A `CONNECT` leads there too, whatever it names.
    pub fn to(server: u16) -> Self {
        let state = Arc::<Mutex<State>>::default();
        let shared = Arc::clone(&state);
        let listener = Listener::new(move |client| drop(serve(client, server, &shared)));
        Self { listener, state }
    }

    pub fn port(&self) -> u16 {
        self.listener.port
    }

    /// Has `rule` judge each request before it is passed on. It may block, and run other jobs meanwhile.
    pub fn rule(&self, rule: impl Fn(&Request) -> Option<Fault> + Send + Sync + 'static) {
        self.state.lock().unwrap().rule = Some(Arc::new(rule));
    }

    /// Fails the request with this `number`, from 0.
    pub fn fail(&self, number: usize, fault: Fault) {
        self.rule(move |request| (request.number == number).then(|| fault.clone()));
    }

    /// Fails the request with this `number`, and lets no later one through, as if the client had died.
    pub fn fail_for_good(&self, number: usize, fault: Fault) {
        self.rule(move |request| match request.number.checked_sub(number)? {
            0 => Some(fault.clone()),
            _ => Some(Fault::CutBefore),
        });
    }

    /// Whether a request with this `method` has come since the last [`take`](Self::take).
    pub fn has_seen(&self, method: &str) -> bool {
        (self.state.lock().unwrap().log.iter()).any(|request| request.method == method)
    }

    /// The requests so far. The count starts anew, and the rule is dropped.
    pub fn take(&self) -> Vec<Request> {
        std::mem::take(&mut *self.state.lock().unwrap()).log
    }
}

/// The lines of a request's or an answer's head.
fn read_head(from: &mut impl BufRead) -> Vec<String> {
    let lines = from.lines().map_while(Result::ok);
    lines.take_while(|line| !line.is_empty()).collect()
}

/// The head and the body of the `server`'s answer. SeaweedFS does not always close the connection after it.
pub(super) fn read_answer(server: TcpStream) -> io::Result<(Vec<String>, Vec<u8>)> {
    let (mut answer, mut body) = (BufReader::new(server), Vec::new());
    let head = read_head(&mut answer);
    if header(&head, "transfer-encoding").is_some() {
        while !body.ends_with(b"\r\n0\r\n\r\n") && answer.read_until(b'\n', &mut body)? > 0 {}
    } else if head.first().is_some_and(|status| !status.contains(" 204 ")) {
        let len = header(&head, "content-length").map_or(u64::MAX, |len| len.parse().unwrap());
        answer.take(len).read_to_end(&mut body)?;
    }
    Ok((head, body))
}

/// A head of these `lines`, but for the headers with the `dropped` names, and with an `added` line.
fn head_of(lines: &[String], dropped: &[&str], added: &str) -> Vec<u8> {
    let name = |line: &str| line.split(':').next().unwrap().to_ascii_lowercase();
    let kept = lines
        .iter()
        .filter(|line| !dropped.contains(&&name(line)[..]));
    let lines = Vec::from_iter(kept.map(String::as_str).chain([added, "\r\n"]));
    lines.join("\r\n").into_bytes()
}

fn serve(client: TcpStream, server: u16, state: &Mutex<State>) -> io::Result<()> {
    let (mut input, mut output) = (BufReader::new(&client), &client);
    while let head @ [first, headers @ ..] = &read_head(&mut input)[..] {
        let words = Vec::from_iter(first.split(' '));
        let mut request = Request {
            number: 0,
            method: words[0].to_owned(),
            target: words[1].to_owned(),
            headers: headers.to_vec(),
            sent: 0,
            fetched: 0,
        };
        if request.header("expect").is_some() {
            output.write_all(b"HTTP/1.1 100 Continue\r\n\r\n")?;
        }
        request.sent = request
            .header("content-length")
            .map_or(0, |len| len.parse().unwrap());
        let mut body = vec![0; request.sent];
        input.read_exact(&mut body)?;
        let rule = {
            let mut state = state.lock().unwrap();
            request.number = state.log.len();
            state.log.push(request.clone());
            state.rule.clone()
        };
        if request.method == "CONNECT" {
            output.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
            relay(client.try_clone()?, server, &Mutex::default());
            break;
        }
        let fault = rule.and_then(|rule| rule(&request));
        let pass_on = |dropped: &str| {
            let mut server = TcpStream::connect(("127.0.0.1", server))?;
            server.write_all(&head_of(
                head,
                &["connection", "expect", dropped],
                "Connection: close",
            ))?;
            server.write_all(&body)?;
            let (head, body) = read_answer(server)?;
            io::Result::Ok((
                head_of(&head, &["connection"], "Connection: keep-alive"),
                body,
            ))
        };
        let bare = |start: &str| {
            let head = format!("HTTP/1.1 {start}\r\nContent-Length: 0\r\n\r\n");
            (head.into_bytes(), Vec::new())
        };
        let (head, mut body) = match &fault {
            None | Some(Fault::CutMidway) => pass_on("")?,
            Some(Fault::Without(header)) => pass_on(header)?,
            Some(Fault::CutBefore) => break,
            Some(Fault::CutAfter) => return pass_on("").map(drop),
            Some(Fault::StatusBefore(status)) => bare(&format!("{status} No")),
            Some(Fault::StatusAfter(status)) => {
                pass_on("").map(|_| bare(&format!("{status} No")))?
            }
            Some(Fault::Silence) => return input.read(&mut [0]).map(drop),
            Some(Fault::Answer(start)) => bare(start),
        };
        let is_cut = matches!(fault, Some(Fault::CutMidway));
        body.truncate(body.len() >> u8::from(is_cut));
        if let Some(logged) = state.lock().unwrap().log.get_mut(request.number) {
            logged.fetched = body.len();
        }
        output.write_all(&[head, body].concat())?;
        if is_cut {
            break;
        }
    }
    Ok(())
}
