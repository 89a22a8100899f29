//! What a place must offer to hold archives.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;

/// A flat place of named objects, such as a folder or a prefix in a bucket. Give one to
/// [`Location::from_storage`](crate::Location::from_storage).
///
/// A name has only ASCII letters, digits, `.`, `-` and `_`. The empty name stands for the place
/// itself, if that is one object: an archive in a single file. Only `read` is needed to read that.
///
/// Each call is one attempt. holzar repeats it, with pauses, while its error is a passing one, and
/// allows for a call that failed after it took effect. No error counts as damage to the archive.
///
/// | [`ErrorKind`] | meaning |
/// |---|---|
/// | `TimedOut`, `ResourceBusy`, `Interrupted`, `WouldBlock`, `UnexpectedEof`, `BrokenPipe`, `NotConnected`, `Connection…`, `…Unreachable`, `NetworkDown` | passing |
/// | `NotFound` | There is no such object. |
/// | `IsADirectory` | The empty name was read, and the place is a folder. `NotFound` will do too. |
/// | `AlreadyExists` | The name is taken. |
/// | any other | permanent: the job ends |
///
/// ```
/// use std::io;
/// use holzar::{Archive, Fetched, Level, Location, ReadOptions, Span, Storage};
///
/// struct InMemory(Vec<u8>);
///
/// impl Storage for InMemory {
///     fn read(&self, _name: &str, span: Span) -> io::Result<Fetched<'_>> {
///         let size = self.0.len() as u64;
///         let range = span.within(size);
///         Ok(Fetched::new(size, "", &self.0[range.start as usize..range.end as usize]))
///     }
/// }
///
/// let storage = InMemory(holzar::compress(b"Buy wood.", Level::DEFAULT)?);
/// let location = Location::from_storage("memory", storage);
/// let archive = Archive::open_at(&location, &ReadOptions::default())?;
/// assert_eq!(archive.read(archive.find("data")?)?, b"Buy wood.");
/// # Ok::<(), holzar::Error>(())
/// ```
pub trait Storage: Send + Sync {
    /// Starts to read the bytes of an object that lie [within](Span::within) the `span`.
    fn read(&self, name: &str, span: Span) -> io::Result<Fetched<'_>>;

    /// All objects, in any order. A place that does not exist yet has none.
    fn list(&self) -> io::Result<Vec<Listed>> {
        Err(unsupported("listed"))
    }

    /// Makes an object, or fails with `AlreadyExists`. Of two callers only one succeeds. No reader
    /// sees a part of the object, and once this returns, it lasts through a power cut.
    fn create(&self, _name: &str, _bytes: &[u8]) -> io::Result<()> {
        Err(unsupported("written to"))
    }

    /// Makes an object in the place of any that has the name. A reader sees the old or the new one, whole.
    fn replace(&self, _name: &str, _bytes: &[u8]) -> io::Result<()> {
        Err(unsupported("written to"))
    }

    /// Removes an object. If there is none, it may succeed or fail with `NotFound`.
    fn delete(&self, _name: &str) -> io::Result<()> {
        Err(unsupported("written to"))
    }

    /// Begins an object that is too large for memory. Its name must be free unless it is to `replace`.
    fn upload(&self, _name: &str, _replace: bool) -> io::Result<Box<dyn Upload + '_>> {
        Err(unsupported("written to in parts"))
    }
}

fn unsupported(what: &str) -> io::Error {
    let cause = format!("this kind of place cannot be {what}");
    io::Error::new(ErrorKind::Unsupported, cause)
}

/// An object that is being sent in parts, and that no reader sees yet. Dropping it unfinished gives it up.
pub trait Upload: Send {
    /// Adds the next part, which has at least 16 MiB unless it is the last. After a passing error
    /// the same part is sent again, and must not be added twice.
    fn send(&mut self, part: &[u8]) -> io::Result<()>;

    /// Gives the object its name, with the promises of [`Storage::create`] or [`Storage::replace`].
    fn finish(&mut self) -> io::Result<()>;
}

/// Makes `bytes` the only part of an `upload`, and finishes that.
pub fn send_whole(mut upload: Box<dyn Upload + '_>, bytes: &[u8]) -> io::Result<()> {
    upload.send(bytes)?;
    upload.finish()
}

/// Which bytes of an object are wanted. It is never empty, but may reach past the object's ends.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Span {
    /// The bytes at these offsets.
    Range(Range<u64>),
    /// So many bytes at the end.
    Suffix(u64),
}

impl Span {
    /// The offsets that the span covers in an object of this `size`.
    pub fn within(&self, size: u64) -> Range<u64> {
        match self {
            Self::Range(range) => range.start.min(size)..range.end.min(size),
            Self::Suffix(len) => size.saturating_sub(*len)..size,
        }
    }
}

/// A storage's answer to a read.
#[non_exhaustive]
pub struct Fetched<'a> {
    /// The length of the whole object.
    pub size: u64,
    /// Any text that changes when the object does, such as an ETag. It may be empty.
    pub version: String,
    /// The wanted bytes, as they arrive. If they end early, the rest is asked for again.
    pub body: Box<dyn Read + 'a>,
}

impl<'a> Fetched<'a> {
    /// An answer with the wanted bytes in `body`, of an object that has this `size` and `version`.
    pub fn new(size: u64, version: impl Into<String>, body: impl Read + 'a) -> Self {
        Self {
            size,
            version: version.into(),
            body: Box::new(body),
        }
    }
}

/// One object in a storage's list.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Listed {
    /// The object's name.
    pub name: String,
    /// The object's length.
    pub size: u64,
}

impl Listed {
    /// The object with this `name` and `size`.
    pub fn new(name: impl Into<String>, size: u64) -> Self {
        let name = name.into();
        Self { name, size }
    }
}

/// Whether a listed `name` is that of an object that is still being written, or that a killed writer has left.
pub fn is_temporary(name: &str) -> bool {
    name.starts_with(".holzar-") && name.ends_with(".tmp")
}
