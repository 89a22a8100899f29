//! `test --against` says only what it checked.

use crate::sandbox::{SAME, Sandbox, has_gnu_tar, is_root, works};

const TREE: &str = "mkdir -p t/d; echo a >t/a; echo a >t/copy; ln t/a t/d/hard; ln -s a t/link; : >t/empty; touch -r t/a t/copy";

/// Checks that what `change` does passes a plain test with a notice, and fails a strict one.
#[track_caller]
fn assert_noticed(change: impl FnOnce(&Sandbox), words: &str) {
    let s = Sandbox::new();
    s.sh(&format!(
        "{TREE}; holzar pack t; holzar test t.holz --against . --strict"
    ))
    .says(&format!("{SAME} ."));
    change(&s);
    for place in [".", "t"] {
        let test = format!("holzar test t.holz --against {place}");
        assert!(!s.sh(&test).says(words).err.contains("the same"));
        s.exits(1, &format!("{test} --strict")).says(words);
    }
}

#[test]
fn every_difference_is_told_and_fails_a_strict_test() {
    for (change, words) in [
        ("touch t/d/new", "t/d/new: is on disk"),
        ("mkdir t/new", "t/new: is on disk"),
        ("touch -d @5 t/a", "times differ"),
        ("touch -h -d @5 t/link", "times differ"),
        ("touch -d @5 t", "times differ"),
        ("cp -p t/a new; mv new t/d/hard", "hard links differ"),
        ("ln -f t/a t/copy", "hard links differ"),
    ] {
        assert_noticed(|s| drop(s.sh(change)), words);
    }
    if is_root() {
        assert_noticed(|s| drop(s.sh("chown 1234 t/a")), "owners differ");
        assert_noticed(|s| drop(s.sh("chgrp -h 1234 t/link")), "owners differ");
    }
    let probe = Sandbox::new();
    if probe.set_xattr("", "user.a", b"1") {
        assert_noticed(
            |s| assert!(s.set_xattr("t/d", "user.a", b"1")),
            "attributes differ",
        );
    }
}

#[test]
fn a_folder_that_cannot_be_listed_is_not_called_the_same() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -m 300 t; echo t | holzar pack --files-from - -o t.holz");
    s.exits(1, "holzar test t.holz --against . --strict")
        .says("cannot be listed");
}

#[test]
fn what_was_left_out_is_not_missed() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/{build,src/gen}; touch t/{a.o,build/x,src/{b.c,b.o,gen/y}}; chmod 0 t/build; echo -e '*.o\\nbuild' | tee patterns >t/.gitignore");
    for flags in [
        "--exclude '*.o' --exclude ./build --exclude 'src/gen/*'",
        "--exclude-from patterns",
        "--gitignore",
    ] {
        s.sh(&format!("rm -f t/src/new; holzar pack -f t {flags}"));
        for place in [".", "t", "t/"] {
            let test = format!("holzar test t.holz --strict --against {place}");
            assert!(!s.sh(&format!("{test} {flags}")).err.contains("the same"));
            s.exits(1, &test).says("t/src/b.o");
        }
        s.exits(
            1,
            &format!("touch t/src/new; holzar test t.holz --strict --against . {flags}"),
        )
        .says("t/src/new");
    }
    s.exits(2, "holzar test t.holz --strict").says("--against");
    if works("unshare -Urm mount -t tmpfs none /tmp") {
        Sandbox::new().sh("mkdir -p t/m; unshare -Urm sh -ec 'mount -t tmpfs none t/m; touch t/m/f; holzar pack t --one-file-system; holzar test t.holz --against . --strict --one-file-system'");
    }
}

#[test]
fn a_fresh_archive_passes_however_its_input_was_spelt() {
    let s = Sandbox::new();
    s.sh(&format!(
        "mkdir some; cd some; {TREE}; mkdir t/t; echo other >t/t/a; ln -s some/t ../link"
    ));
    #[cfg(unix)]
    let _socket = std::os::unix::net::UnixListener::bind(s.path("some/t/socket")).unwrap();
    let passes = |pack: &str, against: &str| {
        s.sh(&format!(
            "A=$PWD/a.holz; {pack} -fo $A; holzar test $A --strict --against {against}"
        ));
    };
    for input in [
        "some/t",
        "some/t/",
        "some/t/.",
        "$PWD/some/t",
        "some/t/d/..",
        "some/t/a",
        "some/t/link",
        "link",
        "link/",
        "link/.",
    ] {
        passes(&format!("holzar pack {input}"), input);
    }
    passes("holzar pack some/t", "some");
    passes("holzar pack some/t", "link");
    passes("holzar pack some/t/{a,d}", "some/t");
    passes("cd some/t; holzar pack .", ".");
    passes("holzar pack some/t --reproducible", "some");
    passes(
        "SOURCE_DATE_EPOCH=1000 holzar pack some/t --reproducible",
        "some",
    );
    passes("holzar pack link --dereference", ". --dereference");
    passes("holzar pack - --name a <some/t/a", "some/t/a");
    passes("find some/t -type f | holzar pack --files-from -", ".");
    passes("find some/t -type f | holzar pack --files-from -", "some/t");
    passes("find $PWD/some/t | holzar pack --files-from -", "/");
    passes("find $PWD/some/t | holzar pack --files-from -", "some/t");
    passes("echo link/a | holzar pack --files-from -", ".");
    passes("cd some/t; find . | holzar pack --files-from -", ".");
    if has_gnu_tar() {
        passes("tar c -C some t | holzar pack --from-tar -", "some");
    }
    #[cfg(unix)]
    s.sh("holzar pack link/; holzar test link.holz --against .")
        .says("symbolic link to a folder");
    s.sh("cd some/t; holzar pack .; holzar test t.holz --against . --strict");
}

#[test]
fn files_beside_the_tree_are_not_taken_for_it() {
    let s = Sandbox::new();
    s.sh(
        "mkdir t; echo a | tee t/{a,b}; holzar pack t; holzar pack t/* -o loose.holz; touch t/new",
    );
    assert!(
        !s.sh("holzar test loose.holz --against t")
            .err
            .contains("the same")
    );
    s.exits(1, "mv t/* .; holzar test t.holz --against .")
        .says("t/a: on disk, it is missing");
    s.exits(1, "holzar pack --files-from /dev/null -o none.holz; holzar test none.holz --against . --strict");
    s.exits(1, "holzar test t.holz --against a")
        .says("ot a directory");
}

#[test]
fn a_file_whose_size_lies_is_compared_by_content() {
    if works("test -f /proc/version") {
        let s = Sandbox::new();
        s.sh("holzar pack /proc/version; holzar test version.holz --against /proc");
        for content in [
            ":",
            "head -c 9 /proc/version",
            "cat /proc/version /proc/version",
        ] {
            s.sh(&format!(
                "rm -f version; {content} >version; chmod 444 version; holzar pack -f version"
            ));
            s.exits(1, "holzar test version.holz --against /proc")
                .says("its size differs");
        }
    }
}

#[test]
fn a_folder_that_cannot_be_listed_matters_only_if_something_in_it_may_be_wanted() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/d/cache; chmod 0 t/d/cache");
    let both = |flags: &str| {
        format!("holzar pack -f t {flags}; holzar test t.holz --against t --strict {flags}")
    };
    let ran = s.sh(&both("--exclude 'cache/*'"));
    assert!(!ran.err.contains("the same"));
    s.exits(1, "holzar test t.holz --against t --strict --exclude other")
        .says("cannot be listed");
    for (rules, is_wanted) in [
        ("d/cache/*", false),
        ("**/cache/**\n!d/other", false),
        ("!keep\nd/*/*", false),
        ("d/cache/*\n!keep", true),
        ("d/cache/*\n!d/cache/keep", true),
        ("d/cache/*/", true),
        ("d/cache/*.o", true),
        ("cache/*", true),
    ] {
        s.sh(&format!("echo '{rules}' >t/.gitignore"));
        match is_wanted {
            true => drop(s.exits(3, "holzar pack -f t --gitignore")),
            false => drop(s.sh(&both("--gitignore"))),
        }
    }
}
