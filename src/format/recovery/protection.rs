//! What recovery records promise.

use super::group::{Group, SECTOR_LEN};
use super::plan::Floor;
use super::strength::Recovery;
use super::survey::Site;

/// What an archive's recovery records promise, where they are weakest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Protection {
    /// The strength that the newest records were made with.
    pub strength: Recovery,
    /// The bytes that the records take.
    pub bytes: u64,
    /// The number of groups that are repaired independently of each other.
    pub groups: u64,
    /// The longest single run of damage that is repaired in each group.
    pub burst_bytes: u64,
    /// How many scattered sectors of 4 KiB are repaired in each group's data, instead of one long run.
    pub sectors: u64,
    /// The bytes of the archive that no records cover.
    pub unprotected_bytes: u64,
    /// The least protection that a further snapshot must get, so as not to weaken the archive.
    pub(super) floor: Floor,
}

impl Protection {
    /// The protection of an archive of `size` bytes with the recovery groups at these `sites`, if there are any.
    pub(super) fn of(sites: &[Site], size: u64) -> Option<Self> {
        let groups = || sites.iter().map(|site| &site.group);
        let covered: u64 = groups().map(|group| group.end() - group.body.start).sum();
        Some(Self {
            unprotected_bytes: size.saturating_sub(covered),
            ..groups().map(Self::of_group).reduce(Self::and)?
        })
    }

    pub(super) fn of_group(group: &Group) -> Self {
        Self {
            strength: group.strength,
            bytes: group.records_len(),
            groups: 1,
            burst_bytes: group.burst(),
            sectors: group.sectors(),
            unprotected_bytes: 0,
            floor: Floor::after(group),
        }
    }

    /// What these records and `newer` ones promise together.
    pub(crate) fn and(self, newer: Self) -> Self {
        Self {
            bytes: self.bytes.saturating_add(newer.bytes),
            groups: self.groups.saturating_add(newer.groups),
            burst_bytes: self.burst_bytes.min(newer.burst_bytes),
            sectors: self.sectors.min(newer.sectors),
            ..newer
        }
    }

    /// The numbers by which the table of a volume set notes a volume's protection.
    pub(crate) fn figures(self) -> [u64; 5] {
        let strength = self.strength.to_field().into();
        [
            strength,
            self.bytes,
            self.groups,
            self.burst_bytes,
            self.sectors,
        ]
    }

    /// The protection that has these [`figures`](Self::figures), unless they stand for none.
    pub(crate) fn from_figures(figures: [u64; 5]) -> Option<Self> {
        let [strength, bytes, groups, burst_bytes, sectors] = figures;
        Some(Self {
            strength: Recovery::from_field(strength.try_into().ok()?)?,
            bytes,
            groups,
            burst_bytes,
            sectors,
            unprotected_bytes: 0,
            floor: match burst_bytes >= SECTOR_LEN as u64 {
                true => Floor::Sector,
                false => Floor::Byte,
            },
        })
    }
}
