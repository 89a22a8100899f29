//! Restoring adds nothing, changes nothing else, and can be taken up again.

use crate::sandbox::{MetadataExt, Sandbox, acl, is_root, noise, snapshot, works};

#[cfg(unix)]
#[test]
fn no_acl_leaks_in_from_the_destination() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d/e top inner/t/d; echo x | tee t/f t/d/g; mkfifo t/fifo; ln -s f t/link; holzar pack t; echo t/d/g | holzar pack --files-from - -o bare.holz");
    if !s.set_xattr("top", "system.posix_acl_default", &acl()) {
        return;
    }
    s.set_xattr("inner/t/d", "system.posix_acl_default", &acl());
    s.sh("holzar unpack t.holz -C top; holzar unpack t.holz -C top/new; holzar unpack bare.holz -C top/bare; holzar unpack t.holz -C inner");
    s.assert_same("t", "top/t");
    s.assert_same("t", "top/new/t");
    s.assert_same("t/d/g", "top/bare/t/d/g");
    s.assert_same("t/d/g", "inner/t/d/g");
    s.assert_same("t/d/e", "inner/t/d/e");
    assert!(
        snapshot(&s.path("top/bare/t"))
            .values()
            .all(|facts| !facts.contains("posix_acl"))
    );
    for folder in ["top", "inner/t/d"] {
        assert!(
            rustix::fs::getxattr(s.path(folder), "system.posix_acl_default", &mut [0; 99]).is_ok()
        );
    }
}

#[cfg(unix)]
#[test]
fn the_entry_dot_applies_only_to_a_destination_that_unpack_made() {
    let s = Sandbox::new();
    s.sh("mkdir -m 750 t; mkdir -m 1777 shared; echo x >t/f; (cd t; find . | holzar pack --files-from - -o ../a.holz)");
    s.sh("holzar unpack a.holz -C new/er/.; holzar unpack -f a.holz -C shared; holzar unpack -f a.holz -C missing/../shared");
    s.assert_same("t", "new/er");
    assert_eq!(
        [s.stat("shared").mode(), s.stat("new").mode()],
        [0o41777, 0o40755]
    );
}

#[test]
fn a_stopped_unpack_that_is_run_again_ends_as_a_whole_one() {
    if !works("strace -o /dev/null true") {
        return;
    }
    let s = Sandbox::new();
    s.write("t/pub/large", noise(0, 30_000));
    s.sh("mkdir t/{closed,empty}; echo x | tee t/{a,closed/f,pub/z}; ln t/a t/pub/hard; ln t/a t/closed/hard; ln -s a t/link; chmod 750 t t/pub; chmod 555 t/closed");
    s.sh("cd t; find . | holzar pack --files-from - --block-size 8K -o ../a.holz");
    let stops = [
        "pwrite64:error=ENOSPC",
        "pwrite64:error=EDQUOT:when=2",
        "mkdirat:error=ENOSPC:when=2",
        "linkat:signal=KILL:when=2",
        "pwrite64:signal=KILL:when=3",
        "renameat2:signal=KILL:when=2",
        // The rename after it is held up, so that the signal is heeded before the job is done.
        "symlinkat:signal=TERM -e inject=renameat2:delay_exit=500000",
    ];
    for (number, stop) in stops.iter().enumerate() {
        for flag in ["--skip-existing", "--force", "|| test $? = 3"] {
            let out = format!("out{number}{}", flag.len());
            let unpack = format!("holzar unpack -T1 a.holz -C {out}");
            s.sh(&format!("if strace -fo /dev/null -e inject={stop} {unpack}; then exit 9; fi; test -d {out}; {unpack} {flag}"));
            s.assert_same("t", &out);
        }
    }
}

#[test]
fn files_come_out_the_same_where_nameless_ones_are_refused() {
    if !works("strace -o /dev/null true") {
        return;
    }
    let s = Sandbox::new();
    s.sh("mkdir t; echo x | tee t/{a,b,c}; touch t/empty; chmod 666 t/b; chmod 400 t/c; holzar pack t");
    for (number, fault) in [
        "linkat:error=ENOENT",
        "linkat:error=EPERM:when=2",
        "fstatfs:error=ENOSYS",
    ]
    .iter()
    .enumerate()
    {
        s.sh(&format!(
            "strace -fo log -e inject={fault} holzar unpack t.holz -C out{number}; grep -q INJECTED log"
        ));
        s.assert_same("t", &format!("out{number}/t"));
    }
}

#[test]
fn owners_and_modes_do_not_depend_on_what_new_files_get() {
    let s = Sandbox::new();
    s.sh(
        "mkdir -p t/d out; echo x | tee t/{a,b,d/c}; chmod 777 t/a; chmod 1700 t/d; holzar pack t",
    );
    s.sh("chgrp 12345 out || true; chmod g+s out; umask 077; holzar unpack t.holz -C out");
    s.assert_same("t", "out/t");
}

#[test]
fn a_kept_file_with_other_bytes_is_not_linked_to() {
    let s = Sandbox::new();
    s.sh("mkdir -p t out/t; echo new >t/a; ln t/a t/b; holzar pack t; echo old >out/t/a; touch -r t/a out/t/a");
    assert_eq!(
        s.sh("holzar unpack t.holz --skip-existing -C out; cat out/t/{a,b}")
            .out,
        "old\nnew\n"
    );
}

#[test]
fn the_temporaries_of_others_are_left_alone() {
    let s = Sandbox::new();
    s.sh("echo x >f; holzar pack f");
    let id = u32::from_le_bytes(s.read("f.holz")[18..22].try_into().unwrap());
    let (live, dead) = (std::process::id(), i32::MAX);
    let name =
        |id: u32, process: &dyn ToString| format!(".holzar-{id:x}-{}-0-0.tmp", process.to_string());
    let names = [name(id, &live), name(!id, &dead), name(id, &dead)];
    names
        .iter()
        .for_each(|name| s.write(format!("out/{name}"), ""));
    s.sh("holzar unpack f.holz -C out");
    assert_eq!(
        names.map(|name| s.path(format!("out/{name}")).exists()),
        [true, true, false]
    );
}

#[test]
fn no_same_owner_leaves_all_to_root_without_setuid_bits() {
    if is_root() {
        let s = Sandbox::new();
        s.sh("mkdir t; echo x >t/f; ln -s f t/l; chown -hR 1234:1234 t; chmod 6755 t/f; holzar pack t");
        s.sh("holzar unpack t.holz --no-same-owner -C out")
            .says("setuid");
        assert_eq!(
            s.sh("stat -c '%u %g %a' out/t out/t/{f,l}").out,
            "0 0 755\n0 0 755\n0 0 777\n"
        );
    }
}

#[test]
fn with_no_same_permissions_the_umask_decides() {
    let s = Sandbox::new();
    s.sh("mkdir -m 1777 t; touch t/{acl,private,run}; chmod 4777 t/run; chmod 600 t/private; chmod 700 t/acl; mkfifo -m 666 t/fifo; mkdir -m 2775 shared");
    s.set_xattr("t/acl", "system.posix_acl_access", &acl());
    s.sh("holzar pack t; umask 027; for to in out shared; do holzar unpack t.holz --no-same-permissions -C $to; done");
    assert_eq!(
        s.sh("stat -c %a out/t out/t/* shared/t").lines(),
        ["750", "700", "640", "600", "750", "2750"]
    );
    assert!(
        snapshot(&s.path("out"))
            .values()
            .all(|facts| !facts.contains("acl_access"))
    );
}
