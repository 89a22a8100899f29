//! Names that a destination cannot hold, or takes for one, cost no file.

use std::collections::BTreeMap;

use holzar::{Builder, Control, Item, Metadata, Time};
use serde_json::Value;

use crate::sandbox::{MetadataExt, Ran, Sandbox, is_root, works};

/// Names that Linux's own file systems hold.
const NAMES: &str = r#"aux.c|NUL|com1.tar.gz|a:b|a%3Ab|A%3aB|a\b|..\up|C:|C:\x|\\host\share|f::$DATA|dot.|dot|space |...|"*?<>|README|ReadMe|readme|Program Files|PROGRA~1|Straße|STRASSE|ÉTÉ|été"#;

/// The paths of the files in the awkward tree.
fn paths() -> Vec<Vec<u8>> {
    let mut names = Vec::from_iter(NAMES.split('|').map(Vec::from));
    let odd: [&[u8]; 5] = [
        b"\xff\xfe",
        b"\xed\xa0\x80",
        b"line\n",
        b"a|b",
        "e\u{301}te\u{301}".as_bytes(),
    ];
    names.extend(odd.map(Vec::from));
    names.extend([":".repeat(255), "語".repeat(100), "n".repeat(300)].map(Vec::from));
    let below = ["Dir/f", "dir/f", "dir/g", "q?/q?/f", "X", "x/f"].map(Vec::from);
    Vec::from_iter(
        names
            .iter()
            .chain(&below)
            .map(|name| [b"t/", &name[..]].concat()),
    )
}

/// Writes `a.holz`, with entries that need not fit this system.
fn build<'a>(s: &Sandbox, entries: impl IntoIterator<Item = (&'a [u8], Item<'a>)>) {
    let mut builder = Builder::new(Vec::new(), &Default::default(), &Control::new()).unwrap();
    for (path, item) in entries {
        let mode = if matches!(item, Item::Folder) {
            0o755
        } else {
            0o644
        };
        let metadata = Metadata::new(
            mode,
            Time {
                seconds: 1_700_000_000,
                nanos: 0,
            },
        );
        builder.append(path, &metadata, item).unwrap();
    }
    s.write("a.holz", builder.finish().unwrap());
}

/// Writes `a.holz`, with the awkward tree. Each file holds its own path.
fn build_awkward_tree(s: &Sandbox) {
    let paths = paths();
    let mut contents = Vec::from_iter(paths.iter().map(Vec::as_slice));
    let folders = ["t", "t/Dir", "t/dir", "t/q?", "t/q?/q?", "t/x"];
    let folders = folders.map(|path| (path.as_bytes(), Item::Folder));
    let files = (paths.iter().zip(&mut contents)).map(|(path, it)| (&path[..], Item::File(it)));
    build(s, folders.into_iter().chain(files));
}

/// The exact bytes of the name `key` in `object`.
fn bytes(object: &Value, key: &str) -> Vec<u8> {
    let Some(hex) = object[format!("{key}_hex")].as_str() else {
        return object[key].as_str().unwrap().into();
    };
    let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    (0..hex.len()).step_by(2).map(byte).collect()
}

/// Checks that each file is in `folder`, where the JSON of `ran` says, and nothing else is. Returns the new paths.
#[track_caller]
fn assert_all_came_out(s: &Sandbox, folder: &str, ran: &Ran) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let report = ran.json();
    let renamed = report["renamed"].as_array().unwrap().iter();
    let renamed = BTreeMap::from_iter(renamed.map(|it| (bytes(it, "path"), bytes(it, "to"))));
    let warnings = report["warnings"].as_array().unwrap().iter();
    let warned = warnings
        .filter(|it| it["kind"] != "notice")
        .map(|it| bytes(it, "path"));
    assert_eq!(warned.count(), renamed.len(), "{}", ran.err);
    for (from, to) in &renamed {
        ran.says(&format!(
            "{}: renamed to {}",
            holzar::escape(from),
            holzar::escape(to)
        ));
    }
    for path in paths() {
        let is_above = |from: &&Vec<u8>| {
            [&path[..], b"/"]
                .concat()
                .starts_with(&[&from[..], b"/"].concat())
        };
        let placed = match renamed.keys().rfind(is_above) {
            Some(from) => [&renamed[from], &path[from.len()..]].concat(),
            None => path.clone(),
        };
        let found = std::fs::read(s.path([folder.as_bytes(), b"/", &placed].concat()));
        assert_eq!(
            found.ok().as_ref(),
            Some(&path),
            "{}",
            placed.escape_ascii()
        );
    }
    let files = s.sh(&format!("find {folder} -type f -exec echo x ';'"));
    assert_eq!(files.lines().len(), paths().len());
    renamed
}

/// Unpacks the awkward tree into `folder` in every way. Returns the new paths.
fn unpack_in_every_way(s: &Sandbox, folder: &str) -> BTreeMap<Vec<u8>, Vec<u8>> {
    build_awkward_tree(s);
    let unpack = |flags: &str| {
        s.exits(
            3,
            &format!("holzar unpack a.holz -C {folder} --json {flags}"),
        )
    };
    let first = unpack("");
    let renamed = assert_all_came_out(s, folder, first.says("was unpacked whole"));
    for flags in ["--force", "--skip-existing", "--sync --dry-run", "--sync"] {
        let ran = unpack(flags);
        assert_eq!(assert_all_came_out(s, folder, &ran), renamed, "{flags}");
        assert_eq!(ran.json()["removed"], serde_json::json!([]));
    }
    // The second of two names takes the place of the first neither when it is chosen alone, nor when it moves up.
    s.sh(&format!(
        "holzar unpack a.holz -fC {folder} t/readme t/dir/f || [ $? = 3 ]
        holzar unpack a.holz -fC {folder}/t --strip-components 1 t/readme t/x || [ $? = 3 ]"
    ));
    assert_all_came_out(s, folder, &first);

    let inner = String::from_utf8_lossy(renamed.get(&b"t/q?"[..]).map_or(b"t/q?", |to| to));
    s.sh(&format!("cd {folder}; touch t/extra '{inner}/extra'"));
    let ran = unpack("--sync --remove-extra");
    assert_eq!(ran.json()["removed"].as_array().unwrap().len(), 2);
    assert_all_came_out(s, folder, &ran);

    for site in [folder, &format!("{folder}/t")] {
        let ran = s.sh(&format!("holzar test a.holz --against {site}"));
        assert_eq!(
            ran.err.matches("on disk, it is named").count(),
            renamed.len()
        );
        assert!(!ran.err.contains("not in the archive"), "{}", ran.err);
    }
    let long = &renamed[&[&b"t/"[..], &[b'n'; 300]].concat()];
    s.write([folder.as_bytes(), b"/", long].concat(), [0; 302]);
    s.exits(1, &format!("holzar test a.holz --against {folder}"))
        .says("nnn: on disk, its content differs");
    renamed
}

#[test]
fn a_tree_of_every_awkward_name_loses_no_file() {
    let s = Sandbox::new();
    let renamed = unpack_in_every_way(&s, "out");
    assert_eq!(s.names(""), ["a.holz", "out"]);
    if cfg!(target_os = "linux") {
        assert_eq!(renamed.len(), 2, "only the long names");
    } else if cfg!(windows) {
        assert_eq!(renamed[&b"t/aux.c"[..]], b"t/au%78.c");
        assert_eq!(renamed[&br"t/C:\x"[..]], b"t/C%3A%5Cx");
    }
}

#[test]
fn hard_links_to_renamed_files_stay_links() {
    let (s, long) = (Sandbox::new(), "n".repeat(300));
    let first = format!("t/a:{long}");
    let entries = [
        (first.as_bytes(), Item::File(&mut &b"x"[..])),
        (b"t/b", Item::HardLink(first.as_bytes())),
        (b"t/nul", Item::HardLink(first.as_bytes())),
    ];
    build(&s, entries);
    for flags in ["", "--force", "--sync"] {
        s.exits(3, &format!("holzar unpack a.holz {flags}"));
        assert_eq!((s.names("t").len(), s.stat("t/b").nlink()), (3, 3));
    }
}

#[cfg(unix)]
#[test]
fn symbolic_links_follow_what_was_renamed() {
    let (s, long) = (Sandbox::new(), "n".repeat(300));
    let (file, target) = (format!("t/{long}/f"), format!("../t/{long}/f"));
    let entries = [
        (file.as_bytes(), Item::File(&mut &b"x"[..])),
        (b"u/link", Item::Symlink(target.as_bytes())),
    ];
    build(&s, entries);
    s.exits(3, "holzar unpack a.holz")
        .says("u/link: leads to ../t/nnn")
        .says("/f: renamed to t/nnn");
    assert_eq!(s.read("u/link"), b"x");
    s.sh("holzar test a.holz --against .");
}

#[cfg(windows)]
#[test]
fn a_link_to_another_machine_or_a_stream_is_named_and_not_made() {
    let s = Sandbox::new();
    let entries = [
        (&b"t/f"[..], Item::File(&mut &b"x"[..])),
        (b"t/network", Item::Symlink(b"//host.invalid/share")),
        (b"t/stream", Item::Symlink(b"f:s")),
    ];
    build(&s, entries);
    s.exits(3, "holzar unpack a.holz")
        .says("t/network: cannot restore: its target")
        .says("t/stream: cannot restore: its target");
    assert_eq!(s.names("t"), ["f"]);
}

#[cfg(windows)]
#[test]
fn a_short_name_does_not_replace_the_file_that_has_it() {
    let s = Sandbox::new();
    s.write("t/a long name.text", "old");
    let mut cmd = std::process::Command::new("cmd");
    cmd.args(["/c", "for", "%f", "in", "(*)", "do", "@echo", "%~snxf"]);
    let short = cmd.current_dir(s.path("t")).output().unwrap().stdout;
    // Short names may be turned off.
    if crate::sandbox::happens_to_work(&format!("echo '{}' | grep '~'", short.escape_ascii())) {
        let path = [b"t/", short.trim_ascii()].concat();
        build(&s, [(&path[..], Item::File(&mut &b"new"[..]))]);
        s.exits(3, "holzar unpack a.holz --force")
            .says("taken its name");
        assert_eq!(s.read("t/a long name.text"), b"old");
    }
}

/// A sandbox with an exFAT image mounted at `disk`.
struct Exfat(Sandbox);

impl Exfat {
    fn new() -> Option<Self> {
        let tools = "command -v mkfs.exfat && command -v mount.exfat-fuse || exit 127; test -w /dev/fuse && losetup -f";
        (is_root() && works(tools)).then(|| {
            let exfat = Self(Sandbox::new());
            exfat.0.sh("mkdir disk; truncate -s 8M image; mkfs.exfat image; losetup --find --show image >device
                mount.exfat-fuse -o dmask=022,fmask=133 $(<device) disk");
            exfat
        })
    }
}

impl Drop for Exfat {
    fn drop(&mut self) {
        let _ = self
            .0
            .command("umount disk || :; losetup --detach $(<device)")
            .output();
    }
}

#[test]
fn exfat_gets_every_file_of_the_awkward_tree() {
    let Some(Exfat(s)) = &Exfat::new() else {
        return;
    };
    let renamed = unpack_in_every_way(s, "disk/out");
    let is_renamed = |name: &str| renamed.contains_key(format!("t/{name}").as_bytes());
    for name in ["ReadMe", "readme", "dir", "x", "été", "a:b", "dot."] {
        assert!(is_renamed(name), "{name}");
    }
    for name in [
        "README",
        "Dir",
        "aux.c",
        "Straße",
        "e\u{301}te\u{301}",
        &"語".repeat(100),
    ] {
        assert!(!is_renamed(name), "{name}");
    }
}

#[test]
fn on_exfat_another_spelling_on_disk_is_the_same_file() {
    let Some(Exfat(s)) = &Exfat::new() else {
        return;
    };
    s.sh("mkdir -p t/dir disk/t/DIR; echo new | tee t/{dir/f,other}; echo old | tee disk/t/{DIR/F,OTHER,extra}; holzar add a.holz t");
    s.exits(3, "holzar unpack a.holz -C disk")
        .says("t/other: already exists");
    for flags in ["--force", "--sync"] {
        let ran = s.sh(&format!(
            "holzar unpack a.holz -C disk {flags}; cat disk/t/{{dir/f,other}}"
        ));
        assert_eq!(ran.out, "new\nnew\n");
    }
    assert_eq!(s.names("disk/t").len(), 2);
}

#[test]
fn on_exfat_what_a_renamed_folder_had_left_out_is_spared() {
    let Some(Exfat(s)) = &Exfat::new() else {
        return;
    };
    s.sh("mkdir -p t/a:b/build; echo x >t/a:b/f; ln t/a:b/f t/g?; holzar add a.holz t --exclude a:b/build");
    s.exits(3, "holzar unpack a.holz -C disk");
    assert_eq!(
        s.sh("cd disk/t; cat a%3Ab/f g%3F; mkdir a%3Ab/build; touch a%3Ab/build/o")
            .out,
        "x\nx\n"
    );
    for chosen in ["", "t/a:b"] {
        s.exits(
            3,
            &format!("touch disk/t/a%3Ab/extra; holzar unpack a.holz -C disk --sync {chosen}"),
        );
        assert_eq!(s.names("disk/t/a%3Ab"), ["build", "f"]);
    }
}
