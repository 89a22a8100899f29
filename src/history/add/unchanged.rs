//! Tells which files need not be read, and leaves the stamps by which the next snapshot will.
//!
//! A file has a stamp of its own, so one change makes one file be read. But where many were read only
//! to find them unchanged, as when a file system makes up its inodes, they share a few digests. If
//! one of those fails later, its files are read, and get finer ones.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::format::entry::{Entry, Kind, Time};
use crate::format::name::tree_order;
use crate::format::snapshot::stamps::{BLANK, DOUBTFUL, StampRun, digest, stamp};
use crate::fs::scan::Item;
use crate::job::Control;
use crate::warning::Warning;

/// No clock that gives a file's times with a fraction of a second ticks more slowly than this.
const FINE_TICK: Duration = Duration::from_millis(25);
/// No clock that gives a file's times in whole seconds ticks more slowly than this, FAT's included.
const COARSE_TICK: Duration = Duration::from_millis(2025);
/// About the most runs, each with one hash of inodes, sizes and times, for files that were read and found unchanged.
const SHARED_DIGESTS: u64 = 128;
/// The bytes that could be read in the time that opening a file takes.
const FILE_WEIGHT: u64 = 64 << 10;

/// Why a file has the content that it has in the new snapshot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Reason {
    /// The file is unchanged: the last snapshot's hash of inodes, sizes and times with this index still matches.
    Stamp(usize),
    /// The file's size and modification time were trusted.
    Trust,
    Read,
    /// The file was read, but could be written again without its times changing.
    Doubtful,
}

/// A regular file as the scan found it.
struct Seen {
    path: Box<[u8]>,
    modified: Time,
    stamp: u32,
    /// The index of the last snapshot's file with its path, if that has its size too.
    old: Option<usize>,
    /// Whether the last snapshot had a usable hash of this file's inode, size and times.
    was_stamped: bool,
    reason: Reason,
}

/// Which of the scanned files are unchanged since the last snapshot, and how that is known.
pub struct Survey<'a> {
    tree: &'a [Entry],
    /// What was seen of each item that is a regular file, in tree order.
    seen: Vec<Option<Seen>>,
    trusts_mtime: bool,
}

impl<'a> Survey<'a> {
    /// Compares `items` with the last snapshot's `tree`, and with its `runs` of hashed inodes, sizes
    /// and times. Tells `stays` of each index in the tree whose path is still there.
    ///
    /// It returns only once the clock has ticked since the files were last written, so that no write
    /// after they are read can leave their times as they are.
    pub fn new(
        items: &[Item],
        tree: &'a [Entry],
        runs: Option<&[StampRun]>,
        trusts_mtime: bool,
        mut stays: impl FnMut(usize),
    ) -> Self {
        let (mut seen, mut heirs, mut next) = (Vec::new(), vec![None; tree.len()], 0);
        for (number, item) in items.iter().enumerate() {
            let path = &item.entry.path;
            next += tree[next..]
                .iter()
                .take_while(|old| tree_order(&old.path, path).is_lt())
                .count();
            let old = tree
                .get(next)
                .filter(|old| old.path == *path)
                .inspect(|_| stays(next));
            let is_file = item.entry.kind() == Kind::File && !item.is_stream;
            let is_alike = is_file
                && old.is_some_and(|old| old.kind() == Kind::File && old.size() == item.len);
            if is_alike {
                heirs[next] = Some(number);
            }
            seen.push(is_file.then(|| Seen {
                path: path.clone(),
                modified: item.entry.modified,
                stamp: stamp(
                    path,
                    item.identity.1,
                    item.len,
                    item.entry.modified,
                    item.changed,
                ),
                old: is_alike.then_some(next),
                was_stamped: false,
                reason: Reason::Read,
            }));
        }
        let mut survey = Self {
            tree,
            seen,
            trusts_mtime,
        };
        let files = heirs
            .into_iter()
            .zip(tree)
            .filter(|(_, old)| old.kind() == Kind::File);
        let heirs: Vec<Option<usize>> = files.map(|(heir, _)| heir).collect();
        let all = [StampRun {
            files: heirs.len() as u32,
            digest: BLANK,
        }];
        survey.judge(&heirs, runs.unwrap_or(&all));
        survey.settle(items);
        survey
    }

    /// Finds the last snapshot's `runs` of files whose inodes, sizes and times still match. `heirs` are their items.
    fn judge(&mut self, mut heirs: &[Option<usize>], runs: &[StampRun]) {
        for (index, run) in runs.iter().enumerate() {
            let Some(heirs) = heirs.split_off(..run.files as usize) else {
                return;
            };
            let stamps = heirs
                .iter()
                .filter_map(|&heir| Some(self.seen[heir?].as_ref()?.stamp));
            let holds = !heirs.contains(&None) && digest(stamps) == run.digest;
            for &heir in heirs.iter().flatten() {
                let Some(seen) = &mut self.seen[heir] else {
                    continue;
                };
                let has_its_time = seen
                    .old
                    .is_some_and(|old| self.tree[old].modified == seen.modified);
                seen.was_stamped = run.digest > BLANK;
                if holds && has_its_time {
                    seen.reason = Reason::Stamp(index);
                } else if self.trusts_mtime && has_its_time && run.digest != DOUBTFUL {
                    seen.reason = Reason::Trust;
                }
            }
        }
    }

    /// Waits a clock tick if a file to be read has just changed. One that needs longer is marked to be read next time.
    fn settle(&mut self, items: &[Item]) {
        let trusts_mtime = self.trusts_mtime;
        let is_recent = |item: &Item, now: Duration| {
            is_within_a_tick(item.changed, now)
                || trusts_mtime && is_within_a_tick(item.entry.modified, now)
        };
        let now = || {
            SystemTime::now()
                .duration_since(UNIX_EPOCH)
                .unwrap_or_default()
        };
        let unread = self
            .seen
            .iter_mut()
            .zip(items)
            .filter_map(|(seen, item)| Some((seen.as_mut()?, item)));
        let before = now();
        let recent: Vec<_> = unread
            .filter(|(seen, item)| seen.reason == Reason::Read && is_recent(item, before))
            .collect();
        if !recent.is_empty() {
            std::thread::sleep(FINE_TICK);
        }
        let after = now();
        for (seen, _) in recent
            .into_iter()
            .filter(|(_, item)| is_recent(item, after))
        {
            seen.reason = Reason::Doubtful;
        }
    }

    /// For each item, the old file whose content it still has.
    pub fn unchanged(&self) -> Vec<Option<&'a Entry>> {
        let old = |seen: &Option<Seen>| {
            let seen = seen
                .as_ref()
                .filter(|seen| matches!(seen.reason, Reason::Stamp(_) | Reason::Trust))?;
            self.tree.get(seen.old?)
        };
        self.seen.iter().map(old).collect()
    }

    /// The paths of the files whose stamps hold, so that they have the inodes that they had.
    pub fn stamped(&self) -> impl Iterator<Item = &[u8]> {
        let holds = |seen: &&Seen| matches!(seen.reason, Reason::Stamp(_));
        self.seen
            .iter()
            .flatten()
            .filter(holds)
            .map(|seen| &*seen.path)
    }

    /// Hashes the inodes, sizes and times of `tree`'s files, by runs. Gives a notice if the last ones misled.
    pub fn runs(&self, tree: &[Entry], control: &Control) -> Vec<StampRun> {
        let mut rest = self.seen.iter().flatten().peekable();
        let files = tree
            .iter()
            .filter(|entry| entry.kind() == Kind::File)
            .map(|file| {
                while rest
                    .next_if(|seen| tree_order(&seen.path, &file.path).is_lt())
                    .is_some()
                {}
                // If its time is another, it has changed since the scan.
                (
                    file,
                    rest.next_if(|seen| seen.path == file.path)
                        .filter(|seen| seen.modified == file.modified),
                )
            });
        let files: Vec<(&Entry, Option<&Seen>)> = files.collect();
        let vain_weight = |&(file, seen): &(&Entry, Option<&Seen>)| {
            let old = &self.tree[seen.filter(|seen| seen.reason == Reason::Read)?.old?];
            (old.modified == file.modified && old.body == file.body)
                .then(|| FILE_WEIGHT + file.data_len())
        };
        let weights: Vec<Option<u64>> = files.iter().map(vain_weight).collect();
        let share = weights
            .iter()
            .flatten()
            .fold(0, |sum, &weight| weight.saturating_add(sum))
            / SHARED_DIGESTS;

        let (mut runs, mut stamps, mut filled) = (Vec::<StampRun>::new(), 0u32, 0);
        let mut last = None;
        for (&(_, seen), weight) in files.iter().zip(&weights) {
            let (reason, stamp) =
                seen.map_or((Reason::Doubtful, 0), |seen| (seen.reason, seen.stamp));
            let fits = weight.is_some_and(|weight| filled > 0 && filled + weight <= share);
            if last.replace(reason) != Some(reason) || reason == Reason::Read && !fits {
                runs.push(StampRun {
                    files: 0,
                    digest: 0,
                });
                (stamps, filled) = (0, 0);
            }
            (stamps, filled) = (stamps.wrapping_add(stamp), filled + weight.unwrap_or(0));
            if let Some(run) = runs.last_mut() {
                run.files += 1;
                run.digest = match reason {
                    Reason::Doubtful => DOUBTFUL,
                    Reason::Trust => BLANK,
                    Reason::Stamp(_) | Reason::Read => digest([stamps]),
                };
            }
        }
        let was_stamped = |(file, weight): &(&(&Entry, Option<&Seen>), &Option<u64>)| {
            weight.is_some() && file.1.is_some_and(|seen| seen.was_stamped)
        };
        let misled = files.iter().zip(&weights).filter(was_stamped).count();
        if misled > 1.max(files.len() / 2) {
            let notice = format!(
                "{misled} unchanged files were read, since their inodes or change times are new; \
                 if that is so at each mount, --trust-mtime goes by size and modification time"
            );
            control.warn(Warning::notice(notice));
        }
        runs
    }
}

/// Whether a write at `now` could give a file this `time` again, or a later write could.
fn is_within_a_tick(time: Time, now: Duration) -> bool {
    // exFAT counts hundredths, so its whole seconds are merely doubted too often.
    let tick = if time.nanos == 0 {
        COARSE_TICK
    } else {
        FINE_TICK
    };
    u64::try_from(time.seconds)
        .is_ok_and(|seconds| Duration::new(seconds, time.nanos).saturating_add(tick) > now)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_seconds_are_doubted_for_longer() {
        let now = Duration::new(100, 500_000_000);
        let times = [
            (100, 490_000_000),
            (100, 400_000_000),
            (99, 0),
            (98, 0),
            (200, 1),
            (-1, 0),
        ];
        let doubted = times.map(|(seconds, nanos)| is_within_a_tick(Time { seconds, nanos }, now));
        assert_eq!(doubted, [true, false, true, false, true, false]);
    }
}
