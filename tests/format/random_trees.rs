//! Seeded trees, packed by holzar and opened by the second decoder.

use super::binary::{self, LEVELS};
use super::data::{self, KINDS, Random};
use super::decoder::Archive;
use super::recipes::folder;
use super::tree::{Item, Kind, SECOND, Tree, assert_same, decoded, without_holes_and_attributes};

fn content(random: &mut Random) -> Vec<u8> {
    let mut bytes = Vec::new();
    for _ in 0..random.below(4) {
        let (_, kind) = random.pick(&KINDS);
        let length = random.pick(&[3, 100, 3000, 6000]);
        let length = random.below(length);
        bytes.extend(kind(random, length));
    }
    bytes
}

fn random_tree(random: &mut Random) -> Tree {
    let mut tree = Tree::from([(b"t".into(), Item::new(Kind::Folder))]);
    let mut folders = vec!["t".to_owned()];
    let mut files: Vec<Vec<u8>> = Vec::new();
    for number in 0..1 + random.below(40) {
        let suffix = random.pick(&[
            "",
            ".c",
            ".txt",
            ".tar.gz",
            #[cfg(unix)]
            ".",
            " é",
        ]);
        let mut path = format!("{}/{number}{suffix}", random.pick(&folders)).into_bytes();
        let mut item = match random.below(12) {
            0 => {
                folders.push(String::from_utf8(path.clone()).unwrap());
                Item::new(Kind::Folder)
            }
            #[cfg(unix)]
            1 => Item::new(Kind::Symlink(
                random.pick(&["..", "0.c", "/no/where"]).into(),
            )),
            2 | 3 if !files.is_empty() => Item::file(tree[&random.pick(&files)].bytes.clone()),
            4 => {
                let hole = 4096 * (1 + random.below(40));
                let mut item = Item::file([vec![0; hole], content(random)].concat());
                item.holes.push(0..hole);
                item
            }
            _ => Item::file(content(random)),
        };
        item.time += random.skewed(1 << 28) as i128 * random.pick(&[0, 1000, SECOND, -SECOND]);
        if item.kind == Kind::File {
            item.mode = random.pick(&[
                0o644,
                0o644,
                #[cfg(unix)]
                0o600,
                #[cfg(unix)]
                0o755,
                0o444,
            ]);
            files.push(path.clone());
            if random.below(10) == 0 {
                tree.insert(path.clone(), item.clone());
                item.hard_link = Some(path.clone());
                path.extend(b" linked");
            }
        }
        tree.insert(path, item);
    }
    tree
}

/// The format leaves open which of two names is the link to the other.
fn with_mutual_links(mut tree: Tree) -> Tree {
    for (path, item) in tree.clone() {
        if let Some(other) = item.hard_link {
            tree.get_mut(&other).unwrap().hard_link = Some(path);
        }
    }
    tree
}

fn round_trip(tree: Tree, options: &[&str], what: &str) -> Archive {
    let archive = Archive::open(&binary::pack_folder(&tree, options)).expect(what);
    let trees = [decoded(&archive), tree].map(without_holes_and_attributes);
    let [found, expected] = trees.map(with_mutual_links);
    assert_same(&found, &expected, what);
    archive
}

#[test]
fn the_second_decoder_opens_random_trees_at_every_level() {
    for (level, flag) in (0..).zip(LEVELS) {
        let small = ["4K", "40K"][level as usize % 2];
        for (round, block_size) in [small, "16M"].into_iter().enumerate() {
            let seed = 100 * level + round as u64;
            let options = [flag, "--block-size", block_size];
            let what = format!("seed {seed} with {options:?}");
            round_trip(random_tree(&mut Random(seed)), &options, &what);
        }
    }
}

/// No golden archive has this, as it takes over a MiB.
#[test]
fn the_second_decoder_opens_a_stored_block_of_two_stretches() {
    let tree = folder([("noise", Item::file(data::noise(&mut Random(1), 1_100_000)))]);
    let archive = round_trip(tree, &["-1"], "noise");
    assert!(archive.seen[&Some(0)].contains("later stretch"));
}
