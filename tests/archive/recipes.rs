//! Runs the commands of docs/recipes.md.

use crate::sandbox::{Sandbox, has_gnu_tar, noise, prose, works};

/// All the shell commands under a heading.
fn recipe(heading: &str) -> String {
    let mut sections = include_str!("../../docs/recipes.md").split("\n## ");
    let section = sections.find(|section| section.starts_with(heading));
    let blocks = section.expect(heading).split("```sh\n").skip(1);
    blocks
        .map(|block| block.split_once("```").unwrap().0)
        .collect()
}

#[test]
fn a_nightly_backup_is_silent_and_gives_one_file_back() {
    let s = Sandbox::new();
    s.sh("mkdir backup work; echo scrap > work/a.tmp");
    for plan in ["Buy wood.", "Burn it."] {
        s.write("work/plan.txt", plan);
        let night = s.sh(&recipe("A nightly backup"));
        assert_eq!(night.out + &night.err, "");
    }
    let newest = s.sh("holzar list backup/work.holz; holzar cat backup/work.holz work/plan.txt");
    assert!(newest.out.ends_with("Burn it.") && !newest.out.contains("a.tmp"));
    s.sh(&recipe("Getting one file back"));
    assert_eq!(s.read("restored/work/plan.txt"), b"Buy wood.");
}

#[test]
fn a_dump_comes_back_both_ways() {
    let (s, dump) = (Sandbox::new(), prose(1, 50_000));
    s.write("dump", &dump);
    let database = "pg_dump() { cat dump; }; psql() { cat >> loaded; }";
    s.sh(&format!("{database}; {}", recipe("A dump")));
    assert!(s.read("loaded") == dump.repeat(2));
}

#[test]
fn two_clones_give_one_release() {
    if !works("git --version") {
        return;
    }
    let s = Sandbox::new();
    s.write("app/main.c", prose(1, 20_000));
    s.sh("export GIT_CONFIG_GLOBAL=/dev/null; cd app; echo '*.o' > .gitignore; git init -q; git add .
        GIT_COMMITTER_DATE='1700000000 +0000' git -c user.name=a -c user.email=a@example.org commit -qm one
        touch main.o; git clone -q . ../other/app");
    s.sh(&format!("{0} cd other; {0}", recipe("A release")));
    assert!(s.read("app-1.2.holz") == s.read("other/app-1.2.holz"));
}

#[test]
fn a_tar_file_is_replaced_by_an_archive_of_the_same_tree() {
    if !(has_gnu_tar() && works("xz --version")) {
        return;
    }
    let s = Sandbox::new();
    s.write("t/text", prose(1, 20_000));
    s.sh("ln -s text t/link; tar --format=posix -cJf old.tar.xz t");
    s.sh(&recipe("Moving over"));
    assert_eq!(s.names(""), ["old.holz", "t"]);
    s.sh("holzar unpack old.holz -C out");
    s.assert_same("t", "out/t");
}

#[test]
fn a_damaged_disk_gives_all_or_what_is_whole() {
    for (sectors, code) in [(1, 0), (20, 3)] {
        let s = Sandbox::new();
        for file in 0..8 {
            s.write(format!("work/{file}"), noise(file, 100_000));
        }
        s.sh(&format!(
            "mkdir failing safe; holzar pack work -o sound.holz --recovery 5 --block-size 100000
            cp sound.holz failing/work.holz
            dd if=/dev/zero of=failing/work.holz bs=4096 seek=52 count={sectors} conv=notrunc"
        ));
        s.exits(code, &recipe("A damaged disk"));
        assert_eq!(s.read("safe/work.holz") == s.read("sound.holz"), code == 0);
        let restored = s.names("restored/work");
        assert!(restored.len() >= 6 && (restored.len() == 8) == (code == 0));
        for name in restored {
            assert!(s.read(&format!("restored/work/{name}")) == s.read(&format!("work/{name}")));
        }
    }
}
