//! Runs the commands of docs/recipes.md.

use crate::sandbox::{Sandbox, has_gnu_tar, noise, prose, works};

/// The places that the recipes name, each with what stands for it in a sandbox.
const PLACES: [(&str, &str); 6] = [
    ("sftp://nas/~/backups/srv", "backups/srv.holz"),
    ("ssh nas ", ""),
    ("/root/", "./"),
    (" /srv/", " srv/"),
    ("-C / ", "-C . "),
    ("~/.ssh/", "\"$KEYS\"/"),
];

/// The blocks of shell commands under a heading.
fn recipe(heading: &str) -> Vec<String> {
    let page = include_str!("../../docs/recipes.md").to_owned();
    let page = PLACES
        .iter()
        .fold(page, |page, (there, here)| page.replace(there, here));
    let section = page
        .split("\n## ")
        .find(|section| section.starts_with(heading));
    let blocks = section.expect(heading).split("```sh\n").skip(1);
    blocks
        .map(|block| block.split_once("```").unwrap().0.to_owned())
        .collect()
}

/// A server with two sites and a database, whose `pg_dump` fails while there is a file `down`.
fn server() -> Option<Sandbox> {
    works("command -v ssh-keygen").then_some(())?;
    let s = Sandbox::new();
    s.write("srv/shop/data/plan.txt", "Buy wood.");
    s.write("srv/shop/data/a.tmp", "scrap");
    s.write("srv/blog/data/post.txt", "Wood is good.");
    s.write(
        "bin/pg_dump",
        "#!/bin/sh\necho \"dump of $1\"; [ ! -e down ]",
    );
    s.sh("chmod +x bin/pg_dump; ln -s \"$(command -v holzar)\" bin");
    let backup = recipe("A nightly backup");
    s.sh(&backup[0]);
    s.write("night", &backup[1]);
    Some(s)
}

/// Runs the nightly recipe as cron would.
const NIGHT: &str = "env -i PATH=\"$PWD/bin:/usr/bin:/bin\" /bin/sh night";

#[cfg(feature = "encryption")]
#[test]
fn a_nightly_backup_is_silent_and_gives_one_file_back() {
    let Some(s) = server() else { return };
    for plan in ["Buy wood.", "Burn it."] {
        s.write("srv/shop/data/plan.txt", plan);
        let night = s.sh(NIGHT);
        assert_eq!(night.out + &night.err, "");
    }
    let newest =
        s.sh("holzar cat backups/srv.holz -i backup.key shop.sql srv/{shop/data/plan,blog/data/post}.txt");
    assert_eq!(newest.out, "dump of shop\nBurn it.Wood is good.");
    let list = "holzar list backups/srv.holz";
    assert!(!s.sh(&format!("{list} -i backup.key")).out.contains("a.tmp"));
    s.exits(1, list).says("encrypted");
    s.sh(&recipe("Restoring")[0]);
    assert_eq!(s.read("restored/srv/shop/data/plan.txt"), b"Buy wood.");

    let before = s.read("backups/srv.holz");
    s.exits(1, &format!("touch down; {NIGHT}"))
        .says("shop.sql failed");
    assert!(s.read("backups/srv.holz") == before);
}

#[cfg(feature = "encryption")]
#[test]
fn a_restore_to_the_old_place_undoes_a_day_in_one_folder() {
    let Some(s) = server() else { return };
    s.sh(NIGHT);
    s.write("srv/shop/data/plan.txt", "Spoilt.");
    s.write("srv/shop/data/new/junk", "junk");
    s.write("srv/blog/data/post.txt", "Today's.");
    s.sh(&format!(
        "psql() {{ cat > loaded; }}; {}",
        recipe("Restoring")[1]
    ));
    assert_eq!(s.names("srv/shop/data"), ["a.tmp", "plan.txt"]);
    assert_eq!(s.read("srv/shop/data/plan.txt"), b"Buy wood.");
    assert_eq!(s.read("srv/blog/data/post.txt"), b"Today's.");
    assert_eq!(s.read("loaded"), b"dump of shop\n");
}

#[test]
fn a_dump_comes_back_both_ways() {
    let (s, dump) = (Sandbox::new(), prose(1, 50_000));
    s.write("dump", &dump);
    s.write(".bin/pg_dump", "#!/bin/sh\ncat dump");
    let database = "chmod +x .bin/pg_dump; psql() { cat >> loaded; }";
    s.sh(&format!("{database}; {}", recipe("A dump").concat()));
    assert!(s.read("loaded") == dump.repeat(2));
}

#[cfg(feature = "signatures")]
#[test]
fn two_clones_give_one_release() {
    if !works("git --version && command -v ssh-keygen") {
        return;
    }
    let s = Sandbox::new();
    s.write("app/main.c", prose(1, 20_000));
    s.sh("export GIT_CONFIG_GLOBAL=/dev/null; cd app; echo '*.o' > .gitignore; mkdir bin empty; echo ls > bin/run
        chmod 700 bin/run; ln main.c twin.c; ln -s main.c link; git init -q; git add .
        GIT_COMMITTER_DATE='1700000000 +0000' git -c user.name=a -c user.email=a@example.org commit -qm one
        touch main.o untracked; touch -d @5 main.c
        (umask 077; git clone -q . ../closed); (umask 002; git clone -q . ../shared)");
    s.set_xattr("app/main.c", "user.origin", b"the author's");
    s.sh(
        "ssh-keygen -q -t ed25519 -N '' -f id_ed25519; cp id_ed25519.pub ann.pub
        echo ann@example.org $(cat ann.pub) > allowed_signers",
    );
    let [release, check, zip] = &recipe("A signed release")[..] else {
        panic!("the recipe has three blocks");
    };
    s.sh(&format!("export GIT_CONFIG_GLOBAL=/dev/null KEYS=..; for tree in app closed shared; do (cd $tree; {release} mv ../app-1.2.holz ../$tree.holz); done"));
    assert!(
        s.read("app.holz") == s.read("closed.holz") && s.read("app.holz") == s.read("shared.holz")
    );
    s.sh(&format!("KEYS=.; cp app.holz app-1.2.holz; {check}{zip}"));
    s.sh("mkdir out git; mv app-1.2 out; git -C app -c tar.umask=022 archive --prefix app-1.2/ HEAD | tar -xp -C git
        diff -r git out; facts() { find $1 ! -type d -printf '%P %m %T@\\n' | sort; }; on_unix diff <(facts git) <(facts out)");
}

#[test]
fn a_data_set_has_the_path_that_python_asks_for() {
    let s = Sandbox::new();
    s.write("data/a.csv", "wood,2\n");
    s.sh(&recipe("A data set")[0]);
    assert_eq!(s.sh("holzar cat data.holz data/a.csv").out, "wood,2\n");
}

#[test]
fn a_tar_file_is_replaced_by_an_archive_of_the_same_tree() {
    if !(has_gnu_tar() && works("xz --version")) {
        return;
    }
    let s = Sandbox::new();
    s.write("t/text", prose(1, 20_000));
    s.sh("ln -s text t/link; tar --format=posix -cJf old.tar.xz t");
    s.sh(&recipe("Moving over")[0]);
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
        s.exits(code, &recipe("A damaged disk")[0]);
        assert_eq!(s.read("safe/work.holz") == s.read("sound.holz"), code == 0);
        let restored = s.names("restored/work");
        assert!(restored.len() >= 6 && (restored.len() == 8) == (code == 0));
        for name in restored {
            assert!(s.read(&format!("restored/work/{name}")) == s.read(&format!("work/{name}")));
        }
    }
}
