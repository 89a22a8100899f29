//! Adding as a *guest*: with only the public keys of an archive, and so without reading any of it.
//!
//! The archive's handover tells where to go on, and `recall` what is stored already. The snapshot is under
//! a key of its own, which is wrapped for the recipients and then forgotten.

use super::memo::{Dependencies, Memo};
use super::options::AddOptions;
use super::recall::Recall;
use super::target::Target;
use crate::archive::{RawArchive, repairs};
use crate::error::{Error, Result, damage_in, from_fault, from_key_fault};
use crate::format::checked::Checked;
use crate::format::encryption::{Encryptor, SetKey};
use crate::format::frame::{HEAD_LEN, Head};
use crate::format::handover::Handover;
use crate::format::layout::Layout;
use crate::format::recovery::Protection;
use crate::format::set::name::Name;
use crate::format::tail::Tail;
use crate::fs::temporary::Growth;
use crate::history::reuse::share;
use crate::history::tail_copy;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::keys::{KeyError, KeyKind, Outline, Recipient, Roster};
use crate::storage::set::Set;
use crate::warning::Warning;

/// The recipients of the `options`, if those are all that there is to add with.
fn recipients(options: &AddOptions) -> Option<&[Recipient]> {
    let recipients = options.pack.encryption.as_ref()?.public_keys();
    recipients.filter(|_| options.keys.identities.is_empty())
}

/// Whether the archive with this `layout` is encrypted for public keys alone. For a passphrase, a guest could wrap no key.
fn is_for_public_keys(layout: &Layout) -> bool {
    let kinds = layout.key_kinds();
    kinds.is_some_and(|kinds| !kinds.is_empty() && !kinds.contains(&KeyKind::Passphrase))
        && !layout.header.features.is_stream()
}

/// An archive's handover, and the key of the guest that it has let in.
pub struct Guest {
    pub handover: Handover,
    pub key: SetKey,
}

impl Guest {
    /// Fails unless each of the `key_files` is for exactly the `recipients`, and the archive has a `handover`.
    fn new(
        key_files: &[Vec<u8>],
        handover: Option<Handover>,
        recipients: &[Recipient],
    ) -> Result<Self> {
        for file in key_files {
            let kinds = || Outline::of(file).map(|it| it.each_kind());
            let unrecorded = || Error::Key(KeyError::Unrecorded(kinds().unwrap_or_default()));
            if !Roster::of(file).ok_or_else(unrecorded)?.lists(recipients) {
                return Err(Error::Key(KeyError::OtherRecipients));
            }
        }
        let cause = "its last writer has left nothing for one with only a public key, as holzar 1.1 does not: \
                     add one snapshot with the private key";
        let handover = handover.ok_or_else(|| Error::Limit(cause.to_owned()))?;
        let key = SetKey::new_guest(recipients, handover.archive).map_err(from_key_fault)?;
        Ok(Self { handover, key })
    }

    /// The guest of a `set` that is not unlocked, if the `options` have only public keys.
    pub fn of_set(
        set: &Set,
        options: &AddOptions,
        control: &Control,
    ) -> Result<Option<(Self, Recall)>> {
        let layout = set.outline();
        let Some(recipients) = recipients(options).filter(|_| is_for_public_keys(&layout)) else {
            return Ok(None);
        };
        if let Some(damage) = layout.damage.first() {
            return Err(refusal(damage));
        }
        let guest = Self::new(set.key_files(), set.handover(), recipients)?;
        let check = |memo: &Memo, is_exact| {
            let listed = set.files.listing.iter().flat_map(|it| &it.files);
            let is_old =
                |name: &Name| matches!(name, Name::Volume(it) if it.number <= set.number());
            let files = match is_exact {
                true => memo.dependencies.files.clone(),
                false => Vec::from_iter(listed.map(|(a, b)| (*a, *b)).filter(|it| is_old(&it.0))),
            };
            let lost = first_lost(set, &files, options, control)?;
            lost.inspect(|name| do_without(&format!("{name} is damaged or missing"), control));
            Ok(lost.is_none().then_some(Dependencies {
                first_frame: 0,
                files,
            }))
        };
        let recall = Recall::of_guest(&guest.handover, options, control, check)?;
        Ok(Some((guest, recall)))
    }
}

/// The first of the `files` of `set` that is lost. It reads those whose listed size is wrong, and as many more
/// as an add with the key would check.
fn first_lost(
    set: &Set,
    files: &[(Name, u64)],
    options: &AddOptions,
    control: &Control,
) -> Result<Option<Name>> {
    let due = match (options.pack.verify, set.files.store.is_local()) {
        (true, _) => 0..files.len(),
        (false, true) => share(&Vec::from_iter(files.iter().map(|it| it.1)), set.number()),
        (false, false) => 0..0,
    };
    for (index, &(name, size)) in files.iter().enumerate() {
        control.proceed()?;
        let listed = (set.files.listing.as_ref()).and_then(|it| it.files.get(&name));
        if (due.contains(&index) || listed != Some(&size)) && set.has_lost(name)? {
            return Ok(Some(name));
        }
    }
    Ok(None)
}

/// The end of a single file, at which a guest appends.
pub struct GuestEnd {
    raw: RawArchive,
    guest: Guest,
    /// The head of the last closing frame.
    closing: Head,
    /// Where the new snapshot begins.
    pub offset: u64,
    pub protection: Option<Protection>,
}

impl GuestEnd {
    /// The end of the `target`, if the `options` are a guest's. Fails unless a snapshot may follow that.
    pub fn of(
        target: &Target<'_>,
        options: &AddOptions,
        control: &Control,
    ) -> Result<Option<(Self, Recall)>> {
        let Some(recipients) = recipients(options) else {
            return Ok(None);
        };
        let open = || {
            let budget = Budget::new(options.pack.resources);
            RawArchive::as_it_stands(target.file.source()?, budget).0
        };
        let mut raw = open()?;
        if !is_for_public_keys(&raw.layout) {
            return Ok(None);
        }
        if !options.pack.dry_run && complete(&raw, target, control)? {
            raw = open()?;
        }
        let (layout, frames) = (&raw.layout, &raw.frames);
        if let Some(damage) = layout.damage.first() {
            return Err(refusal(damage));
        }
        if let Some(tail) = layout.tail {
            tail_copy::check_unneeded(&raw.repairs, tail.offset, raw.budget)?;
        }
        let found = frames.handover(layout).map_err(from_fault)?;
        let key_files = layout
            .envelope
            .as_ref()
            .map_or(&[][..], |it| it.key_files());
        let handover = found.as_ref().map(|it| it.2.clone());
        let guest = Guest::new(key_files, handover, recipients)?;
        let (offset, closing, _) = found.ok_or(Error::NotAnArchive)?;
        if let Err(fault) = frames.check_stored(offset, closing, |_| true) {
            return Err(refusal(&format!("its last frame: {}", damage_in(fault)?)));
        }
        let check = |memo: &Memo, is_exact: bool| {
            let first_frame = memo.dependencies.first_frame * u64::from(is_exact);
            let turn = (!options.pack.verify).then_some(guest.handover.reserved);
            let damage = first_damage(&raw, first_frame, turn, control)?;
            damage.iter().for_each(|it| do_without(it, control));
            Ok(damage.is_none().then_some(Dependencies {
                first_frame,
                files: Vec::new(),
            }))
        };
        let mut recall = Recall::of_guest(&guest.handover, options, control, check)?;
        if recall.memo.number == 0 {
            recall.dependencies.first_frame = closing.start.saturating_add(1);
        }
        (repairs::notice(&raw.repairs).into_iter()).for_each(|notice| control.warn(notice));
        let guest_end = Self {
            offset: layout.tail.map_or(layout.used_len, |tail| tail.offset),
            protection: raw.find_protection()?,
            guest,
            closing,
            raw,
        };
        Ok(Some((guest_end, recall)))
    }

    pub fn encryptor(&self) -> Encryptor {
        let Guest { handover, key } = &self.guest;
        key.encryptor_after(self.raw.layout.header, self.closing, handover)
    }

    /// Cuts off what follows the whole snapshots in the `target`. What is written then is taken back unless it is committed.
    pub fn grow<'c>(&self, target: &Target<'_>, control: &'c Control) -> Result<Growth<'c>> {
        target.file.check_name()?;
        if let Some(tail) = self.raw.layout.tail {
            // Only its own key could close a snapshot that lacks just that, so a copy of it is kept.
            let has_zeros = tail.has_zeros || tail.note.is_some();
            let tail = Tail { has_zeros, ..tail };
            tail_copy::cut_off(tail, &self.raw.frames, target.file.path, control)?;
        }
        target.file.grow(self.offset, control)
    }
}

/// Writes the end of the last snapshot in `raw`, if that lacks no more and its recovery records have it. Tells whether it has.
fn complete(raw: &RawArchive, target: &Target<'_>, control: &Control) -> Result<bool> {
    let Some(tail) = raw.layout.tail.filter(|tail| tail.has_records) else {
        return Ok(false);
    };
    let repaired = RawArchive::repaired(&raw.repairs, raw.budget)?;
    let Some(whole) = repaired.filter(|it| it.layout.damage.is_empty() && it.layout.tail.is_none())
    else {
        return Ok(false);
    };
    let Some((_, end)) = tail.note.filter(|_| raw.layout.damage.is_empty()) else {
        return Err(refusal("its last snapshot is damaged"));
    };
    let mut rest = vec![0; whole.layout.used_len.saturating_sub(end) as usize];
    (whole.frames.read_stored(&mut rest, end)).map_err(from_fault)?;
    target.file.replace_end(&rest, end)?;
    let notice = "the last snapshot lacked only its commit, which is now written";
    control.warn(Warning::notice(notice));
    Ok(true)
}

/// What is first found wrong with the encrypted frames of `raw` from the number `first` on, by their stored
/// bytes. With a `turn`, only the share of them that is due then is checked.
fn first_damage(
    raw: &RawArchive,
    first: u64,
    turn: Option<u32>,
    control: &Control,
) -> Result<Option<String>> {
    let all = raw.layout.envelope.iter().flat_map(|it| &it.frames);
    let frames = Vec::from_iter(all.filter(|(_, head)| head.start >= first));
    let lens = Vec::from_iter(frames.iter().map(|(_, head)| head.frame_len()));
    for &&(offset, head) in &frames[turn.map_or(0..frames.len(), |turn| share(&lens, turn))] {
        control.proceed()?;
        // The second way repairs what it can, and holds the whole frame for that.
        let checked = raw.frames.check_stored(offset, head, |_| true);
        let repaired = |_| Checked::at(raw.frames.source(), offset - HEAD_LEN as u64).map(drop);
        if let Err(fault) = checked.or_else(repaired) {
            let (number, cause) = (head.start, damage_in(fault)?);
            return Ok(Some(format!(
                "encrypted frame {number} is damaged ({cause})"
            )));
        }
    }
    Ok(None)
}

/// Tells of `damage` to what the cache relies on.
fn do_without(damage: &str, control: &Control) {
    control.warn(Warning::damaged(format!(
        "{damage}; the new snapshot stores all anew, and `holzar test` with the private key names what it costs the others"
    )));
}

/// The error for an archive with this `damage`, of which a guest cannot tell what it costs.
fn refusal(damage: &str) -> Error {
    Error::Damaged(format!(
        "it is damaged ({damage}), so nothing is added with only a public key; `holzar repair` needs no key"
    ))
}
