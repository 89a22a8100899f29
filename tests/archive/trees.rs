//! Everything in a tree comes back.

use crate::sandbox::{MetadataExt, Sandbox, acl, is_root, noise, works};

#[test]
fn names_are_bytes() {
    let s = Sandbox::new();
    let names: [&[u8]; 8] = [
        b"\xff\xfe",
        b"a",
        b"A",
        "\u{e9}".as_bytes(),
        "e\u{301}".as_bytes(),
        b"-rf",
        b"a\\b",
        &[b'n'; 255],
    ];
    for name in names {
        s.write([b"t/", name].concat(), name);
        s.write([b"t/d/", name, b"/in"].concat(), name);
    }
    s.round_trip("");
    assert_eq!(s.sh(r"holzar cat t.holz $'t/\xff\xfe'").bytes, b"\xff\xfe");
}

#[test]
fn names_are_escaped_for_people_and_exact_for_programs() {
    let s = Sandbox::new();
    let names: [&[u8]; 5] = [
        b"t/a\nb",
        b"t/b\x1b[2J",
        "t/c\u{9b}".as_bytes(),
        "t/d\u{202e}".as_bytes(),
        b"t/e\xff",
    ];
    names.iter().for_each(|name| s.write(name, "x"));
    s.round_trip("");
    let shown = [
        "t",
        r"t/a\nb",
        r"t/b\x1b[2J",
        r"t/c\u{9b}",
        r"t/d\u{202e}",
        r"t/e\xff",
    ];
    assert_eq!(s.sh("holzar list t.holz").lines(), shown);
    let (long, json, again) = (
        s.sh("holzar list -l t.holz"),
        s.sh("holzar list --json t.holz"),
        s.exits(3, "holzar unpack t.holz"),
    );
    for text in [
        &long.out,
        &json.out,
        &again.err,
        &s.exits(1, r"holzar cat t.holz $'\e[2J'").err,
    ] {
        assert!(
            text.bytes().all(|byte| matches!(byte, b' '..=b'~' | b'\n')),
            "{text}"
        );
    }
    assert_eq!(long.lines().len(), 6);
    again.says(shown[2]);
    let objects = json.objects();
    (0..4).for_each(|at| {
        assert_eq!(
            objects[at + 1]["path"].as_str().unwrap().as_bytes(),
            names[at]
        )
    });
    assert_eq!(objects[5]["path_hex"], "742f65ff");
}

#[test]
fn paths_may_pass_path_max() {
    let s = Sandbox::new();
    let name = "n".repeat(200);
    s.sh(&format!("mkdir t; cd t; for i in $(seq 25); do mkdir {name}; cd {name}; done; echo deep >f; ln f g; ln -s f l"));
    let describe =
        "find . -printf '%p %y %m %n %T@ %l\\n' | sort; find . -name f -execdir cat {} +";
    let original = s.sh(&format!("cd t; PATH=/usr/bin:/bin; {describe}")).out;
    assert!(original.ends_with("deep\n"));
    s.sh("holzar pack t; holzar unpack t.holz -C a; holzar test t.holz --against a");
    s.sh("find t -print0 | holzar pack --files-from - --null -o listed.holz; holzar unpack listed.holz -C b");
    for copy in ["a", "b"] {
        assert_eq!(
            s.sh(&format!("cd {copy}/t; PATH=/usr/bin:/bin; {describe}"))
                .out,
            original
        );
    }
}

#[test]
fn hard_links_stay_links_and_copies_stay_copies() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d; echo same >t/a; ln t/a t/d/b; cp t/a t/c; ln t/a t/d/e; : >t/empty; ln t/empty t/d/none; on_unix mkfifo t/p; on_unix ln t/p t/q");
    s.round_trip("");
    assert_eq!(
        [s.stat("out/t/a").nlink(), s.stat("out/t/c").nlink()],
        [3, 1]
    );
    s.sh("holzar unpack t.holz t/d/b -C one; holzar unpack t.holz t/d -C two; holzar unpack t.holz --force -C out");
    assert_eq!(
        (s.read("one/t/d/b"), s.names("one/t")),
        (b"same\n".to_vec(), vec!["d".to_owned()])
    );
    assert_eq!(s.stat("two/t/d/b").ino(), s.stat("two/t/d/e").ino());
    s.assert_same("t", "out/t");
}

#[test]
fn symbolic_links_stay_links() {
    let s = Sandbox::new();
    s.sh(r"mkdir -p t/d; cd t; ln -s d folder; ln -s nothing dangling; ln -s self self; ln -s .. up; ln -s /etc/passwd absolute; ln -s $'a//./\xff/' odd");
    s.round_trip("");
}

#[cfg(unix)]
#[test]
fn special_files_are_recorded_and_never_opened() {
    let s = Sandbox::new();
    s.sh("mkdir t; mkfifo -m 640 t/fifo; mknod t/null c 1 3 || true");
    let socket = std::os::unix::net::UnixListener::bind(s.path("t/socket")).unwrap();
    s.sh("holzar pack t").says("t/socket: is a socket");
    drop(socket);
    s.sh("holzar unpack t.holz -C out; rm t/socket; touch -r out/t t");
    s.assert_same("t", "out/t");
}

#[test]
fn sparse_files_stay_sparse_past_4_gib() {
    let s = Sandbox::new();
    s.sh("mkdir t; cd t; truncate -s 100G hole; truncate -s 5G start; echo end >>start; echo begin >end; truncate -s 1G end");
    s.sh("holzar pack t; holzar unpack t.holz -C out; holzar test t.holz --against out");
    for name in ["hole", "start", "end"] {
        let (original, copy) = (
            s.stat(&format!("t/{name}")),
            s.stat(&format!("out/t/{name}")),
        );
        assert_eq!(copy.len(), original.len());
        assert!(copy.blocks() <= original.blocks() + 64);
    }
    assert_eq!(
        s.sh("tail -c 5 out/t/start; head -c 7 out/t/end").out,
        "\0end\nbegin\n\0"
    );
}

#[test]
fn written_zeros_do_not_become_holes() {
    let s = Sandbox::new();
    s.write(
        "t/zeros",
        [
            noise(1, 10),
            vec![0; 3 << 20],
            noise(2, 10),
            vec![0; 1 << 20],
        ]
        .concat(),
    );
    s.round_trip("-1");
    assert!(s.stat("out/t/zeros").blocks() + 64 >= s.stat("t/zeros").blocks());
    assert_eq!(s.sh("holzar cat t.holz t/zeros").bytes, s.read("t/zeros"));
}

#[test]
fn times_keep_their_nanoseconds() {
    let s = Sandbox::new();
    s.sh("for t in -315619199.123456789 0 7258118400.000000001; do mkdir -p t/d$t; echo >t/d$t/f; ln -s f t/d$t/l; touch -h -d @$t t/d$t/* t/d$t; done");
    s.round_trip("");
    assert_eq!(s.stat("out/t/d0/l").mtime(), 0);
}

#[test]
fn every_small_size_round_trips_at_every_numbered_level() {
    let s = Sandbox::new();
    for len in (0..=130).chain(4095..=4097) {
        s.write(format!("t/zeros{len}"), vec![0; len]);
        s.write(format!("t/noise{len}"), noise(len as u64, len));
    }
    for level in 0..=9 {
        s.round_trip(&format!("-{level} --block-size 4K --verify"));
    }
}

#[test]
fn an_empty_tree_and_an_empty_list_make_archives() {
    let s = Sandbox::new();
    s.sh("mkdir t");
    s.round_trip("");
    let listed = s.sh("holzar pack --files-from /dev/null -o none.holz; holzar test none.holz; holzar unpack none.holz; holzar list none.holz");
    assert_eq!(listed.says("none.holz is empty").out, "");
    assert!(!listed.err.contains(['\x1b', '\r']));
}

#[test]
fn attributes_and_acls_come_back() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d; echo x >t/f; echo y >t/d/plain");
    let set = [
        ("t/f", "user.a", &b"\0\xff"[..]),
        ("t/d", "user.empty", b""),
        ("t/f", "system.posix_acl_access", &acl()),
        ("t/d", "system.posix_acl_default", &acl()),
    ];
    for (path, name, value) in set {
        s.set_xattr(path, name, value);
    }
    s.round_trip("");
    // The default ACL is now in place, and must not pass to the file that has none.
    s.sh("holzar unpack t.holz -C out --force");
    s.assert_same("t", "out/t");
}

#[cfg(unix)]
#[test]
fn root_restores_owners_before_setuid_bits() {
    let s = Sandbox::new();
    s.sh("mkdir t; echo x >t/f; ln -s f t/l");
    if is_root() {
        s.sh("chown -h 1234:4321 t/f t/l; chmod 4755 t/f");
        s.set_xattr("t/l", "trusted.on-a-link", b"1");
        s.round_trip("");
        assert_eq!(
            (s.stat("out/t/f").mode(), s.stat("out/t/f").uid()),
            (0o104755, 1234)
        );
    }
}

#[cfg(unix)]
#[test]
fn a_user_gets_attributes_on_read_only_files_but_no_setuid_bit() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/closed; echo x >t/closed/f");
    s.set_xattr("t/closed/f", "user.a", b"1");
    s.sh("chmod 444 t/closed/f; chmod 555 t/closed");
    s.round_trip("");
    s.sh("holzar unpack t.holz -C out --force");
    s.assert_same("t", "out/t");
    s.sh("echo x >setuid; chmod 6755 setuid; holzar pack setuid; holzar unpack setuid.holz -C out")
        .says("setuid and setgid bits");
    assert_eq!(s.stat("out/setuid").mode(), 0o100755);
}

#[cfg(unix)]
#[test]
fn a_namespace_without_the_owners_gets_one_notice() {
    if !is_root() || !works("unshare -Ur true") {
        return;
    }
    let s = Sandbox::new();
    s.sh("mkdir t; echo a >t/a; echo b >t/b; chmod 640 t/a; chown -R 1234:1234 t; chmod 4755 t/b; holzar pack t");
    let ran = s.sh("unshare -Ur holzar unpack -q t.holz -C out");
    assert_eq!(ran.says("owners").err.lines().count(), 1);
    let (original, copy) = (s.stat("t/a"), s.stat("out/t/a"));
    assert_eq!(
        (copy.mode(), copy.mtime_nsec(), s.read("out/t/a")),
        (0o100640, original.mtime_nsec(), b"a\n".to_vec())
    );
    assert_eq!(
        s.stat("out/t/b").mode(),
        0o100755,
        "setuid must not pass to another owner"
    );
}
