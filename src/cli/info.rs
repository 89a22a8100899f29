//! `holzar info`.

use std::io::Write;

use holzar::{Error, Info, KeyError, KeyKind, RawArchive, Signature};
use serde_json::json;

use super::exit::Outcome;
use super::json;
use super::keys::{Prompting, is_in_environment};
use super::open::{ArchiveArgs, print_warnings};
use super::protection::{protection_in_json, protection_in_words};
use crate::console::units::{count, counted, size};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  holzar info photos.holz --json")]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: ArchiveArgs,
}

/// An archive's figures: as JSON, and as named rows of text.
type Report = (serde_json::Value, Vec<(&'static str, String)>);

pub fn run(args: &Args) -> Outcome {
    let mut options = args.archive.options(Prompting::IdentitiesOnly)?;
    options.list_only = true;
    let raw = args.archive.open_raw()?;
    let is_set = raw.is_set();
    let (mut encryption, outside, warnings) = (raw.encryption(), without_key(&raw), raw.warnings());
    let needs_passphrase = encryption.as_deref() == Some(&[KeyKind::Passphrase]);
    let has_passphrase = options.keys.passphrase.is_some() || is_in_environment();
    let mut protection = raw
        .find_protection()
        .map_err(|error| args.archive.failure(error))?;
    let ((mut object, mut rows), exit) = match raw.open(&options) {
        Ok(archive) => {
            let info = archive.info();
            encryption.clone_from(&info.encryption);
            // That of a volume set is known only from its tables.
            protection = protection.or(info.volumes.and_then(|_| archive.protection()));
            let (mut object, mut rows) = (as_json(&info), rows(&info));
            object["snapshot"] = archive.snapshot_number().into();
            rows.extend(info.volumes.map(|volumes| ("volumes", count(volumes))));
            if info.snapshots > 1 {
                let (all, shown) = (count(info.snapshots), archive.snapshot_number());
                let value = format!("{all}; the entries are those of number {shown}");
                rows.insert(1, ("snapshots", value));
            }
            let signature = (archive.signature()).map_err(|error| args.archive.failure(error))?;
            object["signature"] = signature.as_ref().map(signature_in_json).into();
            rows.extend(signature.map(|it| ("signature", signature_in_words(&it))));
            ((object, rows), print_warnings(archive.warnings()))
        }
        Err(error) if options.trust.signers.is_some() => return Err(args.archive.failure(error)),
        Err(Error::Key(KeyError::Missing(_) | KeyError::NotBuilt)) => {
            // A 7z file tells that it is encrypted only when it is opened.
            encryption.get_or_insert(vec![KeyKind::Passphrase]);
            (outside, print_warnings(&warnings))
        }
        // Memory for a passphrase is checked before one is asked for.
        Err(Error::Memory { .. }) if needs_passphrase && !has_passphrase => {
            (outside, print_warnings(&warnings))
        }
        Err(error) => return Err(args.archive.failure(error)),
    };
    object["recovery"] = protection.map(protection_in_json).into();
    // What a volume set has is hidden with its entries.
    if !is_set || object.get("volumes").is_some() {
        let cure = if is_set { "prune" } else { "protect" };
        rows.push((
            "recovery",
            protection_in_words(protection, cure).join("\n          "),
        ));
    }
    let names = |kinds: &Vec<KeyKind>| kinds.iter().map(|kind| kind.name()).collect::<Vec<_>>();
    object["encrypted"] = encryption.is_some().into();
    object["key_kinds"] = json!(encryption.as_ref().map(names).unwrap_or_default());
    rows.extend(
        encryption.map(|kinds| ("encrypted", format!("needs {}", KeyKind::describe(&kinds)))),
    );
    let mut out = super::streams::stdout()?;
    if args.json {
        json::write_line(&mut out, &object)?;
    } else {
        for (name, value) in rows {
            writeln!(out, "{name:10}{value}")?;
        }
    }
    Ok(out.flush().map(|()| exit)?)
}

/// The figures of an encrypted archive that can be told without its key.
fn without_key(raw: &RawArchive) -> Report {
    let hidden = "hidden; -i, --passphrase-file or HOLZAR_PASSPHRASE shows them".to_owned();
    let rows = vec![("packed", size(raw.size())), ("entries", hidden)];
    (json!({"archive_bytes": raw.size()}), rows)
}

fn signature_in_json(signature: &Signature) -> serde_json::Value {
    json!({
        "verified": signature.signer.is_some(),
        "signer": signature.signer,
        "key": signature.key,
        "snapshot": signature.snapshot,
        "statement": signature.statement,
        "armored": signature.armored,
    })
}

fn signature_in_words(Signature { signer, key, .. }: &Signature) -> String {
    match signer {
        Some(signer) => format!(
            "good, by {signer} ({key})\n          data is checked as it is read, and all of it by `holzar test --signers`"
        ),
        None => format!(
            "not checked; it names the key {key}\n          --signers FILE holds it against the keys that you trust"
        ),
    }
}

fn as_json(info: &Info) -> serde_json::Value {
    json!({
        "container": info.container,
        "format": info.format,
        "archive_bytes": info.archive_bytes,
        "catalog_bytes": info.catalog_bytes,
        "snapshots": info.snapshots,
        "entries": info.entries,
        "files": info.files,
        "input_bytes": info.unpacked_bytes,
        "unique_bytes": info.unique_bytes,
        "recompressed_files": info.recompressed_files,
        "volumes": info.volumes,
        "blocks": info.blocks,
        "largest_block": info.largest_block,
        "methods": info.methods,
        "unpack_memory": info.unpack_memory,
    })
}

fn rows(info: &Info) -> Vec<(&'static str, String)> {
    // One snapshot's size says nothing of how well all are packed.
    let ratio = match info.snapshots {
        ..=1 => format!(
            " ({:.2}x)",
            info.unpacked_bytes as f64 / info.archive_bytes as f64
        ),
        _ => String::new(),
    };
    let blocks = match info.blocks {
        0 => "none".to_owned(),
        blocks => format!(
            "{}, of up to {} ({})",
            count(blocks),
            size(info.largest_block),
            info.methods.join(", ")
        ),
    };
    let (whole, unique) = (size(info.unpacked_bytes), size(info.unique_bytes));
    let unpacked = match info.recompressed_files {
        _ if info.snapshots > 1 => format!("{whole}; all snapshots together hold {unique} unique"),
        0 if info.unique_bytes > info.unpacked_bytes => {
            format!("{whole}; the blocks hold {unique}, of which some is no longer used")
        }
        0 => format!("{whole}, of which {unique} unique"),
        files => format!(
            "{whole}; {unique} unique, with {} recompressed",
            counted(files, "file")
        ),
    };
    let (archive, catalog) = (size(info.archive_bytes), size(info.catalog_bytes));
    let packed = format!("{archive}{ratio}, of which {catalog} catalog");
    let mib = info.unpack_memory.div_ceil(1 << 20);
    let memory = ("memory", format!("{mib} MiB to unpack with one thread"));
    if info.format == 0 {
        let methods = Some(info.methods.join(", ")).filter(|all| !all.is_empty());
        return vec![
            ("format", info.container.to_owned()),
            ("entries", count(info.entries)),
            ("files", count(info.files)),
            ("unpacked", whole),
            ("packed", format!("{archive}{ratio}")),
            ("methods", methods.unwrap_or("none".to_owned())),
            memory,
        ];
    }
    vec![
        ("format", info.format.to_string()),
        ("entries", count(info.entries)),
        ("files", count(info.files)),
        ("unpacked", unpacked),
        ("packed", packed),
        ("blocks", blocks),
        memory,
    ]
}
