//! What the reader of each format gives: entries, and a way to the bytes at their addresses.
//!
//! The decoded bytes of all *streams* are laid end to end, and the entries' extents point into them.
//! A stream is decoded only from its start. It holds one or more *members*, each with one checksum.

use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::decoding::Decoding;
use crate::error::{Error, Result, check_count};
use crate::format::entry::{Access, Entry, Figures, Kind};
use crate::format::limits;
use crate::format::name::tree_order;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::keys::Keys;
use crate::warning::{Warning, WarningKind};

/// The most decoded bytes that are handed over at once. Pages are counted from the start of a member.
pub const PAGE_LEN: u64 = 1 << 20;
/// The memory that an entry takes while its archive is opened and unpacked, beside its names and extents.
const ENTRY_MEMORY: u64 = 400;

/// A run of decoded bytes that is checked as a whole, such as a file in a zip.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Member {
    pub addresses: Range<u64>,
    /// The addresses of the stream that holds the member.
    pub stream: Range<u64>,
    /// Whether the member was checked on opening, or has no checksum. Any part of it may then be used alone.
    pub is_checked: bool,
}

/// The way to the bytes of an archive in another format, for any number of threads.
pub trait Members: Send + Sync + RefUnwindSafe {
    /// The member that has the byte at `address`.
    fn at(&self, address: u64) -> Option<Member>;

    /// Starts to decode the stream of `member`. That fails before it has given all of a member that
    /// is damaged, or for the last member, in place of its end.
    fn decode(&self, member: &Member) -> Result<Decoding>;

    /// The range of the archive's own bytes that the data at `addresses` is decoded from.
    fn stored(&self, addresses: Range<u64>) -> Range<u64>;

    /// Checks what the format repeats of entries that have no data, and tells what is wrong.
    fn check_headers(&self) -> Result<Vec<Warning>> {
        Ok(Vec::new())
    }
}

/// How an archive in another format is to be opened.
pub struct Request<'a> {
    pub budget: Budget,
    pub max_output: Option<u64>,
    pub keys: &'a Keys,
    /// The code page of names that do not say that they are UTF-8.
    pub encoding: Option<&'static encoding_rs::Encoding>,
    /// Whether only the entries are wanted, so that a passphrase is asked for only if they need it.
    pub is_for_listing: bool,
    /// Steers the opening, and is shown what has been found so far.
    pub control: &'a Control,
}

/// An archive in another format, as far as opening tells.
pub struct Listing {
    pub catalog: Gathered,
    /// The indexes of the entries that are listed as files, and are symbolic links whose data is their target.
    pub links: Vec<usize>,
    pub members: Arc<dyn Members>,
    pub facts: Facts,
    /// Encrypted members that may prove the passphrase, unless that is proven or was not asked for.
    pub trials: Vec<Member>,
}

/// Facts about an archive in another format as a whole.
#[derive(Debug, Clone, Default)]
pub struct Facts {
    /// The format's name, such as `zip` or `tar.xz`.
    pub format: &'static str,
    /// The names of the methods that the data is compressed with.
    pub methods: Vec<&'static str>,
    pub is_encrypted: bool,
    /// The most memory that decoding one stream takes.
    pub decoder_memory: u64,
}

/// The entries of an archive as they are found, and what is amiss with them.
pub struct Gathered {
    pub entries: Vec<Entry>,
    pub warnings: Vec<Warning>,
    /// The memory that the entries take.
    pub memory: u64,
    budget: Budget,
    control: Control,
    /// The mode, owners and attributes of the last entry, which the next is likely to share.
    access: Arc<Access>,
}

impl Gathered {
    pub fn new(request: &Request<'_>) -> Self {
        Self {
            entries: Vec::new(),
            warnings: Vec::new(),
            memory: 0,
            budget: request.budget,
            control: request.control.clone(),
            access: Arc::default(),
        }
    }

    /// Adds `entry`, unless its names are impossible. Fails if the entries outgrow the memory.
    pub fn push(&mut self, entry: Entry) -> Result<()> {
        self.control.proceed()?;
        let files = u64::from(entry.kind() == Kind::File);
        (self.control.tracker()).update(|found| *found.total_files.get_or_insert(0) += files);
        self.memory += ENTRY_MEMORY + 2 * limits::weight(&entry) as u64;
        if !Arc::ptr_eq(&self.access, &entry.access) {
            self.memory += limits::access_weight(&entry.access) as u64;
            self.access = Arc::clone(&entry.access);
        }
        self.budget.workers(1, self.memory, 0)?;
        match limits::check_names(&entry) {
            Ok(()) => self.entries.push(entry),
            Err(why) => self.leave_out(&entry.path, why),
        }
        check_count(self.entries.len() as u64)
    }

    /// Warns that the entry at `path` is lost, and `why`.
    pub fn leave_out(&mut self, path: &[u8], why: &str) {
        let warning = Warning::about(path, WarningKind::Skipped, format!("left out: {why}"));
        self.warnings.push(warning);
    }

    /// Gives a notice about the archive as a whole, unless it was given before.
    pub fn tell_once(&mut self, notice: &str) {
        let mut general = self.warnings.iter().take(64);
        if !general.any(|told| told.message == notice) {
            self.warnings.insert(0, Warning::notice(notice));
        }
    }

    /// The access of an entry that has only a `mode`.
    pub fn access_of(&self, mode: u16) -> Arc<Access> {
        match self.access.mode == mode {
            true => Arc::clone(&self.access),
            false => Arc::new(Access {
                mode,
                ..Access::default()
            }),
        }
    }

    /// Sorts the entries, and leaves one for each path: the last. `superseded` is shown the others.
    pub fn keep_latest(&mut self, mut superseded: impl FnMut(&Entry)) {
        self.entries.sort_by(|a, b| tree_order(&a.path, &b.path));
        self.entries.dedup_by(|later, earlier| {
            let is_same = later.path == earlier.path;
            if is_same {
                superseded(earlier);
                std::mem::swap(later, earlier);
            }
            is_same
        });
    }
}

/// The figures of a file in a stream that stores `len` bytes in `stored_len`. No entropy is known.
pub fn figures(stored_len: u64, len: u64) -> Figures {
    Figures {
        cost: Figures::cost(stored_len.saturating_mul(8), len),
        ..Figures::DUPLICATE
    }
}

/// The address that follows `len` bytes from `address` on. Fails if no archive can hold so much.
pub fn after(address: u64, len: u64) -> Result<u64> {
    let end = address.checked_add(len);
    end.filter(|&end| end <= limits::DATA_LEN)
        .ok_or_else(|| Error::Damaged("its members state impossible sizes".to_owned()))
}
