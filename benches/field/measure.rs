//! One tool on one tree: pack, unpack and compare.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use walkdir::WalkDir;

use crate::record::Row;
use crate::support::Result;
use crate::support::cost::{Cost, timed};
use crate::tool::Tool;

pub fn round_trip(tool: &Tool, dir: &Path, tree: &str, scratch: &Path) -> Result<Row> {
    // A tree may be a symlink, which the archivers would store and not follow.
    let source = dir.join(tree).canonicalize()?;
    let (parent, name) = source
        .parent()
        .zip(source.file_name())
        .ok_or("the tree is the root folder")?;
    let work = tempfile::Builder::new()
        .prefix("field-")
        .tempdir_in(scratch.canonicalize()?)?;
    // Without an extension, 7-Zip and zpaq would add their own.
    let [archive, out, stdout, stderr] =
        ["archive.bin", "out", "stdout", "stderr"].map(|name| work.path().join(name));
    fs::create_dir(&out)?;
    let run = |script: &str, folder: &Path| -> Result<Cost> {
        let mut bash = Command::new("bash");
        bash.args(["-o", "pipefail", "-c", script])
            .current_dir(folder)
            .env("TREE", name);
        bash.envs([
            ("PROGRAM", &tool.program),
            ("ARCHIVE", &archive),
            ("OUT", &out),
            ("BORG_BASE_DIR", &work.path().join("home")),
        ]);
        bash.stdin(Stdio::null())
            .stdout(File::create(&stdout)?)
            .stderr(File::create(&stderr)?);
        let (status, cost) = timed(&mut bash)?;
        if !status.success() {
            let said = [fs::read(&stderr)?, fs::read(&stdout)?].concat();
            let said: String = String::from_utf8_lossy(&said).chars().take(1000).collect();
            return Err(format!("{script}: {status}\n{}", said.trim_end()).into());
        }
        Ok(cost)
    };

    let input_bytes = read_through(&source)?;
    let pack = run(&tool.pack, parent)?;
    let tokens = tool.is_holzar.then(|| token_bytes(&stdout)).transpose()?;
    let unpack = run(&tool.unpack, &out)?;
    if tool.is_holzar {
        run(
            r#"diff -r --no-dereference -q "$TREE" "$OUT/$TREE""#,
            parent,
        )?;
    }
    let (holz_bytes, token_bytes) = tokens.unwrap_or_default();
    let bytes = read_through(&archive)?;
    Ok(Row {
        tree: tree.to_owned(),
        tool: tool.name.clone(),
        input_bytes,
        bytes,
        holz_bytes,
        token_bytes,
        pack,
        unpack,
    })
}

/// Reads every file, so that each tool finds the tree in the page cache, and counts the bytes.
fn read_through(tree: &Path) -> Result<u64> {
    let mut bytes = 0;
    for entry in WalkDir::new(tree) {
        let entry = entry?;
        if entry.file_type().is_file() {
            bytes += io::copy(&mut File::open(entry.path())?, &mut io::sink())?;
        }
    }
    Ok(bytes)
}

/// From the output of `pack --json`: the bytes covered by HOLZ factors, and by tokens of any kind.
fn token_bytes(json: &Path) -> Result<(u64, u64)> {
    let summary: serde_json::Value = serde_json::from_slice(&fs::read(json)?)?;
    let bytes = |kind: &str| {
        summary["tokens"][kind]["bytes"]
            .as_u64()
            .ok_or("pack --json gave no tokens")
    };
    Ok((
        bytes("holz")?,
        bytes("holz")? + bytes("literal")? + bytes("distance")? + bytes("repeat")?,
    ))
}
