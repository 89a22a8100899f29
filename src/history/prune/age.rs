//! A length of time in the calendar's units.

use std::str::FromStr;

use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp};

use crate::error::Error;

/// A length of time in the calendar's units. It parses from numbers with the units `y`, `m`, `w`, `d`
/// and `h`, as in `1y6m` or `36h`: years, months, weeks, days and hours.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Age {
    months: i64,
    days: i64,
    hours: i64,
}

impl Age {
    /// The second that lies this age before `end`, by the calendar of `zone`, unless that is before all
    /// dates. A day that the earlier month lacks runs over into the next, as in restic.
    pub(super) fn before(self, end: Timestamp, zone: &TimeZone) -> Option<i64> {
        let end = zone.to_datetime(end);
        let month: Date = (end.date().first_of_month())
            .checked_sub(Span::new().try_months(self.months).ok()?)
            .ok()?;
        let days = Span::new().try_days(i64::from(end.day()) - 1 - self.days);
        let start = month.checked_add(days.ok()?).ok()?.to_datetime(end.time());
        Some(moment_of(start, zone)?.as_second() - 3600 * self.hours)
    }
}

/// When the clocks of `zone` show `time`. Where they do so twice or never, the choice is restic's.
fn moment_of(time: DateTime, zone: &TimeZone) -> Option<Timestamp> {
    let under_offset_at = |moment: Timestamp| zone.to_offset(moment).to_timestamp(time).ok();
    under_offset_at(under_offset_at(Offset::UTC.to_timestamp(time).ok()?)?)
}

impl FromStr for Age {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let add = |mut age: Self, part: &str| {
            let (number, unit) = part.split_at_checked(part.len() - 1)?;
            let number = i64::from(number.parse::<u32>().ok()?);
            match unit {
                "y" => age.months += 12 * number,
                "m" => age.months += number,
                "w" => age.days += 7 * number,
                "d" => age.days += number,
                "h" => age.hours += number,
                _ => return None,
            }
            Some(age)
        };
        let mut parts = text.split_inclusive(|letter: char| !letter.is_ascii_digit());
        let age = parts.try_fold(Self::default(), add);
        age.filter(|_| (1..=64).contains(&text.len())).ok_or_else(|| {
            let form = "give numbers with y, m, w, d or h for years, months, weeks, days or hours, as in 1y6m";
            Error::Invalid(form.to_owned())
        })
    }
}
