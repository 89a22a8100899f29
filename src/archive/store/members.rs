//! The data of an archive in another format, by address.
//!
//! A member has one checksum, at its end, and a solid stream is decoded only from its start. So a read at
//! any offset first decodes its whole member into the cache, with all that lies before it in its stream.
//! A job that takes whole files makes a [`Pass`] instead, which keeps nothing of them.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::blocks::{Take, failed_spill};
use super::cache::{Bytes, Cache};
use super::content::Data;
use super::spill::{Spill, Spilling};
use crate::error::{Error, Result};
use crate::foreign::{Cursor, Facts, Member, Members, PAGE_LEN};
use crate::format::source::Source;
use crate::fs::scratch::Scratch;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::machine::lock;

/// The most decoded bytes that wait in memory. More wait in a temporary file.
const MOST_IN_MEMORY: u64 = 32 << 20;

/// Decoded pages, in memory and then in a temporary file.
pub struct Pages {
    cache: Cache,
    /// The most memory that the pages take.
    pub memory: u64,
}

impl Pages {
    /// An empty cache within `budget`. If it `is_secret`, its file is encrypted.
    pub fn new(budget: Budget, is_secret: bool, spilling: Spilling) -> Self {
        let memory = (budget.memory / 16).clamp(2 * PAGE_LEN, MOST_IN_MEMORY);
        let cache = Cache::new(memory, Spill::new(Scratch::new(is_secret), spilling));
        Self { cache, memory }
    }

    /// Keeps a `page` of a stream that is being listed, and says whether there is room for more. The
    /// files may need as much room again on the same disk, so too long a stream is not kept at all.
    pub fn offer(&mut self, address: u64, page: &[u8]) -> Result<bool> {
        if address > self.memory.max(self.cache.capacity() / 2) {
            return Ok(false);
        }
        let kept = self.cache.insert(address, Arc::new(page.to_vec()), true);
        kept.map(|()| true).map_err(failed_spill)
    }
}

/// What decoding has shown of a stream.
#[derive(Default)]
struct Verdict {
    /// The address up to which its members have passed their checks.
    sound_until: u64,
    /// The address of the member from which on it cannot be read, and why.
    flaw: Option<(u64, Flaw)>,
}

/// What costs a member and the rest of its stream, and ends no job.
#[derive(Clone)]
enum Flaw {
    Damaged(String),
    Unsupported(String),
}

/// The data of an archive in another format, decoded on demand. Threads may share a store.
pub struct MemberStore {
    source: Arc<dyn Source>,
    members: Arc<dyn Members>,
    pub facts: Facts,
    pages: Mutex<Pages>,
    /// The one decoder for reads in any order, where the last of them left it.
    cursor: Mutex<Cursor>,
    /// What is known of each stream that was decoded, by its first address.
    verdicts: Mutex<HashMap<u64, Verdict>>,
}

impl MemberStore {
    /// The store of the `members` that lie in `source`. It may have some of their `pages` already.
    pub fn new(
        source: Arc<dyn Source>,
        members: Arc<dyn Members>,
        facts: Facts,
        pages: Pages,
    ) -> Self {
        Self {
            source,
            members,
            facts,
            pages: Mutex::new(pages),
            cursor: Mutex::default(),
            verdicts: Mutex::default(),
        }
    }

    pub fn members(&self) -> &dyn Members {
        &*self.members
    }

    /// The memory that each thread which decodes takes.
    pub fn decoder_memory(&self) -> u64 {
        self.facts.decoder_memory + 2 * PAGE_LEN
    }

    /// Makes the cache's temporary file now, anew with `other` pages if there are any. If that or a later
    /// write fails, the store does without the room.
    #[cfg(all(feature = "mount", unix))]
    pub fn open_spill(&self, other: Option<Pages>) -> std::io::Result<()> {
        let pages = &mut *lock(&self.pages);
        if let Some(other) = other {
            *pages = other;
        }
        pages.cache.open_spill()
    }

    /// Tells the source that the data at these addresses will be read, in this order.
    pub fn will_read(&self, reads: impl Iterator<Item = Range<u64>>) {
        let undecoded = reads.filter(|addresses| !self.has_cached(addresses.clone()));
        let mut stored = Vec::from_iter(undecoded.map(|addresses| self.members.stored(addresses)));
        stored.dedup();
        self.source.will_read(&stored);
    }

    /// Whether the bytes at `addresses`, which lie in one file, are checked and cached.
    pub fn has_cached(&self, addresses: Range<u64>) -> bool {
        (self.members.at(addresses.start)).is_some_and(|member| self.has_passed(&member))
            && lock(&self.pages).cache.holds(addresses)
    }

    /// Hands the bytes at `addresses` to `take`, once their members have passed their checks.
    pub fn read_checked(&self, mut addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        while !addresses.is_empty() {
            let member = self.member_at(addresses.start)?;
            if !self.has_passed(&member) {
                let last = member.addresses.end - 1;
                let cursor = &mut *lock(&self.cursor);
                if !self.has_passed(&member) {
                    self.go_to(cursor, &member, last, Keeping::All, None)?;
                }
            }
            let bytes = match self.cached(&member, &addresses)? {
                Some(bytes) => bytes,
                None => {
                    let cursor = &mut *lock(&self.cursor);
                    self.go_to(cursor, &member, addresses.start, Keeping::All, None)?;
                    let bytes = Arc::new(cursor.bytes(addresses.clone()).to_vec());
                    Bytes::new(bytes, addresses.start, &addresses)
                }
            };
            take(&bytes)?;
            addresses.start += bytes.len() as u64;
        }
        Ok(())
    }

    /// Starts a pass over files. If it `may_go_back`, it caches what it skips in a solid stream.
    pub fn pass(self: &Arc<Self>, may_go_back: bool, control: &Control) -> Pass {
        Pass {
            store: Arc::clone(self),
            cursor: Cursor::default(),
            keeping: match may_go_back {
                true => Keeping::Others,
                false => Keeping::Nothing,
            },
            control: control.clone(),
        }
    }

    fn member_at(&self, address: u64) -> Result<Member> {
        let missing = || Error::Damaged("its data is missing".to_owned());
        self.members.at(address).ok_or_else(missing)
    }

    fn has_passed(&self, member: &Member) -> bool {
        member.is_checked
            || (lock(&self.verdicts).get(&member.stream.start))
                .is_some_and(|verdict| member.addresses.end <= verdict.sound_until)
    }

    /// Fails if decoding has shown that `member` cannot be read.
    fn check_known(&self, member: &Member) -> Result<()> {
        let verdicts = lock(&self.verdicts);
        match verdicts
            .get(&member.stream.start)
            .and_then(|it| it.flaw.clone())
        {
            Some((from, _)) if member.addresses.start < from => Ok(()),
            Some((_, Flaw::Unsupported(what))) => Err(Error::Unsupported(what)),
            Some((from, Flaw::Damaged(cause))) => {
                Err(Error::Damaged(match member.addresses.start == from {
                    true => format!("its data is damaged ({cause})"),
                    false => format!("it lies behind damage in a solid block ({cause})"),
                }))
            }
            None => Ok(()),
        }
    }

    /// The first bytes of `addresses` in `member`, if that has passed its check and the cache has them.
    fn cached(&self, member: &Member, addresses: &Range<u64>) -> Result<Option<Bytes>> {
        match self.has_passed(member) {
            true => lock(&self.pages).cache.get(addresses).map_err(failed_spill),
            false => Ok(None),
        }
    }

    /// Moves `cursor` to the page that has `address`, which lies in `member`.
    fn go_to(
        &self,
        cursor: &mut Cursor,
        member: &Member,
        address: u64,
        keeping: Keeping,
        control: Option<&Control>,
    ) -> Result<()> {
        if cursor.page().contains(&address) {
            return Ok(());
        }
        self.check_known(member)?;
        let mut moved = match cursor.reaches(address) {
            true => Ok(()),
            false => cursor.restart(self.members(), member),
        };
        while moved.is_ok() && !cursor.page().contains(&address) {
            control.map_or(Ok(()), Control::proceed)?;
            moved =
                (cursor.advance(self.members())).and_then(|()| self.note(cursor, member, keeping));
        }
        let flaw = match moved {
            Err(Error::Damaged(cause)) => Flaw::Damaged(cause),
            Err(Error::Unsupported(what)) => Flaw::Unsupported(what),
            moved => return moved,
        };
        let from = cursor.member().unwrap_or(member).addresses.start;
        let flaw = Some((from.min(member.addresses.start), flaw));
        (lock(&self.verdicts).entry(member.stream.start).or_default()).flaw = flaw;
        self.check_known(member)
    }

    /// Takes note of the page that `cursor` has just decoded on its way to the `wanted` member.
    fn note(&self, cursor: &Cursor, wanted: &Member, keeping: Keeping) -> Result<()> {
        let (Some(member), page) = (cursor.member(), cursor.page()) else {
            return Ok(());
        };
        let is_kept = match keeping {
            Keeping::Nothing => false,
            Keeping::Others => member != wanted || member.is_checked,
            Keeping::All => true,
        };
        if is_kept {
            let bytes = Arc::new(cursor.bytes(page.clone()).to_vec());
            let is_worth_a_file = member.stream != page;
            let kept = (lock(&self.pages).cache).insert(page.start, bytes, is_worth_a_file);
            kept.map_err(failed_spill)?;
        }
        if is_kept && !member.is_checked && page.end == member.addresses.end {
            let verdicts = &mut *lock(&self.verdicts);
            let verdict = verdicts.entry(member.stream.start).or_default();
            verdict.sound_until = page.end.max(verdict.sound_until);
        }
        Ok(())
    }
}

impl fmt::Debug for MemberStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("MemberStore").field(&self.facts).finish()
    }
}

/// Which of the pages that are decoded on the way to an address go into the cache.
#[derive(Clone, Copy)]
enum Keeping {
    Nothing,
    /// The pages that may hold other files than the one that is being read.
    Others,
    All,
}

/// One thread's reading of files from start to end. It gives out a member's bytes as they are decoded,
/// but the last of them only once the member has passed its check.
pub struct Pass {
    store: Arc<MemberStore>,
    cursor: Cursor,
    keeping: Keeping,
    control: Control,
}

impl Data for Pass {
    fn read(&mut self, mut addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        while !addresses.is_empty() {
            let member = self.store.member_at(addresses.start)?;
            let cached = match self.cursor.page().contains(&addresses.start) {
                true => None,
                false => self.store.cached(&member, &addresses)?,
            };
            let bytes = match &cached {
                Some(bytes) => bytes,
                None => {
                    self.go_to(&member, addresses.start, self.keeping)?;
                    self.cursor.bytes(addresses.clone())
                }
            };
            take(bytes)?;
            addresses.start += bytes.len() as u64;
        }
        Ok(())
    }
}

impl Pass {
    /// Fails unless the member that has the byte at `address` passes its check. It is decoded to its end
    /// for that, and cached if it `will_be_read`.
    pub fn check(&mut self, address: u64, will_be_read: bool) -> Result<()> {
        let member = self.store.member_at(address)?;
        let keeping = match will_be_read {
            true => Keeping::All,
            false => self.keeping,
        };
        match self.store.has_passed(&member) {
            true => Ok(()),
            false => self.go_to(&member, member.addresses.end - 1, keeping),
        }
    }

    /// Whether `addresses` stop short of their member's end.
    pub fn is_head(&self, addresses: &Range<u64>) -> bool {
        (self.store.members.at(addresses.start)).is_some_and(|it| addresses.end < it.addresses.end)
    }

    /// Fails if the member that has the byte at `address` is known to be unreadable.
    pub fn check_known(&self, address: u64) -> Result<()> {
        self.store.check_known(&self.store.member_at(address)?)
    }

    /// Drops what is cached of the member that has the byte at `address`, unless it holds other files too.
    pub fn forget(&self, address: u64) {
        if let Some(member) = self.store.members.at(address).filter(|it| !it.is_checked) {
            lock(&self.store.pages).cache.forget(member.addresses);
        }
    }

    /// Moves to `address`, with the store's own decoder if that was left on the way there.
    fn go_to(&mut self, member: &Member, address: u64, keeping: Keeping) -> Result<()> {
        if !self.cursor.reaches(address)
            && let Ok(mut paused) = self.store.cursor.try_lock()
            && paused.reaches(address)
        {
            self.cursor = std::mem::take(&mut *paused);
        }
        (self.store).go_to(
            &mut self.cursor,
            member,
            address,
            keeping,
            Some(&self.control),
        )
    }
}

impl Drop for Pass {
    /// Leaves a decoder that is within a solid stream to whoever reads on.
    fn drop(&mut self) {
        if self.cursor.reaches(self.cursor.page().end)
            && let Ok(mut paused) = self.store.cursor.try_lock()
        {
            std::mem::swap(&mut *paused, &mut self.cursor);
        }
    }
}
