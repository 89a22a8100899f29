//! What each golden archive holds, and how it was packed.
//!
//! The trees are what the archives are held against, so none may ever change: add another.

use super::data::{self, Random};
use super::decoder::Owner;
use super::structured_data::{self, STRUCTURED};
use super::tree::{Item, Kind, SECOND, Tree};

pub struct Recipe {
    pub name: &'static str,
    pub tree: fn() -> Tree,
    pub source: Source,
    pub options: &'static [&'static str],
}

pub enum Source {
    Folder,
    Tar,
}

const fn recipe(
    name: &'static str,
    tree: fn() -> Tree,
    source: Source,
    options: &'static [&'static str],
) -> Recipe {
    Recipe {
        name,
        tree,
        source,
        options,
    }
}

/// Packed by holzar 1.0, whose levels the options mean.
pub const FIRST_RELEASE: &[Recipe] = &[
    recipe("empty", Tree::new, Source::Tar, &[]),
    recipe("entries", entries, Source::Tar, &["-5"]),
    recipe(
        "blocks",
        blocks,
        Source::Folder,
        &["-7", "--block-size=16K"],
    ),
    recipe("stored", stored, Source::Folder, &["-5"]),
    recipe("stored-slice", stored_slice, Source::Folder, &["-1"]),
    recipe("filters-shallow", filters, Source::Folder, &["-3"]),
    recipe("filters-exact", filters, Source::Folder, &["-5"]),
    recipe("filters-mixed", filters, Source::Folder, &["-8"]),
    recipe("filters-bwt", filters_and_prose, Source::Folder, &["-9"]),
    recipe("far", far, Source::Folder, &["-6"]),
    recipe("long-shallow", long, Source::Folder, &["-3"]),
    recipe("long-exact", long, Source::Folder, &["-6"]),
    recipe("long-mixed", long, Source::Folder, &["-8"]),
];

/// One with a single row of parity, and one with a table and spare pieces.
pub const RECOVERY: &[Recipe] = &[
    recipe(
        "1.1/recovery-row",
        stored,
        Source::Folder,
        &["-0", "--recovery=15"],
    ),
    recipe(
        "1.1/recovery-table",
        blocks,
        Source::Folder,
        &["-0", "--recovery=50"],
    ),
];

/// Packed by holzar 1.1, for the methods and filters that it added.
pub const SECOND_RELEASE: &[Recipe] = &[
    recipe("1.1/filters-fast", filters, Source::Folder, &["-0"]),
    recipe("1.1/filters-cut", filters, Source::Folder, &["-3"]),
    recipe(
        "1.1/filters-frozen",
        filters_and_versions,
        Source::Folder,
        &["-5"],
    ),
    recipe(
        "1.1/filters-strong",
        filters_and_versions,
        Source::Folder,
        &["-8"],
    ),
    recipe("1.1/long-fast", long, Source::Folder, &["-0"]),
    recipe("1.1/long-cut", long_and_period, Source::Folder, &["-3"]),
    recipe(
        "1.1/sections-frozen",
        sections,
        Source::Folder,
        &["-5", "--recovery=0"],
    ),
    recipe("1.1/epochs-strong", epochs, Source::Folder, &["-7"]),
    recipe("1.1/short-fast", short, Source::Folder, &["-0"]),
    recipe("1.1/period-fast", period, Source::Folder, &["-0"]),
    recipe("1.1/short-bwt", short, Source::Folder, &["-9"]),
    recipe("1.1/structures-frozen", structures, Source::Folder, &["-5"]),
    recipe("1.1/structures-cut", structures, Source::Folder, &["-3"]),
    recipe(
        "1.1/filters-bwt",
        filters_and_prose,
        Source::Folder,
        &["-9"],
    ),
    recipe("1.1/noise-cut", blobs, Source::Folder, &["-3"]),
    recipe(
        "1.1/noise-frozen",
        blobs_and_versions,
        Source::Folder,
        &["-5"],
    ),
    recipe(
        "1.1/noise-strong",
        blobs_and_versions,
        Source::Folder,
        &["-8"],
    ),
    recipe("1.1/ledger-bwt", ledger_and_prose, Source::Folder, &["-9"]),
    recipe(
        "1.1/filters-context",
        filters_and_source,
        Source::Folder,
        &["--max"],
    ),
    recipe(
        "1.1/long-context",
        two_stretches,
        Source::Folder,
        &["--max"],
    ),
];

/// The folder `t` with these items.
pub fn folder(items: impl IntoIterator<Item = (impl AsRef<[u8]>, Item)>) -> Tree {
    let items = items
        .into_iter()
        .map(|(name, item)| ([b"t/", name.as_ref()].concat(), item));
    items
        .chain([(b"t".into(), Item::new(Kind::Folder))])
        .collect()
}

fn stored() -> Tree {
    folder([("noise", Item::file(data::noise(&mut Random(1), 3000)))])
}

/// A catalog that coding would only make larger.
fn stored_slice() -> Tree {
    let mut target = data::noise(&mut Random(7), 600);
    target.retain(|&byte| byte != 0);
    folder([("link", Item::new(Kind::Symlink(target)))])
}

fn filters() -> Tree {
    let kinds: [(&str, data::Kind, usize); 8] = [
        ("arm64", data::arm64, 12_001),
        ("fasta", data::fasta, 12_002),
        ("letters", data::letters, 8_003),
        ("noise", data::noise, 6_000),
        ("prose", data::prose, 8_001),
        ("samples", data::samples, 12_002),
        ("table", data::table, 8_003),
        ("x86", data::x86, 12_000),
    ];
    let mut random = Random(2);
    folder(kinds.map(|(name, kind, length)| (name, Item::file(kind(&mut random, length)))))
}

/// Enough prose that the column is smaller than the tokens.
fn filters_and_prose() -> Tree {
    let mut tree = filters();
    tree.insert(
        b"t/book".into(),
        Item::file(data::prose(&mut Random(3), 150_000)),
    );
    tree
}

/// Too long for the lower levels to be tried.
fn filters_and_versions() -> Tree {
    let mut tree = filters();
    let versions = data::versions(&mut Random(9), 60_000);
    tree.insert(b"t/versions".into(), Item::file(versions));
    tree
}

/// The tree with one more file.
fn with(mut tree: Tree, name: &str, kind: data::Kind, length: usize) -> Tree {
    let file = Item::file(kind(&mut Random(13), length));
    tree.insert(format!("t/{name}").into(), file);
    tree
}

fn structures() -> Tree {
    let mut random = Random(14);
    folder(STRUCTURED.map(|(name, kind)| (name, Item::file(kind(&mut random, 24_002)))))
}

fn blobs() -> Tree {
    folder([(
        "blobs",
        Item::file(structured_data::blobs(&mut Random(15), 6000)),
    )])
}

/// Too long for the lower levels to be tried.
fn blobs_and_versions() -> Tree {
    let tree = with(blobs(), "ledger", structured_data::ledger, 16_000);
    with(
        with(tree, "prose", data::prose, 20_000),
        "versions",
        data::versions,
        100_000,
    )
}

fn ledger_and_prose() -> Tree {
    with(short(), "ledger", structured_data::ledger, 16_000)
}

fn filters_and_source() -> Tree {
    let tree = with(filters(), "source", structured_data::source, 12_000);
    with(tree, "ledger", structured_data::ledger, 16_000)
}

fn two_stretches() -> Tree {
    let source = structured_data::source(&mut Random(16), 4000);
    let tree = folder([("short", Item::file(source))]);
    with(tree, "versions", data::versions, 1_060_000)
}

/// One factor, so that its columns have one symbol each.
fn period() -> Tree {
    folder([("period", Item::file(b"tick, ".repeat(15)))])
}

/// Factors of the greatest magnitude, which an encoder writes only where its epochs are long.
fn long_and_period() -> Tree {
    let mut tree = long();
    let period = data::table(&mut Random(12), 1000).repeat(50);
    tree.get_mut(&b"t/long"[..]).unwrap().bytes.extend(period);
    tree
}

fn short() -> Tree {
    folder([("short", Item::file(data::prose(&mut Random(10), 2000)))])
}

/// Two sections at the default level. It has so much prose that no lower level is tried.
fn sections() -> Tree {
    spread_prose(233)
}

fn epochs() -> Tree {
    spread_prose(28)
}

/// Over 16 MiB, with prose in epochs of every length, `piece` bytes at a time. The numbers keep the
/// filling from being deduplicated.
fn spread_prose(piece: usize) -> Tree {
    let mut random = Random(11);
    let prose = data::prose(&mut random, 20_000 + 1072 * piece);
    let (first, rest) = prose.split_at(20_000);
    let filling = data::table(&mut random, 1000).repeat(16);
    let mut bytes = first.to_vec();
    for (number, words) in rest.chunks(piece).enumerate() {
        bytes.extend(&filling);
        bytes.extend(number.to_string().bytes());
        bytes.extend(words);
    }
    bytes.extend(filling.repeat(3));
    folder([("sections", Item::file(bytes))])
}

/// Three stretches, which reach the cap on marks first and have twins later.
fn long() -> Tree {
    let mut random = Random(4);
    let bytes = [
        data::crumbs(&mut random, 24_000),
        data::versions(&mut random, 2_200_000),
    ];
    folder([("long", Item::file(bytes.concat()))])
}

/// A factor from more than 4 MiB back. The numbers keep the filling from being deduplicated.
fn far() -> Tree {
    let mut random = Random(8);
    let ends = data::prose(&mut random, 2000);
    let filling = data::table(&mut random, 1000).repeat(16);
    let mut bytes = ends.clone();
    for number in 0..280 {
        bytes.extend(&filling);
        bytes.extend(number.to_string().bytes());
    }
    bytes.extend(&ends[700..]);
    folder([("far", Item::file(bytes))])
}

/// Small files whose order in the blocks is not that of their names, and one that spans blocks.
fn blocks() -> Tree {
    let mut random = Random(5);
    let kinds: [(&str, data::Kind); 4] = [
        (".txt", data::prose),
        (".json", data::table),
        (".tar.o", data::x86),
        ("", data::prose),
    ];
    let mut items = Vec::new();
    for number in 0..40 {
        let (suffix, kind) = random.pick(&kinds);
        let length = random.below(1500);
        let mut item = Item::file(kind(&mut random, length));
        item.mode = random.pick(&[0o644, 0o600, 0o755]);
        item.time += random.pick(&[0, 1, -86_400, 31_536_000]) * SECOND + random.pick(&[0, 0, 500]);
        let parent = random.pick(&["", "v1.0/"]);
        items.push((format!("{parent}{number}{suffix}"), item));
    }
    items.push(("v1.0".into(), Item::new(Kind::Folder)));
    items.push(("v1.0/copy".into(), items[0].1.clone()));
    items.push((
        "spanning".into(),
        Item::file(data::versions(&mut random, 60_000)),
    ));
    folder(items)
}

/// Every shape of entry and extent, with odd names, times, owners and attributes.
fn entries() -> Tree {
    let mut random = Random(6);
    let note = Item::file(data::prose(&mut random, 300));
    let pages = data::versions(&mut random, 600_000);
    let mut sparse = Item::file(vec![0; 1 << 20]);
    sparse.holes = vec![0..65_536, 69_632..1 << 20];
    sparse.bytes[65_536..69_632].copy_from_slice(&data::table(&mut random, 4096));
    let at = |time: i128| Item {
        time,
        ..Item::file(time.to_string().into())
    };
    let owned = |user: (u32, &str), group: (u32, &str)| Item {
        owners: Some([user, group].map(|(number, name)| Owner {
            number,
            name: name.into(),
        })),
        ..Item::file(Vec::new())
    };
    let with = |kind: Kind, attributes: &[(&str, &[u8])]| Item {
        attributes: attributes
            .iter()
            .map(|&(name, value)| (name.into(), value.into()))
            .collect(),
        ..Item::new(kind)
    };
    // Version 2, then a tag, permissions and an id each: user::rw- user:1000:r-- group::r--
    // mask::r-- other::r--
    let acl = b"\x02\0\0\0\x01\0\x06\0\xFF\xFF\xFF\xFF\x02\0\x04\0\xE8\x03\0\0\
        \x04\0\x04\0\xFF\xFF\xFF\xFF\x10\0\x04\0\xFF\xFF\xFF\xFF\x20\0\x04\0\xFF\xFF\xFF\xFF";

    let long_name = b"long/"
        .repeat(60)
        .into_iter()
        .chain(*b"name")
        .collect::<Vec<u8>>();
    let items: [(&[u8], Item); _] = [
        (
            b"access/acl",
            with(Kind::File, &[("system.posix_acl_access", acl)]),
        ),
        (
            b"access/default acl",
            with(Kind::Folder, &[("system.posix_acl_default", acl)]),
        ),
        (
            b"access/attributes",
            with(
                Kind::File,
                &[("user.bytes", b"\0\n=\xFF"), ("user.empty", b"")],
            ),
        ),
        (
            b"access/all bits",
            Item {
                mode: 0o7777,
                ..Item::file(Vec::new())
            },
        ),
        (
            b"access/no bits",
            Item {
                mode: 0,
                ..Item::file(Vec::new())
            },
        ),
        (b"access/named", owned((33, "www-data"), (50, "staff"))),
        (b"access/nameless", owned((4_294_967_294, ""), (70_000, ""))),
        (b"data/a note", note.clone()),
        (
            b"data/copy",
            Item {
                mode: 0o600,
                ..note.clone()
            },
        ),
        (
            b"data/hard link",
            Item {
                hard_link: Some(b"t/data/a note".into()),
                ..note
            },
        ),
        (b"data/empty", Item::file(Vec::new())),
        (b"data/pages", Item::file(pages.clone())),
        (
            b"data/pages with a preface",
            Item::file([b"Preface\n", &pages[..], b"Index\n"].concat()),
        ),
        (b"data/sparse", sparse),
        (
            b"data/zeros",
            Item::file([b"before", &[0; 600_000][..], b"after"].concat()),
        ),
        (b"names/ \n\t\\*", Item::file(b"blanks".into())),
        (b"names/-.", Item::file(b"no suffix".into())),
        (b"names/.hidden", Item::file(b"only a suffix".into())),
        (b"names/\xFF\xFE.\x80", Item::file(b"not UTF-8".into())),
        ("names/größe 木".as_bytes(), Item::file(b"UTF-8".into())),
        (&long_name, Item::file(b"deep".into())),
        (
            b"special/block",
            Item::new(Kind::BlockDevice(259, 1_048_575)),
        ),
        (b"special/character", Item::new(Kind::CharDevice(1, 3))),
        (b"special/fifo", Item::new(Kind::Fifo)),
        (
            b"special/link",
            Item::new(Kind::Symlink(b"../data/a note".into())),
        ),
        (
            b"special/link to nothing",
            Item::new(Kind::Symlink(b"/no/\xFF".into())),
        ),
        (b"times/a", at(0)),
        (b"times/b", at(-1)),
        (b"times/c", at(-86_400 * SECOND)),
        (b"times/d", at(1_700_000_000 * SECOND + 999_999_999)),
        (b"times/e", at(1_700_000_003 * SECOND)),
        (b"times/f", at((1 << 40) * SECOND + 1)),
        (b"times/g", at(-1)),
    ];
    let mut tree = folder(items);
    for item in tree.values_mut() {
        item.owners.get_or_insert([0, 0].map(|number| Owner {
            number,
            name: b"root".into(),
        }));
    }
    tree
}
