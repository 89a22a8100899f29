//! A storage in memory, whose calls a test can count, fail and put off.

use std::collections::BTreeMap;
use std::io::{self, Cursor, ErrorKind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use holzar::{Fetched, Listed, Location, Span, Storage};

type Objects = BTreeMap<String, Vec<u8>>;

/// What becomes of a call.
#[derive(Clone, Copy, Debug)]
pub enum Fate {
    Done,
    Refused(ErrorKind),
    /// The call takes effect, but its answer is lost.
    Unanswered(ErrorKind),
}

/// One call so far.
#[derive(Clone, Debug)]
pub struct Call {
    pub verb: &'static str,
    pub name: String,
    /// The bytes that it has moved.
    pub len: u64,
}

/// The objects of one place. Clones share them.
#[derive(Clone, Default)]
pub struct Shelf(Arc<Mutex<Objects>>);

/// The calls that one location has made.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<Call>>>);

impl Log {
    pub fn take(&self) -> Vec<Call> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

/// One client's way to a shelf.
pub struct Line {
    shelf: Shelf,
    pub log: Log,
    pub can_list: bool,
    /// Whether it creates an object though its name is taken.
    pub overwrites: bool,
    /// Decides on each call, given how many came before it.
    fate: Box<dyn Fn(usize) -> Fate + Send + Sync>,
}

impl Shelf {
    pub fn of(objects: Objects) -> Self {
        Self(Arc::new(Mutex::new(objects)))
    }

    pub fn objects(&self) -> Objects {
        self.0.lock().unwrap().clone()
    }

    pub fn size(&self) -> u64 {
        self.objects().values().map(|it| it.len() as u64).sum()
    }

    pub fn line(&self, fate: impl Fn(usize) -> Fate + Send + Sync + 'static) -> Line {
        Line {
            shelf: self.clone(),
            log: Log::default(),
            can_list: true,
            overwrites: false,
            fate: Box::new(fate),
        }
    }

    pub fn location(&self) -> Location {
        self.line(|_| Fate::Done).open().0
    }

    /// A location that can only read, as a web server's.
    pub fn served(&self) -> (Location, Log) {
        let mut line = self.line(|_| Fate::Done);
        line.can_list = false;
        line.open()
    }
}

impl Line {
    pub fn open(self) -> (Location, Log) {
        let log = self.log.clone();
        let location = Location::from_storage("shelf", self);
        location.set_patience(Duration::from_secs(5));
        (location, log)
    }

    fn call<T>(
        &self,
        verb: &'static str,
        name: &str,
        act: impl FnOnce(&mut Objects) -> io::Result<(T, usize)>,
    ) -> io::Result<T> {
        let index = {
            let (mut log, name) = (self.log.0.lock().unwrap(), name.to_owned());
            log.push(Call { verb, name, len: 0 });
            log.len() - 1
        };
        let fate = (self.fate)(index);
        if let Fate::Refused(kind) = fate {
            return Err(kind.into());
        }
        let done = act(&mut self.shelf.0.lock().unwrap());
        if let (Ok((_, len)), Some(call)) = (&done, self.log.0.lock().unwrap().get_mut(index)) {
            call.len = *len as u64;
        }
        match fate {
            Fate::Unanswered(kind) => Err(kind.into()),
            _ => done.map(|(answer, _)| answer),
        }
    }
}

impl Storage for Line {
    fn read(&self, name: &str, span: Span) -> io::Result<Fetched<'_>> {
        self.call("read", name, |objects| {
            let all = objects.get(name).ok_or(ErrorKind::NotFound)?;
            let range = span.within(all.len() as u64);
            let bytes = all[range.start as usize..range.end as usize].to_vec();
            let len = bytes.len();
            Ok((Fetched::new(all.len() as u64, "", Cursor::new(bytes)), len))
        })
    }

    fn list(&self) -> io::Result<Vec<Listed>> {
        if !self.can_list {
            return Err(ErrorKind::Unsupported.into());
        }
        self.call("list", "", |objects| {
            let listed = |(name, bytes): (&String, &Vec<u8>)| Listed::new(name, bytes.len() as u64);
            Ok((objects.iter().map(listed).collect(), 0))
        })
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.call("create", name, |objects| {
            if objects.contains_key(name) && !self.overwrites {
                return Err(ErrorKind::AlreadyExists.into());
            }
            objects.insert(name.to_owned(), bytes.to_vec());
            Ok(((), bytes.len()))
        })
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.call("replace", name, |objects| {
            objects.insert(name.to_owned(), bytes.to_vec());
            Ok(((), bytes.len()))
        })
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        self.call("delete", name, |objects| {
            objects.remove(name);
            Ok(((), 0))
        })
    }
}
