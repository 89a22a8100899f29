//! Named inputs that are not plain files or folders.

use std::io::Write;

use crate::sandbox::{MetadataExt, Sandbox, is_root, noise, works};

#[test]
fn what_is_stored_without_its_content_gets_a_notice_with_the_flag() {
    let s = Sandbox::new();
    s.sh("mkdir d; echo x | tee f d/f; mkfifo fifo; ln -s d link; ln -s /dev/null to-device");
    for (input, flag) in [
        ("/dev/null", "--read-special"),
        ("fifo", "--read-special"),
        ("to-device", "--read-special"),
        ("link", "--dereference-args"),
    ] {
        for script in [
            format!("holzar pack {input}"),
            format!("holzar pack f {input}"),
            format!("printf 'f\\n{input}\\n' | holzar pack --files-from -"),
        ] {
            s.sh(&format!("{script} -qo -"))
                .says(&format!("{input}: is"))
                .says(flag);
        }
    }
    s.sh("printf 'f\\nd\\n' | holzar pack --files-from - -qo -")
        .says("d: is a folder in a list")
        .says("--recursive");
}

#[test]
fn what_find_lists_or_a_folder_holds_gets_no_notice() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/{d,e/empty,o}; touch t/d/f t/o/a.o; mkfifo t/fifo; ln -s d t/link");
    for script in [
        "holzar pack t --read-special",
        "find t | holzar pack --files-from - --exclude '*.o'",
        "cd t; find . -depth | holzar pack --files-from -",
    ] {
        assert_eq!(s.sh(&format!("{script} -qo -")).err, "", "{script}");
    }
    s.sh("find -L t | holzar pack --files-from - -qo -")
        .says("t/link: is stored as a symbolic link");
}

#[cfg(unix)]
#[test]
fn descriptors_are_read() {
    let s = Sandbox::new();
    s.write("large", noise(0, 1 << 20));
    s.sh("mkdir d; echo x >d/f; echo here | holzar pack -1 /dev/fd/{7,8} /proc/self/fd/9 /dev/stdin d -o a.holz 7< <(cat large) 8<large 9<d");
    s.sh("for n in 7 8; do holzar cat a.holz $n | cmp - large; done");
    assert_eq!(s.sh("holzar cat a.holz stdin 9/f d/f").out, "here\nx\nx\n");
    // The length was not known, and must not make the blocks small.
    assert_eq!(
        s.sh("holzar pack -1 <(cat large) --json -o b.holz").json()["blocks"],
        1
    );
    for number in 3..9 {
        s.exits(
            1,
            &format!("holzar pack /dev/fd/{number} -o c.holz {number}<&-"),
        )
        .says("No such file");
    }

    let (mut ours, theirs) = std::os::unix::net::UnixStream::pair().unwrap();
    ours.write_all(b"socket")
        .and(ours.shutdown(std::net::Shutdown::Write))
        .unwrap();
    let mut command = s.command("holzar pack -q /dev/stdin");
    assert!(
        command
            .stdin(std::os::fd::OwnedFd::from(theirs))
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(s.sh("holzar cat stdin.holz stdin").out, "socket");
}

#[test]
fn read_special_reads_named_fifos_and_devices() {
    let s = Sandbox::new();
    s.sh("mkfifo fifo; ln -s fifo link");
    for (pack, name) in [
        ("holzar pack fifo /dev/null", "fifo null"),
        ("holzar pack link", "link"),
        ("echo fifo | holzar pack --files-from -", "fifo"),
    ] {
        let ran = s.sh(&format!(
            "echo data >fifo & {pack} --read-special -qfo a.holz; holzar cat a.holz {name}"
        ));
        assert_eq!((&*ran.out, &*ran.err), ("data\n", ""));
    }
    s.exits(2, "holzar pack --read-special /dev/null -o /dev/null")
        .says("both an input and the output");
}

#[test]
fn a_disk_is_packed_and_compared_with_its_image() {
    if is_root() && works("losetup --find") {
        let s = Sandbox::new();
        s.write("image", [noise(0, 4096), vec![0; 1 << 20]].concat());
        s.sh(r#"
            disk=$(losetup --find --show image); trap 'losetup --detach $disk' EXIT
            holzar pack -1 --read-special $disk -o a.holz; holzar cat a.holz ${disk##*/} | cmp - image
            holzar test a.holz --against $disk --read-special --strict
            if holzar test a.holz --against $disk; then exit 9; fi
            echo changed | dd of=$disk seek=999 conv=fsync
            if holzar test a.holz --against $disk --read-special; then exit 9; fi
        "#).says("its kind differs").says("its content differs");
    }
}

#[test]
fn recursive_enters_the_folders_of_a_list() {
    let s = Sandbox::new();
    s.sh("mkdir -p some/t/d; touch some/t/{f,a.o,d/g} some/other; on_unix ln -s d some/t/link");
    for list in [
        "echo some/t",
        "echo ./some/t/",
        "find some/t",
        "find some/t -depth",
    ] {
        let ran = s.sh(&format!(
            "{list} | holzar pack --files-from - --recursive --exclude '*.o' -qo - | holzar list -"
        ));
        assert_eq!(
            ran.lines(),
            [
                "some/t",
                "some/t/d",
                "some/t/d/g",
                "some/t/f",
                #[cfg(unix)]
                "some/t/link"
            ]
        );
    }
    s.sh("[ -e some/t/link ] || cp -R some/t/d some/t/link");
    let ran = s
        .sh("cd some/t; printf '.\\nlink\\n' | holzar pack --files-from - --recursive -Hqo - | holzar list -");
    assert_eq!(ran.lines(), [".", "a.o", "d", "d/g", "f", "link", "link/g"]);
}

#[test]
fn only_the_named_links_are_followed() {
    let s = Sandbox::new();
    s.sh("mkdir d; echo x >d/f; ln -s f d/inner; ln -s d folder; ln -s d/f file");
    assert_eq!(
        s.sh("holzar pack -qH folder file -o a.holz; holzar unpack -q a.holz -C out")
            .err,
        ""
    );
    s.assert_same("d", "out/folder");
    assert!(s.stat("out/file").is_file());
    s.sh("holzar test a.holz --against . --strict --dereference-args");
}

#[test]
fn packing_and_comparing_leave_access_times_alone() {
    let s = Sandbox::unprivileged();
    s.write("large", noise(0, 2 << 20));
    s.sh(
        "mkdir -p t/d; echo x >t/d/f; echo '*.o' >t/.gitignore; cp large t; truncate -s 1M t/hole",
    );
    let paths = ["t", "t/d", "t/d/f", "t/.gitignore", "t/large", "t/hole"];
    s.sh(&format!("touch -a -d @1000 {}", paths.join(" ")));
    // A stranger's file is read all the same.
    s.sh("holzar pack -1 --gitignore t large -o a.holz; holzar test a.holz --against .");
    assert_eq!(paths.map(|path| s.stat(path).atime()), [1000; 6]);
}
