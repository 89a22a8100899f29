//! Reads the catalog of an archive in another format. It has entries and their bytes, and no frames, snapshots or records.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::catalog::Catalog;
use super::store::{MemberStore, Pages, Spilling};
use crate::error::{Error, Result};
use crate::foreign::{Listing, Member, Recognized, Request, Single};
use crate::format::entry::{Body, Entry};
use crate::format::layout::Layout;
use crate::format::limits;
use crate::format::source::Source;
use crate::job::Control;
use crate::keys::KeyError;
use crate::warning::{Warning, WarningKind};

/// How many encrypted members are tried before a passphrase is called wrong, since one may be damaged.
const TRIALS: usize = 3;

/// An archive in another format, of which nothing is decoded yet.
pub struct Other {
    pub source: Arc<dyn Source>,
    pub format: Recognized,
    pub single: Single,
}

impl Other {
    /// The archive in `source`, unless its format is unknown or may be holzar's own.
    pub fn recognize(source: &Arc<dyn Source>) -> Result<Option<Self>> {
        Ok(Recognized::of(source)?.map(|format| Self {
            source: Arc::clone(source),
            format,
            single: Single::default(),
        }))
    }

    /// A layout without frames. Its id tells the temporary files of unpacking from those of other archives.
    pub fn layout(&self) -> Layout {
        let (mut layout, size) = (Layout::default(), self.source.size());
        (layout.header.id, layout.used_len) = (xxh3_64(&size.to_le_bytes()) as u32, size);
        layout
    }

    /// Reads the entries, and makes the store of their data.
    pub fn open(self, request: &Request<'_>) -> Result<(Catalog, Arc<MemberStore>)> {
        let new_pages = |is_secret| Pages::new(request.budget, is_secret, Spilling::Repeats);
        let mut pages = (!request.is_for_listing).then(|| new_pages(false));
        let mut keep = |address: u64, page: &[u8]| {
            if let Some(kept) = &mut pages
                && !kept.offer(address, page)?
            {
                pages = None;
            }
            Ok(())
        };
        let Listing {
            catalog,
            links,
            members,
            facts,
            trials,
        } = (self.format).list(&self.source, request, self.single, &mut keep)?;
        if !facts.is_encrypted {
            request.keys.allow_clear().map_err(Error::Key)?;
        }
        let pages = pages.filter(|_| !facts.is_encrypted);
        let pages = pages.unwrap_or_else(|| new_pages(facts.is_encrypted));
        let mut catalog = Catalog {
            entries: catalog.entries,
            warnings: catalog.warnings,
            memory: catalog.memory + pages.memory,
            ..Catalog::default()
        };
        let store = Arc::new(MemberStore::new(self.source, members, facts, pages));
        prove_passphrase(&store, trials, request.control)?;
        read_links(&store, &mut catalog, links, request)?;
        Ok((catalog, store))
    }
}

impl std::fmt::Debug for Other {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.format.fmt(f)
    }
}

/// Fails unless one of the encrypted members that cost least to decode passes its check, or there are none.
fn prove_passphrase(
    store: &Arc<MemberStore>,
    mut trials: Vec<Member>,
    control: &Control,
) -> Result<()> {
    trials.sort_by_key(|member| member.addresses.end - member.stream.start);
    let (mut pass, mut verdict) = (store.pass(true, control), Ok(()));
    for member in trials.iter().take(TRIALS) {
        match pass.check(member.addresses.start, true) {
            Err(Error::Damaged(_)) => verdict = Err(Error::Key(KeyError::WrongPassphrase)),
            Err(Error::Unsupported(_)) => {}
            checked => return checked,
        }
    }
    verdict
}

/// Makes symbolic links of the entries at these indexes, whose data is their target.
fn read_links(
    store: &MemberStore,
    catalog: &mut Catalog,
    mut links: Vec<usize>,
    request: &Request<'_>,
) -> Result<()> {
    let entries = &mut catalog.entries;
    links.sort_by_key(|&index| entries[index].data_end());
    if !links.is_empty() {
        (request.budget).workers(1, catalog.memory, store.decoder_memory())?;
    }
    store.will_read(links.iter().flat_map(|&index| entries[index].addresses()));
    let mut is_lost = vec![false; entries.len()];
    for index in links {
        let (kind, cause) = match read_link(store, &entries[index], request) {
            Ok(link) => {
                catalog.memory += limits::weight(&link) as u64;
                request.budget.workers(1, catalog.memory, 0)?;
                entries[index] = link;
                continue;
            }
            Err(Error::Damaged(cause)) => (WarningKind::Damaged, cause),
            Err(Error::Unsupported(cause)) => (WarningKind::Skipped, cause),
            Err(error) => return Err(error),
        };
        let message = format!("the link is left out: {cause}");
        (catalog.warnings).push(Warning::about(&entries[index].path, kind, message));
        is_lost[index] = true;
    }
    let mut is_lost = is_lost.into_iter();
    entries.retain(|_| is_lost.next() == Some(false));
    Ok(())
}

/// The symbolic link whose target is the data of `file`.
fn read_link(store: &MemberStore, file: &Entry, request: &Request<'_>) -> Result<Entry> {
    if file.size() > limits::NAME_LEN as u64 {
        return Err(Error::Damaged("its target is too long".to_owned()));
    }
    let mut target = Vec::new();
    for addresses in file.addresses() {
        store.read_checked(addresses, &mut |bytes| {
            target.extend_from_slice(bytes);
            Ok(())
        })?;
    }
    // Nothing marks a target as UTF-8, and it must go on matching the converted names.
    if let Some(encoding) = request
        .encoding
        .filter(|_| str::from_utf8(&target).is_err())
        && let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&target)
    {
        target = text.into_owned().into_bytes();
    }
    let link = Entry {
        body: Body::Symlink(target.into()),
        ..file.clone()
    };
    let named = limits::check_names(&link).map(|()| link);
    named.map_err(|why| Error::Damaged(why.to_owned()))
}
