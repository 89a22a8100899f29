//! The tree that is backed up: what is on the disk, and random edits to it.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io::Write;
use std::time::SystemTime;

use crate::dice::Dice;
use crate::media::samples;
use crate::sandbox::{MetadataExt, Sandbox, noise, prose, set_mode, set_modified, symlink};

/// The folders that are backed up. Each has a file `keep`, which nothing edits or deletes.
pub const INPUTS: [&str; 2] = ["home", "disk"];
/// The name of what a command prints, and of the file that it prints.
pub const DUMP: &str = "dump";

#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    File(blake3::Hash),
    Folder,
    Link(std::path::PathBuf),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub content: Content,
    /// The dump has none to hold it to.
    pub metadata: Option<(Permissions, SystemTime)>,
    pub inode: u64,
}

pub type Tree = BTreeMap<String, Entry>;

pub fn is_within(path: &str, top: &str) -> bool {
    (path.strip_prefix(top)).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// All that is below `folder`.
pub fn read(sandbox: &Sandbox, folder: &str) -> Tree {
    let describe = |found: walkdir::DirEntry| {
        let name = found.relative_path().to_str().unwrap().replace('\\', "/");
        let stat = sandbox.stat(&format!("{folder}/{name}"));
        let content = match found.path().read_link() {
            Ok(target) => Content::Link(target),
            Err(_) if stat.is_dir() => Content::Folder,
            Err(_) => Content::File(blake3::hash(&fs::read(found.path()).unwrap())),
        };
        let entry = Entry {
            content,
            metadata: (name != DUMP).then(|| (stat.permissions(), stat.modified().unwrap())),
            inode: stat.ino(),
        };
        (name, entry)
    };
    let walk = walkdir::WalkDir::new(sandbox.path(folder)).min_depth(1);
    walk.into_iter().flatten().map(describe).collect()
}

/// The paths of `tree` that may be changed or taken away, and that `suit`.
pub fn loose(tree: &Tree, suit: impl Fn(&Content) -> bool) -> Vec<String> {
    let is_loose = |path: &str| path.contains('/') && !path.ends_with("/keep");
    let found = (tree.iter()).filter(|(path, entry)| is_loose(path) && suit(&entry.content));
    found.map(|(path, _)| path.clone()).collect()
}

/// Makes the folder `live` with the inputs in it.
pub fn plant(sandbox: &Sandbox, dice: &mut Dice) {
    for input in INPUTS {
        sandbox.write(format!("live/{input}/keep"), input);
        sandbox.write(format!("live/{input}/first/file"), content(dice));
    }
    (0..8).for_each(|_| edit(sandbox, dice));
}

fn content(dice: &mut Dice) -> Vec<u8> {
    // So few seeds bring old data back, whole or in part.
    let seed = dice.below(12) as u64;
    let most = dice.pick(&[1, 100, 5000, 5000, 40_000, 150_000]);
    // Files from 1 MiB up are mapped, and their blocks have several stretches.
    let len = if dice.one_in(60) {
        1_200_000
    } else {
        dice.below(most)
    };
    match dice.below(10) {
        0..3 => noise(seed, len),
        3..5 => prose(seed, len / 4),
        5 => [noise(seed, 99), vec![0; len], prose(seed, 99)].concat(),
        6 => {
            let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
            gzip.write_all(&prose(seed, len / 4)).unwrap();
            gzip.finish().unwrap()
        }
        7 => include_bytes!("../deflate/fixtures/java.jar").to_vec(),
        _ => dice.pick(&samples::all()).1,
    }
}

/// Changes one thing in `live`.
pub fn edit(sandbox: &Sandbox, dice: &mut Dice) {
    let tree = read(sandbox, "live");
    let place = |path: &str| sandbox.path(format!("live/{path}"));
    let mut folders = loose(&tree, |it| *it == Content::Folder);
    folders.extend(INPUTS.map(str::to_owned));
    let names = ["a", "b.txt", "c.jpg", "d.gz", "e-f", "\u{e9}t\u{e9}", "g"];
    let new = format!("{}/{}", dice.pick(&folders), dice.pick(&names));
    let is_free = !tree.contains_key(&new);
    let files = loose(&tree, |it| matches!(it, Content::File(_)));
    let file = (!files.is_empty()).then(|| dice.pick(&files));
    let all = loose(&tree, |_| true);
    let any = (!all.is_empty()).then(|| dice.pick(&all));
    match (dice.below(16), file, any) {
        (0..4, Some(file), _) => {
            let (path, mut bytes) = (place(&file), fs::read(place(&file)).unwrap());
            let (at, time) = (
                dice.below(bytes.len() + 1),
                path.metadata().unwrap().modified(),
            );
            let keeps_time = dice.one_in(3) && at < bytes.len();
            match dice.below(3) {
                _ if keeps_time => bytes[at] ^= 1,
                0 => bytes.truncate(at),
                1 => drop(bytes.splice(at..at, prose(at as u64, 300))),
                _ => bytes.extend(content(dice)),
            }
            let mut file = fs::File::create(&path).unwrap();
            file.write_all(&bytes).unwrap();
            // Then only the change time tells.
            if keeps_time {
                file.set_modified(time.unwrap()).unwrap();
            }
        }
        (4, Some(file), _) => {
            set_mode(&place(&file), dice.pick(&[0o600, 0o640, 0o755])).unwrap();
        }
        (5, _, Some(any)) => {
            set_modified(&place(&any), dice.below(1 << 30) as i128 * 1_000_000_700)
        }
        (6, _, Some(any)) if tree[&any].content == Content::Folder => {
            fs::remove_dir_all(place(&any)).unwrap();
        }
        (6, _, Some(any)) => fs::remove_file(place(&any)).unwrap(),
        (7 | 8, _, Some(any)) if is_free && !is_within(&new, &any) => {
            fs::rename(place(&any), place(&new)).unwrap();
        }
        (9, Some(file), _) if is_free => fs::hard_link(place(&file), place(&new)).unwrap(),
        (10, Some(file), _) if is_free => _ = fs::copy(place(&file), place(&new)).unwrap(),
        (11, ..) if is_free && cfg!(unix) => symlink(dice.pick(&names), place(&new)).unwrap(),
        (12, ..) if is_free => fs::create_dir(place(&new)).unwrap(),
        _ if is_free || files.contains(&new) => fs::write(place(&new), content(dice)).unwrap(),
        _ => {}
    }
}
