//! The real encoder and decoder, through the `holzar` command.

use std::ffi::OsStr;
use std::io::{Seek, Write};
use std::process::{Command, Output};

use serde_json::Value;

use super::decoder::Owner;
use super::tree::{self, Item, Kind, SECOND, Tree};

pub const LEVELS: [&str; 11] = [
    "-0", "-1", "-2", "-3", "-4", "-5", "-6", "-7", "-8", "-9", "--max",
];

/// Runs holzar with `input` as its standard input.
pub fn run(args: impl IntoIterator<Item = impl AsRef<OsStr>>, input: &[u8]) -> Output {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input).unwrap();
    stdin.rewind().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_holzar"));
    // Late enough that `--reproducible` keeps the times of the trees.
    command.env("SOURCE_DATE_EPOCH", "2000000000");
    command.args(args).stdin(stdin).output().unwrap()
}

/// The standard output of a run that has to succeed.
pub fn printed(args: impl IntoIterator<Item = impl AsRef<OsStr>>, input: &[u8]) -> Vec<u8> {
    let output = run(args, input);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// Packs a tree whose root is the folder `t` from the disk, without owners.
pub fn pack_folder(tree: &Tree, options: &[&str]) -> Vec<u8> {
    let scratch = tempfile::tempdir().unwrap();
    tree::write(tree, scratch.path());
    let root = scratch.path().join("t");
    let args = ["pack", root.to_str().unwrap(), "--reproducible", "-o", "-"];
    printed(args.iter().chain(options), &[])
}

pub fn pack_tar(stream: &[u8], options: &[&str]) -> Vec<u8> {
    printed(
        ["pack", "--from-tar", "-", "-o", "-"].iter().chain(options),
        stream,
    )
}

/// The objects of `list --json`, by path.
pub fn listing(archive: &[u8]) -> Vec<(Vec<u8>, Value)> {
    let lines = String::from_utf8(printed(["list", "--json", "-"], archive)).unwrap();
    let objects = lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap());
    objects
        .map(|object| (name(&object, "path").unwrap(), object))
        .collect()
}

/// What `list` and `cat` show, which is all but holes and attributes.
pub fn listed(archive: &[u8]) -> Tree {
    let mut tree = Tree::new();
    for (path, object) in listing(archive) {
        let mut item = item(&object);
        if item.kind == Kind::File {
            item.bytes = content(archive, &path);
            assert_eq!(object["size"], item.bytes.len());
        }
        tree.insert(path, item);
    }
    tree
}

/// The bytes of a file: from `cat`, or from the library where Windows's command line cannot name it.
fn content(archive: &[u8], path: &[u8]) -> Vec<u8> {
    if cfg!(windows)
        && (path.contains(&b'\\') || str::from_utf8(path).is_err() || path.len() > 30_000)
    {
        let archive = holzar::Archive::from_bytes(archive.to_vec(), &Default::default()).unwrap();
        return archive.read(archive.find(path).unwrap()).unwrap();
    }
    printed(
        [b"cat", &b"--"[..], b"-", path].map(crate::sandbox::os_str),
        archive,
    )
}

/// One object of a listing, without a file's bytes.
pub fn item(object: &Value) -> Item {
    let number = |value: &Value| value.as_i64().unwrap();
    let device = |part: usize| number(&object["device"][part]) as u32;
    let kind = match object["type"].as_str().unwrap() {
        "directory" => Kind::Folder,
        "file" => Kind::File,
        "symlink" => Kind::Symlink(name(object, "target").unwrap()),
        "fifo" => Kind::Fifo,
        "char_device" => Kind::CharDevice(device(0), device(1)),
        "block_device" => Kind::BlockDevice(device(0), device(1)),
        other => panic!("the type {other}"),
    };
    let owner = |(id, key): (&str, &str)| Owner {
        number: number(&object[id]) as u32,
        name: name(object, key).unwrap_or_default(),
    };
    Item {
        mode: number(&object["mode"]) as u32,
        time: i128::from(number(&object["mtime"])) * SECOND
            + i128::from(number(&object["mtime_nsec"])),
        owners: object
            .get("uid")
            .map(|_| [("uid", "user"), ("gid", "group")].map(owner)),
        hard_link: name(object, "hard_link"),
        ..Item::new(kind)
    }
}

/// A name's exact bytes.
fn name(object: &Value, key: &str) -> Option<Vec<u8>> {
    match object[format!("{key}_hex")].as_str() {
        Some(hex) => {
            let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
            Some((0..hex.len()).step_by(2).map(byte).collect())
        }
        None => object[key].as_str().map(Vec::from),
    }
}
