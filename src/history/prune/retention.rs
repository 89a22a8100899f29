//! The rules that keep snapshots by their order and their times. They mean what restic's do.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::age::Age;
use super::options::{KeepRule, PruneOptions};
use crate::history::Snapshot;

/// The snapshots that stay, by their indexes, each with the rules that keep it.
pub type Kept = BTreeMap<usize, Vec<KeepRule>>;

/// A number that the times within one hour, day, week, month or year share with no other.
type Period = fn(DateTime) -> i64;

/// The rules of one prune, with the calendar that they go by.
pub struct Retention<'a> {
    options: &'a PruneOptions,
    zone: TimeZone,
    now: Timestamp,
}

impl<'a> Retention<'a> {
    /// The rules in `options`, in local time, if any is given.
    pub fn of(options: &'a PruneOptions) -> Option<Self> {
        (options.keep_last.is_some() || goes_by_time(options)).then(|| Self {
            options,
            zone: TimeZone::system(),
            now: Timestamp::now(),
        })
    }

    /// Whether each of the rules is 0.
    pub fn keeps_nothing(&self) -> bool {
        let mut counts = periods(self.options).into_iter().map(|(_, count, _)| count);
        self.options.keep_last.unwrap_or(0) == 0
            && counts.all(|count| count.unwrap_or(0) == 0)
            && self.options.keep_within.unwrap_or_default() == Age::default()
    }

    /// The indexes of `snapshots`, in order, for each group that the rules cover by itself.
    pub fn groups(&self, snapshots: &[Snapshot]) -> Vec<Vec<usize>> {
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for (index, snapshot) in snapshots.iter().enumerate() {
            let mut sources = Vec::from_iter(&snapshot.sources);
            sources.sort();
            let source = (self.options.group_by_source).then_some((&snapshot.host, sources));
            let label = self.options.group_by_label.then_some(&snapshot.label);
            groups.entry((source, label)).or_default().push(index);
        }
        groups.into_values().collect()
    }

    /// What the rules keep of one `group` of `snapshots`. One that `is_dropped` by name does not stay, and
    /// leaves its period to another.
    pub fn apply(
        &self,
        snapshots: &[Snapshot],
        group: &[usize],
        is_dropped: impl Fn(usize) -> bool,
    ) -> Kept {
        let mut kept = Kept::new();
        let mut keep = |index: usize, rule: KeepRule| {
            let rules = kept.entry(index).or_default();
            if let Err(place) = rules.binary_search(&rule) {
                rules.insert(place, rule);
            }
        };
        for (&index, _) in (group.iter().rev()).zip(0..self.options.keep_last.unwrap_or(0)) {
            if !is_dropped(index) {
                keep(index, KeepRule::Last);
            }
        }
        if !goes_by_time(self.options) {
            return kept;
        }
        let (mut dated, mut last) = (Vec::new(), None);
        for index in group.iter().copied().filter(|&index| !is_dropped(index)) {
            let time = snapshots[index].time;
            match time.and_then(|time| Timestamp::from_second(time.seconds).ok()) {
                Some(time) => dated.push((time, index)),
                None => keep(index, KeepRule::Undated),
            }
            last = Some(index);
        }
        dated.sort_by_key(|&pair| Reverse(pair));
        for (rule, count, period) in periods(self.options) {
            let period = |&(time, _): &(Timestamp, usize)| period(self.zone.to_datetime(time));
            let runs = Vec::from_iter(dated.chunk_by(|a, b| period(a) == period(b)));
            let count = count.unwrap_or(0);
            for (run, _) in runs.iter().zip(0..count) {
                keep(run[0].1, rule);
                let mut members = run.iter().map(|&(_, index)| index);
                let newest = &snapshots[run[0].1];
                let stands_in = |&index: &usize| {
                    !snapshots[index].incomplete && has_same_inputs(&snapshots[index], newest)
                };
                if newest.incomplete
                    && !self.options.allow_incomplete
                    && let Some(whole) = members.find(stands_in)
                {
                    keep(whole, KeepRule::Whole);
                }
            }
            if let Some([_, .., (_, oldest)]) = runs.last().filter(|_| count > runs.len() as u64) {
                keep(*oldest, KeepRule::Oldest);
            }
        }
        if let Some(age) = (self.options.keep_within).filter(|&age| age != Age::default()) {
            // A time in the future is a clock's fault, and must not make all others look old.
            let latest = dated.iter().find(|&&(time, _)| time <= self.now);
            let start = latest.and_then(|&(time, _)| age.before(time, &self.zone));
            for &(time, index) in &dated {
                if start.is_none_or(|start| time.as_second() > start) {
                    keep(index, KeepRule::Within);
                }
            }
        }
        // A clock that was set back must not cost the snapshot that was added last.
        if let Some(last) = last {
            kept.entry(last).or_insert(vec![KeepRule::Last]);
        }
        kept
    }
}

/// Whether two snapshots are of the same inputs, or may be.
pub fn has_same_inputs(a: &Snapshot, b: &Snapshot) -> bool {
    a.sources.is_empty() || b.sources.is_empty() || (&a.host, &a.sources) == (&b.host, &b.sources)
}

fn goes_by_time(options: &PruneOptions) -> bool {
    options.keep_within.is_some() || periods(options).iter().any(|(_, count, _)| count.is_some())
}

/// Each rule that keeps one snapshot of a period, with the number of periods that `options` give it.
fn periods(options: &PruneOptions) -> [(KeepRule, Option<u64>, Period); 5] {
    fn day(time: DateTime) -> i64 {
        400 * i64::from(time.year()) + i64::from(time.day_of_year())
    }
    let hour: Period = |time| 24 * day(time) + i64::from(time.hour());
    let week: Period = |time| {
        let week = time.date().iso_week_date();
        60 * i64::from(week.year()) + i64::from(week.week())
    };
    let month: Period = |time| 12 * i64::from(time.year()) + i64::from(time.month());
    let year: Period = |time| time.year().into();
    [
        (KeepRule::Hourly, options.keep_hourly, hour),
        (KeepRule::Daily, options.keep_daily, day),
        (KeepRule::Weekly, options.keep_weekly, week),
        (KeepRule::Monthly, options.keep_monthly, month),
        (KeepRule::Yearly, options.keep_yearly, year),
    ]
}
