//! Each command on a set in a local folder.

use crate::sandbox::{Sandbox, noise, prose};

fn tree() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/noise", noise(1, 300_000));
    s.write("t/d/text", prose(2, 50_000));
    s
}

#[test]
fn pack_makes_a_set_that_every_reader_opens() {
    let s = tree();
    s.sh("holzar pack t -0 --volume-size 100K");
    let sizes = s.sh("cd t.holz; for f in volume-*; do wc -c <$f; done").out;
    let sizes = Vec::from_iter(
        sizes
            .lines()
            .map(|size| size.trim().parse::<u64>().unwrap()),
    );
    assert!(
        sizes.len() >= 4 && sizes.iter().all(|&size| size <= 100 << 10),
        "{sizes:?}"
    );
    s.sh("holzar unpack t.holz -C out; holzar test t.holz/; holzar cat t.holz t/noise | cmp - t/noise");
    s.assert_same("t", "out/t");
    let info = s.sh("holzar info t.holz --json").json();
    assert_eq!(info["volumes"], sizes.len());
    assert_eq!(info["recovery"]["percent"], 0.5);
    let snapshot = s.sh("holzar snapshots t.holz --json").json();
    assert!(snapshot["host"].is_null() && snapshot["time"].is_null());
    s.exits(1, "holzar pack t --volume-size 100K --force")
        .says("holzar add");
    s.sh(
        "echo more >t/more; holzar add t.holz t; holzar find t.holz more | grep -q more
        holzar diff t.holz 1 2 | grep -q more || test $? = 1
        test -z \"$(find t.holz -size +100k -type f)\"",
    );
    s.exits(2, "holzar list t.holz/latest.holz")
        .says("name its folder");
}

#[test]
fn what_cannot_be_a_set_is_refused() {
    let s = tree();
    s.sh("holzar pack t -0 -o one.holz");
    s.exits(2, "holzar add one.holz t --volume-size 1M")
        .says("holzar copy");
    s.exits(2, "holzar add t/d t --volume-size 1M")
        .says("other files");
    // An empty folder may be where a disk should have been mounted.
    s.exits(2, "mkdir empty; holzar add empty t")
        .says("--volume-size");
    s.exits(2, "holzar add a t --volume-size 1K").says("64 KiB");
    s.exits(2, "holzar pack t -o - --volume-size 1M >x")
        .says("folder");
    s.exits(1, "holzar list t").says("is a directory");
    s.exits(2, "holzar prune one.holz --max-unused 5")
        .says("volume set");
    s.exits(1, "holzar add a t/none --volume-size 1M");
    s.sh("holzar add a t -n --volume-size 1M; test ! -e a");
}

#[test]
fn prune_deletes_dead_volumes_and_rewrites_up_to_the_limit() {
    let s = tree();
    s.sh("holzar add a t -0 --volume-size 1M; cp t/noise keep; rm t/noise");
    s.write("t/other", noise(3, 100_000));
    s.sh("holzar add a t -0; rm t/other; holzar add a t -0; cp -r a before");
    let volumes = || s.sh("cd a; ls volume-*").out;
    let (first, size) = (volumes().lines().next().unwrap().to_owned(), || {
        s.sh("cat a/* | wc -c").out.trim().parse::<u64>().unwrap()
    });
    s.sh("holzar prune a --keep-last 1 -n; diff -r a before");
    let summary = s
        .sh("holzar prune a --keep-last 1 --max-unused 100 --json")
        .json();
    assert_eq!(volumes().trim(), first);
    assert!(summary["archive_bytes"].as_u64().unwrap().abs_diff(size()) < 100);
    s.sh("holzar prune a --max-unused 5%");
    assert!(!volumes().contains(&first) && size() < 50_000);
    s.sh("cp -r a idle; holzar prune a --keep-last 1; diff -r a idle");
    s.sh("holzar test a; holzar unpack a -C out; holzar prune a -o one.holz; holzar test one.holz");
    s.assert_same("t", "out/t");

    s.exits(2, "holzar protect a --recovery 10")
        .says("holzar prune");
    s.sh("holzar prune a --recovery 10; holzar test a");
    assert_eq!(
        s.sh("holzar info a --json").json()["recovery"]["percent"],
        10.0
    );
}

#[test]
fn a_set_and_the_cache_within_the_input_are_left_out() {
    let s = tree();
    let added = s.sh("export XDG_CACHE_HOME=$PWD/t/cache; holzar add t/a t -0 --volume-size 1M");
    added.says("t/a: is the archive itself");
    assert!(!s.sh("holzar list t/a").out.contains("lock"));
}

#[test]
#[cfg(unix)]
fn a_dead_writer_has_a_cure() {
    let s = tree();
    let killed = "holzar add a t -0 --volume-size 1M --command slow='touch begun; sleep 5' &
        until test -e begun; do sleep 0.02; done";
    s.sh("holzar add a t -0 --volume-size 1M");
    let script =
        format!("{killed}; holzar add a t && exit 9; kill -9 $!; wait $! || true; rm begun");
    s.sh(&format!(
        "{{ {script}; }} >log 2>&1; grep -q 'locked by process' log"
    ));
    // Another machine cannot tell that the writer is dead. This one can.
    s.sh("cp -r a b");
    s.exits(1, "holzar add b t --no-cache")
        .says("`holzar unlock`");
    s.sh("holzar list b; holzar unlock b").says("process");
    s.sh("holzar add b t --no-cache; holzar test b");
    s.sh("holzar add a t").says("has died");
}

#[test]
#[cfg(feature = "encryption")]
fn an_encrypted_set_shows_nothing_without_its_key() {
    let (s, public, private) = (tree(), super::key("pub"), super::key("key"));
    s.sh(&format!(
        "holzar add a t -0 --volume-size 1M -R {public}; echo x >t/surname
        holzar add a t -i {private} --label birthday; holzar unpack a -i {private} -C out
        holzar test a --no-key; holzar info a; ls a/key-*.copy.holz"
    ));
    s.assert_same("t", "out/t");
    s.exits(1, "grep -rlaE 'surname|birthday' a");
    s.exits(1, "holzar list a </dev/null").says("encrypted");
    s.sh(&format!(
        "holzar prune a --keep-last 1 -o one.holz -i {private}; holzar test one.holz -i {private}"
    ));
    s.exits(1, "holzar list one.holz").says("encrypted");
    s.sh("holzar add clear t -0 --volume-size 1M");
    s.exits(1, &format!("holzar add clear t -R {public}"))
        .says("not encrypted");
}
