//! The retention rules keep what restic's keep.
//!
//! Making snapshots with either program would take minutes, so both archives are written from their
//! specifications, with empty trees. restic's gets a key that costs nothing to derive. Each set of dates
//! is a group: a label here, and a host there.

use std::collections::BTreeSet;

use aes::cipher::{KeyInit, KeyIvInit, StreamCipher};
use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use xxhash_rust::xxh3::xxh3_64;

use super::Dice;
use crate::archive::forge::{END, frame, header, varint};
use crate::sandbox::{Sandbox, works};

/// Clocks that change by an hour or by half of one, at night or at midnight, on both sides of UTC.
const ZONES: [&str; 5] = [
    "Europe/Berlin",
    "America/New_York",
    "Australia/Lord_Howe",
    "America/Santiago",
    "America/Havana",
];
const SETS_PER_POLICY: usize = 8;
/// restic's master key: 32 bytes for AES, and twice 16 for Poly1305-AES.
const MASTER: [u8; 64] = [7; 64];

/// A snapshot's set of dates, and its time in seconds.
type Dated = (String, i64);

/// Distinct times in order, on both sides of a change of daylight time, and often on a full or half hour.
fn dates(dice: &mut Dice, zone: &TimeZone) -> BTreeSet<i64> {
    let from = Timestamp::from_second(1_420_000_000 + dice.below(200_000_000) as i64).unwrap();
    let change = zone.following(from).next().unwrap().timestamp().as_second();
    let hours = [3, 30, 200, 1500, 20_000][dice.below(5)];
    let step = [1, 1800, 3600][dice.below(3)];
    let mut near = |hours: usize| (dice.below(3600 * hours / step) * step) as i64;
    let mut times = BTreeSet::from([change - 1 - near(2), change + near(2)]);
    for _ in 0..6 {
        times.extend([change - near(hours), change + near(hours.min(9000))]);
        times.insert(change - 7200 + near(4));
    }
    // Whole days from the last time land on the edge of `--keep-within`, or an hour beside it.
    let last = *times.last().unwrap();
    for _ in 0..5 {
        times
            .insert(last - 86_400 * (1 + dice.below(3) as i64) + 1800 * (dice.below(5) as i64 - 2));
    }
    times
}

fn policy(dice: &mut Dice) -> String {
    let mut flags = String::new();
    while flags.is_empty() {
        for rule in ["last", "hourly", "daily", "weekly", "monthly", "yearly"] {
            match dice.below(24) {
                0 if rule != "last" => flags += &format!(" --keep-{rule} unlimited"),
                count @ 1..9 => flags += &format!(" --keep-{rule} {count}"),
                _ => {}
            }
        }
        let ages = ["5h", "1d", "2d", "3d1h", "1m", "1m3d", "1y", "1y1m1d1h"];
        if let Some(age) = ages.get(dice.below(14)) {
            flags += &format!(" --keep-within {age}");
        }
    }
    flags
}

fn archive(snapshots: &[Dated]) -> Vec<u8> {
    let mut bytes = header(1, 0, 0);
    for (key, (set, time)) in (1..).zip(snapshots) {
        let numbers = [key.into(), key.into(), 1, 2 * *time as u128, 0, 0, 0, 0, 0];
        let note = [numbers.map(varint).concat(), set.clone().into()].concat();
        let note = frame(140, 0, xxh3_64(&note), key, &note);
        bytes.extend(match key {
            1 => [note, frame(END, 0, 0, 0, &[])].concat(),
            _ => [frame(8, 0, 0, key, &[]), note, frame(11, 0, 0, key, &[])].concat(),
        });
    }
    bytes
}

/// `object` as restic stores it under `key`.
fn sealed(key: &[u8; 64], object: &Value) -> Vec<u8> {
    let (nonce, mut text) = ([1; 16], object.to_string().into_bytes());
    let cipher = ctr::Ctr128BE::<aes::Aes256>::new_from_slices(&key[..32], &nonce);
    cipher.unwrap().apply_keystream(&mut text);
    // The first block of a counter mode's stream is the encrypted nonce.
    let mut one_time = [&key[48..], &[0; 16]].concat();
    let cipher = ctr::Ctr128BE::<aes::Aes128>::new_from_slices(&key[32..48], &nonce);
    cipher.unwrap().apply_keystream(&mut one_time[16..]);
    let mac = poly1305::Poly1305::new_from_slice(&one_time).unwrap();
    [&nonce[..], &text, &mac.compute_unpadded(&text)].concat()
}

/// Writes a repository `repo` with the password `x`.
fn repository(s: &Sandbox, snapshots: &[Dated], zone: &TimeZone) {
    let store = |folder: &str, bytes: Vec<u8>| {
        let hash = Sha256::digest(&bytes);
        let name = String::from_iter(hash.iter().map(|byte| format!("{byte:02x}")));
        s.write(format!("repo/{folder}/{name}"), bytes);
    };
    let text = |bytes: &[u8]| BASE64_STANDARD.encode(bytes);
    let (salt, mut key) = ([2; 64], [0; 64]);
    scrypt::scrypt(
        b"x",
        &salt,
        &scrypt::Params::new(1, 1, 1).unwrap(),
        &mut key,
    )
    .unwrap();
    let mac = json!({"k": text(&MASTER[32..48]), "r": text(&MASTER[48..])});
    let master = sealed(&key, &json!({"encrypt": text(&MASTER[..32]), "mac": mac}));
    let key = json!({"kdf": "scrypt", "N": 2, "r": 1, "p": 1, "salt": text(&salt), "data": text(&master)});
    store("keys", key.to_string().into());
    let config =
        json!({"version": 1, "id": "1".repeat(64), "chunker_polynomial": "3da3358b4dc173"});
    s.write("repo/config", sealed(&MASTER, &config));
    for (set, time) in snapshots {
        let time = Timestamp::from_second(*time).unwrap();
        let time = time.display_with_offset(zone.to_offset(time)).to_string();
        let snapshot =
            json!({"time": time, "tree": "2".repeat(64), "paths": ["/t"], "hostname": set});
        store("snapshots", sealed(&MASTER, &snapshot));
    }
}

fn compare(policies: u64) {
    // Older releases do not keep the oldest snapshot.
    if !works("restic version | grep -E '^restic (0.1[7-9]|0.[2-9][0-9]|[1-9])'") {
        return;
    }
    let (mut stayed, mut went) = (0, 0);
    for seed in 0..policies {
        let (s, mut dice) = (Sandbox::new(), Dice(seed << 32));
        let name = ZONES[seed as usize % ZONES.len()];
        let (zone, flags) = (TimeZone::get(name).unwrap(), policy(&mut dice));
        let mut snapshots = Vec::new();
        for set in 0..SETS_PER_POLICY {
            let times = dates(&mut dice, &zone).into_iter();
            snapshots.extend(times.map(|time| (format!("set{set}"), time)));
        }
        s.write("a.holz", archive(&snapshots));
        repository(&s, &snapshots, &zone);

        let list = |list: &Value| list.as_array().unwrap().clone();
        let word = |word: &Value| word.as_str().unwrap().to_owned();
        let ours = s.sh(&format!(
            "TZ={name} holzar prune a.holz -n --json --group-by label {flags}"
        ));
        let ours = list(&ours.json()["kept"]).into_iter();
        let ours =
            BTreeSet::from_iter(ours.map(|it| (word(&it["label"]), it["time"].as_i64().unwrap())));
        let theirs = s.sh(&format!(
            "unset ${{!RESTIC_*}}; TZ={name} RESTIC_PASSWORD=x restic -r repo --no-cache --no-lock forget -n --json -g host {flags}"
        ));
        let groups = list(&theirs.json()).into_iter();
        let theirs = BTreeSet::from_iter(groups.flat_map(|group| list(&group["keep"])).map(|it| {
            let time: Timestamp = word(&it["time"]).parse().unwrap();
            (word(&it["hostname"]), time.as_second())
        }));
        assert_eq!(ours, theirs, "seed {seed}, {name},{flags}");
        stayed += ours.len();
        went += snapshots.len() - ours.len();
    }
    assert!(stayed > went / 10 && went > stayed / 10, "{stayed} {went}");
}

#[test]
fn forty_sets_of_dates_keep_what_restic_keeps() {
    compare(5);
}

#[test]
#[ignore = "starts restic 125 times"]
fn a_thousand_sets_of_dates_keep_what_restic_keeps() {
    compare(125);
}
