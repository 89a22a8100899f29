//! The filter on named files, held against xz, and under logrotate and find.

use std::process::{Child, Stdio};

#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process};

use crate::sandbox::{MetadataExt, NOBODY, Sandbox, acl, eventually, is_root, noise, prose, works};

/// Each runs in a folder with the file `a`, where `$z` is the compressor and `$s` its suffix.
const AS_XZ: &[&str] = &[
    "$z -z a",
    "$z -zk a",
    "$z -zc a >out.$s",
    "$z -zq a; $z -d a.$s",
    "$z -z a; $z -dk a.$s",
    "$z -z a; $z -zd a.$s",
    "$z -dz a",
    "$z -zk a; $z -dc a.$s - a.$s <a.$s >out",
    "$z -zc a a >two.$s; $z -t two.$s; $z -d two.$s",
    "$z -z a; $z -t a.$s; $z -t <a.$s; $z -l a.$s >/dev/null",
    "chmod 640 a; $z -z a",
    "chmod 444 a; $z -z a; $z -d a.$s",
    ": >e; $z -z e a; $z -d e.$s",
    "mv a ./-a; $z -z -- -a",
    "mv a a.tar; $z -z a.tar; $z -d a.tar.$s",
    // Links and special modes
    "ln -s a l; $z -z l",
    "ln -s a l; $z -zf l",
    "ln -s a l; $z -zc l >out.$s",
    "ln -s nowhere l; $z -zf l",
    "$z -z a; ln -s a.$s l.$s; $z -d l.$s",
    "ln a h; $z -z h",
    "ln a h; $z -zf h",
    "chmod u+s a; $z -z a",
    "chmod +t a; $z -z a",
    "chmod 4755 a; $z -zf a",
    "mkdir d; $z -zf d a",
    "mkdir d; $z -zc d a >out.$s",
    "mkfifo p; $z -zf p a",
    "$z -zc <(cat a) >out.$s",
    // Suffixes
    "$z -z a; $z -zf a.$s",
    "$z -zc a >b; $z -dc b >out; $z -df b || { s=$?; rm b; exit $s; }",
    "$z -zc a >.$s; $z -d .$s",
    // Outputs that exist
    "$z -zk a; echo new >a; $z -z a",
    "$z -zk a; echo new >a; $z -zf a",
    "$z -zk a; echo new >a; $z -d a.$s",
    "$z -zk a; echo new >a; $z -df a.$s",
    "echo b >b; ln -s b a.$s; $z -zf a",
    "ln -s nowhere a.$s; $z -z a",
    "mkfifo a.$s; $z -zf a",
    "mkdir a.$s; $z -zf a",
    // Failures
    "$z -z missing a",
    "mkdir d; $z -z missing d a",
    "mv a a.$s; $z -d a.$s",
    "mv a a.$s; $z -t a.$s",
    "$z -z a; echo junk >>a.$s; $z -d a.$s",
    "$z -z a; truncate -s 30 a.$s; $z -d a.$s",
    "$z -z a; truncate -s 30 a.$s; $z -t a.$s",
    "$z -zc a >/dev/full",
    // xz takes these since version 5.2.6.
    "ln -s a l; $z -zk l",
    "ln a h; $z -zk h",
    "chmod 4755 a; $z -zk a",
];

#[test]
fn files_come_and_go_as_they_do_with_xz() {
    if !works("xz --robot -V | awk -F= '/^XZ/ { found = $2 } END { exit found < 50020060 }'") {
        return;
    }
    let s = Sandbox::new();
    let needs_unix = |script: &str| {
        ["chmod", "ln -s", "mkfifo", "<("]
            .iter()
            .any(|it| script.contains(it))
    };
    let scripts = AS_XZ.iter().filter(|it| cfg!(unix) || !needs_unix(it));
    for (number, script) in scripts.enumerate() {
        // What xz calls a warning, with the code 2, is 3 here.
        let [ours, theirs] = [("holzar", 3), ("xz", 2)].map(|(tool, warned)| {
            s.sh(&format!(
                r#"mkdir {tool}{number}; cd {tool}{number}; echo hello >a; touch -d @1000.25 a
                export z='{tool} -0' s={suffix}
                bash -ec '{script}' && code=0 || code=$?
                [ $code = {warned} ] && echo warned || echo $code
                find . -mindepth 1 -printf '%p %y %m %l\n' | sed "s/[.]$s/.Z/g" | sort
                find . -type f ! -newermt @2000 -printf '%T@\n'
                for f in ./*; do [ ! -f "$f" ] || case $f in
                    *.$s) $z -dc "$f" >../plain 2>/dev/null && cat ../plain || echo bad;; *) cat "$f";;
                esac; done"#,
                suffix = if tool == "xz" { "xz" } else { "holz" },
                script = script.replace('\'', r"'\''"),
            ))
        });
        assert_eq!(ours.out, theirs.out, "{script}\n{}", ours.err);
        assert!(
            ours.out.starts_with('0') || !ours.err.is_empty(),
            "{script}"
        );
    }
}

#[test]
fn metadata_and_holes_come_back() {
    let s = Sandbox::new();
    s.write("t/f", [prose(0, 9000), vec![0; 1 << 20]].concat());
    s.set_xattr("t/f", "user.note", b"kept");
    s.set_xattr("t/f", "system.posix_acl_access", &acl());
    if is_root() {
        s.sh(&format!("chown {NOBODY}:{NOBODY} t/f"));
    }
    let ran = s.sh("cp -a t/f f; touch -a -d @1000.5 t/f; holzar -0z t/f; stat -c %.9X t/f.holz");
    assert_eq!(ran.err, "");
    // On Windows the volume decides whether reading a file changes its access time.
    assert!(
        cfg!(windows) || ran.out == "1000.500000000\n",
        "{}",
        ran.out
    );
    s.sh("holzar -0 <f | cmp - t/f.holz; holzar -dv t/f.holz")
        .says("-> t/f, 1.0");
    s.assert_same("f", "t/f");
    assert!(s.stat("t/f").blocks() < 100);
    assert_eq!(s.names("t"), ["f"]);
}

#[cfg(unix)]
#[test]
fn a_user_keeps_the_attributes_of_a_read_only_file_and_hears_of_one_that_stays() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir d; echo text | tee f d/closed; chmod 0 d/closed");
    s.set_xattr("f", "user.note", b"kept");
    s.sh("chmod 400 f; cp -a f copy; holzar -0z f; holzar -d f.holz");
    s.assert_same("copy", "f");
    s.exits(1, "holzar -z d/closed").says("Permission denied");
    s.exits(1, "mv f d; chmod 500 d; holzar -z d/f")
        .says("cannot write d/f.holz: Permission denied");
    assert_eq!(s.names("d"), ["closed", "f"]);
    if is_root() {
        s.sh("mkdir -m 1777 shared");
        s.write("shared/roots", "text");
        std::os::unix::fs::chown(s.path("shared"), Some(0), None).unwrap();
        s.exits(3, "holzar -0z shared/roots")
            .says("does not have its owners")
            .says("cannot remove it");
    }
}

#[test]
fn an_archive_that_holds_more_than_its_output_is_never_removed() {
    let s = Sandbox::new();
    s.write("t/f", "old");
    s.sh(
        "chmod 700 t/f; touch -d @1000 t/f; holzar pack t -o tree.holz; holzar pack t/f -o lone.holz
        holzar add history.holz t/f; echo new >t/f; holzar add history.holz t/f
        holzar <t/f | cat - tree.holz >joined.holz",
    );
    s.exits(3, "holzar -df tree.holz").says("`holzar unpack`");
    for name in ["lone", "history", "joined"] {
        s.sh(&format!("holzar -df {name}.holz; test -f {name}.holz"))
            .says("kept, since");
    }
    assert_eq!([s.read("lone"), s.read("history")], [&b"old"[..], b"new\n"]);
    let lone = s.stat("lone");
    assert_eq!(lone.mtime(), 1000);
    #[cfg(unix)]
    assert_eq!(lone.mode() & 0o777, 0o700);
    assert!(s.path("tree.holz").exists() && !s.path("tree").exists());
    s.exits(1, "holzar -zf history").says("several snapshots");
    s.sh("holzar -df --snapshot 1 history.holz; cmp history lone");
    #[cfg(unix)]
    s.exits(1, "ln -s lone.holz l; ln lone.holz l.holz; holzar -zf l")
        .says("it is the input");
}

#[test]
fn a_loss_in_any_of_several_joined_archives_counts() {
    let s = Sandbox::new();
    s.write("t/f", noise(1, 20_000));
    let mut tree = s.sh("holzar pack -0 t --recovery 0 -o -").bytes;
    let middle = tree.len() / 2;
    tree[middle] ^= 1;
    let stream = s.sh("echo sound | holzar").bytes;
    s.write("joined.holz", [&stream[..], &tree, &stream].concat());
    s.exits(3, "holzar -d joined.holz")
        .says("t/f: its data is damaged")
        .says("kept, since the output lacks some of it");
    s.exits(3, "holzar -dkf joined.holz");
}

#[test]
fn damage_is_repaired_or_leaves_no_output() {
    let s = Sandbox::new();
    s.write("text", noise(0, 200_000));
    for (name, recovery) in [("a.holz", 5), ("b.holz", 0)] {
        let script = format!("holzar -0 --block-size 32K --recovery {recovery} <text");
        let mut archive = s.sh(&script).bytes;
        archive[150_000] ^= 1;
        s.write(name, archive);
        s.exits(1, &format!("holzar -t {name}")).says("is damaged");
    }
    s.exits(1, "holzar -d b.holz a.holz")
        .says("cannot decompress b.holz")
        .says("a.holz: kept, since");
    assert_eq!(s.names(""), ["a", "a.holz", "b.holz", "text"]);
    assert!(s.read("a") == s.read("text"));
}

/// Starts `holzar -z d/f` on a file that takes a while, and stops it once it has begun its output.
#[cfg(unix)]
fn stopped_midway(s: &Sandbox) -> Child {
    s.write("d/f", prose(0, 1_000_000));
    let mut command = s.command("exec holzar -z -T1 --block-size 64K d/f");
    let child = command.stderr(Stdio::piped()).spawn().unwrap();
    eventually(|| s.names("d").len() > 1);
    kill_process(Pid::from_child(&child), Signal::STOP).unwrap();
    let temporary = &s.names("d")[0];
    assert!(temporary.starts_with(".holzar-"), "it ended too soon");
    assert_eq!(s.stat(&format!("d/{temporary}")).mode() & 0o077, 0);
    child
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_the_input_and_nothing_else() {
    let s = Sandbox::new();
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let mut child = stopped_midway(&s);
        for signal in [signal, Signal::CONT] {
            kill_process(Pid::from_child(&child), signal).unwrap();
        }
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(s.names("d"), ["f"]);
    }
}

#[cfg(unix)]
#[test]
fn what_changes_meanwhile_is_neither_removed_nor_replaced() {
    for (change, words, names) in [
        ("echo more >>f", "changed while", &["f"][..]),
        ("echo other 1<>f", "changed while", &["f"]),
        ("cp f g; mv g f", "changed while", &["f"]),
        ("echo new >f.holz", "already exists", &["f", "f.holz"]),
    ] {
        let s = Sandbox::new();
        let child = stopped_midway(&s);
        s.sh(&format!("cd d; {change}"));
        kill_process(Pid::from_child(&child), Signal::CONT).unwrap();
        let output = child.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && said.contains(words),
            "{said}"
        );
        assert_eq!(s.names("d"), names);
    }
}

#[test]
fn a_full_disk_leaves_the_input_and_the_old_output() {
    let s = Sandbox::new();
    s.write("noise", noise(0, 60_000));
    s.write("text", prose(0, 200_000));
    if works("unshare -Urm mount -t tmpfs none /tmp") {
        let ran = s.sh(
            "mkdir disk; unshare -Urm sh -ec 'mount -t tmpfs -o size=100k none disk; cd disk
            cp ../noise a; echo old >a.holz; ! holzar -0zf a; cmp a ../noise; cat a.holz; ls -A; rm a*
            holzar -1 <../text >b.holz; ! holzar -d b.holz; holzar -t b.holz; ls -A'",
        );
        assert_eq!(ran.lines(), ["old", "a", "a.holz", "b.holz"]);
        assert_eq!(ran.err.matches("No space").count(), 2, "{}", ran.err);
    }
}

#[test]
fn the_output_and_its_name_are_synced_before_the_input_goes() {
    let s = Sandbox::new();
    if works("strace -o /dev/null true") {
        let ran = s.sh("echo text >a; for job in '-0z a' '-d a.holz'; do
                strace -fo log -e trace=fsync,/^rename,/^unlink holzar $job
                grep -v resumed log | grep -oE 'fsync|rename|unlink' | uniq | xargs
            done");
        assert_eq!(ran.lines(), ["fsync rename fsync unlink"; 2]);
        // The input is synced too, before it is read.
        let syncs = String::from_utf8_lossy(&s.read("log"))
            .matches("fsync(")
            .count();
        for nth in [syncs - 1, syncs] {
            let fault = format!("-e inject=fsync:error=EIO:when={nth}");
            s.exits(1, &format!("strace -fo log {fault} holzar -0zf a"))
                .says("Input/output error");
            assert_eq!(s.read("a"), b"text\n");
        }
    }
}

#[test]
fn a_mistyped_command_touches_no_file() {
    let s = Sandbox::new();
    s.sh("echo text | tee a lst");
    for typed in [
        "a",
        "lst",
        "lst a",
        "lst -z a",
        "-k a",
        "-9 a",
        "-z '' a",
        "-f -- a",
        "-z pack a",
        "-d unpack a",
        "-czf new.tgz a",
        "-zcvf new.holz a",
        "-9 --FILE a",
        "--FILE a",
    ] {
        assert_eq!(s.exits(2, &format!("holzar {typed}")).out, "");
    }
    assert_eq!(s.names(""), ["a", "lst"]);
    s.sh("mv lst list; holzar -0z list; test -f list.holz");
}

#[test]
fn a_list_has_a_row_for_each_file_and_the_totals() {
    let s = Sandbox::new();
    s.write("a", prose(0, 9000));
    let ran = s.exits(1, ": >b; holzar -0z a b; holzar -l a.holz missing b.holz");
    let [a, b] = ["a.holz", "b.holz"].map(|name| s.stat(name).len());
    let ratio = |packed| packed as f64 / 9000.0;
    let words = |line: &&str| Vec::from_iter(line.split_whitespace()).join(" ");
    assert_eq!(
        Vec::from_iter(ran.lines()[1..].iter().map(words)),
        [
            format!("{a} 9000 {:.3} a.holz", ratio(a)),
            format!("{b} 0 --- b.holz"),
            format!("{} 9000 {:.3} (2 files)", a + b, ratio(a + b)),
        ]
    );
}

#[cfg(feature = "encryption")]
#[test]
fn files_are_encrypted_and_none_is_replaced_in_the_clear() {
    let s = Sandbox::new();
    if works("command -v age-keygen") {
        s.sh(
            "age-keygen -o key; age-keygen -y key >pub; echo text | tee a b; holzar -0z -R pub a b",
        );
        s.exits(1, "holzar -d a.holz").says("-i FILE");
        s.exits(1, "echo new >a; holzar -zf a").says("is encrypted");
        s.sh("holzar -t -i key a.holz; holzar -df -i key a.holz b.holz; cmp a b");
        assert_eq!(s.names(""), ["a", "b", "key", "pub"]);
    }
}

#[test]
fn logrotate_compresses_with_it() {
    let s = Sandbox::new();
    if works("PATH=$PATH:/usr/sbin command -v logrotate") {
        let ran = s.sh(r#"PATH=$PATH:/usr/sbin; mkdir logs
            printf '%s\n' "$PWD/logs/app.log {" 'rotate 2' compress 'compresscmd holzar' \
                'compressoptions -3' 'compressext .holz' '}' >conf
            for day in 1 2 3; do echo "day $day" >logs/app.log; logrotate -fs state conf; done
            holzar -dc logs/*"#);
        assert_eq!((&*ran.out, &*ran.err), ("day 3\nday 2\n", ""));
        assert_eq!(s.names("logs"), ["app.log.1.holz", "app.log.2.holz"]);
    }
}

#[test]
fn find_compresses_a_tree_and_brings_it_back() {
    let s = Sandbox::new();
    let names: &[&[u8]] = &[
        b"plain",
        b"d/two words",
        b"d/-z",
        #[cfg(unix)]
        b"d/\xff\n",
        #[cfg(unix)]
        b".hidden.",
    ];
    for (seed, &name) in (0..).zip(names) {
        s.write([b"t/", name].concat(), prose(seed, 3000));
    }
    s.sh(r"chmod 600 t/plain; ln -s plain t/link; cp -a t before
        find t -type f -exec holzar -1 -z {} +; test -z $(find t -type f ! -name '*.holz')
        find t -name '*.holz' -exec holzar -d {} \;
        touch -r before t; touch -r before/d t/d");
    s.assert_same("before", "t");
}
