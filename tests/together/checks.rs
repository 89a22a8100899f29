//! Holds an archive against its model.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::machine::{KEYS, Machine, Outcome};
use super::model::{Archive, Snapshot};
use super::tree::{self, Tree};

/// What is wrong, if anything is.
pub type Verdict<T = ()> = Result<T, String>;

macro_rules! ensure {
    ($is_so:expr, $($message:tt)+) => {
        let is_so: bool = $is_so;
        if !is_so {
            return Err(format!($($message)+));
        }
    };
}
pub(super) use ensure;

fn paths(objects: &[Value]) -> BTreeSet<String> {
    let paths = objects.iter().filter_map(|it| it["path"].as_str());
    paths.map(str::to_owned).collect()
}

/// Checks that each entry that was `restored` is as it is `due`, and that hard links within an input are.
fn compare(restored: &Tree, due: &Tree) -> Verdict {
    let (mut ours, mut theirs) = (BTreeMap::new(), BTreeMap::new());
    for (path, found) in restored {
        let due = due.get(path).ok_or(format!("{path} is too many"))?;
        let is_same = found.content == due.content && found.metadata == due.metadata;
        ensure!(is_same, "{path} is {found:?}, and not {due:?}");
        let input = path.split('/').next();
        let first = *ours.entry((input, due.inode)).or_insert(path);
        let found = *theirs.entry((input, found.inode)).or_insert(path);
        ensure!(
            found == first,
            "{path} is one file with {found}, and not with {first}"
        );
    }
    Ok(())
}

impl Machine {
    /// Checks that `archive` has just the model's snapshots, and that each restores. Gives the model with what that has shown.
    pub fn check(&self, archive: &Archive) -> Verdict<Archive> {
        let mut archive = archive.clone();
        self.check_list(&mut archive)?;
        if archive.snapshots.is_empty() {
            return Ok(archive);
        }
        for snapshot in &archive.snapshots {
            self.check_restores(&archive, snapshot)?;
        }
        let tested = self.ask(&format!("test {}", archive.reading()));
        if tested.code == 0 {
            let is_quiet =
                tested.warnings().is_empty() || archive.is_untidy || archive.is_scratched;
            ensure!(is_quiet, "test warns: {tested}");
            if tested.warnings().is_empty() {
                (archive.is_scratched, archive.is_untidy) = (false, false);
            }
        } else {
            let is_repairable = archive.is_scratched && tested.summary()["repairable"] == true;
            let is_whole = tested.code == 1 && tested.summary()["damaged_files"] == 0;
            ensure!(
                is_whole && (is_repairable || archive.is_untidy),
                "test: {tested}"
            );
        }
        Ok(archive)
    }

    pub fn count_snapshots(&self, archive: &Archive) -> usize {
        let listed = self.ask(&format!("snapshots {}", archive.reading()));
        (listed.objects.iter().filter(|it| it["label"].is_string())).count()
    }

    /// Checks what `snapshots` lists, and learns the numbers of new ones.
    fn check_list(&self, archive: &mut Archive) -> Verdict {
        let listed = self.ask(&format!("snapshots {}", archive.reading()));
        let labels = Vec::from_iter(listed.objects.iter().filter_map(|it| it["label"].as_str()));
        let due = Vec::from_iter(archive.snapshots.iter().map(|it| &it.label[..]));
        ensure!(
            labels == due,
            "it lists {labels:?}, and not {due:?}: {listed}"
        );
        let is_fine = listed.code == 0 || listed.code == 3 && archive.is_untidy;
        ensure!(is_fine || due.is_empty(), "snapshots: {listed}");
        for (snapshot, found) in archive.snapshots.iter_mut().zip(&listed.objects) {
            let number = found["number"].as_u64().unwrap();
            let is_right = snapshot
                .number
                .map_or(number > archive.highest, |it| it == number);
            ensure!(is_right, "a wrong number in {found}");
            (snapshot.number, archive.highest) = (Some(number), archive.highest.max(number));
            let unread = paths(found["unread"].as_array().unwrap());
            let is_marked = found["incomplete"] == !unread.is_empty();
            ensure!(
                is_marked && unread == snapshot.unread,
                "{found} should lack {:?}",
                snapshot.unread
            );
        }
        Ok(())
    }

    /// Unpacks a snapshot, and gives all that has come out.
    fn unpack(&self, archive: &Archive, snapshot: &Snapshot) -> (Outcome, Tree) {
        let _ = std::fs::remove_dir_all(self.sandbox.path("out"));
        let (from, label) = (archive.reading(), &snapshot.label);
        let outcome = self.ask(&format!("unpack {from} --snapshot {label} -C out"));
        (outcome, tree::read(&self.sandbox, "out"))
    }

    /// Checks that a snapshot comes out whole, and that what it never had is named.
    pub fn check_restores(&self, archive: &Archive, snapshot: &Snapshot) -> Verdict {
        let ((outcome, restored), label) = (self.unpack(archive, snapshot), &snapshot.label);
        ensure!(outcome.code == 0, "unpacking {label}: {outcome}");
        compare(&restored, &snapshot.tree).map_err(|it| format!("in {label}, {it}"))?;
        let missing = Vec::from_iter(
            snapshot
                .tree
                .keys()
                .filter(|it| !restored.contains_key(*it)),
        );
        ensure!(missing.is_empty(), "{label} lacks {missing:?}: {outcome}");
        let is_named = snapshot
            .unread
            .iter()
            .all(|path| outcome.said.contains(path));
        ensure!(
            is_named,
            "{label} does not name {:?}: {outcome}",
            snapshot.unread
        );
        Ok(())
    }

    /// Checks that what comes out of a snapshot with damage beyond repair is right, and that no gap is silent. Gives the files.
    pub fn salvage(&self, archive: &Archive, snapshot: &Snapshot) -> Verdict<BTreeSet<String>> {
        let ((outcome, mut restored), label) = (self.unpack(archive, snapshot), &snapshot.label);
        ensure!(
            [0, 1, 3].contains(&outcome.code),
            "unpacking {label}: {outcome}"
        );
        let named = paths(outcome.warnings());
        let is_unnamed = |path: &&String| !restored.contains_key(*path) && !named.contains(*path);
        let unnamed = Vec::from_iter(snapshot.tree.keys().filter(is_unnamed));
        // Only a job that fails as a whole, or damage that takes the names too, excuses a gap without a name.
        if !unnamed.is_empty() && outcome.code != 1 {
            let listed = self.ask(&format!("list {} --snapshot {label}", archive.reading()));
            let known = paths(&listed.objects);
            let is_excused = outcome.code == 3 && unnamed.iter().all(|it| !known.contains(*it));
            ensure!(
                is_excused,
                "{label} lacks {unnamed:?} in silence: {outcome}"
            );
        }
        // The commit before a lost one may have what a delete has taken, if that was killed before it could tidy up.
        if outcome.said.contains("its copy is of no use") {
            restored.retain(|path, _| snapshot.tree.contains_key(path));
        }
        // A folder whose own entry is lost is made for the files in it.
        restored.retain(|_, it| outcome.code == 0 || it.content != tree::Content::Folder);
        compare(&restored, &snapshot.tree).map_err(|it| format!("in {label}, {it}: {outcome}"))?;
        restored.retain(|_, it| it.content != tree::Content::Folder);
        Ok(restored.into_keys().collect())
    }

    /// Checks that the model's keys open an encrypted `archive`, and no others.
    pub fn check_keys(&self, archive: &Archive) -> Verdict {
        if archive.keys.is_empty() || archive.snapshots.is_empty() {
            return Ok(());
        }
        for key in KEYS {
            let listed = self.ask(&format!("snapshots {} -i {key}.key", archive.place()));
            let is_right = (listed.code != 1) == archive.keys.contains(key);
            ensure!(is_right, "{key} against {:?}: {listed}", archive.keys);
        }
        Ok(())
    }
}
