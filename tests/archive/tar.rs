//! Tar in and out, against GNU tar and bsdtar.

use crate::sandbox::{MetadataExt, Sandbox, acl, has_gnu_tar, is_root, prose, works};

/// A tree with all that the GNU format holds.
fn tree() -> Sandbox {
    let s = Sandbox::new();
    let long = "n".repeat(150);
    s.write(format!("t/{long}/{long}"), prose(0, 3000));
    #[cfg(unix)]
    s.write(b"t/\xff\nodd", "odd");
    s.sh(&format!("cd t; ln {long}/{long} z-hard; ln -s {long}/{long} soft; on_unix mkfifo fifo; : >empty; mkdir -m 750 folder; truncate -s 9M hole"));
    s.sh("cd t; for at in 1 9 20 30 40 50 60; do echo data | dd of=sparse bs=64K seek=$at status=none; done; cp sparse tail; truncate -s 8M tail");
    if is_root() {
        s.sh("chown 3000000:4321 t/empty");
        works(&format!("mknod '{}' c 1 3", s.path("t/null").display()));
    }
    s.sh("find t -exec touch -h -d @1600000000 {} +; touch -d @-100 t/empty");
    s
}

/// The same with what only pax holds.
fn pax_tree() -> Sandbox {
    let s = tree();
    s.set_xattr("t/tail", "user.note", b"two\nlines\0");
    s.set_xattr("t/tail", "system.posix_acl_access", &acl());
    s.set_xattr("t/folder", "system.posix_acl_default", &acl());
    s.sh("touch -d @1600000000.123456789 t/tail t/folder");
    s
}

fn assert_restored(s: &Sandbox, script: &str) {
    s.sh(&format!("rm -rf out; mkdir out; {script}"));
    s.assert_same("t", "out/t");
    let has_holes = |name| s.stat(&format!("out/t/{name}")).blocks() < 1000;
    // Under Wine, holzar finds no holes on disk.
    let is_unknown = cfg!(windows) && script.starts_with("holzar pack t");
    assert!(
        is_unknown || ["hole", "sparse", "tail"].into_iter().all(has_holes),
        "{script}"
    );
}

const THROUGH_HOLZAR: &str = "holzar pack -1 --from-tar - -o - | holzar unpack - -C out";

#[test]
fn gnu_tar_goes_in_and_out() {
    if !has_gnu_tar() {
        return;
    }
    assert_restored(
        &tree(),
        &format!("tar -cS --format=gnu t | {THROUGH_HOLZAR}"),
    );
    let s = pax_tree();
    for version in ["0.0", "0.1", "1.0"] {
        assert_restored(
            &s,
            &format!(
                "tar -cS --format=pax --sparse-version={version} --xattrs --acls t | {THROUGH_HOLZAR}"
            ),
        );
    }
    assert_restored(
        &s,
        "holzar pack t -1 -o - | holzar unpack - --to-tar - | tar -xp --xattrs --acls -C out",
    );
}

#[test]
fn bsdtar_goes_in_and_out() {
    if !works("bsdtar --version") {
        return;
    }
    let s = pax_tree();
    assert_restored(
        &s,
        &format!("bsdtar -cf - --format=pax t | {THROUGH_HOLZAR}"),
    );
    assert_restored(
        &s,
        "holzar pack t -1 -o - | holzar unpack - --to-tar - | bsdtar -xpf - -C out",
    );
}

#[test]
fn holzars_own_tar_keeps_times_before_1970() {
    let s = pax_tree();
    s.sh("touch -d @-1.25 t/empty");
    assert_restored(
        &s,
        &format!("holzar pack t -1; holzar unpack t.holz --to-tar t.tar; <t.tar {THROUGH_HOLZAR}"),
    );
}

#[test]
fn ustar_streams_may_start_at_dot_be_joined_and_repeat_a_name() {
    let s = Sandbox::new();
    s.write(format!("t/{0}/{0}", "n".repeat(90)), "split");
    s.sh("echo old >t/f; tar -cf a.tar --format=ustar -C t .; echo new >t/f; find t -exec touch -d @9 {} +; tar -cf b.tar --format=ustar -C t .");
    s.sh("cat a.tar b.tar | holzar pack --from-tar - -o t.holz; holzar unpack t.holz -C out")
        .says("the later one counts");
    s.assert_same("t", "out");
}

#[test]
fn a_bad_stream_leaves_no_archive() {
    let s = Sandbox::new();
    s.write("t/f", prose(0, 5000));
    s.sh("tar cf t.tar t");
    let streams = [
        ("head -c 3000 t.tar", "cut short"),
        ("head -c 600 t.tar", "cut short"),
        ("cat t/f", "no tar stream"),
        ("true", "no tar stream"),
        ("head -c 512 t.tar; cat t/f", "checksum"),
    ];
    for (stream, words) in streams {
        s.exits(
            1,
            &format!("holzar pack --from-tar - -o a.holz < <({stream})"),
        )
        .says(words);
    }
    assert_eq!(s.names(""), ["t", "t.tar"]);
    s.exits(
        3,
        "cd t; tar -cP ../t/f $PWD/f | holzar pack --from-tar - -o ../a.holz",
    )
    .says("../t/f: left out")
    .says("leading `/`");
}
