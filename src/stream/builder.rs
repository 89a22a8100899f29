//! Makes an archive of entries that need not be on disk.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Cursor, Read, Write};
use std::sync::Arc;

use super::bridge::{Bridge, Feeder, Inlet};
use super::filter::BUFFER_LEN;
use crate::error::{Error, Result};
use crate::format::entry::{Access, Body, Entry, Owner, Time};
use crate::format::{limits, name};
use crate::fs::content::Stream;
use crate::job::Control;
use crate::pack::{Assembler, Outcome, PackOptions, pack_entries};
use crate::storage::Output;

/// What a [`Builder`] appends.
#[non_exhaustive]
pub enum Item<'a> {
    /// A regular file, with all that the reader gives.
    File(&'a mut dyn Read),
    /// A folder.
    Folder,
    /// A symbolic link to this target.
    Symlink(&'a [u8]),
    /// A further name for the earlier entry at this path, whose metadata it shares.
    HardLink(&'a [u8]),
    /// A named pipe.
    Fifo,
    /// A character device, with its major and minor numbers.
    CharDevice(u32, u32),
    /// A block device, with its major and minor numbers.
    BlockDevice(u32, u32),
}

/// What a [`Builder`] stores of an entry, beside its name and content.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Metadata {
    /// The twelve permission bits. Higher ones, as in a mode from `stat`, are dropped.
    pub mode: u32,
    /// When the entry was last modified.
    pub modified: Time,
    /// The user and the group.
    pub owners: Option<[Owner; 2]>,
    /// The extended attributes, by name.
    pub xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Metadata {
    /// Metadata with this `mode` and time, and no owners or extended attributes.
    pub fn new(mode: u32, modified: Time) -> Self {
        Self {
            mode,
            modified,
            owners: None,
            xattrs: BTreeMap::new(),
        }
    }

    fn access(&self) -> Access {
        let boxed = |(name, value): (&Vec<u8>, &Vec<u8>)| (name[..].into(), value[..].into());
        Access {
            mode: (self.mode & 0o7777) as u16,
            owners: self.owners.clone(),
            xattrs: self.xattrs.iter().map(boxed).collect(),
        }
    }
}

#[derive(Debug)]
enum Step {
    /// Adds an entry. A file's data follows, and then [`Step::Close`] or [`Step::Abandon`].
    Add(Entry),
    Link {
        path: Box<[u8]>,
        to: Box<[u8]>,
    },
    Data(Vec<u8>),
    Close,
    Abandon,
    Finish,
}

/// Writes an archive entry by entry, in the order given. Data that occurs twice is stored once.
///
/// Call [`finish`](Self::finish) at the end. Without it every reader says that the archive is cut short.
///
/// ```
/// use holzar::{Archive, Builder, Control, Item, Metadata, PackOptions, ReadOptions, Time};
///
/// let time = Time { seconds: 1_700_000_000, nanos: 0 };
/// let mut builder = Builder::new(Vec::new(), &PackOptions::default(), &Control::new())?;
/// builder.append("notes", &Metadata::new(0o755, time), Item::Folder)?;
/// let mut text = &b"Buy wood."[..];
/// builder.append("notes/monday.txt", &Metadata::new(0o644, time), Item::File(&mut text))?;
///
/// let archive = Archive::from_bytes(builder.finish()?, &ReadOptions::default())?;
/// assert_eq!(archive.read(archive.find("notes/monday.txt")?)?, b"Buy wood.");
/// # Ok::<(), holzar::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "the archive is complete only after `finish`"]
pub struct Builder<W> {
    feeder: Feeder<Step, W>,
    /// The paths so far, and whether each is a folder's.
    paths: HashMap<Box<[u8]>, bool>,
    /// The mode, owners and attributes of the last entry, which the next is likely to share.
    access: Arc<Access>,
}

impl<W: Write> Builder<W> {
    /// Starts an archive in `writer`. Fails if the `options` cannot be met. Those that choose files
    /// have no effect.
    pub fn new(writer: W, options: &PackOptions, control: &Control) -> Result<Self> {
        let (options, control) = (options.clone(), control.clone());
        let bridge = Bridge::start(move |steps, mut outlet| {
            let output = Output::Writer(&mut outlet);
            pack_entries(output, &options, &control, |assembler| {
                follow(&steps, assembler)
            })
            .map(drop)
        })?;
        Ok(Self {
            feeder: Feeder::new(bridge, writer)?,
            paths: HashMap::new(),
            access: Arc::default(),
        })
    }

    /// Appends `item` under a relative `path` that no earlier entry has.
    ///
    /// An entry that is refused, or whose reader fails, is left out, and the builder can go on.
    pub fn append(
        &mut self,
        path: impl AsRef<[u8]>,
        metadata: &Metadata,
        item: Item<'_>,
    ) -> Result<()> {
        let entry = self.describe(path.as_ref(), metadata, &item)?;
        let (path, is_folder) = (entry.path.clone(), entry.body == Body::Folder);
        match item {
            Item::HardLink(to) => {
                let to: Box<[u8]> = name::tidy(to).into();
                if self.paths.get(&to) != Some(&false) {
                    let why = "it is a hard link to a folder, or to no earlier entry";
                    return Err(refusal(&path, why));
                }
                let path = entry.path;
                self.feeder.send(Step::Link { path, to })?;
            }
            Item::File(reader) => {
                self.feeder.send(Step::Add(entry))?;
                self.send_data(&path, reader)?;
            }
            _ => self.feeder.send(Step::Add(entry))?,
        }
        self.paths.insert(path, is_folder);
        Ok(())
    }

    /// Writes the rest of the archive, and gives the writer back, flushed.
    pub fn finish(self) -> Result<W> {
        self.feeder.finish(Step::Finish)
    }

    /// The entry for `item`, unless the archive cannot take it.
    fn describe(&mut self, given: &[u8], metadata: &Metadata, item: &Item<'_>) -> Result<Entry> {
        let body = match *item {
            Item::File(_) | Item::HardLink(_) => Body::File([].into()),
            Item::Folder => Body::Folder,
            Item::Symlink(target) => Body::Symlink(target.into()),
            Item::Fifo => Body::Fifo,
            Item::CharDevice(major, minor) => Body::CharDevice(major, minor),
            Item::BlockDevice(major, minor) => Body::BlockDevice(major, minor),
        };
        let path = match name::tidy(given) {
            path if path.is_empty() && !given.is_empty() && body == Body::Folder => b".".to_vec(),
            path => path,
        };
        let access = metadata.access();
        if *self.access != access {
            self.access = Arc::new(access);
        }
        let access = Arc::clone(&self.access);
        let entry = Entry::new(path.into(), body, metadata.modified, access);
        let verdict = if given.starts_with(b"/") || !name::is_confined(&entry.path) {
            Err("it is no relative path within the archive")
        } else if self.paths.contains_key(&entry.path) {
            Err("an earlier entry has that path")
        } else if metadata.modified.nanos >= 1_000_000_000 {
            Err("its time has a second or more of nanoseconds")
        } else {
            limits::check_names(&entry).and(limits::check_access(&entry.access))
        };
        verdict.map(|()| entry).map_err(|why| refusal(given, why))
    }

    fn send_data(&mut self, path: &[u8], reader: &mut dyn Read) -> Result<()> {
        loop {
            let mut bytes = Vec::new();
            match reader.take(BUFFER_LEN as u64).read_to_end(&mut bytes) {
                Ok(0) => return self.feeder.send(Step::Close),
                Ok(_) => self.feeder.send(Step::Data(bytes))?,
                Err(error) => {
                    self.feeder.send(Step::Abandon)?;
                    let what = format!("cannot read {}", name::escape(path));
                    return Err(Error::io(&what)(error));
                }
            }
        }
    }
}

fn refusal(path: &[u8], why: &str) -> Error {
    Error::Invalid(format!("cannot append `{}`: {why}", name::escape(path)))
}

/// Does on the job's thread what the builder says.
fn follow(steps: &Inlet<Step>, assembler: &mut Assembler<'_>) -> Result<()> {
    let mut stored: HashMap<Box<[u8]>, Entry> = HashMap::new();
    loop {
        let entry = match steps.next()? {
            Step::Add(entry) if matches!(entry.body, Body::File(_)) => {
                let mut data = Stream(Data {
                    steps,
                    received: Cursor::default(),
                    state: State::Open,
                });
                match assembler.add_file(entry, None, None, &mut data)? {
                    Outcome::Stored(entry) => entry.clone(),
                    Outcome::Unreadable(_) if data.0.state == State::Abandoned => continue,
                    Outcome::Unreadable(error) => {
                        return Err(Error::io("cannot store a file")(error));
                    }
                }
            }
            Step::Add(entry) => assembler.add(entry.clone()).map(|()| entry)?,
            Step::Link { path, to } => {
                let first = stored.get(&to).ok_or(Error::NotFound(to.to_vec()))?;
                let link = first.linked_as(path);
                assembler.add(link.clone()).map(|()| link)?
            }
            Step::Finish => return Ok(()),
            // Only a reader that panicked can have put the steps out of order.
            Step::Data(_) | Step::Close | Step::Abandon => return Err(Error::Cancelled),
        };
        stored.insert(entry.path.clone(), entry);
    }
}

#[derive(PartialEq, Eq)]
enum State {
    Open,
    Closed,
    Abandoned,
}

/// The data of one file, as the job sees it.
struct Data<'a> {
    steps: &'a Inlet<Step>,
    received: Cursor<Vec<u8>>,
    state: State,
}

impl Read for Data<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match (self.received.read(buffer)?, &self.state) {
                (0, State::Open) => {}
                (0, State::Abandoned) => return Err(io::ErrorKind::UnexpectedEof.into()),
                (len, _) => return Ok(len),
            }
            match self.steps.next()? {
                Step::Data(bytes) => self.received = Cursor::new(bytes),
                Step::Close => self.state = State::Closed,
                Step::Abandon => self.state = State::Abandoned,
                Step::Add(_) | Step::Link { .. } | Step::Finish => {
                    return Err(Error::Cancelled.into());
                }
            }
        }
    }
}
