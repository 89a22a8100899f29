//! Changes of keys, and adds with only a public key, in a set on another machine.

use std::collections::BTreeMap;
use std::io::ErrorKind;

use holzar::{
    AddOptions, Control, Encryption, Identity, KeyOptions, Level, Location, ReadOptions, Recipient,
};

use super::shelf::{Fate, Shelf};
use super::{Client, Tree};
use crate::encryption::support::golden;
use crate::format::sets::{decoded, trees_of};
use crate::sandbox::{noise, prose};

impl Client {
    /// Adds `t` with the public key alone, and gives the snapshot's number.
    fn add_as_guest(&self, location: &Location) -> holzar::Result<u64> {
        let mut options = AddOptions::default();
        (options.pack.level, options.cache) = (Level::new(0).unwrap(), self.cache());
        let recipients = Recipient::parse_list(&golden("age.pub")).unwrap();
        options.pack.encryption = Encryption::recipients(recipients).ok();
        let inputs = [self.sandbox.path("t")];
        Ok(holzar::add(&inputs, location, &options, &Control::new())?
            .snapshot
            .number)
    }
}

/// A set of so many snapshots by a guest, and their trees.
fn visited(count: u64) -> (Client, Shelf, BTreeMap<u64, Tree>) {
    let (mut client, shelf, mut trees) = (Client::new(true), Shelf::default(), BTreeMap::new());
    client.has_cache = true;
    client.write("stays", prose(0, 5000));
    for seed in 0..count {
        client.write("changes", noise(seed, 500));
        let number = client.add_as_guest(&shelf.location()).unwrap();
        trees.insert(number, client.tree.clone());
    }
    (client, shelf, trees)
}

#[test]
fn guests_go_on_past_the_longest_chain_until_a_keyed_commit_takes_theirs_over() {
    let (mut client, shelf, mut trees) = visited(66);
    client.has_cache = false;
    trees.insert(67, client.tree.clone());
    let (location, log) = shelf.line(|_| Fate::Done).open();
    assert_eq!(client.add_as_guest(&location).unwrap(), 67);
    assert!(log.take().len() <= 16);
    assert_eq!(client.restore(&shelf.served().0), trees);
    let set = decoded(&shelf.objects());
    assert_eq!((set.chain, trees_of(&set)), (67, trees.clone()));

    trees.insert(client.add(&shelf.location()).unwrap(), client.tree.clone());
    let set = decoded(&shelf.objects());
    assert!(set.chain <= 2);
    assert_eq!(trees_of(&set), trees);
}

#[test]
fn a_change_that_stops_at_any_request_leaves_a_set_that_the_old_key_or_the_new_opens() {
    let (client, start, trees) = visited(2);
    let opens = |location: &Location, kind: &str| {
        let (mut options, key) = (ReadOptions::default(), golden(&format!("{kind}.key")));
        options.keys.identities = vec![Identity::parse(kind, &key).unwrap()];
        let archive = holzar::Archive::open_at(location, &options).ok();
        archive.inspect(|archive| {
            assert_eq!(archive.test(&Control::new()).unwrap().losses, 0);
            assert_eq!(archive.snapshots().unwrap().len(), 2);
            let file = archive.find("t/changes").unwrap();
            assert_eq!(archive.read(file).unwrap(), trees[&2]["t/changes"]);
        })
    };
    let mut options = KeyOptions::default();
    (options.keys, options.replace) = (client.keys(), true);
    let new = Identity::parse("new", &golden("ssh-ed25519.key")).unwrap();
    options.keys.identities.push(new);
    options.add = Recipient::parse_list(&golden("ssh-ed25519.pub")).unwrap();
    let change = |location: &Location| holzar::change_keys(location, &options, &Control::new());
    let (location, log) = Shelf::of(start.objects()).line(|_| Fate::Done).open();
    change(&location).unwrap();
    let calls = log.take();
    let writes = (0..calls.len()).filter(|&it| !["read", "list"].contains(&calls[it].verb));
    for stop in writes {
        let shelf = Shelf::of(start.objects());
        let fate = move |index| match index < stop {
            true => Fate::Done,
            false => Fate::Refused(ErrorKind::PermissionDenied),
        };
        let _ = change(&shelf.line(fate).open().0);
        for location in [shelf.location(), shelf.served().0] {
            let opened = opens(&location, "age").or_else(|| opens(&location, "ssh-ed25519"));
            assert!(opened.is_some(), "{stop}");
        }
        // A second run finishes the change.
        holzar::unlock(shelf.location()).unwrap();
        change(&shelf.location()).unwrap();
        assert!(opens(&shelf.served().0, "ssh-ed25519").is_some(), "{stop}");
        for (name, bytes) in shelf.objects() {
            assert!(
                !bytes.windows(9).any(|it| it == b"-> X25519"),
                "{stop} {name}"
            );
        }
    }
}

#[test]
fn an_add_that_stops_at_any_request_costs_a_guest_no_snapshot() {
    let (mut client, start, trees) = visited(2);
    client.write("new", noise(7, 3000));
    client.has_cache = false;
    let (location, log) = Shelf::of(start.objects()).line(|_| Fate::Done).open();
    client.add_as_guest(&location).unwrap();
    for stop in 0..log.take().len() {
        let shelf = Shelf::of(start.objects());
        let fate = move |index| match index < stop {
            true => Fate::Done,
            false => Fate::Refused(ErrorKind::PermissionDenied),
        };
        let _ = client.add_as_guest(&shelf.line(fate).open().0);
        holzar::unlock(shelf.location()).unwrap();
        let number = client.add_as_guest(&shelf.location()).unwrap();
        let mut all = trees.clone();
        all.extend((3..=number).map(|it| (it, client.tree.clone())));
        assert_eq!(client.restore(&shelf.location()), all, "{stop}");
    }
}
