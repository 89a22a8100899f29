//! Turns the members of a tar stream into entries.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::Arc;

use super::attributes::Attributes;
use super::excluded::Excluded;
use super::header::Described;
use super::padding;
use super::renamed::Renamed;
use super::sparse::{self, Map, Regions};
use super::stream::{Ending, Next, Stream};
use crate::error::{Error, Result};
use crate::format::entry::{Access, Body, Entry};
use crate::format::{limits, name};
use crate::fs::content::{self, Content, NextRun};
use crate::fs::patterns::Patterns;
use crate::fs::renaming::{Renaming, SWALLOWED};
use crate::fs::scratch::Scratch;
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// Takes the members of a tar stream as entries.
pub trait EntrySink {
    /// Whether the length of a file's data includes its holes.
    fn counts_holes(&self) -> bool;
    /// Whether the sink is [`put`](Self::put) files too, with extents whose addresses are offsets in the stream.
    fn takes_addresses(&self) -> bool {
        false
    }
    /// Takes an entry that has no data to read.
    fn put(&mut self, entry: Entry) -> Result<()>;
    /// Takes a file with `len` bytes of data, and gives its entry as it is stored. The inner error
    /// is that of reading `content`.
    fn put_file(
        &mut self,
        entry: Entry,
        len: u64,
        content: &mut dyn Content,
    ) -> Result<io::Result<Entry>>;
    /// Whether the sink would rather have a file of `len` bytes whole, and store it later.
    fn defers(&self, _len: u64) -> bool {
        false
    }
    /// Takes a whole file, to store it later. All entries keep their order.
    fn defer(&mut self, _entry: Entry, _bytes: Vec<u8>) {}
    /// Stores the deferred files: `all` of them, or as many as must go now. Gives those that were
    /// stored since the last call.
    fn catch_up(&mut self, _all: bool) -> Result<Vec<Entry>> {
        Ok(Vec::new())
    }
}

/// What came of adding the members of a tar stream.
pub struct Fed {
    pub ending: Ending,
    /// Whether the stream had members, and the patterns left none.
    pub is_all_excluded: bool,
}

/// Adds every member of the stream. One that is damaged, or cut within a member, fails the job.
/// A doubtful ending is a loss, and the caller is told of it too. Excluded members wait in `scratch`.
pub fn feed(
    stream: Stream<'_>,
    exclude: &Patterns,
    renaming: &Renaming,
    scratch: Scratch,
    sink: &mut dyn EntrySink,
    control: &Control,
) -> Result<Fed> {
    let (attributes, earlier, access, packed_folder) = Default::default();
    let mut reader = Reader {
        stream,
        exclude,
        renamed: Renamed::new(renaming),
        deferred: VecDeque::new(),
        control,
        attributes,
        earlier,
        excluded: Excluded::new(scratch),
        access,
        packed_folder,
        has_told: false,
        has_excluded: false,
        has_stored: false,
    };
    let ending = loop {
        match reader.stream.next()? {
            Next::Member(member) => reader.add(&member, sink)?,
            Next::Global(records) => reader.attributes.drop_globals(&records),
            Next::End(ending) => break ending,
        }
    };
    sink.catch_up(true)?;
    let notices = reader.attributes.into_notices();
    notices.for_each(|notice| control.warn(notice));
    match ending {
        Ending::Clean => {}
        Ending::Trailed(len) => {
            let message = format!("{len} bytes after the tar stream's end marker are ignored");
            control.warn(Warning::notice(message));
        }
        Ending::Doubtful(how) => {
            let message = format!("the tar stream {how}; members may be missing");
            control.warn(Warning::damaged(message));
        }
    }
    Ok(Fed {
        ending,
        is_all_excluded: reader.has_excluded && !reader.has_stored,
    })
}

struct Reader<'a, 'stream> {
    stream: Stream<'stream>,
    exclude: &'a Patterns,
    /// The members' paths after stripping and prefixing. Only the sink sees those; all else goes by the stream's.
    renamed: Renamed<'a>,
    /// The paths of the deferred files that the sink has not given back.
    deferred: VecDeque<Box<[u8]>>,
    control: &'a Control,
    attributes: Attributes,
    /// The entries so far, without folders, for the hard links that may follow.
    earlier: HashMap<Box<[u8]>, Entry>,
    excluded: Excluded,
    /// The mode, owners and attributes of the last member, which the next is likely to share.
    access: Arc<Access>,
    packed_folder: PackedFolder,
    has_told: bool,
    has_excluded: bool,
    has_stored: bool,
}

/// The folder that a tar stream is taken to be of, since it starts with it. A pattern's `./` stands for that folder.
#[derive(Default)]
enum PackedFolder {
    #[default]
    NotYetKnown,
    None,
    /// The folder's name, and the first member that was left out only for being directly in it.
    Named(Box<[u8]>, Option<Vec<u8>>),
}

impl Reader<'_, '_> {
    fn add(&mut self, member: &Described, sink: &mut dyn EntrySink) -> Result<()> {
        let old_map = sparse::read_old_map(member, &mut self.stream)?;
        let stored = self.stored_len(member)?;
        let path: Box<[u8]> = match name::tidy(&member.path()) {
            path if path.is_empty() => (*b".").into(),
            path => path.into(),
        };
        // A deferred file has no extents yet, and its entry must not come back over a later one's.
        let refers_back = member.kind() == b'1' || self.earlier.contains_key(&path);
        for file in sink.catch_up(refers_back)? {
            if let Some(path) = self.deferred.pop_front() {
                self.earlier.insert(path.clone(), Entry { path, ..file });
            }
        }
        if member.kind() != b'V' && self.is_excluded(&path, member) {
            return self.set_aside(path, member, stored);
        }
        let is_storable = member.kind() != b'V' && name::is_confined(&path);
        if is_storable && !self.renamed.claim(&path, member.is_folder())? {
            if !member.is_folder() {
                self.notify(member, SWALLOWED);
            }
            return self.set_aside(path, member, stored);
        }
        let entry = match self.describe(member, path, stored) {
            Ok(Some(entry)) => entry,
            Ok(None) => return self.stream.skip(stored + padding(stored)),
            Err(why) => {
                let (path, message) = (member.path(), format!("left out: {why}"));
                let warning = Warning::about(&path, WarningKind::Skipped, message);
                self.control
                    .leave_out(&self.renamed.renaming.apply(&path), warning);
                return self.stream.skip(stored + padding(stored));
            }
        };
        self.has_stored = true;
        let has_data = matches!(entry.body, Body::File(_)) && entry.link.is_none();
        let entry = if has_data && member.kind() == b'1' && stored == 0 {
            self.add_in_place_of(&name::tidy(member.link()), entry, sink)?
        } else if has_data {
            let map = sparse::read_map(member, old_map, stored, &mut self.stream)?;
            self.add_file(entry, map, sink)?
        } else {
            self.drop_data(member, &entry, stored)?;
            sink.put(self.renamed.entry(&entry))?;
            entry
        };
        let replaced = match entry.body {
            Body::Folder => self.earlier.remove(&entry.path),
            _ => self.earlier.insert(entry.path.clone(), entry),
        };
        if replaced.is_some() {
            self.notify(member, "is in the stream twice; the later one counts");
        }
        self.stream.skip(padding(stored))
    }

    /// Adds a file whose data comes next, as `map` says.
    fn add_file(&mut self, entry: Entry, map: Map, sink: &mut dyn EntrySink) -> Result<Entry> {
        let surplus = map.surplus;
        let entry = match sink.takes_addresses() {
            true => self.put_addresses(entry, &map, sink)?,
            false => self.put_data(entry, map, sink)?,
        };
        if surplus > 0 {
            let what = "bytes that its sparse map has no place for";
            self.attributes.drop(&entry.path, what);
        }
        self.stream.skip(surplus).map(|()| entry)
    }

    /// Tells `sink` where in the stream a file's data lies, and passes over that.
    fn put_addresses(&mut self, file: Entry, map: &Map, sink: &mut dyn EntrySink) -> Result<Entry> {
        let (extents, end) = map.extents(self.stream.offset());
        self.stream.skip(end - self.stream.offset())?;
        let body = Body::File(extents);
        let entry = Entry { body, ..file };
        sink.put(self.renamed.entry(&entry)).map(|()| entry)
    }

    /// Has `sink` read a file's data.
    fn put_data(&mut self, entry: Entry, map: Map, sink: &mut dyn EntrySink) -> Result<Entry> {
        let len = match sink.counts_holes() {
            true => map.size(),
            false => map.data_len(),
        };
        let is_deferred = map.size() == map.data_len() && sink.defers(len);
        let (renamed, path) = (self.renamed.entry(&entry), entry.path.clone());
        let mut regions = Regions::new(&mut self.stream, map);
        let stored = match is_deferred {
            true => read_whole(&mut regions, len).map(|bytes| {
                sink.defer(renamed, bytes);
                self.deferred.push_back(path.clone());
                entry
            }),
            false => sink.put_file(renamed, len, &mut regions)?,
        };
        let entry = stored.map_err(|error| self.stream.failed(error))?;
        Ok(Entry { path, ..entry })
    }

    /// Passes over the `stored` bytes of a member whose `entry` takes none.
    fn drop_data(&mut self, member: &Described, entry: &Entry, stored: u64) -> Result<()> {
        let what = match member.kind() {
            b'D' => "an incremental dump's list of names",
            _ => "data in a member that is no file",
        };
        if member.kind() != b'1' && stored > 0 {
            self.attributes.drop(&entry.path, what);
        }
        self.stream.skip(stored)
    }

    /// Passes over an excluded member.
    fn set_aside(&mut self, path: Box<[u8]>, member: &Described, stored: u64) -> Result<()> {
        self.has_excluded = true;
        // tar stores a file that was named twice as a link to itself.
        if member.kind() != b'1' || *name::tidy(member.link()) != *path {
            self.earlier.remove(&path);
            self.excluded.forget(&path);
        }
        let is_sparse = (member.records.iter()).any(|(key, _)| key.starts_with(b"GNU.sparse."));
        let unread = match member.kind() {
            0 | b'0' | b'7' if !is_sparse && !member.is_folder() => self
                .excluded
                .keep(path, member, stored, &mut self.stream)
                .map_err(|error| self.stream.failed(error))?,
            _ => stored,
        };
        self.stream.skip(unread + padding(stored))
    }

    /// Adds a hard link as a file, with the data of its excluded `target`.
    fn add_in_place_of(
        &mut self,
        target: &[u8],
        link: Entry,
        sink: &mut dyn EntrySink,
    ) -> Result<Entry> {
        let failed = |error| Error::at("read excluded members from", &std::env::temp_dir())(error);
        let data = self.excluded.take(target).map_err(failed)?;
        let len = data.limit();
        let entry = sink
            .put_file(self.renamed.entry(&link), len, &mut content::Stream(data))?
            .map_err(failed)?;
        let entry = Entry {
            path: link.path,
            ..entry
        };
        self.earlier.insert(target.into(), entry.clone());
        Ok(entry)
    }

    /// The bytes of data that follow the header of `member`. Writers give links, folders and devices a size with data or
    /// without, so for those only a look at the next block tells.
    fn stored_len(&mut self, member: &Described) -> Result<u64> {
        let is_sure = match member.kind() {
            b'1' => member.get("size").is_some(),
            b'2'..=b'6' => false,
            b'D' => true,
            _ => !member.is_folder(),
        };
        match member.size() {
            Ok(0) => Ok(0),
            _ if !is_sure && self.stream.is_between_members()? => Ok(0),
            size => size,
        }
    }

    /// The member's entry, or why it is lost. Nothing if it adds nothing.
    fn describe(
        &mut self,
        member: &Described,
        path: Box<[u8]>,
        stored: u64,
    ) -> Result<Option<Entry>, &'static str> {
        let full_path = member.path();
        if member.kind() == b'V' {
            let label = format!("the volume label `{}`", name::escape(&full_path));
            self.attributes.drop(b"", &label);
            return Ok(None);
        }
        let body = self.body(member)?;
        if !name::is_confined(&path) {
            return Err("the name could lead outside a destination");
        }
        if &*path == b"." && body != Body::Folder {
            return Err("it has no name");
        }
        if full_path.starts_with(b"/") && !std::mem::replace(&mut self.has_told, true) {
            let message = "leading `/` is removed from names";
            self.control.warn(Warning::notice(message));
        }
        let target = (member.kind() == b'1').then(|| name::tidy(member.link()));
        let set_aside = target.as_ref().and_then(|to| self.excluded.member(to));
        let first = target.map(|target| self.earlier.get(&target[..]));
        let entry = match first {
            Some(Some(first)) if stored == 0 || stored == first.size() => {
                // tar stores a file that was named twice as a link to itself.
                let is_linked = |own: &Entry| {
                    own.path == first.path
                        || own.body == first.body && first.link.as_ref() == Some(&own.path)
                };
                if self.earlier.get(&path).is_some_and(is_linked) {
                    return Ok(None);
                }
                first.linked_as(path)
            }
            Some(None) if stored == 0 && set_aside.is_none() => {
                return Err("it is a hard link to something that is excluded or missing");
            }
            // pax lets a hard link bring the data along, and one to an excluded file takes its place.
            _ => {
                let member = set_aside.filter(|_| stored == 0).unwrap_or(member);
                let access = self.attributes.access(member);
                if *self.access != access {
                    self.access = Arc::new(access);
                }
                let modified = self.attributes.modified(member);
                Entry::new(path, body, modified, Arc::clone(&self.access))
            }
        };
        limits::check_names(&entry).and(limits::check_access(&entry.access))?;
        Ok(Some(entry))
    }

    fn body(&self, member: &Described) -> Result<Body, &'static str> {
        let device = || member.device().ok_or("its device numbers are impossible");
        Ok(match member.kind() {
            _ if member.is_folder() => Body::Folder,
            0 | b'0' | b'1' | b'7' | b'S' => Body::File([].into()),
            b'2' => Body::Symlink(member.link().into()),
            b'3' => device().map(|(major, minor)| Body::CharDevice(major, minor))?,
            b'4' => device().map(|(major, minor)| Body::BlockDevice(major, minor))?,
            b'6' => Body::Fifo,
            b'M' => return Err("it is the rest of a file from another volume"),
            // As POSIX asks.
            kind => {
                let kind = name::escape(&[kind]).into_owned();
                let message = format!("its type `{kind}` is not known; stored as a regular file");
                self.notify(member, &message);
                Body::File([].into())
            }
        })
    }

    fn is_excluded(&mut self, path: &[u8], member: &Described) -> bool {
        let is_folder = member.is_folder();
        match &self.packed_folder {
            PackedFolder::NotYetKnown => {
                let is_named = path != b"." && !member.path().starts_with(b"./");
                self.packed_folder = match is_folder && is_named && !path.contains(&b'/') {
                    true => PackedFolder::Named(path.into(), None),
                    false => PackedFolder::None,
                };
            }
            PackedFolder::Named(folder, left_out) if !name::is_within(path, folder) => {
                if let Some(left_out) = left_out {
                    let message = "left out, since a pattern's `./` was taken for the stream's \
                                   first folder; begin it with `/` for the top alone";
                    self.control
                        .warn(Warning::about(left_out, WarningKind::Notice, message));
                }
                self.packed_folder = PackedFolder::None;
            }
            _ => {}
        }
        if self.exclude.covers(path, is_folder, false) {
            return true;
        }
        let PackedFolder::Named(_, left_out) = &mut self.packed_folder else {
            return false;
        };
        let is_excluded = self.exclude.covers(path, is_folder, true);
        if is_excluded {
            left_out.get_or_insert_with(|| path.to_vec());
        }
        is_excluded
    }

    fn notify(&self, member: &Described, message: &str) {
        let notice = Warning::about(&member.path(), WarningKind::Notice, message);
        self.control.warn(notice);
    }
}

/// All of `content`, which has `len` bytes and no holes.
fn read_whole(content: &mut dyn Content, len: u64) -> io::Result<Vec<u8>> {
    let (mut bytes, mut held) = (vec![0; len as usize + 1], 0);
    while let NextRun::Data(more) = content.read_run(&mut bytes[held..])? {
        held += more;
    }
    bytes.truncate(held);
    Ok(bytes)
}
