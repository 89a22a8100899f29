//! `holzar key` and `copy --rekey`.

use super::stored::Stored;
use super::support::{golden, open_age, pack_cheaply, sandbox};
use crate::format::decoder::{self, encryption};
use crate::sandbox::{Sandbox, eventually, noise, works};

/// The flags that make `a` a single file, and a volume set.
pub const FORMS: [&str; 2] = ["", "--volume-size 1M"];

/// An archive `a` of two snapshots for the key `age`, in this `form`. The second is a guest's.
fn two_snapshots(form: &str) -> Sandbox {
    let s = sandbox();
    s.write("t/noise", noise(1, 20_000));
    s.sh(&format!(
        "holzar add a t -0 -R age.pub --recovery 100 {form}; echo Sweep. >t/new; holzar add a t -0 -R age.pub"
    ));
    s
}

/// How often `text` is in the files of the archive `a`, as it is or masked as parity is.
fn count_in_archive(s: &Sandbox, text: &[u8]) -> usize {
    let bytes = s.sh("find a -type f -exec cat {} +").bytes;
    let masked = Vec::from_iter(text.iter().map(|byte| byte ^ 0x5a));
    let windows = bytes.windows(text.len());
    windows.filter(|&it| it == text || it == masked).count()
}

fn kinds(s: &Sandbox, arguments: &str) -> Vec<String> {
    let listed = s.sh(&format!("holzar key list {arguments} --json")).json();
    let kind = |key: &serde_json::Value| key["kind"].as_str().unwrap().to_owned();
    listed["keys"]
        .as_array()
        .unwrap()
        .iter()
        .map(kind)
        .collect()
}

fn master_key(s: &Sandbox, name: &str, kind: &str) -> [u8; 32] {
    let stored = Stored::parse(&s.read(name));
    encryption::master_key(&stored.frames[0].payload, |file| open_age(kind, file)).unwrap()
}

#[test]
fn a_key_is_added_and_another_removed_for_good() {
    for form in FORMS {
        let s = two_snapshots(form);
        let added = s
            .sh("holzar key add a -i age.key -R ssh-ed25519.pub --json")
            .json();
        assert_eq!(added["added"][0]["kind"], "ssh-ed25519");
        assert_eq!(kinds(&s, "a -i ssh-ed25519.key"), ["age", "ssh-ed25519"]);
        let list = s.sh("holzar key list a -i age.key");
        let public = String::from_utf8(golden("ssh-ed25519.pub")).unwrap();
        assert!(list.lines()[0].contains(" * age ") && list.lines()[1].ends_with(public.trim()));
        s.sh("holzar key add a -i age.key -R ssh-ed25519.pub")
            .says("nothing is new");
        s.sh("holzar add a t -0 -R ssh-ed25519.pub -R age.pub");

        s.sh(&format!(
            "holzar key remove a {} -i age.key",
            &list.out[..8]
        ))
        .says("copy --rekey");
        assert_eq!(count_in_archive(&s, b"-> X25519"), 0);
        s.exits(1, "holzar list a -i age.key").says("wrong key");
        s.sh("holzar test a -i ssh-ed25519.key --against t; holzar repair a");
        assert_eq!(
            s.sh("holzar snapshots a -i ssh-ed25519.key --json")
                .lines()
                .len(),
            3
        );
        s.exits(
            1,
            r#"holzar key remove a "$(cat ssh-ed25519.pub)" -i ssh-ed25519.key"#,
        )
        .says("the last key cannot be removed");
        s.exits(1, "holzar key remove a 01234567 -i ssh-ed25519.key")
            .says("no key 01234567");
        s.exits(1, "holzar key add a -R age-pq.pub -i ssh-ed25519.key")
            .says("post-quantum");
        // The cache outlasts the change.
        let added = s.sh("holzar add a t -R ssh-ed25519.pub --json").json();
        assert_eq!(added["unchanged_files"], 4);
        s.sh("holzar test a -i ssh-ed25519.key --against t");
    }
}

#[test]
fn the_frames_in_the_clear_stay_and_the_index_is_made_anew() {
    let s = sandbox();
    s.write("t/noise", noise(1, 300_000));
    s.sh("holzar add a t -0 -R age.pub --block-size 32K; echo Sweep. >t/new; holzar add a t -0 -R age.pub --no-cache");
    let clear = |name: &str| {
        let clear = encryption::decrypt(&s.read(name), |file| open_age("age", file)).unwrap();
        let frames = decoder::frames(&clear).unwrap().into_iter();
        let (indexes, others): (Vec<_>, Vec<_>) = frames.partition(|it| it.kind == 145);
        assert!(!indexes.is_empty());
        Vec::from_iter(others.into_iter().map(|it| (it.kind, it.start, it.payload)))
    };
    let (before, master) = (clear("a"), master_key(&s, "a", "age"));
    s.sh("holzar copy a b --rekey -i age.key; holzar key add a -i age.key -R ssh-ed25519.pub");
    assert!(clear("a") == before && clear("b") == before);
    assert!(master_key(&s, "a", "ssh-ed25519") == master && master_key(&s, "b", "age") != master);
    let roster = encryption::roster(&Stored::parse(&s.read("a")).frames[0].payload, &master);
    assert_eq!(
        roster.unwrap().join("\n") + "\n",
        s.sh("grep -hv '^#' age.pub ssh-ed25519.pub").out
    );
    s.sh("holzar test a -i age.key; holzar test b -i age.key");
}

#[test]
fn an_archive_that_records_no_recipients_is_told_them_once() {
    let s = sandbox();
    s.write("a", golden("age.holz"));
    assert!(
        s.sh("holzar key list a -i age.key")
            .out
            .contains("not recorded")
    );
    for command in [
        "key add a -i age.key -R ssh-ed25519.pub",
        "add a t -R age.pub",
        "copy a b --rekey -i age.key",
    ] {
        s.exits(1, &format!("holzar {command}"))
            .says("does not record its recipients (1 age)")
            .says("--current-file");
    }
    let stranger = "age102hs7p30kx6nwm2hz2eqkcmefrsa4z8hd2rqgnc898jvkyp2vg2sgzf8rr";
    for wrong in [
        "-file ssh-ed25519.pub",
        &format!(" {stranger}"),
        &format!(" {stranger} --current-file age.pub"),
    ] {
        s.exits(1, &format!("holzar key add a -i age.key --current{wrong}"))
            .says("not exactly the archive's");
    }
    assert!(s.read("a") == golden("age.holz"));
    s.sh("holzar key add a -i age.key --current-file age.pub")
        .says("recorded its keys");
    s.sh("holzar add a t -R age.pub; holzar key add a -i age.key -R ssh-ed25519.pub");
    s.sh("holzar test a -i ssh-ed25519.key --against t");
}

#[test]
fn passphrases_and_recipients_stand_side_by_side() {
    let s = sandbox();
    pack_cheaply(&s);
    s.write("old", super::support::PASSPHRASE);
    s.sh("holzar key add p.holz --passphrase-file old -R age.pub; holzar copy p.holz set/ -i age.key");
    for archive in ["p.holz", "set"] {
        assert_eq!(
            kinds(&s, &format!("{archive} --passphrase-file old")),
            ["passphrase", "age"]
        );
        s.exits(
            1,
            &format!("holzar list {archive} --passphrase-file age.pub"),
        )
        .says("wrong passphrase");
        s.exits(1, &format!("setsid -w holzar add {archive} t -R age.pub"))
            .says("needs a passphrase or an age key");
        s.sh(&format!(
            "holzar add {archive} t -i age.key; holzar test {archive} --passphrase-file old"
        ));
    }
    assert!(encryption::decrypt(&s.read("p.holz"), |file| open_age("age", file)).is_ok());
    s.sh("holzar copy p.holz b --rekey -i age.key")
        .says("1 of the source's passphrases will not open");
    assert_eq!(kinds(&s, "b -i age.key"), ["age"]);

    s.sh("holzar key add p.holz --passphrase-file old --new-passphrase-file old")
        .says("nothing is new");
    s.sh("holzar key add p.holz --passphrase-file old --new-passphrase-file passphrase.key --replace");
    assert_eq!(
        kinds(&s, "p.holz --passphrase-file passphrase.key"),
        ["passphrase"]
    );
    s.exits(1, "holzar list p.holz -i age.key")
        .says("wrong key");
}

#[test]
fn the_keys_of_the_filters_output_change_too() {
    let s = sandbox();
    s.sh("echo Oak. | holzar -R age.pub >a; holzar key add a -i age.key -R ssh-ed25519.pub --replace");
    assert_eq!(
        s.sh("cat a | TMPDIR=/nowhere holzar -d -i ssh-ed25519.key")
            .out,
        "Oak.\n"
    );
}

#[test]
fn a_copy_with_a_new_master_key_is_kept_up_to_date() {
    for (form, to) in [
        (0, "--single-file"),
        (0, FORMS[1]),
        (1, "--single-file"),
        (1, FORMS[1]),
    ] {
        let s = two_snapshots(FORMS[form]);
        s.sh(&format!("holzar copy a same -i age.key {to}"));
        s.exits(1, "holzar copy a same --rekey -i age.key")
            .says("the source's master key");
        s.sh(&format!(
            "holzar copy a b --rekey -i age.key -R ssh-ed25519.pub {to}"
        ));
        s.exits(1, "holzar list b -i age.key").says("wrong key");
        s.sh("echo Rest. >t/newer; holzar add a t -0 -R age.pub --no-cache");
        s.exits(1, "holzar copy a b -i age.key -i ssh-ed25519.key")
            .says("--rekey again");
        s.sh("holzar copy a b --rekey -i age.key -i ssh-ed25519.key")
            .says("keeps the keys that it has")
            .says("copied 1 snapshot");
        s.sh("holzar key add a -i age.key -R ssh-rsa.pub");
        s.sh("holzar copy a same -i age.key")
            .says("keeps the keys that it has")
            .says("copied 1 snapshot");
        s.sh(
            "holzar test b -i ssh-ed25519.key --against t; holzar test same -i age.key --against t",
        );
        assert_eq!(kinds(&s, "same -i age.key"), ["age"]);
    }
}

#[test]
fn nothing_is_copied_into_a_look_alike_under_another_master_key() {
    let s = sandbox();
    s.write("forged/t/diary/monday.txt", "Buy coal.\n");
    let seconds = |name: &str| {
        let snapshots = s.sh(&format!("holzar snapshots {name} -i age.key --json"));
        snapshots.json()["time"].clone()
    };
    // A forger tries until the number, the second and the host are the same.
    eventually(|| {
        s.sh("rm -f a b; holzar add a t -0 -R age.pub --accept-rollback &
            holzar add b forged/t -0 -R age.pub --accept-rollback; wait $!");
        seconds("a") == seconds("b")
    });
    let before = s.read("b");
    for flags in ["", "--mirror", "--rekey", "--rekey --mirror"] {
        s.exits(1, &format!("holzar copy a b -i age.key {flags}"))
            .says("another archive");
    }
    assert!(s.read("b") == before);
}

#[test]
fn the_key_file_of_a_writer_that_never_came_to_a_commit_hinders_no_change() {
    let s = two_snapshots(FORMS[1]);
    s.sh("holzar add dead t -0 -R age.pub --volume-size 1M; cp dead/key-* a");
    assert_eq!(kinds(&s, "a -i age.key"), ["age"]);
    s.sh("holzar key add a -i age.key -R ssh-ed25519.pub; holzar test a -i ssh-ed25519.key");
    let is_key = |name: &&String| name.starts_with("key-");
    assert_eq!(s.names("a").iter().filter(is_key).count(), 2);
}

#[test]
fn a_key_file_that_is_put_back_gives_no_removed_key_a_new_one() {
    let s = two_snapshots(FORMS[1]);
    s.sh(
        r#"holzar key add a -i age.key -R ssh-ed25519.pub; mkdir old; cp a/key-* old
        holzar key remove a "$(cat ssh-ed25519.pub)" -i age.key; cp old/* a"#,
    );
    for command in [
        "copy a b --rekey",
        "key add a -R ssh-rsa.pub",
        "key add a -R age.pub",
    ] {
        s.exits(1, &format!("holzar {command} -i age.key"))
            .says("its key files differ");
    }
    s.exits(1, "holzar add a t -R age.pub")
        .says("not exactly the archive's");
    s.sh(r#"holzar key remove a "$(cat ssh-ed25519.pub)" -i age.key"#);
    let public = String::from_utf8(golden("age.pub")).unwrap();
    s.sh("holzar copy a b --rekey -i age.key")
        .says(&format!("the copy is for {public}"));
    assert_eq!(kinds(&s, "b -i age.key"), ["age"]);
}

#[test]
fn a_change_of_keys_minds_signers_and_rollback() {
    let s = sandbox();
    s.sh("holzar add a t -0 -R age.pub; cp a old; holzar add a t -0 -i age.key");
    let add = "holzar key add a -i age.key -R ssh-rsa.pub";
    s.exits(1, &format!("{add} --signers ssh-ed25519.pub"))
        .says("not signed");
    s.sh(&format!("mv old a; {add}")).says("snapshot 2");
}

#[test]
fn what_makes_no_sense_is_refused() {
    let s = sandbox();
    s.sh("holzar pack -0 t; holzar pack -0 t -o a -R age.pub --recovery 0");
    for (command, words) in [
        ("key add t.holz -R age.pub", "not encrypted"),
        ("copy t.holz b --rekey", "not encrypted"),
        ("copy a b -R age.pub", "--rekey"),
        ("key add a -i age.key", "needs -r"),
        ("key remove a -i age.key", "takes the keys"),
        ("key add - -R age.pub", "pipe"),
    ] {
        s.exits(2, &format!("holzar {command}")).says(words);
    }
    s.exits(1, "setsid -w holzar key add a -i age.key --new-passphrase")
        .says("--new-passphrase-file");
    let mut stored = Stored::parse(&s.read("a"));
    stored.frames[2].payload[120] ^= 1;
    s.write("a", stored.to_bytes());
    s.exits(1, "holzar key add a -i age.key -R ssh-ed25519.pub")
        .says("damaged");
    assert!(s.read("a") == stored.to_bytes());
}

#[test]
fn a_kill_at_any_write_leaves_an_archive_that_the_old_key_or_the_new_one_opens() {
    if !works("strace -o /dev/null true") {
        return;
    }
    for form in FORMS {
        let (s, mut kills) = (two_snapshots(form), 0);
        s.sh("mv a start");
        for call in ["write", "/^rename", "/^link", "/^unlink"] {
            for nth in 1.. {
                let ran = s.sh(&format!(
                    "rm -rf a; cp -a start a
                    strace -fo /dev/null -e inject={call}:signal=KILL:when={nth} \\
                        holzar key add a -q -i age.key -R ssh-ed25519.pub --replace && echo done
                    holzar test a -i age.key --against t || holzar test a -i ssh-ed25519.key --against t"
                ));
                if ran.out.contains("done") {
                    break;
                }
                kills += 1;
            }
        }
        assert!(kills >= 2, "{kills}");
    }
}
