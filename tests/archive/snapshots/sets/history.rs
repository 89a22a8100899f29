//! Seeded histories of adds, prunes and deletions, held against a plain model and the second decoder.

use std::collections::BTreeMap;

use super::shelf::Shelf;
use super::{Client, Dice, Tree};
use crate::format::sets::{decoded, trees_of};
use crate::sandbox::{noise, prose};

/// Changes a few files. Contents come back, so that data which was pruned is offered again.
fn change(client: &mut Client, dice: &mut Dice) {
    for _ in 0..dice.below(4) {
        let (name, seed) = (format!("f{}", dice.below(6)), dice.below(5) as u64);
        match (
            dice.below(5),
            client.tree.get(&format!("t/{name}")).cloned(),
        ) {
            (0, _) => client.remove(&name),
            (1, Some(mut old)) => {
                let at = dice.below(old.len());
                old.splice(at..at, noise(seed, 100));
                client.write(&name, old);
            }
            (2, _) => client.write(&name, prose(seed, 3000)),
            _ => client.write(&name, noise(seed, 40_000 + 20_000 * seed as usize)),
        }
    }
}

#[test]
fn any_history_gives_back_what_was_added() {
    let mut blanks = 0;
    for seed in 0..4 {
        let (mut client, shelf) = (Client::new(seed == 1), Shelf::default());
        (client.has_cache, client.volume_size) = (seed < 2, Some(200_000 << (seed % 3)));
        let (location, mut dice) = (shelf.location(), Dice(seed << 32));
        let (mut model, mut last) = (BTreeMap::<u64, Tree>::new(), 0);
        (0..130).for_each(|index| client.write(&format!("d/{index}"), vec![b'a'; index]));
        for step in 0..if seed == 1 { 12 } else { 30 } {
            let numbers = Vec::from_iter(model.keys().copied());
            match dice.below(9) {
                0..=2 if numbers.len() > 2 => {
                    let dropped = [0, 1].map(|_| numbers[dice.below(numbers.len())]);
                    let max_unused = [0.0, 0.01, 5.0, 100.0][dice.below(4)];
                    let pruned = client.prune(&location, |options| {
                        (options.drop, options.max_unused) = (dropped.into(), Some(max_unused));
                    });
                    pruned.unwrap();
                    model.retain(|number, _| !dropped.contains(number));
                }
                3 if model.values().any(|tree| tree.contains_key("t/f1")) => {
                    (client.prune(&location, |it| it.delete = vec![b"t/f1".into()])).unwrap();
                    model
                        .values_mut()
                        .for_each(|tree| drop(tree.remove("t/f1")));
                }
                _ => {
                    change(&mut client, &mut dice);
                    last += 1;
                    assert_eq!(client.add(&location).unwrap(), last);
                    model.insert(last, client.tree.clone());
                }
            }
            if step % 6 == 5 {
                assert!(client.restore(&location) == model, "{seed}, {step}");
                let set = decoded(&shelf.objects());
                assert!(trees_of(&set) == model && set.chain <= 3, "{seed}, {step}");
                blanks += set.blanks;
            }
        }
        assert!(client.restore(&shelf.served().0) == model);
        let longest = shelf.objects().values().map(|it| it.len() as u64).max();
        assert!(longest <= client.volume_size);
    }
    assert!(blanks > 0);
}

#[test]
fn data_that_became_blanks_is_stored_anew() {
    let (mut client, shelf) = (Client::new(false), Shelf::default());
    let location = shelf.location();
    client.volume_size = None;
    (0..3).for_each(|seed| client.write(&seed.to_string(), noise(seed, 200_000)));
    client.add(&location).unwrap();
    client.remove("1");
    client.add(&location).unwrap();
    client
        .prune(&location, |it| it.keep_last = Some(1))
        .unwrap();
    assert!(shelf.size() < 420_000 && decoded(&shelf.objects()).blanks == 200_000);
    client.write("back", noise(1, 200_000));
    client.write("copy", noise(2, 200_000));
    client.add(&location).unwrap();
    assert!(client.restore(&location)[&3] == client.tree && shelf.size() < 630_000);
}

#[test]
fn a_deletion_leaves_nothing_in_the_set_or_the_cache() {
    let (mut client, shelf) = (Client::new(false), Shelf::default());
    (client.has_cache, client.volume_size) = (true, None);
    let location = shelf.location();
    let secrets = [7, 8].map(|seed| noise(seed, 40_000));
    client.write("big", noise(1, 2_000_000));
    for secret in &secrets {
        client.write("secret", secret.clone());
        client.add(&location).unwrap();
    }
    // The first version is now in no snapshot, and too small to have its volume written anew.
    client
        .prune(&location, |it| it.keep_last = Some(1))
        .unwrap();
    let is_left = |trace: &[u8]| {
        let objects = shelf.objects();
        objects
            .values()
            .any(|it| memchr::memmem::find(it, trace).is_some())
    };
    let traces = secrets.each_ref().map(|secret| &secret[1000..1100]);
    let hash = blake3::hash(&secrets[0]);
    assert!(traces.iter().all(|trace| is_left(trace)));
    assert!(
        client
            .sandbox
            .names("cache")
            .iter()
            .any(|it| it.starts_with("set-"))
    );

    (client.prune(&location, |it| it.delete = vec![b"t/secret".into()])).unwrap();
    assert!(!traces.iter().any(|trace| is_left(trace)) && !is_left(hash.as_bytes()));
    assert!(
        !client
            .sandbox
            .names("cache")
            .iter()
            .any(|it| it.starts_with("set-"))
    );
    client.remove("secret");
    assert!(client.restore(&location) == [(2, client.tree.clone())].into());
}
