//! The requests and the bytes that jobs take.

use super::shelf::{Call, Fate, Shelf};
use super::{Client, Dice};
use crate::sandbox::noise;

fn moved(calls: &[Call], verb: &str) -> u64 {
    let calls = calls.iter().filter(|call| call.verb == verb);
    calls.map(|call| call.len).sum()
}

#[test]
fn a_hundred_snapshots_take_few_requests_and_stay_small() {
    let (mut client, shelf) = (Client::new(true), Shelf::default());
    let (location, log) = shelf.line(|_| Fate::Done).open();
    (0..300).for_each(|seed| client.write(&format!("{seed}"), noise(seed, 20)));
    // Files that were changed just now are read again, but have nothing new.
    client.add(&location).unwrap();
    let first = shelf.size();
    for round in 1..100 {
        let is_changed = round % 3 == 0;
        if is_changed {
            client.write(&format!("{round}"), noise(1000 + round, 20));
        }
        let before = shelf.objects();
        log.take();
        client.add(&location).unwrap();
        let calls = log.take();
        let of_metadata = calls.iter().filter(|it| !it.name.starts_with("volume-"));
        assert!(is_changed || of_metadata.count() <= 12, "{calls:?}");
        assert!(
            is_changed
                || calls
                    .iter()
                    .all(|it| it.verb != "create" || !it.name.starts_with("volume-"))
        );
        let after = shelf.objects();
        assert!(
            before
                .iter()
                .all(|(name, bytes)| name == "latest.holz" || after[name] == *bytes)
        );

        for (location, log) in [shelf.line(|_| Fate::Done).open(), shelf.served()] {
            let archive = client.open(&location).unwrap();
            assert!(
                archive.entries().len() == 301 && log.take().len() <= 6,
                "{round}"
            );
            let bytes = archive.read(archive.find("t/3").unwrap()).unwrap();
            assert!(
                bytes == client.tree["t/3"] && log.take().len() <= 2,
                "{round}"
            );
        }
    }
    let each = (shelf.size() - first) / 99;
    assert!(each < 8000, "{each}");
}

#[test]
fn pruning_the_oldest_of_thirty_moves_little() {
    let (mut client, shelf, mut dice) = (Client::new(false), Shelf::default(), Dice(1));
    let (location, log) = shelf.line(|_| Fate::Done).open();
    client.volume_size = None;
    (0..300).for_each(|seed| client.write(&format!("{seed}"), noise(seed, 4000)));
    for night in 0..30 {
        for file in 0..3 {
            client.write(
                &dice.below(300).to_string(),
                noise(1000 + 3 * night + file, 4000),
            );
        }
        client.add(&location).unwrap();
    }
    let size = shelf.size();
    log.take();
    client
        .prune(&location, |it| it.keep_last = Some(29))
        .unwrap();
    let calls = log.take();
    let all: u64 = calls.iter().map(|call| call.len).sum();
    assert!(all < size / 20, "{all} of {size}");
    assert!(calls.iter().all(|call| !call.name.starts_with("volume-")));
}

#[test]
fn old_data_comes_from_the_cache_or_only_where_it_pays() {
    let (mut client, shelf) = (Client::new(false), Shelf::default());
    let (location, log) = shelf.line(|_| Fate::Done).open();
    (client.has_cache, client.volume_size) = (true, None);
    let (mut small, mut large) = (noise(1, 20_000), noise(2, 200_000));
    client.write("ballast", noise(3, 2 << 20));
    let mut add = |client: &mut Client, changes_large: bool| {
        small[100] += 1;
        large[100_000] += u8::from(changes_large);
        client.write("small", small.clone());
        client.write("large", large.clone());
        log.take();
        client.add(&location).unwrap();
        let mut calls = log.take();
        calls.retain(|call| call.name.starts_with("volume-"));
        (moved(&calls, "read"), moved(&calls, "create"))
    };
    add(&mut client, true);
    let (fetched, sent) = add(&mut client, true);
    assert!(fetched == 0 && sent < 20_000, "{fetched}, {sent}");
    // What is wrong in the cache is fetched again.
    client
        .sandbox
        .sh("for f in cache/set-*/*; do printf xxxx | dd of=$f bs=1 seek=150 conv=notrunc; done");
    let (fetched, sent) = add(&mut client, true);
    assert!(fetched > 0 && sent < 20_000, "{fetched}, {sent}");

    client.has_cache = false;
    client.remove("large");
    client.add(&location).unwrap();
    small[5000] += 1;
    client.write("small", small);
    log.take();
    client.add(&location).unwrap();
    let fetched = moved(&log.take(), "read");
    assert!(fetched < 1 << 20, "{fetched}");
    assert!(client.restore(&location)[&5] == client.tree);
}

#[test]
#[cfg(feature = "encryption")]
fn the_cache_of_an_encrypted_set_is_encrypted() {
    for (is_encrypted, exit) in [(false, 0), (true, 1)] {
        let (mut client, shelf) = (Client::new(is_encrypted), Shelf::default());
        client.has_cache = true;
        client.write(
            "surname",
            [&noise(1, 500), &b"needle"[..], &noise(2, 500)].concat(),
        );
        client.add(&shelf.location()).unwrap();
        client.sandbox.sh("test $(ls cache/set-* | wc -l) = 2");
        (client.sandbox).exits(exit, "grep -rlaE 'needle|surname' cache/set-*");
        // The cache for adds with only a public key has names, but no content.
        (client.sandbox).exits(exit, "grep -rla needle cache");
    }
}
