//! `copy`, between files and volume sets on this machine.

use std::time::Duration;

use holzar::{Control, CopyOptions, Error, Fetched, Location, Span, Storage};
use serde_json::Value;

use super::three;
use crate::frames::frames_of;
use crate::sandbox::{Sandbox, noise, prose};

impl Sandbox {
    /// Runs `holzar copy` with these `arguments`, and gives its summary.
    #[track_caller]
    fn copy(&self, arguments: &str) -> Value {
        self.sh(&format!("holzar copy {arguments} --json")).json()
    }

    /// Checks that the archive `copy` is sound, and has these snapshots of `t`, whose copies are in folders of their numbers.
    #[track_caller]
    fn assert_holds(&self, copy: &str, numbers: &[u64]) {
        let listed = self
            .sh(&format!("holzar snapshots {copy} --json"))
            .objects();
        assert_eq!(
            Vec::from_iter(listed.iter().map(|it| it["number"].as_u64().unwrap())),
            numbers
        );
        self.sh(&format!("holzar test {copy}"));
        for number in numbers {
            self.sh(&format!(
                "rm -rf out; holzar unpack {copy} --snapshot {number} -C out"
            ));
            self.assert_same(&format!("{number}/t"), "out/t");
        }
    }

    /// Adds a snapshot with new data to `archive`, and keeps its copy in the folder `number`.
    #[track_caller]
    fn add_new(&self, archive: &str, number: u64) {
        self.write("t/fresh", noise(100 + number, 5000));
        self.sh(&format!(
            "holzar add {archive} t -0; mkdir {number}; cp -a t {number}"
        ));
    }
}

fn numbers(snapshots: &Value) -> Vec<u64> {
    let snapshots = snapshots.as_array().unwrap().iter();
    snapshots.map(|it| it["number"].as_u64().unwrap()).collect()
}

/// Copies a history through every change of form, and then a further snapshot along the same way.
fn through_all_forms(making: &str, key: &str) {
    let s = three(making);
    let steps = [
        "a.holz b.holz",
        "b.holz set/",
        "set twin",
        "twin c.holz --single-file",
    ];
    let copies = ["b.holz", "set", "twin", "c.holz"].map(|copy| format!("{copy} {key}"));
    for step in steps {
        let summary = s.copy(&format!("{step} {key}"));
        assert_eq!(
            (numbers(&summary["copied"]), &summary["recoded"]),
            (vec![1, 2, 3], &false.into())
        );
        assert_eq!(s.copy(&format!("{step} {key}"))["copied_bytes"], 0);
    }
    s.add_new(&format!("a.holz {key}"), 4);
    for step in steps {
        let summary = s.copy(&format!("{step} {key}"));
        assert_eq!(numbers(&summary["copied"]), [4]);
        assert!(
            summary["copied_bytes"].as_u64().unwrap() < 25_000,
            "{step}: {summary}"
        );
    }
    s.sh("cmp a.holz b.holz; for volume in set/volume-*; do cmp $volume twin/*${volume##*-}; done");
    s.assert_holds(&copies[3], &[1, 2, 3, 4]);
    // Each copy has the stamps and the records of its source.
    for copy in copies {
        let info = s.sh(&format!("holzar info {copy} --json")).json();
        assert_eq!(
            (info["recovery"].is_object(), &info["encrypted"]),
            (true, &(!key.is_empty()).into())
        );
        let added = s.sh(&format!("holzar add {copy} t --json")).json();
        assert_eq!(added["unique_bytes"], 0);
    }
    assert!(!s.names("").iter().any(|name| name.contains("partial")));
}

#[test]
fn a_history_goes_through_all_forms_and_then_only_what_is_new() {
    through_all_forms("--recovery 10", "");
}

#[cfg(feature = "encryption")]
#[test]
fn an_encrypted_history_keeps_its_key_in_all_forms() {
    let key = format!("-i {}", super::key("key"));
    through_all_forms(
        &format!("--recovery 10 -R {} {key}", super::key("pub")),
        &key,
    );
}

#[test]
fn blocks_are_coded_again_only_to_fit_in_a_volume() {
    let s = Sandbox::new();
    s.write("t/noise", noise(1, 300_000));
    s.write("t/text", prose(2, 200_000));
    s.sh("holzar add a.holz t -0; mkdir 1; cp -a t 1");
    assert_eq!(s.copy("a.holz large --volume-size 1M")["recoded"], false);
    for from in ["a.holz", "large"] {
        assert_eq!(
            s.copy(&format!("{from} {from}.small --volume-size 100K"))["recoded"],
            true
        );
    }
    s.add_new("a.holz", 2);
    assert_eq!(s.copy("a.holz a.holz.small")["recoded"], false);
    s.assert_holds("a.holz.small", &[1, 2]);
    s.assert_holds("large.small", &[1]);
    assert_eq!(s.sh("find *.small -type f -size +100k").out, "");
}

#[test]
fn another_archive_is_refused_and_stays_as_it_is() {
    let s = Sandbox::new();
    // These differ only within their second block, and have the same heads without records.
    for name in ["a", "b"] {
        s.write(
            "f",
            [noise(1, 100_000), name.into(), noise(2, 9000)].concat(),
        );
        s.sh(&format!("holzar pack f -o {name}.holz -0 --block-size 64K --reproducible --recovery 0; holzar copy {name}.holz {name}/"));
    }
    s.sh("echo text >plain; mkdir full; echo x >full/x; holzar add c.holz f; sums=$(find *.holz a b plain full -type f -exec cksum {} +); echo \"$sums\" >sums");
    for (from, to) in [
        ("a.holz", "b.holz"),
        ("a.holz", "b"),
        ("a", "b"),
        ("a", "b.holz"),
        ("c.holz", "b"),
    ] {
        s.exits(1, &format!("holzar copy {from} {to} --mirror"))
            .says("another archive");
    }
    s.exits(1, "holzar copy a.holz plain")
        .says("not an archive");
    s.exits(2, "holzar copy a.holz full").says("other files");
    s.exits(2, "holzar copy a.holz a --single-file")
        .says("keeps its form");
    s.exits(2, "holzar copy a.holz b.holz --volume-size 1M")
        .says("keeps its form");
    s.sh("holzar copy a.holz a.holz; holzar copy a a; holzar copy a a.holz")
        .says("nothing is new");
    s.sh("while read -r sum size name; do [ \"$(cksum <$name)\" = \"$sum $size\" ]; done <sums");
}

#[test]
fn copies_that_have_grown_apart_are_refused() {
    let s = three("");
    s.sh("holzar copy a.holz b.holz; holzar copy a.holz set/");
    for (seed, archive) in (0..).zip(["a.holz", "b.holz", "set"]) {
        s.write("t/text", noise(seed, 9));
        s.sh(&format!("holzar add {archive} t -0 --reproducible"));
    }
    s.sh("cp b.holz before");
    for to in ["b.holz", "set"] {
        s.exits(1, &format!("holzar copy a.holz {to}"))
            .says("differ from the source's");
    }
    s.sh("holzar add b.holz t; cp b.holz before");
    s.exits(1, "holzar copy a.holz b.holz --mirror")
        .says("grown apart");
    s.sh("cmp b.holz before");
}

#[test]
fn only_a_mirror_loses_what_the_source_has_lost() {
    let s = three("");
    s.sh("holzar copy a.holz b.holz; holzar copy a.holz set/ --volume-size 64K; holzar copy set twin; holzar copy set c.holz --single-file");
    s.sh("holzar prune a.holz --drop 1; holzar prune set --drop 1 --max-unused 0; holzar copy a.holz pruned/");
    s.add_new("set", 4);
    let lacking = "for it in set/volume-*; do [ -e twin/*${it##*-} ] || cat $it; done | wc -c";
    let lacking: u64 = s.sh(lacking).out.trim().parse().unwrap();
    for step in ["a.holz b.holz", "set twin", "set c.holz"] {
        s.exits(1, &format!("holzar copy {step}"))
            .says("snapshot 1, which the source no longer has");
        let summary = s.copy(&format!("{step} --mirror"));
        assert_eq!(numbers(&summary["dropped"]), [1]);
        assert!(step != "set twin" || summary["copied_bytes"].as_u64() < Some(lacking + 3000));
        assert_eq!(s.copy(step)["copied_bytes"], 0);
    }
    s.sh("cmp a.holz b.holz");
    s.assert_holds("twin", &[2, 3, 4]);
    s.assert_holds("c.holz", &[2, 3, 4]);

    s.sh("holzar delete set t/fresh; holzar delete a.holz t/new t/hard");
    for step in ["set twin", "a.holz pruned"] {
        s.exits(1, &format!("holzar copy {step}")).says("--mirror");
        s.copy(&format!("{step} --mirror"));
    }
    s.exits(1, "holzar find twin fresh");
    s.exits(1, "holzar find pruned hard");
    let gone = &noise(104, 5000)[1000..1032];
    let holds_it = |name: &String| {
        s.read(&format!("twin/{name}"))
            .windows(32)
            .any(|it| it == gone)
    };
    assert!(!s.names("twin").iter().any(holds_it));
    s.sh("holzar test twin; holzar test pruned");
}

#[test]
fn a_set_with_gaps_is_coded_again_to_become_a_file() {
    let s = Sandbox::new();
    s.write("t/text", "text");
    (1..=2).for_each(|number| s.add_new("set --volume-size 1M", number));
    s.sh("holzar prune set --drop 1 --max-unused 0");
    assert_eq!(s.copy("set a.holz --single-file")["recoded"], true);
    assert_eq!(s.copy("set a.holz")["copied_bytes"], 0);
    s.add_new("set", 3);
    assert_eq!(numbers(&s.copy("set a.holz")["copied"]), [3]);
    s.assert_holds("a.holz", &[2, 3]);
}

#[test]
fn damage_is_repaired_on_the_way_or_ends_the_copy() {
    let s = three("--recovery 20");
    s.sh("holzar copy a.holz set/; cp a.holz sound; holzar copy set kept");
    let volume = format!("set/{}", s.names("set").pop().unwrap());
    let harm = |name: &str, len: usize| {
        let mut bytes = s.read(name);
        let start = frames_of(&bytes, 2)[0].start + 100;
        bytes[start..][..len].fill(7);
        s.write(name, bytes);
    };
    ["a.holz", &volume].iter().for_each(|name| harm(name, 9));
    for step in [
        "a.holz b.holz",
        "a.holz b/",
        "set c",
        "set d.holz --single-file",
    ] {
        s.sh(&format!("holzar copy {step}")).says("repaired");
    }
    s.sh("cmp b.holz sound; holzar test b; holzar test c; holzar test d.holz");

    ["a.holz", &volume]
        .iter()
        .for_each(|name| harm(name, 30_000));
    for step in [
        "a.holz e.holz",
        "a.holz e/",
        "set f",
        "set e.holz --single-file",
    ] {
        s.exits(1, &format!("holzar copy {step}"))
            .says("the source is damaged");
    }
    assert!(!s.names("").iter().any(|name| name.starts_with("e.holz")));
    // A copy gets back a volume that it has lost.
    s.sh("rm c/volume-*; holzar copy kept c; holzar test c");
}

#[test]
fn a_destination_with_any_head_spoiled_is_completed_or_asks_for_repair() {
    let s = three("--recovery 20");
    let older = s.read("a.holz");
    s.sh("echo more >t/more; holzar add -1 a.holz t");
    let heads = crate::frames::frames(&older)
        .into_iter()
        .map(|it| it.1.start);
    let mut asked = 0;
    for at in heads.chain([0]) {
        let mut bytes = older.clone();
        bytes[at..at + 12].iter_mut().for_each(|byte| *byte ^= 0x55);
        s.write("b.holz", bytes);
        let first = s.sh("holzar copy a.holz b.holz || echo refused");
        if first.out.contains("refused") {
            first.says("`holzar repair` can repair");
            s.sh("holzar repair b.holz; holzar copy a.holz b.holz");
            asked += 1;
        }
        s.sh("holzar cat b.holz t/more | cmp - t/more");
    }
    assert!(asked > 0);
}

#[test]
fn a_destination_that_a_kill_has_cut_anywhere_is_completed() {
    let s = three("--recovery 20");
    let archive = s.read("a.holz");
    let second = frames_of(&archive, 8)[0].start;
    let frames = crate::frames::frames(&archive).into_iter().map(|it| it.1);
    for frame in frames.filter(|frame| frame.start >= second).step_by(2) {
        for end in [frame.start, frame.end - 1] {
            s.write("b.holz", &archive[..end]);
            s.sh("holzar copy a.holz b.holz; cmp a.holz b.holz");
        }
    }
    // An unfinished snapshot is left out of a copy.
    s.write("cut.holz", &archive[..frames_of(&archive, 8)[1].end + 9]);
    s.exits(3, "holzar copy cut.holz c.holz").says("unfinished");
    s.assert_holds("c.holz", &[1, 2]);
}

/// An archive whose long reads fail from an offset on.
struct Failing(Vec<u8>, u64);

impl Storage for Failing {
    fn read(&self, _name: &str, span: Span) -> std::io::Result<Fetched<'_>> {
        let range = span.within(self.0.len() as u64);
        let is_cut = matches!(span, Span::Range(_)) && range.end - range.start > 200_000;
        let end = if is_cut {
            range.end.min(self.1)
        } else {
            range.end
        };
        match self.0.get(range.start as usize..end as usize) {
            Some(bytes) if range.start < self.1 || !is_cut => {
                Ok(Fetched::new(self.0.len() as u64, "1", bytes))
            }
            _ => Err(std::io::ErrorKind::PermissionDenied.into()),
        }
    }
}

#[test]
fn a_cut_copy_to_a_file_resumes() {
    let s = Sandbox::new();
    s.write("f", noise(1, 2 << 20));
    s.sh("holzar pack f -o a.holz -0 --block-size 512K");
    let copy = |end: u64| {
        let from = Location::from_storage("far", Failing(s.read("a.holz"), end));
        from.set_patience(Duration::ZERO);
        holzar::copy(
            from,
            s.path("b.holz"),
            &CopyOptions::default(),
            &Control::new(),
        )
    };
    assert!(matches!(copy(1_700_000), Err(Error::Io { .. })));
    let partial = s.names("").remove(1);
    assert!(partial.ends_with(".partial") && s.names("").len() == 3);
    // A power cut may have cost it some bytes.
    let mut left = s.read(&partial);
    left[1_200_000] ^= 1;
    s.write(&partial, left);
    assert!((1_000_000..1_200_000).contains(&copy(u64::MAX).unwrap().copied_bytes));
    assert!(s.read("a.holz") == s.read("b.holz") && s.names("").len() == 3);
}
