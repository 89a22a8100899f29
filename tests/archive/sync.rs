//! Restoring in place, and the dry run of unpacking.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use holzar::{AddOptions, Archive, Control, Effect, Level, UnpackOptions};
use serde_json::json;

use crate::sandbox::{Sandbox, happens_to_work, noise, set_mode, snapshot, symlink};

/// Makes `count` changes to the tree `t`, by `seed`. Links lead to `outside`, and hard links join it.
fn disturb(s: &Sandbox, seed: u64, count: usize) {
    for draw in noise(seed, 8 * count).chunks(8) {
        let walk = walkdir::WalkDir::new(s.path("t")).sort_by_file_name();
        let all = Vec::from_iter(
            walk.into_iter()
                .map(|found| found.unwrap().path().to_owned()),
        );
        let pick = |byte: u8, is_wanted: fn(&fs::Metadata) -> bool| {
            let fitting = all
                .iter()
                .filter(|path| is_wanted(&path.symlink_metadata().unwrap()));
            let fitting = Vec::from_iter(fitting);
            fitting
                .get(usize::from(byte) % fitting.len().max(1))
                .map(|path| (*path).clone())
        };
        let folder = pick(draw[0], fs::Metadata::is_dir).unwrap();
        let path = folder.join(["a", "b", "c", "a.b", "é"][usize::from(draw[1]) % 5]);
        let file = pick(draw[2], fs::Metadata::is_file).filter(|file| !file.starts_with(&path));
        let clear = || drop(fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)));
        match (draw[3] % 12, file) {
            (0, _) => clear(),
            (1..=3, _) => {
                clear();
                fs::create_dir(&path).unwrap();
            }
            // Wine makes no links.
            #[cfg(unix)]
            (4, _) => {
                clear();
                let target = ["outside", "outside/a", "t"][usize::from(draw[4]) % 3];
                symlink(s.path(target), &path).unwrap();
            }
            (5, Some(file)) => {
                clear();
                fs::hard_link(file, &path).unwrap();
            }
            (6, Some(file)) => set_mode(&file, 0o600 | u32::from(draw[4] & 0o77)).unwrap(),
            // Neither the length nor the time gives this change away.
            (7, Some(file)) => {
                let old = file.metadata().unwrap();
                fs::write(&file, noise(draw[4].into(), old.len() as usize)).unwrap();
                let file = fs::File::options().write(true).open(file).unwrap();
                file.set_modified(old.modified().unwrap()).unwrap();
            }
            _ => {
                clear();
                fs::write(&path, noise(draw[4].into(), draw[5].into())).unwrap();
            }
        }
    }
}

fn all_but_t(root: &Path) -> BTreeMap<PathBuf, String> {
    let mut all = snapshot(root);
    all.retain(|path, _| !path.starts_with("t"));
    all
}

#[test]
fn a_randomly_changed_tree_comes_to_equal_a_fresh_unpack() {
    let (s, mut removed, mut unchanged) = (Sandbox::new(), 0, 0);
    let mut adding = AddOptions::default();
    adding.pack.level = Level::new(0).unwrap();
    for seed in 1..=40 {
        s.sh("rm -rf t fresh outside a.holz; mkdir -p t outside/{b,c}; echo x | tee outside/a outside/b/a");
        disturb(&s, seed, 60);
        holzar::add(&[s.path("t")], s.path("a.holz"), &adding, &Control::new()).unwrap();
        let archive = Archive::open(s.path("a.holz")).unwrap();
        let unpack = |folder: &str, sync: bool, dry_run: bool| {
            let mut options = UnpackOptions::default();
            (options.sync, options.dry_run) = (sync, dry_run);
            let summary = archive
                .unpack(s.path(folder), &options, &Control::new())
                .unwrap();
            assert_eq!(summary.losses, 0, "seed {seed}");
            summary
        };
        unpack("fresh", false, false);
        disturb(&s, 1000 + seed, seed as usize);
        s.sh("ln outside/a t/joined");

        let (before, around) = (snapshot(&s.path("t")), all_but_t(&s.path(".")));
        let mut foreseen = unpack(".", true, true);
        assert_eq!(snapshot(&s.path("t")), before, "seed {seed}");
        let done = unpack(".", true, false);
        s.assert_same("t", "fresh/t");
        assert_eq!(all_but_t(&s.path(".")), around, "seed {seed}");
        (foreseen.effects).retain(|effect| matches!(effect, Effect::Removed(_)));
        assert_eq!(
            (foreseen.files, &foreseen.effects),
            (done.files, &done.effects)
        );
        assert_eq!(unpack(".", true, true).effects, [], "seed {seed}");
        removed += done.effects.len();
        unchanged += done.unchanged;
    }
    assert!(removed > 100 && unchanged > 30, "{removed}, {unchanged}");
}

#[test]
fn what_was_left_out_or_would_have_been_is_spared() {
    for (renaming, top) in [("", "t"), ("--strip-components 1 --prefix u", "u")] {
        let s = Sandbox::unprivileged();
        s.sh("mkdir -p t/{build,gen,locked,marked,cache}; cd t; echo '*.log' >.gitignore
            touch keep old.tmp old.log build/a gen/a locked/a marked/{.skip,a} cache/a; chmod 0 locked
            echo 'Signature: 8a477f597d28d172789f06886806bc55' >cache/CACHEDIR.TAG");
        #[cfg(unix)]
        std::os::unix::net::UnixListener::bind(s.path("t/socket")).unwrap();
        s.exits(3, &format!(
            "holzar add a.holz t -0 --exclude '*.tmp' --exclude $PWD/t/build --exclude /t/gen --gitignore \
             --exclude-caches --exclude-if-present .skip {renaming}"
        ));
        let ran = s.sh(&format!(
            "[ {top} = t ] || mv t {top}; mv a.holz {top}; cd {top}; chmod 700 locked; rm marked/.skip cache/C* socket
            mkdir -p new/deep junk/ro fresh; touch socket new/deep/{{x.tmp,x}} new.log junk/ro/a fresh/{{.skip,a}} mine.txt
            chmod 500 junk/ro; cat a.holz | holzar unpack - -C .. --sync --exclude '*.txt' --json"
        ));
        let gone = ["junk", "junk/ro", "junk/ro/a", "new/deep/x"];
        let gone = gone.map(|path| json!({"path": format!("{top}/{path}")}));
        assert_eq!(ran.json()["removed"], json!(gone));
        s.sh(&format!(
            "cd {top}; ls a.holz old.tmp old.log {{build,gen,locked,marked,cache,fresh}}/a fresh/.skip socket \
             new/deep/x.tmp new.log mine.txt"
        ));
    }
}

#[test]
fn only_the_named_folders_and_included_files_are_touched() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/{a,b}; touch t/{a,b}/old.md; holzar add a.holz t -0; touch beside t/x t/{a,b}/{x,x.md}");
    s.sh("holzar unpack a.holz --sync t/a --include '*.md'");
    assert_eq!(s.names("t/a"), ["old.md", "x"]);
    s.sh("holzar unpack a.holz --sync --strip-components 1 -C t t/b");
    assert_eq!(s.names("t/b"), ["old.md"]);
    s.sh("ls beside t/x t/a/x");
}

#[test]
fn without_a_whole_record_extras_are_only_named() {
    for making in [
        "holzar pack t -o a.holz -0",
        "find t | holzar add a.holz --files-from - -0",
        "holzar add a.holz t -0 --reproducible",
        "echo '*.o' >t/.gitignore; touch t/{1..4100}.o; holzar add a.holz t -0 --gitignore",
    ] {
        let s = Sandbox::new();
        s.sh(&format!(
            "mkdir t; echo old >t/f; {making}; echo new >t/f; mkdir t/d; touch t/d/x"
        ));
        s.exits(3, "holzar unpack a.holz --sync")
            .says("t/d: is not in the snapshot")
            .says("--remove-extra");
        assert_eq!(
            (s.read("t/f"), s.read("t/d/x")),
            (b"old\n".to_vec(), vec![])
        );
        s.sh("holzar unpack a.holz --sync --remove-extra; test ! -e t/d");
    }
}

#[test]
fn patterns_cost_a_snapshot_nothing_for_each_file() {
    let s = Sandbox::new();
    s.sh("mkdir t; touch t/f t/{1..500}.o; holzar add a.holz t -0 --recovery 0 --exclude '*.o'");
    assert!(s.stat("a.holz").len() < 1000);
}

#[test]
fn nothing_is_removed_after_an_error() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir t; head -c 9000 /dev/urandom >t/f; holzar add a.holz t -0 --recovery 0; rm t/f; mkdir t/f t/shut; touch t/x t/f/y; chmod 0 t/shut");
    s.exits(3, "holzar unpack a.holz --sync")
        .says("no extra file is removed");
    s.sh("rmdir t/shut; printf damaged | dd of=a.holz bs=1 seek=4000 conv=notrunc");
    s.exits(3, "holzar unpack a.holz --sync")
        .says("damaged")
        .says("no extra file is removed");
    s.sh("ls t/x t/f/y");
}

#[test]
fn mounted_folders_are_not_entered() {
    let s = Sandbox::new();
    if happens_to_work("unshare -rm mount --bind . .") {
        s.sh("mkdir -p t/m other; holzar add a.holz t -0; touch other/x t/x
            unshare -rm sh -c 'mount --bind other t/m && holzar unpack a.holz --sync --no-same-owner'
            test -e other/x; test ! -e t/x");
    }
}

#[test]
fn a_dry_run_lists_and_ends_as_the_real_one_would() {
    let s = Sandbox::new();
    s.sh("mkdir t; touch t/{a,b,c}; holzar add a.holz t -0; rm t/a; echo new >t/b; touch t/x");
    let before = snapshot(&s.path("."));
    let all = ["+ t", "+ t/a", "+ t/b", "+ t/c"];
    assert_eq!(s.sh("holzar unpack a.holz -n -C out").lines(), all);
    let kept = s.exits(3, "holzar unpack a.holz --dry-run");
    assert_eq!(kept.says("t/b: already exists").lines(), ["+ t/a"]);
    assert_eq!(
        s.sh("holzar unpack a.holz -nf").lines(),
        ["+ t/a", "M t/b", "M t/c"]
    );
    assert_eq!(
        s.sh("holzar unpack a.holz -n --sync").lines(),
        ["+ t/a", "M t/b", "- t/x"]
    );
    assert_eq!(snapshot(&s.path(".")), before);
}
