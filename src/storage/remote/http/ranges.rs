//! Reads a part of an object with the header `Range`, and notices a server that does not honour it.

use std::io::{self, ErrorKind, Read};

use super::client::{Response, body_of, header};
use crate::storage::objects::{Fetched, Span};

/// Reads a `span` through `get`, which sends a request with the given value of `Range`. `refused`
/// gives the error for an answer that is no success.
pub fn read_span(
    span: Span,
    get: impl Fn(&str) -> io::Result<Response>,
    refused: impl Fn(Response) -> io::Error,
) -> io::Result<Fetched<'static>> {
    let ask = |span: &Span| {
        let response = get(&match span {
            Span::Range(range) => format!("bytes={}-{}", range.start, range.end.max(1) - 1),
            Span::Suffix(len) => format!("bytes=-{len}"),
        })?;
        match (response.status().as_u16(), span) {
            (200 | 206, _) => Ok(if_honoured(response, span).ok_or(Unmet::Ignored)),
            (416, _) | (501, Span::Suffix(_)) => Ok(Err(Unmet::Refused)),
            _ => Err(refused(response)),
        }
    };
    if let Ok(fetched) = ask(&span)? {
        return Ok(fetched);
    }
    // Some servers know no suffix, and some refuse a range that passes the end without telling the size.
    let first = match ask(&Span::Range(0..1))? {
        Ok(first) => first,
        Err(Unmet::Refused) => return Ok(Fetched::new(0, "", io::empty())),
        Err(Unmet::Ignored) => return Err(ignores_ranges()),
    };
    let range = span.within(first.size);
    if range.is_empty() {
        return Ok(Fetched::new(first.size, first.version, io::empty()));
    }
    let fetched = ask(&Span::Range(range.clone()))?.map_err(|_| ignores_ranges())?;
    match span.within(fetched.size) == range {
        true => Ok(fetched),
        false => Err(io::Error::new(ErrorKind::Interrupted, "its size changes")),
    }
}

/// Why an answer does not have the range that was asked for.
enum Unmet {
    Ignored,
    Refused,
}

fn ignores_ranges() -> io::Error {
    let cause =
        "the server ignores ranges, as Python's http.server does, so download the archive first";
    io::Error::new(ErrorKind::Unsupported, cause)
}

/// The bytes of `span`, if the body of `response` begins with them.
fn if_honoured(response: Response, span: &Span) -> Option<Fetched<'static>> {
    let (start, size): (u64, u64) = match response.status().as_u16() {
        206 => {
            let range = header(&response, "content-range")?.strip_prefix("bytes ")?;
            let (start, size) = (range.split_once('-')?.0, range.split_once('/')?.1);
            (start.parse().ok()?, size.parse().ok()?)
        }
        _ => {
            let size = header(&response, "content-length")?.parse().ok()?;
            (span.within(size) == (0..size)).then_some((0, size))?
        }
    };
    let wanted = span.within(size);
    let version = header(&response, "etag").or(header(&response, "last-modified"));
    let version = version.unwrap_or_default().to_owned();
    let body = Drained(body_of(response).take(wanted.end - wanted.start));
    // An object of exabytes is a lie, and would overflow offsets.
    (wanted.start == start && size < 1 << 62).then(|| Fetched::new(size, version, body))
}

/// A body that is read to its very end once its last byte is out, so that its connection is kept.
struct Drained<R>(io::Take<R>);

impl<R: Read> Read for Drained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        if len > 0 && self.0.limit() == 0 {
            // All that was wanted is here.
            let _ = self.0.get_mut().read(&mut [0]);
        }
        Ok(len)
    }
}
