//! What only Windows has: attributes, locked files, drives, wildcards, junctions and the mark of the web.

use std::fs::{self, File};
use std::io::Write;
use std::os::windows::fs::{MetadataExt as _, OpenOptionsExt};
use std::process::{Command, Stdio};

use crate::sandbox::{MetadataExt, Ran, Sandbox, lacks, noise, prose, set_modified, symlink};

const READ_ONLY: u32 = 1;
const HIDDEN: u32 = 2;
const SYSTEM: u32 = 4;

/// Runs the binary as `cmd.exe` would, with no shell that expands or unquotes anything.
#[track_caller]
fn exits(s: &Sandbox, code: i32, args: &str) -> Ran {
    let output = s.holzar(args).output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it).into());
    assert_eq!(output.status.code(), Some(code), "{args}\n{err}");
    let bytes = output.stdout;
    Ran { bytes, out, err }
}

#[track_caller]
fn run(s: &Sandbox, args: &str) -> Ran {
    exits(s, 0, args)
}

/// Whether `cmd.exe` runs `line` well.
fn cmd(s: &Sandbox, line: &str) -> bool {
    let mut cmd = Command::new("cmd.exe");
    cmd.arg("/c").args(line.split(' ')).current_dir(s.path(""));
    cmd.output().unwrap().status.success()
}

fn set_attributes(s: &Sandbox, path: &str, attributes: u32) {
    use std::os::windows::ffi::OsStrExt;
    let path = Vec::from_iter(s.path(path).as_os_str().encode_wide().chain([0]));
    let set = windows_sys::Win32::Storage::FileSystem::SetFileAttributesW;
    // SAFETY: the path ends with a zero.
    assert_ne!(unsafe { set(path.as_ptr(), attributes) }, 0);
}

fn attributes(s: &Sandbox, path: &str) -> u32 {
    s.stat(path).file_attributes() & (READ_ONLY | HIDDEN | SYSTEM)
}

#[test]
fn attributes_times_and_hard_links_come_back() {
    let s = Sandbox::new();
    for bits in 0..8 {
        s.write(format!("t/{bits}"), "text");
        set_modified(&s.path(format!("t/{bits}")), 1_234_567_890_123_456_700);
        set_attributes(&s, &format!("t/{bits}"), bits | 0x80);
    }
    s.write("t/folder/first", "linked");
    fs::hard_link(s.path("t/folder/first"), s.path("t/folder/second")).unwrap();
    set_attributes(&s, "t/folder", HIDDEN);
    run(&s, "pack t");
    // The second run replaces files that are read-only.
    for flags in ["", " --force", " --sync"] {
        assert!(
            !run(&s, &format!("unpack t.holz -C out{flags}"))
                .err
                .contains("cannot")
        );
        s.assert_same("t", "out/t");
    }
    assert!((0..8).all(|bits| attributes(&s, &format!("out/t/{bits}")) == bits));
    assert_eq!(s.stat("out/t/folder/first").nlink(), 2);
    run(&s, "test t.holz --against out");

    let archive = holzar::Archive::open(s.path("t.holz")).unwrap();
    let stored = |path: &str| {
        let entry = archive.find(path.as_bytes()).unwrap();
        assert!(entry.user().is_none());
        (entry.mode(), Vec::from_iter(entry.xattrs()))
    };
    let as_text = |text: &'static str| vec![(&b"user.DOSATTRIB"[..], text.as_bytes())];
    assert_eq!(stored("t/0"), (0o644, vec![]));
    assert_eq!(stored("t/7"), (0o444, as_text("0x6")));
    assert_eq!(stored("t/folder"), (0o755, as_text("0x2")));
}

#[test]
fn a_locked_file_is_named_and_the_rest_is_packed() {
    let s = Sandbox::new();
    s.write("t/free", "free");
    s.write("t/held", "held");
    run(&s, "pack t -o whole.holz");
    let mut exclusive = File::options();
    let _held = exclusive
        .read(true)
        .share_mode(0)
        .open(s.path("t/held"))
        .unwrap();
    exits(&s, 3, "pack t")
        .says("t/held")
        .says("another program has locked it");
    assert_eq!(run(&s, "list t.holz").lines(), ["t", "t/free"]);
    exits(&s, 3, "unpack whole.holz --force")
        .says("t/held")
        .says("has locked it");
    assert_eq!(s.names("t"), ["free", "held"]);
}

#[test]
fn a_writers_lock_keeps_off_writers_and_no_reader() {
    let s = Sandbox::new();
    s.write("t/a", "first");
    run(&s, "add t.holz t");
    let mut writer = s.holzar("add t.holz - --name piped --allow-missing");
    let mut writer = writer
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // More than a pipe holds, so the writer has the lock once it is taken.
    let mut pipe = writer.stdin.take().unwrap();
    pipe.write_all(&prose(1, 1 << 20)).unwrap();
    exits(&s, 1, "add t.holz t").says("another");
    assert_eq!(run(&s, "cat t.holz t/a").out, "first");
    drop(pipe);
    assert!(writer.wait().unwrap().success());

    let _reader = File::open(s.path("t.holz")).unwrap();
    run(&s, "prune t.holz --keep-last 1");
    assert_eq!(run(&s, "list t.holz").lines(), ["piped"]);
}

#[test]
fn paths_may_have_backslashes_drives_and_wildcards() {
    let s = Sandbox::new();
    for path in ["t/a.txt", "t/B.TXT", "t/c.log", "t/x/in.txt", "t/y/in.log"] {
        s.write(path, path);
    }
    let packed = |args: &str| {
        run(&s, &format!(r"pack -f -o .\p.holz {args}"));
        run(&s, "list p.h?lz").lines().join(" ")
    };
    assert_eq!(packed(r"t\*.txt"), "B.TXT a.txt");
    assert_eq!(
        packed(r"-C t --keep-paths *\in.txt ?\*.log"),
        "x/in.txt y/in.log"
    );
    assert_eq!(packed(r"t\x t\y\ --exclude *.log"), "x x/in.txt y");
    let by_drive = s
        .path("t/y/in.log")
        .display()
        .to_string()
        .replace('\\', "/");
    assert_eq!(
        packed(&format!("t/x t/y --exclude {by_drive}")),
        "x x/in.txt y"
    );
    assert_eq!(run(&s, r"cat p.holz x\in.txt").out, "t/x/in.txt");
    exits(&s, 1, r"pack -o none.holz t\*.zip").says("t/*.zip");

    let whole = s.path(r"t\a.txt").display().to_string();
    s.write("list", format!("{whole}\r\n"));
    assert_eq!(packed("--files-from list"), whole[3..].replace('\\', "/"));
    let verbatim = s.path("t/x").canonicalize().unwrap();
    assert_eq!(packed(verbatim.to_str().unwrap()), "x x/in.txt");
}

#[test]
fn long_paths_and_names_that_win32_would_change_are_read_as_they_are() {
    let s = Sandbox::new();
    let deep = format!("t/{}file", "a folder with a long name/".repeat(30));
    s.write(&deep, "deep");
    run(&s, "pack t");
    run(&s, "unpack t.holz -C out");
    assert_eq!(s.read(&format!("out/{deep}")), b"deep");

    s.write("odd/a", "a");
    let verbatim = s.path("odd").canonicalize().unwrap();
    for name in ["a.", "aux.c", "nul"] {
        fs::write(verbatim.join(name), name).unwrap();
    }
    run(&s, "pack odd");
    let all = run(&s, "cat odd.holz odd/a odd/a. odd/aux.c odd/nul");
    assert_eq!(all.out, "aa.aux.cnul");
}

#[test]
fn pipes_and_maps_change_no_byte() {
    let s = Sandbox::new();
    let bytes = [&b"\n\r\n\x1a\0"[..], &noise(1, 3 << 20)].concat();
    s.write("t/a", &bytes);
    let mapped = run(&s, "pack t -0 --reproducible -o -").bytes;
    assert!(mapped == run(&s, "pack t -0 --reproducible -o - --no-mmap").bytes);
    let mut packer = s
        .holzar("pack t -0 -o -")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut reader = s.holzar("cat - t/a");
    assert!(
        reader
            .stdin(packer.stdout.take().unwrap())
            .output()
            .unwrap()
            .stdout
            == bytes
    );
    assert!(packer.wait().unwrap().success());
    run(&s, "pack t -0 -o NUL");
    assert_eq!(s.names(""), ["t"]);
}

#[test]
fn a_redirected_stream_is_known_as_its_file() {
    let s = Sandbox::new();
    s.write("t/f", "text");
    let holzar = |args: &str| {
        cmd(
            &s,
            &format!("{} {args}", env!("CARGO_BIN_EXE_holzar")).replace('/', "\\"),
        )
    };
    assert!(holzar("pack t -o - >t/a.holz"));
    assert_eq!(run(&s, "list t/a.holz").lines(), ["t", "t/f"]);
    assert!(!holzar("pack - --name f -fo t/f <t/f"));
    assert_eq!(s.read("t/f"), b"text");
}

#[test]
fn holes_take_no_room() {
    let s = Sandbox::new();
    let bytes = [
        noise(1, 5000),
        vec![0; 4 << 20],
        noise(2, 5000),
        vec![0; 1 << 20],
    ]
    .concat();
    s.write("t/a", &bytes);
    run(&s, "pack t --reproducible");
    run(&s, "unpack t.holz -C out");
    assert!(s.stat("out/t/a").blocks() * 512 < 1 << 20);
    run(&s, "pack out/t -o again.holz");
    assert!(run(&s, "cat again.holz t/a").bytes == bytes);
}

#[test]
fn a_link_is_made_or_named() {
    let s = Sandbox::new();
    s.write("t/folder/a", "a");
    if symlink("folder", s.path("t/link")).is_ok() && s.path("t/link").is_symlink() {
        symlink(r"folder\a", s.path("t/file")).unwrap();
        run(&s, "pack t");
        assert!(run(&s, "list -l t.holz").out.contains("-> folder/a"));
        run(&s, "unpack t.holz -C out");
        assert_eq!([s.read("out/t/link/a"), s.read("out/t/file")], [b"a", b"a"]);
        return;
    }
    let mut tar = tar::Builder::new(File::create(s.path("t.tar")).unwrap());
    let mut header = tar::Header::new_gnu();
    header.set_entry_type(tar::EntryType::Symlink);
    header.set_size(0);
    tar.append_link(&mut header, "link", "a").unwrap();
    tar.append_path_with_name(s.path("t/folder/a"), "a")
        .unwrap();
    tar.finish().unwrap();
    run(&s, "pack --from-tar t.tar");
    exits(&s, 3, "unpack t.holz -C out").says("link");
    assert_eq!(s.names("out"), ["a"]);
}

#[test]
fn nothing_is_written_or_read_through_a_junction() {
    let s = Sandbox::new();
    s.write("t/way/a", "new");
    s.write("outside/a", "old");
    run(&s, "pack t/way/a --keep-paths -o t.holz");
    fs::create_dir_all(s.path("out/t")).unwrap();
    if !cmd(&s, r"mklink /J out\t\way outside") || !s.path("out/t/way").is_symlink() {
        return lacks("junctions", false);
    }
    run(&s, "pack out/t -o junction.holz");
    assert_eq!(run(&s, "list junction.holz").lines(), ["t", "t/way"]);
    s.holzar("unpack t.holz -C out --force").output().unwrap();
    assert_eq!(s.names("outside"), ["a"]);
    assert_eq!(s.read("outside/a"), b"old");
}

#[test]
fn the_mark_of_the_web_goes_to_all_that_is_unpacked() {
    const STREAM: &str = ":Zone.Identifier";
    let s = Sandbox::new();
    s.write("t/a.exe", "program");
    s.write("t/read-only", "text");
    set_attributes(&s, "t/read-only", READ_ONLY);
    run(&s, "pack t");
    // Wine has no streams, and makes a file of each under the name that its own file had then.
    let marks = |folder: &str| {
        let paths = s
            .names(folder)
            .into_iter()
            .map(|name| format!("{folder}/{name}"));
        let streams = paths.map(|path| path.trim_end_matches(STREAM).to_owned() + STREAM);
        Vec::from_iter(streams.filter_map(|path| fs::read_to_string(s.path(path)).ok()))
    };
    run(&s, "unpack t.holz -C plain");
    assert_eq!(marks("plain/t"), [""; 0]);
    let mark = "[ZoneTransfer]\r\nZoneId=4\r\n";
    s.write(
        format!("t.holz{STREAM}"),
        format!("{mark}HostUrl=about:internet\r\n"),
    );
    run(&s, "unpack t.holz -C marked");
    assert_eq!(marks("marked/t"), [mark; 2]);
    let time = |path| s.stat(path).last_write_time();
    assert_eq!(time("marked/t/a.exe"), time("t/a.exe"));
}

#[test]
fn commands_run_in_cmd_and_mount_is_not_available() {
    let s = Sandbox::new();
    run(&s, "pack -o t.holz --command said=echo.\"a\"&echo.b");
    assert_eq!(run(&s, "cat t.holz said").out, "\"a\"\r\nb\r\n");
    exits(&s, 1, "pack -o u.holz --command said=no-such-program");
    exits(&s, 2, "mount t.holz . --background").says("not available on Windows");
}
