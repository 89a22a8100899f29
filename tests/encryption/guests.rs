//! `add` with only the public key.

use super::changing::FORMS;
use super::stored::{CLOSING, Frame, PREFACE, Stored};
use super::support::{open_age, sandbox};
use crate::format::decoder::{self, encryption};
use crate::sandbox::{Sandbox, noise, prose};

const HANDOVER: u8 = 151;

fn add(s: &Sandbox, flags: &str) -> serde_json::Value {
    s.sh(&format!("holzar add a t -0 -R age.pub --json {flags}"))
        .json()
}

fn added_bytes(summary: &serde_json::Value) -> u64 {
    summary["snapshot"]["added_bytes"].as_u64().unwrap()
}

/// A sandbox whose tree has a file that does not compress.
fn with_noise() -> Sandbox {
    let s = sandbox();
    s.write("t/noise", noise(1, 100_000));
    s
}

#[test]
fn thirty_snapshots_each_restore_and_take_little_more_room() {
    for form in FORMS {
        let s = sandbox();
        let mut files = Vec::from_iter((0..8).map(|seed| prose(seed, 4000 << (seed % 6))));
        files.push(noise(9, 200_000));
        let write = |index: usize, bytes: &[u8]| s.write(format!("t/{index}"), bytes);
        (files.iter().enumerate()).for_each(|(index, bytes)| write(index, bytes));
        for night in 1..=30 {
            for index in [night % 9, night * 4 % 9] {
                let at = night * 7919 % files[index].len();
                files[index].splice(at..at, prose(night as u64, 100));
                write(index, &files[index]);
            }
            s.sh(&format!(
                "cp -a t t{night}; holzar add a t -0 -R age.pub {form}
                holzar add usual t -0 -R age.pub -i age.key --no-cache {form}"
            ));
        }
        s.sh("for night in $(seq 30); do
            holzar unpack a -i age.key --snapshot $night -C out$night; diff -r t$night out$night/t; done");
        let size = |name: &str| {
            s.sh(&format!("find {name} -type f -exec cat {{}} +"))
                .bytes
                .len()
        };
        assert!(
            size("a") * 10 <= size("usual") * 13,
            "{} {}",
            size("a"),
            size("usual")
        );
    }
}

#[test]
fn the_cache_holds_no_content_and_no_key() {
    let s = with_noise();
    add(&s, "");
    s.write("t/diary/wednesday.txt", "Sweep the ashes.\n");
    assert_eq!(add(&s, "")["public_key_only"], true);
    s.exits(1, "holzar list a").says("needs an age key");
    assert_eq!(s.sh("find .cache/holzar/guest-* -type f").lines().len(), 1);
    s.sh("on_unix test $(on_unix stat -c %a .cache/holzar/guest-*/*) = 600");
    let cache = s.sh("cat .cache/holzar/guest-*/*").bytes;
    let has = |bytes: &[u8]| cache.windows(bytes.len()).any(|it| it == bytes);
    assert!(has(b"wednesday") && !has(b"ashes") && !has(&noise(1, 100_000)[..8]));
    assert!(!has(&blake3::hash(b"Sweep the ashes.\n").as_bytes()[..8]));
    let stored = Stored::parse(&s.read("a"));
    let master = open_age("age", &stored.frames[0].payload).unwrap();
    let name: [u8; 16] = encryption::derive(&master[..].try_into().unwrap(), &[b"id"]);
    for frame in stored.frames.iter().filter(|frame| frame.kind() == 4) {
        let key: [u8; 32] = open_age("age", &frame.payload).unwrap().try_into().unwrap();
        assert!(!has(&key) && !has(&encryption::derive::<32>(&key, &[b"guest", &name])));
    }
}

#[test]
fn a_cache_that_is_lost_damaged_or_of_another_state_costs_only_room() {
    for form in FORMS {
        let s = with_noise();
        s.sh(&format!("holzar pack t -0 -o a -R age.pub {form}"));
        let costs = |is_all: bool, step: &str| {
            s.sh(step);
            let summary = add(
                &s,
                if step.contains("mv old") {
                    "--accept-rollback"
                } else {
                    ""
                },
            );
            assert_eq!(added_bytes(&summary) > 100_000, is_all, "{form} {step}");
            s.sh("holzar test a -i age.key --against t");
        };
        costs(true, ":");
        costs(false, "touch t/noise; cp t/noise t/copy");
        costs(true, "rm -r .cache");
        costs(true, "truncate -s -1 .cache/holzar/guest-*/*");
        costs(false, "echo 1 >t/new; holzar add a t -i age.key");
        costs(false, "cp -a a old; echo 2 >t/new");
        costs(
            true,
            "rm -r a; mv old a; holzar list a -i age.key --accept-rollback",
        );
        // A set keeps its addresses, and a single file does not.
        costs(form.is_empty(), "holzar prune a --keep-last 2 -i age.key");
        costs(true, "holzar delete a t/new -i age.key");
    }
}

#[test]
fn damage_to_what_the_cache_relies_on_is_told_and_healed() {
    for (form, file) in FORMS.into_iter().zip(["a", "$(ls a/volume-*)"]) {
        let s = with_noise();
        add(&s, &format!("--recovery 0 {form}"));
        s.sh(&format!(
            "printf oak | dd of={file} bs=1 seek=50000 conv=notrunc"
        ));
        s.exits(3, "holzar add a t -0 -R age.pub")
            .says("stores all anew");
        assert!(added_bytes(&add(&s, "")) < 10_000);
        s.sh("holzar cat a t/noise -i age.key | cmp - t/noise");
    }
}

#[test]
fn other_recipients_are_refused() {
    for form in FORMS {
        let s = sandbox();
        add(&s, &format!("-R ssh-ed25519.pub {form}"));
        for keys in [
            "-R age.pub",
            "-R age.pub -R ssh-rsa.pub",
            "-R age.pub -R ssh-ed25519.pub -R ssh-rsa.pub",
        ] {
            s.exits(1, &format!("holzar add a t {keys} --no-cache"))
                .says("not exactly the archive's");
        }
        s.sh(
            r#"holzar add a t -r "$(cut -d' ' -f1,2 ssh-ed25519.pub) other" -R age.pub -R age.pub"#,
        );
        assert_eq!(
            s.sh("holzar snapshots a -i ssh-ed25519.key --json")
                .lines()
                .len(),
            2
        );
    }
}

#[test]
fn the_guards_and_update_go_by_the_cache() {
    let s = with_noise();
    s.write("u/file", "Oak.");
    add(&s, "u");
    s.exits(1, "holzar add a t -R age.pub")
        .says("the last snapshot has u");
    s.write("t/diary/monday.txt", "Buy more wood.\n");
    s.exits(1, "holzar add a -u t/diary -R age.pub --no-cache")
        .says("--update needs");
    let before = s.read("a");
    s.sh("holzar add a -u t/diary -R age.pub --dry-run");
    assert!(s.read("a") == before);
    s.sh("holzar add a -u t/diary -R age.pub; holzar unpack a -i age.key -C out; diff -r t out/t; diff -r u out/u");
    s.sh(
        "holzar add b - --name n -R age.pub <t/noise; holzar add b - --name n -R age.pub <t/noise",
    );
    assert!(s.stat("b").len() < 110_000);
    s.sh("holzar cat b n -i age.key | cmp - t/noise");
}

#[test]
fn the_private_key_does_all_else_afterwards() {
    for form in FORMS {
        let s = with_noise();
        for flags in [form, "", "--no-cache", ""] {
            s.sh("echo Oak. >>t/log; gzip -fk t/log");
            add(&s, &format!("{flags} --recovery 20 --recompress"));
        }
        if form.is_empty() {
            let clear = encryption::decrypt(&s.read("a"), |file| open_age("age", file)).unwrap();
            let second = decoder::Archive::open_at(&clear, Some(3)).unwrap();
            assert!(second.bytes(&second.entries[&b"t/noise"[..]]) == s.read("t/noise"));
        }
        s.sh(
            "file=$(find a -type f -size +90k | sort | tail -n1); cp $file sound
            printf oak | dd of=$file bs=1 seek=$(($(stat -c %s $file) - 40000)) conv=notrunc
            holzar repair a; cmp $file sound",
        );
        s.sh("export key='-i age.key'; holzar test a --no-key; holzar find a t/log $key
            holzar copy a file --single-file $key; holzar copy a set/ $key
            echo Ash. >>t/log; holzar add a t $key; holzar add a t -R age.pub
            holzar copy a file $key; holzar copy a set $key
            for copy in file set; do holzar add $copy t -R age.pub; holzar test $copy --against t $key; done
            holzar prune a --keep-last 3 $key; holzar add a t -R age.pub; holzar test a --against t $key");
        let listed = s.sh("holzar snapshots a -i age.key --json").objects();
        assert!(listed.iter().map(|it| &it["number"]).eq(&[4, 5, 6, 7]));
    }
}

#[test]
fn an_add_that_is_cut_anywhere_is_made_good_by_the_next() {
    let s = sandbox();
    add(&s, "--recovery 50");
    let start = s.read("a").len();
    add(&s, "--no-cache");
    let whole = s.read("a");
    let heads = (start..whole.len()).filter(|&at| whole[at..].starts_with(b"\xB7HZ\xF1"));
    for (index, at) in heads.enumerate() {
        let mut torn = whole[..at + [0, 7, 45][index % 3]].to_vec();
        torn.resize(torn.len() + [0, 600][index % 2], 0);
        for flags in ["-R age.pub", "-i age.key"] {
            s.write("a", &torn);
            s.sh(&format!(
                "holzar add a t -0 {flags} --accept-rollback; holzar test a -i age.key --against t"
            ));
        }
    }
}

#[test]
fn a_guests_frames_cannot_be_replaced_or_put_under_another_master_key() {
    let s = sandbox();
    s.sh("holzar pack -0 t -o a -R age.pub; cp a b");
    s.sh("for archive in a a b; do holzar add $archive t -0 -R age.pub --no-cache; done");
    let (ours, theirs) = (Stored::parse(&s.read("a")), Stored::parse(&s.read("b")));
    let ends = |stored: &Stored| {
        let closing = (1..)
            .zip(&stored.frames)
            .filter(|it| it.1.kind() == CLOSING);
        Vec::from_iter(closing.map(|it| it.0))
    };
    let mut swapped = theirs.clone();
    swapped
        .frames
        .extend_from_slice(&ours.frames[ends(&ours)[1]..]);
    s.write("swapped", swapped.to_bytes());
    s.exits(1, "holzar test swapped -i age.key")
        .says("another copy");

    // The first run, with all its numbers, under a master key that the forger knows.
    let master = open_age("age", &ours.frames[0].payload)
        .unwrap()
        .try_into()
        .unwrap();
    let public = String::from_utf8(s.read("age.pub")).unwrap();
    #[allow(deprecated, reason = "most people have such keys")]
    let public: age::x25519::Recipient = public.trim().parse().unwrap();
    let (mut grafted, file) = (ours.clone(), age::encrypt(&public, &[7; 32]).unwrap());
    for frame in &mut grafted.frames[..ends(&ours)[0]] {
        frame.decrypt(&master);
        frame.encrypt(&[7; 32]);
        if frame.kind() == 4 {
            frame.payload.clone_from(&file);
        }
    }
    s.write("grafted", grafted.to_bytes());
    s.exits(3, "holzar list grafted -i age.key")
        .says("authentication failed");

    let mut stale = ours.clone();
    let last = stale.frames.iter().rposition(|it| it.kind() == HANDOVER);
    stale.frames.remove(last.unwrap());
    s.write("a", stale.to_bytes());
    s.exits(1, "holzar add a t -R age.pub")
        .says("add one snapshot with the private key");
    s.sh("holzar add a t -i age.key; holzar add a t -R age.pub; holzar test a -i age.key");
}

#[test]
fn a_guest_cannot_write_a_frame_for_an_earlier_snapshot() {
    let s = sandbox();
    s.sh("holzar add a t -0 -R age.pub --label first; holzar add a t -0 -R age.pub");
    let mut stored = Stored::parse(&s.read("a"));
    let key_of = |frame: &Frame| <[u8; 32]>::try_from(open_age("age", &frame.payload).unwrap());
    let name: [u8; 16] = encryption::derive(&key_of(&stored.frames[0]).unwrap(), &[b"id"]);
    let last = stored.frames.iter().rfind(|it| it.kind() == 4).unwrap();
    let key = encryption::derive(&key_of(last).unwrap(), &[b"guest", &name]);
    for frame in stored.frames.iter_mut().filter(|it| it.head[5] == 1) {
        frame.decrypt(&key);
        // The guest's record of its sources now names the first snapshot.
        if frame.is_encrypted() && frame.payload[PREFACE.start + 4] == 144 {
            frame.payload[PREFACE.start + 18] = 1;
        }
        frame.encrypt(&key);
    }
    s.write("a", stored.to_bytes());
    s.exits(3, "holzar snapshots a -i age.key")
        .says("belongs to another snapshot");
    assert!(encryption::decrypt(&s.read("a"), |file| open_age("age", file)).is_err());
}

#[test]
fn one_command_line_serves_every_night_in_silence() {
    for form in FORMS {
        let s = sandbox();
        let add = format!("holzar add a t -q0 {form}");
        s.exits(2, &format!("{add} -i age.key"))
            .says("give recipients");
        for _ in 0..2 {
            assert_eq!(s.sh(&format!("{add} -i age.key -R age.pub")).err, "");
        }
        for others in [
            "-R ssh-ed25519.pub",
            "-R age.pub -R ssh-ed25519.pub",
            "-R absent.pub",
        ] {
            s.sh(&format!("{add} -i age.key {others}"))
                .says("keeps the keys that it has");
        }
        s.exits(1, "holzar list a -i ssh-ed25519.key")
            .says("wrong key");
        s.exits(1, &add).says("-R FILE");
        s.exits(2, "holzar prune a --keep-last 1 -R age.pub")
            .says("prune needs the private key");
    }
}
