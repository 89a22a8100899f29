//! `prune`.

use std::fs;

use holzar::{Archive, Control, PruneOptions, SnapshotName, UnpackOptions};

use super::{Dice, quick, three};
use crate::sandbox::{Sandbox, noise, prose, snapshot};

#[test]
fn pruning_frees_the_room_and_keeps_the_numbers() {
    let s = three("");
    s.write("t/secret", noise(5, 100_000));
    s.sh("holzar add a.holz t; rm t/secret; chmod 640 a.holz; ln -s a.holz link; cp a.holz before");
    let link = if cfg!(unix) { "link" } else { "a.holz" };
    assert_eq!(
        s.sh(&format!(
            "holzar prune {link} --drop 1,4 --dry-run; cmp a.holz before"
        ))
        .lines(),
        ["would drop snapshot 1 (old)", "would drop snapshot 4"]
    );
    let summary = s
        .sh(&format!("holzar prune {link} --drop 1,4 --json"))
        .json();
    assert_eq!(summary["archive_bytes"], s.stat("a.holz").len());
    assert!(s.stat("a.holz").len() + 100_000 < s.stat("before").len());
    #[cfg(unix)]
    assert_eq!(s.sh("stat -c %a a.holz").lines(), ["640"]);
    (2..=3).for_each(|number| s.assert_restores(number, ""));
    s.sh("holzar add a.holz t; holzar prune a.holz --keep-last 9")
        .says("nothing to drop");
    s.sh("holzar prune a.holz --recovery 5")
        .says("`holzar protect` changes them");
    assert_eq!(s.sh("holzar prune -q a.holz --keep-last 9").err, "");
    assert_eq!(s.numbers(""), [2, 3, 5]);
    let added = s
        .sh("holzar prune a.holz --keep-last 1; holzar add a.holz t --json")
        .json();
    assert_eq!(
        [&added["snapshot"]["number"], &added["unchanged_files"]],
        [6, 4]
    );
}

#[test]
fn dropping_all_is_refused_and_a_lost_label_is_named() {
    let s = three("");
    s.exits(2, "holzar prune a.holz --keep-last 0")
        .says("remove the archive");
    s.exits(2, "holzar prune a.holz --drop 1,2,3")
        .says("every snapshot");
    s.exits(1, "holzar prune a.holz --drop 4")
        .says("no snapshot 4");
    assert!(
        !s.sh("holzar prune a.holz --drop 1 -n")
            .err
            .contains("label")
    );
    for flags in ["--dry-run", ""] {
        s.sh(&format!("holzar prune a.holz --keep-last 1 {flags}"))
            .says("the label `old`");
    }
    assert_eq!(s.numbers(""), [3]);
}

/// Makes one random change to `t`.
fn edit(s: &Sandbox, dice: &mut Dice) {
    let [name, other] = [(); 2].map(|()| format!("t/{}/{}", dice.below(2), dice.below(5)));
    let (path, seed) = (s.path(&name), dice.below(1 << 30) as u64);
    let Ok(mut bytes) = fs::read(&path) else {
        return s.write(
            name,
            [prose, noise][dice.below(2)](seed, 1 << dice.below(18)),
        );
    };
    let is_free = !s.path(&other).exists() && s.path(&other).parent().unwrap().exists();
    match dice.below(9) {
        0 => fs::remove_file(path).unwrap(),
        1 if is_free => fs::rename(path, s.path(other)).unwrap(),
        2 if is_free => fs::hard_link(path, s.path(other)).unwrap(),
        3 => s.write(other, bytes),
        4 => drop(s.sh(&format!(
            "chmod 6{}0 {name}; truncate -s +70000 {name}",
            dice.below(8)
        ))),
        _ => {
            let at = dice.below(bytes.len() + 1);
            bytes.splice(
                at..bytes.len().min(at + dice.below(99)),
                noise(seed, dice.below(99)),
            );
            s.write(name, bytes);
        }
    }
}

#[test]
fn random_histories_restore_exactly_before_and_after_a_prune() {
    let (s, mut dice, mut options, mut trees) = (Sandbox::new(), Dice(0), quick(), Vec::new());
    options.pack.block_size = Some(64 << 10);
    s.write("t/still", "still");
    for _ in 0..40 {
        (0..dice.below(7)).for_each(|_| edit(&s, &mut dice));
        s.add(&options);
        trees.push(snapshot(&s.path("t")));
    }
    for (round, left) in [40, 27].into_iter().enumerate() {
        let archive = Archive::open(s.path("a.holz")).unwrap();
        assert_eq!(archive.test(&Control::new()).unwrap().losses, 0);
        assert_eq!(archive.snapshots().unwrap().len(), left);
        for number in archive.snapshots().unwrap().iter().map(|it| it.number) {
            let (one, out) = (
                archive.at(&SnapshotName::Number(number)).unwrap(),
                s.path(format!("{round}-{number}")),
            );
            one.unpack(&out, &UnpackOptions::default(), &Control::new())
                .unwrap();
            assert_eq!(
                snapshot(&out.join("t")),
                trees[number as usize - 1],
                "{number}"
            );
        }
        let mut options = PruneOptions::default();
        options.drop = (1..40).step_by(3).filter(|_| round == 0).collect();
        holzar::prune(s.path("a.holz"), &options, &Control::new()).unwrap();
    }
}
