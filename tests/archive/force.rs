//! `--force` costs nothing that the user did not give up.

use crate::sandbox::{MetadataExt, Sandbox, acl, is_root, snapshot};

#[test]
fn an_archive_is_kept_if_nothing_could_be_stored() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/d; echo precious >t/d/f; holzar pack t; echo gone >list");
    let before = s.read("t.holz");
    for script in [
        "chmod 0 t; holzar pack t",
        "chmod 400 t; holzar pack t",
        "chmod 0 t/d; holzar pack t",
        "chmod 0 t/d/f; holzar pack t",
        "chmod 0 t/d/f; holzar pack t/d/f",
        "holzar pack --files-from list",
        "holzar pack t --exclude t",
        "tar c t | holzar pack --from-tar - --exclude t",
        "holzar pack <&- /dev/stdin",
    ] {
        s.exits(1, &format!("{script} -fo t.holz"))
            .says("none of the inputs could be stored");
        s.sh("chmod -R u+rwX t");
        assert_eq!(s.read("t.holz"), before, "{script}");
    }
    s.exits(1, "holzar pack --files-from list -o new.holz");
    assert_eq!(
        s.names("")
            .iter()
            .filter(|name| name.contains("holz"))
            .count(),
        1
    );
}

#[test]
fn an_empty_input_replaces_data_only_with_a_warning() {
    let s = Sandbox::new();
    s.sh("mkdir -p t mnt unmounted/mnt; echo x | tee t/f mnt/f");
    for input in [
        "- --name f",
        "--files-from /dev/null",
        "unmounted/mnt",
        "<(true)",
    ] {
        s.sh("holzar pack mnt -fo a.holz");
        let pack = format!("holzar pack -qfo a.holz {input}");
        s.sh(&pack).says("a.holz: had data");
        assert!(!s.sh(&pack).err.contains("had data"), "{input}");
    }
    s.sh("holzar pack t mnt -fo a.holz; holzar pack -q t unmounted/mnt -fo a.holz")
        .says("had data for mnt");
    assert_eq!(s.sh("holzar pack -q t unmounted/mnt -fo a.holz").err, "");
}

#[cfg(unix)]
#[test]
fn a_replaced_output_keeps_its_mode_owners_and_acl() {
    let s = Sandbox::new();
    s.sh("echo x >f; holzar pack f; holzar unpack f.holz --to-tar f.tar");
    if is_root() {
        s.sh("chown 1234:4321 f.holz f.tar");
    }
    let rights = |name| {
        let stat = s.stat(name);
        let mut acl = [0; 99];
        let _ = rustix::fs::getxattr(s.path(name), "system.posix_acl_access", &mut acl);
        (stat.mode(), stat.uid(), stat.gid(), acl)
    };
    let check = || {
        let before = ["f.holz", "f.tar"].map(rights);
        assert_eq!(
            s.sh("holzar pack -qf f; holzar unpack -qf f.holz --to-tar f.tar")
                .err,
            ""
        );
        assert_eq!(["f.holz", "f.tar"].map(rights), before);
    };
    s.set_xattr("", "system.posix_acl_default", &acl());
    for mode in ["600", "666", "440"] {
        s.sh(&format!("chmod {mode} f.holz f.tar"));
        check();
    }
    s.set_xattr("f.holz", "system.posix_acl_access", &acl());
    check();
}

#[cfg(unix)]
#[test]
fn rights_do_not_pass_to_another_group() {
    if is_root() {
        let s = Sandbox::unprivileged();
        s.write("f.holz", "root's");
        std::fs::set_permissions(
            s.path("f.holz"),
            std::os::unix::fs::PermissionsExt::from_mode(0o660),
        )
        .unwrap();
        s.sh("echo x >f; holzar pack -qf f")
            .says("its owners could not be kept");
        assert_eq!(s.stat("f.holz").mode(), 0o100600);
    }
}

#[cfg(unix)]
#[test]
fn a_link_is_replaced_with_a_notice_and_its_target_is_spared() {
    let s = Sandbox::new();
    s.sh("mkdir t; echo x >t/f; echo old >old; chmod 600 old; ln -s old soft; ln old hard; ln -s no dangling; ln -s t/f into");
    for name in ["soft", "hard", "dangling", "into"] {
        s.sh(&format!(
            "holzar pack -qf t -o {name}; holzar cat {name} t/f"
        ))
        .says(&format!("{name}: was a"))
        .says("link");
        assert!(s.stat(name).is_file());
    }
    assert_eq!(s.sh("cat old t/f").out, "old\nx\n");
    assert_eq!(s.stat("soft").mode(), 0o100600);
}

#[test]
fn a_descriptor_is_written_to_and_not_replaced() {
    let s = Sandbox::new();
    s.sh("echo x >f; holzar pack f; holzar pack -f f -o /dev/fd/7 7>a; holzar pack f -o /dev/fd/7 7>&1 | cmp - a; cmp a f.holz");
    s.exits(1, "holzar pack f -o /dev/fd/3 3>&-")
        .says("No such file");
}

#[test]
fn an_output_among_the_inputs_is_refused_unless_it_is_an_earlier_archive() {
    let s = Sandbox::new();
    s.sh(
        "mkdir t; echo precious >t/notes; ln -s t/notes soft; echo t/notes >list; echo soft >links",
    );
    let before = snapshot(&s.path(""));
    for script in [
        "--files-from list -o t/notes",
        "--files-from list -o ./t/../t/notes",
        #[cfg(unix)]
        "--files-from list -o soft",
        "--files-from links -o soft",
        "--files-from list -o list",
        "t --exclude-from list -o list",
        "t -o t/notes",
        "-C t notes -o t/notes",
    ] {
        s.exits(2, &format!("holzar pack -f {script}"))
            .says("both an input and the output");
    }
    assert_eq!(snapshot(&s.path("")), before);
    for pack in [
        "-o t/a",
        "-fo t/a",
        #[cfg(unix)]
        "-o - >t/a",
    ] {
        let listed = s.sh(&format!(
            "find t >list; holzar pack --files-from list {pack}; holzar list t/a"
        ));
        assert_eq!(listed.lines(), ["t", "t/notes"]);
    }
}

#[test]
fn unpack_says_where_it_replaces_another_kind() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d out/t; echo x | tee t/{f,same} out/t/{d,l,same}; ln t/f t/g; ln -s f t/l; ln -s same out/t/f; mkfifo out/t/g; holzar pack t");
    let ran = s.sh("holzar unpack -qf t.holz -C out");
    ran.says("t/d: a file was replaced by a folder")
        .says("t/f: a symbolic link was replaced by a file")
        .says("t/g: a pipe was replaced by a file")
        .says("t/l: a file was replaced by a symbolic link");
    assert_eq!(ran.err.lines().count(), 4);
    s.assert_same("t", "out/t");
}
