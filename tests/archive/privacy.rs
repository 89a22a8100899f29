//! Replacing, copying and restoring give nothing away.

use crate::sandbox::{MetadataExt, Sandbox, acl, is_root, noise, works};

const COPIES: [&str; 4] = [
    "prune a -o",
    "repair a -o",
    "protect a --recovery 5 -o",
    "unpack a --to-tar",
];

#[cfg(unix)]
#[test]
fn a_copy_is_open_to_nobody_whom_the_archive_is_closed_to() {
    let s = Sandbox::new();
    s.sh("echo secret >f; holzar add a f");
    let check = |mode: u32| {
        for job in COPIES {
            s.sh(&format!("rm -f copy; holzar {job} copy"));
            assert_eq!(s.stat("copy").mode() & 0o7777, mode, "{job}");
        }
    };
    for (old, new) in [
        (0o600, 0o600),
        (0o400, 0o600),
        (0o777, 0o644),
        (0o640, 0o640),
    ] {
        s.sh(&format!("chmod {old:o} a"));
        check(new);
    }
    if is_root() {
        s.sh("chgrp 4321 a");
        check(0o600);
        s.sh("chgrp 0 a");
    }
    if s.set_xattr("a", "system.posix_acl_access", &acl()) {
        check(0o600);
    }
    s.sh("cat a | holzar repair - -o piped");
    assert_eq!(s.stat("piped").mode(), 0o100644);
}

#[cfg(feature = "encryption")]
#[test]
fn nothing_in_the_clear_replaces_an_encrypted_archive() {
    let s = Sandbox::new();
    let key = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/encryption/golden/age");
    let pack = format!("holzar pack f -R {key}.pub -fo");
    s.sh(&format!(
        "echo secret >f; holzar pack f -o a; {pack} old; {pack} old; cp old before"
    ));
    for job in COPIES
        .into_iter()
        .chain(["pack f -o", "pack - --name f -o"])
    {
        s.exits(1, &format!("holzar {job} old -f"))
            .says("old is encrypted");
    }
    s.sh("cmp old before; holzar repair before -fo old; holzar protect old --recovery 5");
    s.sh(&format!("holzar unpack old -i {key}.key --to-tar plain"));
    #[cfg(unix)]
    assert_eq!(s.stat("plain").mode(), 0o100600);
}

#[test]
fn fewer_recovery_records_by_default_get_a_notice() {
    let s = Sandbox::new();
    s.write("f", noise(0, 100_000));
    s.sh("holzar pack f --recovery 10; holzar pack -qf f")
        .says("f.holz: had 10% of recovery records, and now has 0.5%");
    for flags in ["", "--recovery 10", "--recovery 5", "--recovery 0", ""] {
        assert_eq!(s.sh(&format!("holzar pack -qf f {flags}")).err, "");
    }
}

#[cfg(unix)]
#[test]
fn what_stands_above_the_chosen_entries_is_not_replaced() {
    let s = Sandbox::new();
    s.sh("mkdir -p home/ann out/data/ann; echo old >home/ann/f; holzar pack home");
    for obstacle in ["ln -s data out/home", "echo mine >out/home"] {
        s.sh(&format!("rm -f out/home; {obstacle}"));
        let before = s.stat("out/home").mode();
        for choice in ["home/ann/f", "home/ann", "--include f"] {
            s.exits(3, &format!("holzar unpack home.holz {choice} -fC out"))
                .says("home/ann/f: not restored: a file or a link stands");
            assert_eq!(s.stat("out/home").mode(), before);
        }
    }
    assert!(s.names("out/data/ann").is_empty());
    s.sh("holzar unpack home.holz home -fC out");
    s.assert_same("home", "out/home");
}

#[cfg(unix)]
#[test]
fn attributes_that_cannot_be_read_give_the_group_no_rights() {
    let s = Sandbox::new();
    s.sh("echo secret >f; echo open >g");
    if !works("strace -o /dev/null true") || !s.set_xattr("f", "system.posix_acl_access", &acl()) {
        return;
    }
    let unlisted = "strace -fo /dev/null -e inject=llistxattr:error=E2BIG holzar";
    s.sh(&format!("{unlisted} pack f; holzar unpack f.holz -C out"))
        .says("cannot read its extended attributes");
    s.assert_same("f", "out/f");

    let unread = "strace -fo /dev/null -e inject=llistxattr,lgetxattr:error=EIO holzar";
    s.exits(3, &format!("rm f.holz; {unread} pack f"))
        .says("f: cannot read its ACL");
    s.sh("holzar unpack f.holz -fC out");
    assert_eq!(s.stat("out/f").mode(), 0o100700);

    s.sh(&format!(
        "{unread} pack g; {unread} test g.holz --against ."
    ));
    s.exits(1, &format!("{unread} test g.holz --against . --strict"))
        .says("extended attributes cannot be read");
}
