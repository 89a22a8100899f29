//! Predicts a modification time from the last few.
//!
//! One prediction is not enough: an unpacked package has one time on its files and others on its
//! folders, and a tree that was written out of order hops between a few moments.

use crate::format::Fault;
use crate::format::column::{MALFORMED, narrow, unzigzag, zigzag};
use crate::format::entry::Time;

const KEPT: u8 = 8;
const OLDEST: usize = KEPT as usize - 1;
const NANOS: i128 = 1_000_000_000;

/// Added to a recent time's index to code an entry's time: it is that time, or differs from it in the named unit.
const SAME: u8 = 0;
const IN_NANOS: u8 = KEPT;
const IN_SECONDS: u8 = 2 * KEPT;

/// The modification times of recent entries, latest first, against which the next entry's is coded.
#[derive(Default)]
pub struct Times([Time; KEPT as usize]);

impl Times {
    /// Codes `time` as a byte that chooses a recent time, and the difference from that if there is one.
    pub fn encode(&mut self, time: Time) -> (u8, Option<u128>) {
        if let Some(place) = self.0.iter().position(|&recent| recent == time) {
            self.remember(time, place);
            return (SAME + place as u8, None);
        }
        let unit = if time.nanos == 0 {
            IN_SECONDS
        } else {
            IN_NANOS
        };
        let difference =
            |place: u8| zigzag(count(time, unit) - count(self.0[usize::from(place)], unit));
        // Naming another than the latest costs a few bits.
        let price = |&place: &u8| difference(place) << if place == 0 { 0 } else { 3 };
        let place = (0..KEPT).min_by_key(price).unwrap_or(0);
        let difference = difference(place);
        self.remember(time, OLDEST);
        (unit + place, Some(difference))
    }

    /// Whether `choice`, the byte that codes a time by a recent one, is followed by a difference.
    pub fn has_difference(choice: u8) -> bool {
        choice >= IN_NANOS
    }

    /// The time that is coded as the `choice` of a recent time, and a `difference` from that.
    pub fn decode(&mut self, choice: u8, difference: Option<u128>) -> Result<Time, Fault> {
        let (place, unit) = (usize::from(choice % KEPT), choice - choice % KEPT);
        let sum = count(self.0[place], unit) + difference.map_or(0, unzigzag);
        let time = match unit {
            SAME => self.0[place],
            IN_NANOS => Time {
                seconds: narrow(sum.div_euclid(NANOS))?,
                nanos: sum.rem_euclid(NANOS) as u32,
            },
            IN_SECONDS => Time::whole(narrow(sum)?),
            _ => return Err(Fault::Damaged(MALFORMED)),
        };
        self.remember(time, if unit == SAME { place } else { OLDEST });
        Ok(time)
    }

    /// Puts `time` first among the recent times, and forgets the one at `place`.
    fn remember(&mut self, time: Time, place: usize) {
        self.0.copy_within(..place, 1);
        self.0[0] = time;
    }
}

fn count(time: Time, unit: u8) -> i128 {
    match unit {
        IN_SECONDS => time.seconds.into(),
        _ => i128::from(time.seconds) * NANOS + i128::from(time.nanos),
    }
}
