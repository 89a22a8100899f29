//! What users of other archivers expect.

use crate::sandbox::{MetadataExt, Sandbox, has_gnu_tar, noise, prose};

#[test]
fn verbose_names_each_entry_once_on_standard_error() {
    let s = Sandbox::new();
    s.write("t/d/long", noise(0, 20_000));
    s.sh(r"cd t; : >empty; ln d/long hard; ln -s empty link; on_unix cp d/long $'a\nb'");
    for script in [
        "pack t --block-size 4K -o - >t.holz",
        "test t.holz",
        "test t.holz --against .",
        "unpack t.holz -C out",
        "unpack t.holz -fC out",
        "unpack t.holz --to-tar t.tar",
        "pack --from-tar t.tar -o tar.holz",
    ] {
        let ran = s.sh(&format!("holzar {script} -qv"));
        let mut names: Vec<&str> = ran.err.lines().collect();
        names.sort_unstable();
        assert_eq!(
            names,
            [
                "t",
                #[cfg(unix)]
                r"t/a\nb",
                "t/d",
                "t/d/long",
                "t/empty",
                "t/hard",
                "t/link"
            ],
            "{script}"
        );
        assert_eq!(ran.out, "");
    }
    assert_eq!(s.sh("holzar pack -vf t --json").json()["files"], 4);
}

#[test]
fn pack_looks_for_the_inputs_in_another_folder() {
    let s = Sandbox::new();
    s.sh(
        "mkdir -p some/t; touch some/t/{f,g,'h '}; printf 't/f \\nt/h \\n' >list; echo g >patterns",
    );
    let listed = |script: &str| s.sh(script).lines().join(",");
    assert_eq!(
        listed("holzar pack -C some t --exclude-from patterns; holzar list t.holz"),
        "t,t/f,t/h "
    );
    assert_eq!(
        listed("holzar pack -C some .; holzar list some.holz some/t/f"),
        "some/t/f"
    );
    assert_eq!(
        listed("holzar pack -C some --files-from list -o l.holz; holzar list l.holz"),
        "t/f,t/h "
    );
    assert_eq!(s.names("some"), ["t"]);
    s.exits(1, "holzar pack -C missing t -o x.holz")
        .says("missing: No such file");
    s.exits(2, "holzar pack -C some/t f -C some t -o x.holz")
        .says("only once");
}

#[test]
fn the_words_of_other_archivers_get_the_command_that_was_meant() {
    let s = Sandbox::new();
    s.sh("mkdir dir; holzar pack dir -o a.holz");
    for (typed, meant) in [
        ("czf a.holz dir", "pack dir -o a.holz"),
        ("-cvf a.holz 'my dir' b", "pack 'my dir' b -o a.holz"),
        ("-c -z -f a.holz dir", "pack dir -o a.holz"),
        ("a a.holz dir", "pack dir -o a.holz"),
        ("x a.holz", "unpack a.holz"),
        ("-xzf a.holz -C out", "unpack a.holz -C out"),
        ("-d a.holz -o out", "unpack a.holz -C out"),
        ("tvf a.holz", "list a.holz"),
        ("a.holz", "unpack a.holz"),
        ("dir", "pack dir"),
    ] {
        s.exits(2, &format!("holzar {typed}"))
            .says(&format!("`holzar {meant}`"));
    }
    assert!(!s.exits(2, "holzar pack dir --bogus").err.contains("hint"));
}

#[test]
fn the_files_of_other_archivers_get_the_command_that_opens_them() {
    let s = Sandbox::new();
    s.write("a.tar.xz", b"\xfd7zXZ\0 and so on");
    s.write("a.zip", b"PK\x03\x04 and so on");
    s.write("dump", b"\x1f\x8b and so on");
    s.write("a.rar", b"Rar!\x1a\x07 and so on");
    for name in ["a.tar.xz", "a.zip", "dump"] {
        s.exits(1, &format!("holzar -d -c {name}"))
            .says(&format!("`holzar unpack {name}`"));
    }
    for command in ["unpack", "list", "test"] {
        s.exits(1, &format!("holzar {command} a.rar"))
            .says("it is a RAR archive")
            .says("`unrar x a.rar`");
    }
}

#[test]
fn a_reproducible_archive_does_not_depend_on_holes() {
    let s = Sandbox::new();
    let zeros = |len| vec![0; len];
    s.write(
        "full/t/a",
        [
            zeros(70_000),
            prose(0, 50_000),
            zeros(9000),
            noise(0, 9),
            zeros(1_500_000),
            prose(1, 99),
        ]
        .concat(),
    );
    s.write("full/t/b", [prose(0, 50_000), zeros(300_001)].concat());
    s.write("full/t/c", [zeros(8192), prose(0, 50_000)].concat());
    s.write("full/t/short", zeros(5000));
    s.write("full/t/zeros", zeros(1 << 20));
    s.sh("cp -r --sparse=always full sparse");
    assert!(s.stat("sparse/t/a").blocks() < s.stat("full/t/a").blocks());
    let pack = "holzar pack --reproducible -1 --block-size 40K -o -";
    s.sh(&format!("{pack} full/t >full.holz; {pack} sparse/t | cmp - full.holz; holzar test full.holz --against full --strict"));
    if has_gnu_tar() {
        s.sh(&format!("tar c --sort=name -C full t | {pack} --from-tar - >tar.holz; tar cS --sort=name -C sparse t | {pack} --from-tar - | cmp - tar.holz"));
    }
    s.sh(
        "truncate -s 100G huge; holzar pack --reproducible -1 huge; holzar unpack huge.holz -C out",
    );
    assert_eq!(
        (s.stat("out/huge").len(), s.stat("out/huge").blocks()),
        (100 << 30, 0)
    );
}

#[test]
fn the_summary_stays_out_of_an_archive_on_standard_output() {
    let s = Sandbox::new();
    s.write("f", "data");
    for output in ["-", "/dev/stdout", "/dev/fd/1", "/dev/fd/3 3>&1"] {
        let script = format!("holzar pack f --json -o {output} | holzar test -");
        s.sh(&script).says("archive_bytes");
    }
    let ran = s.sh("holzar pack f --json -o /dev/null >/dev/null");
    assert_eq!(ran.err, "");
}

#[test]
fn the_words_of_backup_programs_point_to_holzars() {
    let s = Sandbox::new();
    for (typed, meant) in [
        ("restore a.holz", "unpack a.holz"),
        ("backup dir", "add history.holz dir"),
        ("backup a.holz dir", "add a.holz dir"),
        ("forget a.holz --keep-last 3", "prune a.holz --keep-last 3"),
    ] {
        let ran = s.exits(2, &format!("holzar {typed}"));
        assert!(!ran.says(&format!("`holzar {meant}`")).err.contains("test"));
    }
}

#[test]
fn info_holds_no_snapshot_against_the_data_of_all() {
    let s = Sandbox::new();
    s.write("d/gone", noise(0, 900));
    s.sh("echo 1 >d/kept; holzar add h.holz d; rm d/gone; holzar add h.holz d");
    let info = s.sh("holzar info h.holz").out;
    assert!(
        info.contains("2 B; all snapshots together hold 902 B unique"),
        "{info}"
    );
    assert!(!info.contains("x)"), "{info}");
}
