//! docs/format/snapshots.md: a golden history, and both decoders on what holzar never writes.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;

use xxhash_rust::xxh3::xxh3_64;

use super::agreement::{Verdict, assert_mixed, verdict};
use super::data::{Random, noise};
use super::decoder::snapshots::{
    APPENDED_SLICE, BEGIN, CHUNKS, COMMIT, COVERAGE, EARLY_SLICE, EDITS, NOTE, Omissions, place,
    read_chunks, read_coverage, read_early_slice, stamp,
};
use super::decoder::{Archive, Body, Extent, Frame, Seen, decode_frame, frames};
use super::tree::{self, Item, Kind, SECOND, Tree};
use super::{assemble, binary, golden, tar};

const GOLDEN: &str = "1.1/snapshots";

/// Trees that between them take every kind of edit, and a catalog in full.
fn trees() -> Vec<Tree> {
    let mut random = Random(16);
    let mut file = |len| Item::file(noise(&mut random, len));
    let mut tree = Tree::from([(b"t".into(), Item::new(Kind::Folder))]);
    for (name, len) in [("a", 300), ("b", 20), ("c", 20), ("d", 33_000)] {
        tree.insert(format!("t/{name}").into(), file(len));
    }
    let mut trees = vec![tree.clone(); 2];
    tree.retain(|path, _| !matches!(&path[..], b"t/b" | b"t/c"));
    tree.insert(b"t/link".into(), Item::new(Kind::Symlink(b"a".into())));
    tree.values_mut().for_each(|item| item.time += SECOND);
    for at in [100, 200] {
        tree.get_mut(&b"t/a"[..]).unwrap().bytes[at] ^= 1;
        trees.push(tree.clone());
    }
    let moved = tree
        .into_iter()
        .map(|(path, item)| ([b"u", &path[1..]].concat(), item));
    trees.push(moved.collect());
    trees
}

fn add_all() -> Vec<u8> {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("a.holz");
    for (number, tree) in (1..).zip(trees()) {
        let flags = format!(
            "--from-tar - -0 --recovery 0 --reproducible --allow-missing --label v{number}"
        );
        binary::printed(
            ["add", path.to_str().unwrap()]
                .into_iter()
                .chain(flags.split(' ')),
            &tar::stream(&tree),
        );
    }
    fs::read(path).unwrap()
}

#[test]
fn both_decoders_find_every_tree_of_the_golden_history_and_of_a_new_one() {
    for archive in [golden::read(GOLDEN), add_all()] {
        assert_eq!(verdict(&archive, GOLDEN), Verdict::Sound);
        for (number, tree) in (1..).zip(trees()) {
            let opened = Archive::open_at(&archive, Some(number)).unwrap();
            tree::assert_same(&tree::decoded(&opened), &tree, GOLDEN);
            let part = &opened.parts[number as usize - 1];
            assert_eq!(
                (&part.label, part.time),
                (&format!("v{number}"), Some(2_000_000_000))
            );
            let stream = binary::printed(["-d", "--snapshot", &part.label], &archive);
            let again =
                Archive::open(&binary::pack_tar(&stream, &["-0", "--reproducible"])).unwrap();
            tree::assert_same(&tree::decoded(&again), &tree, GOLDEN);
        }
        let opened = Archive::open(&archive).unwrap();
        for part in [
            "removal",
            "retiming",
            "patch",
            "kept extents",
            "old data",
            "own data",
            "full append",
        ] {
            assert!(opened.seen[&None].contains(part), "{part}");
        }
        let list = frames(&archive)
            .unwrap()
            .into_iter()
            .find(|frame| frame.kind == CHUNKS)
            .unwrap();
        let (address, length, hash) = read_chunks(&list.payload).unwrap()[0];
        assert_eq!(
            blake3::hash(&opened.data[address..][..length]).as_bytes(),
            hash
        );
    }
}

#[cfg(unix)]
#[test]
fn stamps_are_as_the_page_defines_them() {
    let scratch = tempfile::tempdir().unwrap();
    let [archive, folder] = ["a.holz", "t"].map(|name| scratch.path().join(name));
    fs::create_dir(&folder).unwrap();
    for names in [&["a", "b", "c"][..], &["b"]] {
        names
            .iter()
            .for_each(|name| fs::write(folder.join(name), names.concat()).unwrap());
        binary::printed(
            ["add".as_ref(), archive.as_os_str(), folder.as_os_str()],
            &[],
        );
    }
    let due = ["a", "b", "c"].map(|name| {
        let it = folder.join(name).metadata().unwrap();
        let [a, b, c, d] =
            [it.mtime(), it.mtime_nsec(), it.ctime(), it.ctime_nsec()].map(|time| time as u64);
        (
            1,
            stamp(
                format!("t/{name}").as_bytes(),
                [it.ino(), it.len(), a, b, c, d],
            )
            .max(2),
        )
    });
    assert_eq!(
        Archive::open(&fs::read(archive).unwrap()).unwrap().parts[1].runs,
        due
    );
}

#[cfg(unix)]
#[test]
fn coverage_is_as_the_page_defines_it() {
    let scratch = tempfile::tempdir().unwrap();
    let [archive, file, list] = ["a.holz", "f", "list"].map(|name| scratch.path().join(name));
    fs::write(&file, "x").unwrap();
    fs::write(&list, "/nowhere/at/all").unwrap();
    let mut add = std::process::Command::new(env!("CARGO_BIN_EXE_holzar"));
    add.arg("add")
        .args([&archive, &file])
        .arg("--files-from")
        .arg(list);
    assert_eq!(add.output().unwrap().status.code(), Some(3));
    let all = frames(&fs::read(archive).unwrap()).unwrap();
    let coverage = all.iter().find(|frame| frame.kind == COVERAGE).unwrap();
    let host = rustix::system::uname().nodename().to_bytes().to_vec();
    let mut sources = [&b"/nowhere/at/all"[..], file.as_os_str().as_encoded_bytes()];
    sources.sort();
    let gap = [
        &b"nowhere/at/all"[..],
        b"cannot read: No such file or directory",
    ];
    let due = [&host[..]]
        .into_iter()
        .chain(sources)
        .chain(gap)
        .map(<[u8]>::to_vec);
    assert_eq!(
        read_coverage(&coverage.payload).unwrap(),
        (due.collect(), 0, Omissions::default())
    );
}

#[test]
fn omissions_are_as_the_page_defines_them() {
    let s = crate::sandbox::Sandbox::new();
    s.sh("mkdir -p t/d; touch t/a.o t/d/{.skip,x}
        holzar add a.holz t -0 --exclude '*.o' --exclude-caches --exclude-if-present .skip --prefix p");
    let all = frames(&s.read("a.holz")).unwrap();
    let coverage = all.iter().find(|frame| frame.kind == COVERAGE).unwrap();
    let disk = s.path("t").canonicalize().unwrap().display().to_string();
    let mut spellings = vec!["p/t".into(), "t".into(), "t".into()];
    // On Windows the path on disk has slashes, and counts with its drive and without.
    match disk.replace('\\', "/").strip_prefix("//?/") {
        Some(whole) => spellings.extend([whole.into(), whole[2..].into()]),
        None => spellings.push(disk.into_bytes()),
    }
    let due = Omissions {
        flags: 4,
        patterns: vec!["*.o".into()],
        markers: vec![".skip".into()],
        roots: vec![spellings],
        hashes: vec![xxhash_rust::xxh3::xxh3_64(b"p/t/d")],
    };
    assert_eq!(read_coverage(&coverage.payload).unwrap().2, due);
}

#[test]
fn each_frame_of_an_append_is_needed_in_its_place() {
    let sound = frames(&golden::read(GOLDEN)).unwrap();
    let first = sound.iter().position(|frame| frame.kind == BEGIN).unwrap();
    for index in (first..sound.len()).filter(|&index| sound[index].kind != CHUNKS) {
        let mut changed = vec![sound.clone()];
        let Frame { kind, .. } = changed[0].remove(index);
        if matches!(kind, BEGIN | COMMIT) {
            changed.push_mut(sound.clone())[index].length += 1;
            changed.push_mut(sound.clone())[index].start += 1;
            changed
                .push_mut(sound.clone())
                .insert(index, sound[index].clone());
        }
        for frames in changed {
            assert_eq!(
                verdict(&assemble::archive(&frames), &format!("frame {index}")),
                Verdict::Damaged
            );
        }
    }
}

#[test]
fn changed_notes_and_edits_get_one_verdict() {
    let (sound, mut random) = (frames(&golden::read(GOLDEN)).unwrap(), Random(1));
    let places = (0..sound.len())
        .filter(|&index| matches!(sound[index].kind, EDITS | APPENDED_SLICE | NOTE));
    let places = Vec::from_iter(places);
    let verdicts = (0..super::agreement::ROUNDS).map(|round| {
        let mut frames = sound.clone();
        let frame = &mut frames[random.pick(&places)];
        let mut bytes = match frame.kind {
            NOTE => frame.payload.clone(),
            _ => decode_frame(frame, &mut Seen::new()).unwrap(),
        };
        let at = random.below(bytes.len());
        bytes[at] ^= 1 << random.skewed(8);
        match frame.kind {
            NOTE => (frame.start, frame.payload) = (xxh3_64(&bytes), bytes),
            kind => *frame = assemble::frame(kind, 0, frame.start, &bytes, &bytes),
        }
        verdict(&assemble::archive(&frames), &format!("round {round}"))
    });
    assert_mixed(&Vec::from_iter(verdicts));
}

#[test]
fn early_slices_name_the_new_files_of_a_long_append() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut options) = (folder.path().join("a.holz"), holzar::AddOptions::default());
    options.pack.level = holzar::Level::new(0).unwrap();
    for len in [100, 600_000] {
        let content = noise(&mut Random(1), len);
        let (name, reader) = (b"f".to_vec(), &mut &content[..]);
        let input = holzar::Input::Stream { name, reader };
        holzar::add(input, &path, &options, &holzar::Control::new()).unwrap();
    }
    let archive = fs::read(path).unwrap();
    let mut early = frames(&archive).unwrap();
    early.retain(|frame| frame.kind == EARLY_SLICE);
    assert_eq!((early.len(), early[0].length), (1, 2));
    let opened = Archive::open(&archive).unwrap();
    let entries = read_early_slice(&early[0].payload).unwrap();
    let ranges = |body: &Body| match body {
        Body::File(extents) => Vec::from_iter(extents.iter().map(|extent| match *extent {
            Extent::Data { address, length } => address..address + length,
            _ => panic!("noise is data"),
        })),
        _ => panic!("it is a file"),
    };
    assert_eq!(entries.len(), 1);
    assert_eq!(
        ranges(&entries[0].body),
        ranges(&opened.parts[1].tree[&place(b"f")].body)
    );
}

/// The frame is within the format's limits, and asks for more than the memory that is allowed.
#[test]
fn what_a_catalog_expands_to_is_counted_before_it_is_allocated() {
    let varint = |mut number: usize| {
        let mut bytes = Vec::new();
        while number >= 0x80 {
            bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        [bytes, vec![number as u8]].concat()
    };
    // Removals of one path of 60,000 bytes, each of which repeats the one before.
    let count = 2000;
    let paths = [&[0][..], &[b'p'; 60_000], &[0], &[0; 2].repeat(count - 1)].concat();
    let lens = [count, count, paths.len(), 0, 0, 0].map(varint).concat();
    let bytes = [lens, vec![0; count], paths].concat();
    let mut frames = frames(&golden::read(GOLDEN)).unwrap();
    let frame = frames
        .iter_mut()
        .rfind(|frame| frame.kind == EDITS)
        .unwrap();
    *frame = assemble::frame(EDITS, 0, frame.start, &bytes, &bytes);
    let mut options = holzar::ReadOptions::default();
    options.resources.memory = Some(64 << 20);
    options.snapshot = Some(holzar::SnapshotName::Number(4));
    let opened = holzar::Archive::from_bytes(assemble::archive(&frames), &options);
    // All of them would take 240 MB.
    assert!(matches!(
        opened,
        Err(holzar::Error::Memory {
            needed: ..=110_000_000,
            ..
        })
    ));
}

#[test]
fn a_flood_of_edits_counts_as_memory() {
    let mut frames = frames(&golden::read(GOLDEN)).unwrap();
    let frame = frames.iter_mut().rfind(|frame| frame.kind == EDITS);
    let frame = frame.unwrap();
    // The number of edits is 2^19.
    let mut bytes = vec![0; 1 << 20];
    bytes[..3].copy_from_slice(&[0x80, 0x80, 0x20]);
    *frame = assemble::frame(EDITS, 0, frame.start, &bytes, &bytes);
    let mut options = holzar::ReadOptions::default();
    options.resources.memory = Some(64 << 20);
    options.snapshot = Some(holzar::SnapshotName::Number(4));
    let opened = holzar::Archive::from_bytes(assemble::archive(&frames), &options);
    assert!(matches!(opened, Err(holzar::Error::Memory { .. })));
}
