//! Reads, adds to, prunes and repairs volume sets.
//!
//! An input's first byte says what the rest is: the table of a further commit, to be framed; the changes
//! to one of a sound set's files; or a series of jobs.

#![no_main]

mod corpus;
mod options;

use std::collections::BTreeMap;
use std::io::{self, Cursor, ErrorKind};
use std::sync::{Arc, LazyLock, Mutex};

use holzar::format::frame::kind;
use holzar::format::recovery::Protector;
use holzar::format::set::file::{Item, SmallFile, small_file};
use holzar::format::set::name::{Link, Name};
use holzar::{
    AddOptions, Archive, Control, Fetched, Input, Level, Listed, Location, PruneOptions, Recovery,
    RepairOptions, SnapshotName, Span, Storage,
};
use options::{reading, resources};

type Files = BTreeMap<String, Vec<u8>>;

/// The commit whose table an input gives. It is the newest.
const NEXT: Link = Link { number: 3, id: 0 };

/// A set of two snapshots.
static SOUND: LazyLock<Files> = LazyLock::new(|| {
    let memory = Memory::default();
    for content in contents() {
        add(&memory.location(), &content).unwrap();
    }
    memory.0.lock().unwrap().clone()
});

libfuzzer_sys::fuzz_target!(init: corpus::plant("set", seeds()), |input: &[u8]| {
    let mut files = SOUND.clone();
    match input {
        [0, payload @ ..] => {
            let (items, bare) = ([Item { kind: kind::TABLE, payload }], Protector::new(Recovery::NONE));
            files.insert(Name::commit(NEXT.number).to_string(), small_file(NEXT.id, &items, None, bare).unwrap());
            exercise(files, false)
        }
        [1, file, changes @ ..] => {
            let index = usize::from(*file) % files.len();
            change(files.values_mut().nth(index).unwrap(), changes);
            exercise(files, true)
        }
        [2, jobs @ ..] => keep(jobs),
        _ => {}
    }
});

#[derive(Clone, Default)]
struct Memory(Arc<Mutex<Files>>);

impl Memory {
    fn location(&self) -> Location {
        Location::from_storage("memory", self.clone())
    }
}

impl Storage for Memory {
    fn read(&self, name: &str, span: Span) -> io::Result<Fetched<'_>> {
        let files = self.0.lock().unwrap();
        let all = files.get(name).ok_or(ErrorKind::NotFound)?;
        let range = span.within(all.len() as u64);
        let bytes = all[range.start as usize..range.end as usize].to_vec();
        Ok(Fetched::new(all.len() as u64, "", Cursor::new(bytes)))
    }

    fn list(&self) -> io::Result<Vec<Listed>> {
        let files = self.0.lock().unwrap();
        Ok(Vec::from_iter(
            files
                .iter()
                .map(|(name, it)| Listed::new(name, it.len() as u64)),
        ))
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        if self.0.lock().unwrap().contains_key(name) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.replace(name, bytes)
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.0
            .lock()
            .unwrap()
            .insert(name.to_owned(), bytes.to_vec());
        Ok(())
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        self.0.lock().unwrap().remove(name);
        Ok(())
    }
}

fn contents() -> [Vec<u8>; 2] {
    [
        corpus::noise(600),
        [corpus::noise(300), vec![7; 200]].concat(),
    ]
}

fn add(location: &Location, mut content: &[u8]) -> holzar::Result<u64> {
    let mut options = AddOptions::default();
    (options.pack.level, options.pack.resources) = (Level::new(0).unwrap(), resources(512));
    (options.pack.block_size, options.pack.reproducible) = (Some(4096), Some(0));
    (options.allow_missing, options.allow_empty) = (true, true);
    let (name, reader) = ("f".into(), &mut content);
    let added = holzar::add(
        Input::Stream { name, reader },
        location,
        &options,
        &Control::new(),
    );
    Ok(added?.snapshot.number)
}

fn prune(location: &Location, drop: Vec<u64>, max_unused: f64) -> holzar::Result<()> {
    let mut options = PruneOptions::default();
    (options.drop, options.max_unused, options.resources) =
        (drop, Some(max_unused), resources(512));
    holzar::prune(location, &options, &Control::new()).map(|_| ())
}

fn open(location: &Location) -> holzar::Result<Archive> {
    Archive::open_at(location, &reading(512))
}

fn read(location: &Location, number: u64) -> holzar::Result<Vec<u8>> {
    let archive = open(location)?.at(&SnapshotName::Number(number))?;
    archive.read(archive.find("f")?)
}

/// Applies `changes` of four bytes each: a kind, a place and a value.
fn change(bytes: &mut Vec<u8>, changes: &[u8]) {
    for &[kind, low, high, value] in changes.as_chunks().0 {
        let at = usize::from(u16::from_le_bytes([low, high])) % (bytes.len() + 1);
        match kind % 4 {
            0 => bytes.insert(at, value),
            1 => bytes.truncate(at),
            2 => drop(bytes.drain(at..bytes.len().min(at + usize::from(value)))),
            _ => bytes
                .iter_mut()
                .skip(at)
                .take(1)
                .for_each(|byte| *byte ^= value),
        }
    }
}

/// Runs every job on the `files`. If they are `by_accident`, no wrong byte may come of them.
fn exercise(files: Files, by_accident: bool) {
    let location = Memory(Arc::new(Mutex::new(files))).location();
    let check = || {
        for (number, content) in (1..).zip(contents()) {
            assert!(read(&location, number).map_or(true, |it| !by_accident || it == content));
        }
    };
    check();
    if let Ok(archive) = open(&location) {
        let _ = (
            archive.info(),
            archive.snapshots(),
            archive.test(&Control::new()),
        );
    }
    let _ = holzar::repair_set(&location, &RepairOptions::default(), &Control::new());
    check();
    if let Ok(number) = add(&location, b"something new") {
        let _ = prune(&location, vec![1], 1.0);
        assert_eq!(read(&location, number).unwrap(), b"something new");
    }
}

/// Does the `jobs`, of which each takes two bytes, and reads every snapshot that is to be left.
fn keep(jobs: &[u8]) {
    let (location, mut kept) = (Memory::default().location(), BTreeMap::new());
    let mut content = corpus::noise(2000);
    for &[job, value] in jobs.as_chunks().0.iter().take(24) {
        if job % 3 == 0 && kept.len() > 1 {
            let number = *kept.keys().nth(usize::from(value) % kept.len()).unwrap();
            prune(&location, vec![number], f64::from(job % 20)).unwrap();
            kept.remove(&number);
        } else {
            content
                .iter_mut()
                .skip(7 * usize::from(job))
                .take(value.into())
                .for_each(|it| *it ^= job);
            kept.insert(add(&location, &content).unwrap(), content.clone());
        }
    }
    for (number, content) in kept {
        assert_eq!(read(&location, number).unwrap(), content);
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let first = SmallFile::new(SOUND[&Name::commit(1).to_string()].clone(), 0).unwrap();
    let mut table = first.table(1, None).unwrap();
    table.link = NEXT;
    vec![
        [&[0][..], &table.to_bytes()].concat(),
        vec![1, 0, 3, 70, 0, 1],
        vec![1, 5, 0, 40, 0, 1, 2, 99, 0, 9],
        vec![2, 1, 200, 50, 200, 100, 0, 3, 0, 7, 9, 60, 1],
    ]
}
