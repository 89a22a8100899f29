//! Writes a tree as a pax stream, which can hold all that only root could put on a disk.

use tar::{Builder, EntryType, Header};

use super::tree::{Item, Kind, SECOND, Tree};

type Records = Vec<(String, Vec<u8>)>;

pub fn stream(tree: &Tree) -> Vec<u8> {
    let mut builder = Builder::new(Vec::new());
    for (path, item) in tree {
        let mut header = Header::new_ustar();
        let mut records = metadata(path, item);
        let mut content = Vec::new();
        let entry_type = match (&item.hard_link, &item.kind) {
            (Some(target), _) | (_, Kind::Symlink(target)) => {
                records.push(("linkpath".into(), target.clone()));
                if item.hard_link.is_some() {
                    EntryType::Link
                } else {
                    EntryType::Symlink
                }
            }
            (_, Kind::Folder) => EntryType::Directory,
            (_, Kind::Fifo) => EntryType::Fifo,
            (_, &(Kind::CharDevice(major, minor) | Kind::BlockDevice(major, minor))) => {
                header.set_device_major(major).unwrap();
                header.set_device_minor(minor).unwrap();
                if matches!(item.kind, Kind::CharDevice(..)) {
                    EntryType::Char
                } else {
                    EntryType::Block
                }
            }
            (_, Kind::File) => {
                content = if item.holes.is_empty() {
                    item.bytes.clone()
                } else {
                    sparse(path, item, &mut records)
                };
                EntryType::Regular
            }
        };
        header.set_entry_type(entry_type);
        header.set_path("member").unwrap();
        header.set_mode(item.mode);
        header.set_uid(0);
        header.set_gid(0);
        header.set_size(content.len() as u64);
        header.set_cksum();
        let records = records
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_slice()));
        builder.append_pax_extensions(records).unwrap();
        builder.append(&header, content.as_slice()).unwrap();
    }
    builder.into_inner().unwrap()
}

fn metadata(path: &[u8], item: &Item) -> Records {
    let sign = if item.time < 0 { "-" } else { "" };
    let time = format!(
        "{sign}{}.{:09}",
        item.time.abs() / SECOND,
        item.time.abs() % SECOND
    );
    let mut records = vec![
        ("path".into(), path.to_vec()),
        ("mtime".into(), time.into()),
    ];
    for (owner, letter) in item.owners.iter().flatten().zip(['u', 'g']) {
        records.push((format!("{letter}id"), owner.number.to_string().into()));
        records.push((format!("{letter}name"), owner.name.clone()));
    }
    for (name, value) in &item.attributes {
        records.push((
            format!("SCHILY.xattr.{}", name.escape_ascii()),
            value.clone(),
        ));
    }
    records
}

/// A file's content in GNU tar's sparse format 1.0: a map of its data, then the data.
fn sparse(path: &[u8], item: &Item, records: &mut Records) -> Vec<u8> {
    records.extend([
        ("GNU.sparse.major".into(), "1".into()),
        ("GNU.sparse.minor".into(), "0".into()),
        ("GNU.sparse.name".into(), path.to_vec()),
        (
            "GNU.sparse.realsize".into(),
            item.bytes.len().to_string().into(),
        ),
    ]);
    let data = item.data();
    let mut content = format!("{}\n", data.len()).into_bytes();
    for range in &data {
        content.extend(format!("{}\n{}\n", range.start, range.len()).bytes());
    }
    content.resize(content.len().next_multiple_of(512), 0);
    content.extend(data.into_iter().flat_map(|range| &item.bytes[range]));
    content
}
