//! Adds recovery records to frames that are written forward only.

use std::io;

use super::code::{Arithmetic, TABLES_MEMORY};
use super::encode::BodyEncoder;
use super::group::{Group, MAX_LAST_LEN};
use super::plan::{Budget, Floor, Grid, RESERVE, SHORT_BODY};
use super::protection::Protection;
use super::strength::Recovery;

/// Sees every byte that is written, and gives the recovery records to write between them.
///
/// For each frame but the last, write what [`before_frame`](Self::before_frame) gives, then the
/// frame, which [`cover`](Self::cover) must see too. So must the header. Instead of the last frame,
/// write what [`finish`](Self::finish) makes of it. A further snapshot may follow in the same way.
pub struct Protector {
    strength: Recovery,
    floor: Floor,
    /// The implementations of Reed-Solomon that each compute the parity: two if it is to be verified.
    arithmetics: &'static [Arithmetic],
    /// Where the bytes of the current recovery group begin, and their length so far.
    start: u64,
    len: u64,
    body: Body,
    /// The bytes that earlier recovery groups protect, and the bytes of their records.
    covered: u64,
    spent: u64,
    /// What the groups so far promise.
    protection: Option<Protection>,
}

enum Body {
    Short(Vec<u8>),
    Long(Grid, Vec<BodyEncoder>),
}

impl Protector {
    /// Protects a new archive.
    pub fn new(strength: Recovery) -> Self {
        // Whoever asks for more than the default expects something, however small the archive.
        let floor = match strength > Recovery::default() {
            true => Floor::Byte,
            false => Floor::Nothing,
        };
        Self::resume(0, strength, floor)
    }

    /// Protects what is appended at `offset`, to an archive that had this `protection` before.
    /// Unless `strength` is none, the archive then still survives a lost sector if it did.
    pub fn append(offset: u64, strength: Recovery, protection: Option<Protection>) -> Self {
        let floor = protection.map_or(Floor::Nothing, |protection| protection.floor);
        Self::resume(offset, strength, floor.max(Self::new(strength).floor))
    }

    /// Protects a new file, which gets records however short it is, unless `strength` is none.
    pub fn thorough(strength: Recovery) -> Self {
        Self::resume(0, strength, Floor::Byte)
    }

    /// What the records that were made so far promise, if there are any.
    pub fn protection(&self) -> Option<Protection> {
        self.protection
    }

    pub(super) fn resume(offset: u64, strength: Recovery, floor: Floor) -> Self {
        Self {
            strength,
            floor,
            arithmetics: &[Arithmetic::Vector],
            start: offset,
            len: 0,
            body: Body::Short(Vec::new()),
            covered: 0,
            spent: 0,
            protection: None,
        }
    }

    /// Has all parity computed twice, in two ways, if `verify` is set. Only then can protecting fail.
    pub fn verifying(mut self, verify: bool) -> Self {
        if verify {
            self.arithmetics = &[Arithmetic::Vector, Arithmetic::Scalar];
        }
        self
    }

    /// The most memory that protecting `total` bytes takes, if no frame is longer than `frame_len`.
    pub fn memory(strength: Recovery, total: u64, frame_len: u64, verify: bool) -> u64 {
        if strength == Recovery::NONE {
            return 0;
        }
        if strength == Recovery::default() && total <= SHORT_BODY / 2 {
            // A single row needs no tables.
            return total;
        }
        let parity = if total <= SHORT_BODY {
            2 * strength.share_of(total)
        } else {
            let grid = Grid::new(strength, SHORT_BODY + frame_len.min(total));
            grid.order as u64 * grid.shard_len as u64
        };
        total.min(SHORT_BODY) + (1 + u64::from(verify)) * (TABLES_MEMORY + 2 * parity)
    }

    /// The most that protecting `len` bytes adds to them.
    pub fn most_added(strength: Recovery, len: u64) -> u64 {
        strength.share_of(len) + u64::from(strength != Recovery::NONE) * 4 * MAX_LAST_LEN as u64
    }

    /// The recovery records, often none, that must be written before a frame of `frame_len` bytes.
    pub fn before_frame(&mut self, id: u32, frame_len: u64) -> io::Result<Vec<u8>> {
        let mut records = Vec::new();
        if matches!(self.body, Body::Long(grid, _) if !grid.holds(self.len + frame_len)) {
            // More than the reserve is sure to follow, and pays for what this group overdraws.
            let paying = (self.covered + self.len).saturating_sub(RESERVE);
            let allowance = self.strength.share_of(paying).saturating_sub(self.spent);
            records = self.close(id, &[], allowance.max(self.strength.share_of(RESERVE)))?;
        }
        if let Body::Short(held) = &self.body
            && self.strength != Recovery::NONE
            && self.len + frame_len > SHORT_BODY
        {
            let grid = Grid::new(self.strength, self.len + frame_len);
            self.body = Body::Long(grid, self.encoders(grid.shard_len, grid.order, held));
        }
        Ok(records)
    }

    pub fn cover(&mut self, bytes: &[u8]) {
        self.len += bytes.len() as u64;
        match &mut self.body {
            _ if self.strength == Recovery::NONE => {}
            Body::Short(held) => held.extend_from_slice(bytes),
            Body::Long(_, encoders) => encoders.iter_mut().for_each(|one| one.write(bytes)),
        }
    }

    /// All that is left to write: the frame `last`, and the records around it.
    pub fn finish(&mut self, id: u32, last: &[u8]) -> io::Result<Vec<u8>> {
        let (mut bytes, mut copied) = (Vec::new(), last);
        if last.len() > MAX_LAST_LEN || self.len == 0 {
            bytes = self.before_frame(id, last.len() as u64)?;
            self.cover(last);
            bytes.extend_from_slice(last);
            copied = &[];
        }
        let share = self.strength.share_of(self.covered + self.len);
        let mut records = self.close(id, copied, share.saturating_sub(self.spent))?;
        records.extend_from_slice(copied);
        records.splice(..0, bytes);
        Ok(records)
    }

    fn encoders(&self, shard_len: usize, order: usize, held: &[u8]) -> Vec<BodyEncoder> {
        let encoder = |&arithmetic| {
            let mut encoder = BodyEncoder::new(self.start, shard_len, order, arithmetic);
            encoder.write(held);
            encoder
        };
        self.arithmetics.iter().map(encoder).collect()
    }

    /// Ends the current recovery group, and gives its records.
    fn close(&mut self, id: u32, last: &[u8], allowance: u64) -> io::Result<Vec<u8>> {
        let budget = Budget {
            body: self.start..self.start + self.len,
            last,
            strength: self.strength,
            allowance,
            floor: self.floor,
        };
        let (group, encoders) = match std::mem::replace(&mut self.body, Body::Short(Vec::new())) {
            Body::Long(grid, encoders) => (budget.long(grid), encoders),
            Body::Short(held) if held.is_empty() => return Ok(Vec::new()),
            Body::Short(held) => match budget.short() {
                Some(group) => {
                    let encoders = self.encoders(group.shard_len, group.order, &held);
                    (group, encoders)
                }
                // If more is written, that may pay for these bytes too.
                None => {
                    self.body = Body::Short(held);
                    self.cover(last);
                    return Ok(Vec::new());
                }
            },
        };
        let mut attempts = encoders.into_iter().map(|encoder| {
            let body = encoder.finish(group.parity);
            let group = Group {
                digest: body.digest,
                ..group.clone()
            };
            body.into_records(&group, id)
        });
        let records = attempts.next().unwrap_or_default();
        if attempts.any(|again| again != records) {
            return Err(io::Error::other(
                "the parity came out wrong when it was computed again",
            ));
        }
        self.floor = self.floor.max(Floor::after(&group));
        let own = Protection::of_group(&group);
        self.protection = Some(self.protection.map_or(own, |earlier| earlier.and(own)));
        self.covered += self.len;
        self.spent += group.records_len();
        (self.start, self.len) = (group.end(), 0);
        Ok(records)
    }
}
