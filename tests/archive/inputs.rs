//! What `pack` takes, and under which names.

use crate::sandbox::{Sandbox, noise, works};

fn stored(s: &Sandbox, arguments: &str) -> String {
    s.sh(&format!("{arguments} -o - | holzar list -"))
        .lines()
        .join(" ")
}

#[test]
fn every_way_to_name_an_input_works() {
    let s = Sandbox::new();
    s.sh("mkdir -p some/t/d; echo x >some/t/f; ln -s some/t link");
    for input in [
        "holzar pack some/t",
        "holzar pack some/t/",
        "holzar pack some/t/.",
        "holzar pack $PWD/some/t",
        "cd some/t; holzar pack .",
        "cd some/t/d; holzar pack ..",
        "holzar pack some/t ./some/t",
    ] {
        assert_eq!(stored(&s, input), "t t/d t/f", "{input}");
    }
    assert_eq!(stored(&s, "holzar pack some/t/f link"), "f link");
    s.sh("holzar pack link -o -").says("--dereference");
    s.sh("holzar pack some/t/; holzar pack some/t/f; cd some/t/d; holzar pack ..; test -f t.holz");
    assert_eq!(s.names(""), ["f.holz", "link", "some", "t.holz"]);
}

#[test]
fn inputs_never_collide_silently() {
    let s = Sandbox::new();
    s.sh("mkdir -p a/t b/t; echo a >a/t/f; echo b >b/t/f");
    s.exits(2, "holzar pack a/t b/t -o x.holz")
        .says("a/t and b/t would both be stored as t");
    s.exits(2, r"cd a; printf 't/f\n../t/f\n' >list; cp -r ../b/t ..; holzar pack --files-from list -o x.holz").says("stored as t/f");
    s.exits(2, "holzar pack a b").says("-o FILE");
    s.exits(2, "holzar pack new.holz a").says("-o new.holz");
}

#[test]
fn standard_input_becomes_one_file() {
    let s = Sandbox::new();
    s.write("dump", noise(0, 3 << 20));
    s.sh("cat dump | holzar pack - --name db/dump.sql -1 --reproducible -o piped.holz; holzar pack - --name db/dump.sql -1 --reproducible <dump");
    s.sh("cmp piped.holz dump.sql.holz; cat piped.holz | holzar unpack -; cmp dump db/dump.sql");
    for script in [
        "pack - -o x",
        "pack - --name ../x -o x",
        "pack - dump --name x -o x",
        "pack dump --name x",
        "pack --files-from - --exclude-from - -o x",
    ] {
        s.exits(2, &format!("holzar {script}"));
    }
}

#[test]
fn patterns_leave_things_out() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/{build,src/gen}; touch t/{a.o,build/x,src/{b.o,b.c,build,gen/y}}");
    let without = |flags: &str| stored(&s, &format!("cd t; holzar pack . {flags}"));
    assert_eq!(
        without("--exclude '*.o' --exclude build"),
        "t t/src t/src/b.c t/src/gen t/src/gen/y"
    );
    assert_eq!(
        without("--exclude build/ --exclude 'src/*.?' --exclude /t/src/gen"),
        "t t/a.o t/src t/src/build"
    );
    assert_eq!(
        without("--exclude ./build --exclude '**/gen' --exclude '*.[oc]'"),
        "t t/src t/src/build"
    );
    s.write("patterns", "\u{feff}# objects\r\n*.o \r\n\r\nsrc");
    assert_eq!(without("--exclude-from ../patterns"), "t t/build t/build/x");
    s.exits(2, "holzar pack t --exclude '['")
        .says("bad pattern");
}

#[test]
fn gitignore_files_apply_where_git_applies_them() {
    let s = Sandbox::new();
    s.sh("mkdir -p .git t/{a,b,target}; touch t/{a,b}/{x.log,keep.log,y.tmp,top} t/{top,target/f}");
    s.write(".gitignore", "*.log\n");
    s.write("t/.gitignore", "target/\n/top\n.gitignore\n");
    s.write("t/a/.gitignore", "!keep.log\r\n*.tmp\r\n");
    assert_eq!(
        stored(&s, "holzar pack t --gitignore"),
        "t t/a t/a/keep.log t/a/top t/b t/b/top t/b/y.tmp"
    );
}

#[test]
fn list_files_work_as_people_save_them() {
    let s = Sandbox::new();
    s.sh("mkdir -p t/d; touch t/d/inner t/caf\u{e9} 't/a b'");
    let text = "t/a b\r\n\r\n./t/caf\u{e9}\r\nt/d/";
    let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{text}");
    let lists = [
        text.into(),
        marked.clone().into(),
        text.replace("\r\n", "\r").into(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        wide(text, u16::to_be_bytes),
        b" t/a b \n\"t/caf\\303\\251\"\nt/d\nt/d\n".to_vec(),
    ];
    for list in lists {
        s.write("list", list);
        assert_eq!(
            stored(&s, "holzar pack --files-from list"),
            "t/a b t/caf\u{e9} t/d"
        );
    }
    assert_eq!(
        stored(
            &s,
            "cd t/d; find . -print0 | holzar pack --files-from - --null"
        ),
        ". inner"
    );
    s.exits(1, "find t -print0 | holzar pack --files-from - -o x.holz")
        .says("--null");
    s.exits(
        3,
        r"printf 'gone\nt/d\n' | holzar pack --files-from - -o x.holz",
    )
    .says("gone: cannot read");
}

#[test]
fn dereferencing_follows_links_but_no_loop() {
    let s = Sandbox::new();
    s.sh("mkdir t d; echo x >d/f; ln -s ../d t/folder; ln -s ../d/f t/file; ln -s . t/loop; ln -s nothing t/dangling");
    s.exits(3, "holzar pack t --dereference")
        .says("t/loop")
        .says("t/dangling");
    assert_eq!(
        s.sh("holzar list t.holz; holzar cat t.holz t/file t/folder/f")
            .lines(),
        ["t", "t/file", "t/folder", "t/folder/f", "x", "x"]
    );
}

#[test]
fn one_file_system_stops_at_a_mount() {
    let s = Sandbox::new();
    if works("unshare -Urm mount -t tmpfs none /tmp") {
        s.sh("mkdir -p t/m; unshare -Urm sh -ec 'mount -t tmpfs none t/m; touch t/m/f t/z; holzar pack t --one-file-system'");
        assert_eq!(s.sh("holzar list t.holz").lines(), ["t", "t/m", "t/z"]);
    }
}

#[test]
fn reproducible_archives_forget_owners_and_late_times() {
    let s = Sandbox::new();
    s.sh("for v in a b; do mkdir -p $v/t; echo x >$v/t/new; touch -d @5 $v/t/old; done; chown 1234 b/t/new || true");
    s.sh("export SOURCE_DATE_EPOCH=1000; for v in a b; do holzar pack $v/t --reproducible -o $v.holz; done; cmp a.holz b.holz");
    let [new, old] =
        ["new", "old"].map(|name| s.sh(&format!("holzar list a.holz t/{name} --json")).json());
    assert_eq!(
        (new["mtime"].as_i64(), old["mtime"].as_i64(), new.get("uid")),
        (Some(1000), Some(5), None)
    );
    s.exits(
        2,
        "SOURCE_DATE_EPOCH=soon holzar pack a --reproducible -o c.holz",
    )
    .says("SOURCE_DATE_EPOCH");
}

#[test]
fn a_file_that_only_claims_to_be_empty_is_read() {
    if works("test -f /proc/version") {
        Sandbox::new()
            .sh("holzar pack /proc/version; holzar cat version.holz version | cmp - /proc/version");
    }
}
