//! Files of a set that are missing, damaged or swapped.

use holzar::{Control, Fetched, Location, RepairOptions, Span, Storage};

use super::Client;
use super::shelf::Shelf;
use crate::sandbox::{Sandbox, noise};

/// A set of three snapshots, with records that repair a changed byte.
fn three(is_encrypted: bool) -> (Client, Shelf) {
    let (mut client, shelf) = (Client::new(is_encrypted), Shelf::default());
    for seed in 0..3 {
        client.write(&seed.to_string(), noise(seed, 500));
        client.add(&shelf.location()).unwrap();
    }
    (client, shelf)
}

#[test]
fn a_changed_byte_in_any_file_is_read_past_found_and_repaired() {
    for is_encrypted in [false, true] {
        let (client, sound) = three(is_encrypted);
        for (name, bytes) in sound.objects() {
            for at in [70, bytes.len() - 3, 3, 30, bytes.len() / 2]
                .into_iter()
                .take(if is_encrypted { 2 } else { 5 })
            {
                let mut objects = sound.objects();
                objects.get_mut(&name).unwrap()[at] ^= 1;
                let (shelf, what) = (Shelf::of(objects), format!("{name} at {at}"));
                for location in [shelf.location(), shelf.served().0] {
                    let archive = client.open(&location).expect(&what);
                    for (path, content) in &client.tree {
                        assert!(
                            archive.read(archive.find(path).unwrap()).unwrap() == *content,
                            "{what}"
                        );
                    }
                }
                let options = RepairOptions::default();
                let summary =
                    holzar::repair_set(shelf.location(), &options, &Control::new()).unwrap();
                assert!(summary.repaired && summary.losses == 0, "{what}");
                assert!(shelf.objects() == sound.objects(), "{what}");
            }
        }
    }
}

#[test]
fn a_lost_commit_key_or_pointer_costs_nothing() {
    let (client, sound) = three(true);
    for name in sound
        .objects()
        .into_keys()
        .filter(|it| !it.starts_with("volume-"))
    {
        for rest in [None, Some(Vec::new()), Some(vec![0; 4096])] {
            let mut objects = sound.objects();
            objects.remove(&name);
            objects.extend(rest.map(|rest| (name.clone(), rest)));
            let shelf = Shelf::of(objects);
            let archive = client.open(&shelf.location()).expect(&name);
            assert!(
                archive.entries().len() == 4 && !archive.warnings().iter().any(|it| it.is_loss())
            );
            holzar::repair_set(shelf.location(), &RepairOptions::default(), &Control::new())
                .unwrap();
            // One that the set no longer leads to is not missed.
            let is_old = !shelf.objects().contains_key(&name) && name.starts_with("commit-");
            assert!(
                shelf.objects() == sound.objects() || is_old && !client.is_encrypted,
                "{name}"
            );
        }
    }
}

#[test]
#[cfg(feature = "encryption")]
fn the_pointer_stands_in_for_both_files_of_the_key() {
    let (client, sound) = three(true);
    let mut objects = sound.objects();
    objects.retain(|name, _| !name.starts_with("key-"));
    let location = Shelf::of(objects).location();
    let tested = client
        .open(&location)
        .unwrap()
        .test(&Control::new())
        .unwrap();
    assert_eq!((tested.losses, tested.damaged), (1, 0));
    holzar::repair_set(&location, &RepairOptions::default(), &Control::new()).unwrap();
    assert!(client.restore(&location)[&3] == client.tree);
}

#[test]
fn a_file_of_another_set_or_place_gives_no_wrong_byte() {
    for is_encrypted in [false, true] {
        let (client, sound) = three(is_encrypted);
        let (mut objects, other) = (sound.objects(), three(is_encrypted).1.objects());
        let volumes = Vec::from_iter(
            objects
                .keys()
                .filter(|it| it.starts_with("volume-"))
                .cloned(),
        );
        let foreign = other
            .iter()
            .find(|(name, _)| name.starts_with("volume-"))
            .unwrap();
        objects.insert(volumes[0].clone(), foreign.1.clone());
        objects.insert(volumes[1].clone(), objects[&volumes[2]].clone());
        let archive = client.open(&Shelf::of(objects).location()).unwrap();
        let read = |path| archive.read(archive.find(path).unwrap());
        assert!(read("t/0").unwrap_err().to_string().contains(&volumes[0]));
        assert!(read("t/1").is_err() && read("t/2").unwrap() == client.tree["t/2"]);

        // An older commit under the newest one's name.
        let mut objects = sound.objects();
        let old = objects["commit-0000000001.holz"].clone();
        objects.insert("commit-0000000004.holz".into(), old);
        assert!(client.open(&Shelf::of(objects).location()).is_err());
    }
}

fn in_folder() -> Sandbox {
    let s = Sandbox::new();
    for seed in 0..3 {
        s.write(format!("t/{seed}"), noise(seed, 30_000));
        s.sh("holzar add a t -0 --volume-size 1M --recovery 20");
    }
    s
}

#[test]
fn a_missing_volume_is_named_and_costs_only_its_files() {
    let s = in_folder();
    let name = s
        .sh("cd a; ls volume-0000000002-*; rm volume-0000000002-*")
        .out;
    let missing = format!("{} is missing", name.trim());
    s.sh("holzar list a; holzar cat a t/2 | cmp - t/2");
    s.exits(3, "holzar unpack a -C out")
        .says(&missing)
        .says("t/1");
    s.sh("cmp t/0 out/t/0; cmp t/2 out/t/2; test ! -e out/t/1");
    s.exits(1, "holzar test a").says(&missing);
    s.exits(3, "holzar repair a").says(&missing).says("t/1");
    // The file is still on disk, so the next snapshot has it again.
    s.exits(3, "holzar add a t").says(&missing);
    s.sh("holzar cat a t/1 | cmp - t/1; holzar prune a --keep-last 1; holzar test a");
}

#[test]
fn a_volume_that_is_shifted_or_cut_is_read_by_its_records() {
    let s = in_folder();
    s.sh("cp -r a sound; cd a; v=(volume-*)
        { echo inserted; cat ${v[0]}; } >x; mv x ${v[0]}
        truncate -s -100 ${v[1]}
        dd if=/dev/zero of=${v[2]} bs=1 seek=9000 count=2000 conv=notrunc");
    s.sh("holzar unpack a -C out").says("repaired in memory");
    s.assert_same("t", "out/t");
    s.exits(1, "holzar test a").says("can be repaired");
    s.sh("holzar repair a; holzar test a; diff -r a sound");
}

#[test]
fn both_files_of_a_commit_are_missed() {
    let s = in_folder();
    s.sh("cp -r a b; rm a/commit-0000000003*");
    s.exits(1, "holzar test a")
        .says("commit-0000000003.holz is missing");
    s.exits(1, "holzar add a t").says("remove latest.holz");
    s.sh("rm a/latest.holz; holzar add a t; holzar test a");

    s.sh("for f in b/commit-0000000003*; do echo junk >$f; done");
    let listed = s.exits(3, "holzar list b");
    listed.says("commit-0000000003.holz is damaged");
    assert_eq!(listed.lines().len(), 3);
    s.exits(1, "holzar add b t").says("holzar prune -o");
    s.sh("holzar prune b -o rest.holz; holzar test rest.holz");
}

#[test]
fn repair_tells_of_any_lost_commit_that_is_needed() {
    let s = in_folder();
    s.sh("for n in 3 4 5; do echo $n >t/$n; holzar add a t -0; done");
    let mut missed = Vec::new();
    for number in 1..=6 {
        for harm in ["rm", "truncate -s 99"] {
            let name = format!("commit-000000000{number}");
            s.sh(&format!("rm -rf b; cp -r a b; {harm} b/{name}*"));
            if s.sh("holzar test b || echo failed").out.contains("failed") {
                s.exits(3, "holzar repair b").says(&name);
                missed.push(number);
            } else {
                s.sh("holzar repair b");
            }
        }
    }
    assert!(missed.contains(&6) && missed[0] < 6, "{missed:?}");
}

/// A web server that answers each missing name with a page, as those for single-page sites do.
struct Obliging(Shelf);

impl Storage for Obliging {
    fn read(&self, name: &str, span: Span) -> std::io::Result<Fetched<'_>> {
        if name.is_empty() {
            return Err(std::io::ErrorKind::IsADirectory.into());
        }
        assert!(!name.starts_with("commit-0000000100"), "it asks for ever");
        let bytes = self.0.objects().remove(name);
        let bytes = bytes.unwrap_or(b"<!doctype html><title>Welcome</title>".into());
        let (size, range) = (bytes.len() as u64, span.within(bytes.len() as u64));
        let body = bytes[range.start as usize..range.end as usize].to_vec();
        Ok(Fetched::new(size, "", std::io::Cursor::new(body)))
    }
}

#[test]
fn a_server_that_answers_every_name_still_serves_a_set() {
    let (client, shelf) = three(false);
    let location = Location::from_storage("site", Obliging(shelf));
    let archive = client.open(&location).unwrap();
    assert_eq!(
        (archive.snapshot_number(), archive.warnings()),
        (3, &[][..])
    );
    assert!(archive.read(archive.find("t/2").unwrap()).unwrap() == client.tree["t/2"]);
}

#[test]
#[cfg(feature = "encryption")]
fn a_key_with_an_unknown_method_is_newer() {
    const KEY: u8 = 4;
    let (client, shelf) = three(true);
    let mut objects = shelf.objects();
    for (_, bytes) in objects.iter_mut().filter(|it| it.0.starts_with("key-")) {
        let start = crate::frames::frames_of(bytes, KEY)[0].start;
        let head = &mut bytes[start..][..crate::frames::HEAD];
        head[5] = 3;
        let checksum = xxhash_rust::xxh3::xxh3_64(&head[..26]) as u32;
        head[26..].copy_from_slice(&checksum.to_le_bytes());
    }
    let error = client.open(&Shelf::of(objects).location()).unwrap_err();
    assert!(matches!(error, holzar::Error::Newer(_)), "{error}");
}
