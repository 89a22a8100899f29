//! Who owns a mount's files, and who may read them.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;

use super::site::Site;
use crate::sandbox::{Sandbox, acl, happens_to_work, is_root, works};

/// Packs a tree of user 1234, who shares a part of it.
fn pack_anothers_tree(s: &Sandbox) {
    s.sh("mkdir -p t/private; echo secret >t/private/file; echo open >t/open; cp t/open t/setuid
          chown -R 1234:1234 t; chmod 700 t/private; chmod 4755 t/setuid; holzar pack t -1; chmod 755 .");
}

fn can_read(s: &Sandbox, [user, group]: [u32; 2], path: &str) -> bool {
    let mut cat = s.command(&format!("cat {path}"));
    cat.uid(user).gid(group).output().unwrap().status.success()
}

#[test]
fn others_get_in_only_if_allowed_and_then_by_modes_and_acls() {
    let Some(s) = Site::new().filter(|_| is_root()) else {
        return;
    };
    s.write("t/listed", "for 1234");
    let has_acl = s.set_xattr("t/listed", "system.posix_acl_access", &acl());
    s.sh("holzar pack t -1 -o acl.holz; rm t/listed");
    pack_anothers_tree(&s);
    s.sh("holzar mount t.holz mnt -b; grep secret mnt/t/private/file");
    assert!(!can_read(&s, [1234, 1234], "mnt/t/open"));

    s.sh("umount mnt; holzar mount t.holz mnt -b --allow-other; grep secret mnt/t/private/file");
    assert!(can_read(&s, [1234, 1234], "mnt/t/private/file"));
    assert!(can_read(&s, [99, 99], "mnt/t/open"));
    assert!(!can_read(&s, [99, 99], "mnt/t/private/file"));
    if has_acl {
        s.sh("umount mnt; holzar mount acl.holz mnt -b --allow-other");
        assert!(can_read(&s, [1234, 1234], "mnt/t/listed"));
        assert!(!can_read(&s, [99, 0], "mnt/t/listed"));
    }
}

#[test]
fn root_sees_owners_by_name_or_by_number() {
    let Some(s) = Site::new().filter(|_| is_root()) else {
        return;
    };
    s.sh("touch f; tar -c --owner root:77 --group no-such-group:88 f | holzar pack --from-tar - -o a.holz");
    for (flag, owners) in [("", (0, 88)), ("--numeric-owner", (77, 88))] {
        s.sh(&format!("holzar mount a.holz mnt -b {flag}"));
        assert_eq!((s.stat("mnt/f").uid(), s.stat("mnt/f").gid()), owners);
        s.sh("umount mnt");
    }
}

/// Mounts, compares with what `unpack` gives the same user, and ends the mount by a signal.
const AS_A_USER: &str = r#"
    pid=$(holzar mount t.holz mnt -b --json | sed 's/.*"pid":\([0-9]*\).*/\1/')
    trap 'kill $pid' EXIT
    holzar unpack t.holz -C out; diff -r out/t mnt/t
    list() { (cd $1; find t -printf '%M %U %G %T@ %p\n' | sort); }
    diff <(list out) <(list mnt)
    stat -c '%u %a' mnt/t/setuid; cat mnt/t/private/file
    kill $pid; trap - EXIT
    timeout 60 sh -c 'while test -e mnt/t; do sleep 0.01; done'; rmdir mnt"#;

#[test]
fn a_user_reads_everything_as_its_owner_or_learns_why_not() {
    let Some(root) = Site::new().filter(|_| is_root()) else {
        return;
    };
    pack_anothers_tree(&root);
    let s = Site::of(Sandbox::unprivileged());
    s.write("t.holz", root.read("t.holz"));
    if happens_to_work("setpriv --reuid 65534 --regid 65534 --clear-groups sh -c ': <>/dev/fuse'") {
        assert_eq!(s.sh(AS_A_USER).out, "65534 755\nsecret\n");
    } else {
        s.exits(1, "holzar mount t.holz mnt")
            .says("may not open /dev/fuse")
            .says("666");
    }
}

#[test]
fn a_user_who_mounts_in_a_namespace_reads_everything() {
    const ENTER: &str = "unshare --map-user 1000 --map-group 1000 --keep-caps --mount";
    let Some(s) = Site::new().filter(|_| is_root()) else {
        return;
    };
    if works(&format!("{ENTER} true")) {
        pack_anothers_tree(&s);
        s.write("script", AS_A_USER);
        assert_eq!(
            s.sh(&format!("{ENTER} bash -e script")).out,
            "1000 755\nsecret\n"
        );
    }
}

#[test]
fn only_what_has_the_mode_for_it_is_executable_and_nothing_is_writable() {
    let Some(s) = Site::new() else { return };
    s.sh("mkdir -p t/d; touch t/{plain,program}; chmod 755 t/program");
    s.pack_and_mount("");
    let found = |test: &str| s.sh(&format!("cd mnt; find t {test}")).lines().join(" ");
    assert_eq!(found("-executable"), "t t/d t/program");
    assert_eq!(found("-writable"), "");
    assert_eq!(found("! -readable"), "");
}
