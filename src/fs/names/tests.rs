use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use unicode_normalization::UnicodeNormalization;

use super::fold::{fold_case, fold_form};
use super::limits::Limit::{self, *};
use super::limits::met_by;
use super::*;
use crate::format::name::{is_confined, split, tree_order};
use crate::testing::seeded;

/// A file system's limits, and a plain model of it: the name that it files a name under, if it takes it.
type System = (&'static [Limit], fn(&[u8]) -> Option<Vec<u8>>);

const SYSTEMS: [System; 5] = [
    // Linux.
    (&[LengthInBytes], |name| {
        (name.len() <= 255).then(|| name.to_vec())
    }),
    // NTFS under Windows.
    (
        &[
            Character,
            Ending,
            Device,
            Bytes,
            Surrogate,
            LengthInUnits,
            Case,
            ShortName,
        ],
        |name| {
            let upper = String::from_utf8(fat(name)?).ok()?;
            let stem = upper.split('.').next()?.trim_end();
            (!["AUX", "NUL", "COM1", "COM²"].contains(&stem)).then(|| upper.clone().into())
        },
    ),
    // FAT under Linux.
    (
        &[
            Character,
            Ending,
            Bytes,
            Surrogate,
            LengthInUnits,
            Case,
            ShortName,
        ],
        fat,
    ),
    // APFS, as it comes and with case.
    (
        &[Bytes, Surrogate, LengthInUnits, Case, Form, CaseAndForm],
        |name| Some(String::from_iter(text(name)?.nfd()).to_uppercase().into()),
    ),
    (&[Bytes, Surrogate, LengthInUnits, Form], |name| {
        Some(String::from_iter(text(name)?.nfd()).into())
    }),
];

fn text(name: &[u8]) -> Option<&str> {
    str::from_utf8(name)
        .ok()
        .filter(|text| text.encode_utf16().count() <= 255)
}

fn fat(name: &[u8]) -> Option<Vec<u8>> {
    let is_barred = |c: char| c < ' ' || r#""*:<>?\|"#.contains(c);
    let text =
        text(name).filter(|text| !text.contains(is_barred) && !text.ends_with(['.', ' ']))?;
    let upper = |c: char| {
        if c == 'ß' {
            c
        } else {
            c.to_uppercase().next().unwrap()
        }
    };
    Some(String::from_iter(text.chars().map(upper)).into())
}

/// Names of few pieces, so that they meet each other and each other's aliases.
fn any_name() -> impl Strategy<Value = Vec<u8>> {
    let words =
        "a A . : \\ % %3A %3a %2E ~1 aux AUX nul com1 COM² au%78 C: é É e\u{301} E\u{301} ß ss \n";
    let mut pieces = Vec::from_iter(words.split(' ').map(Vec::from));
    pieces.extend([&b" "[..], b"\xff", b"\xed\xa0\x80", b"\xed\xb0\x80"].map(Vec::from));
    pieces.extend(["x".repeat(127), "語".repeat(60)].map(Vec::from));
    prop::collection::vec(prop::sample::select(pieces), 1..4)
        .prop_map(|pieces| pieces.concat())
        .prop_filter("no name", |name| !matches!(&name[..], b"." | b".."))
}

/// Paths in tree order, some of which have the names that others would get as aliases.
fn any_tree() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let path = prop::collection::vec(any_name(), 1..3).prop_map(|names| names.join(&b'/'));
    (prop::collection::vec(path, 1..40), any::<bool>()).prop_map(|(mut paths, is_spiteful)| {
        paths.sort_by(|a, b| tree_order(a, b));
        if is_spiteful {
            let found = candidates(&borrowed(&paths));
            let on_top = found.into_iter().filter(|it| it.folder.is_empty());
            let aliases = Vec::from_iter(on_top.map(|it| it.alias.to_ascii_uppercase()));
            paths.extend(aliases);
            paths.sort_by(|a, b| tree_order(a, b));
        }
        paths
    })
}

fn borrowed(paths: &[Vec<u8>]) -> Vec<&[u8]> {
    paths.iter().map(Vec::as_slice).collect()
}

fn aliases_under<'a>(limits: &[Limit], found: &'a [Candidate<'a>]) -> Aliases<'a> {
    let mut aliases = Aliases::default();
    let is_needed = |it: &&Candidate<'_>| it.limits.iter().any(|limit| limits.contains(limit));
    found
        .iter()
        .filter(is_needed)
        .for_each(|it| aliases.add(it));
    aliases
}

/// `path` and the folders above it.
fn prefixes(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(path), |path| Some(split(path).0)).take_while(|it| !it.is_empty())
}

/// Where `target` leads from the folder of `link`, unless it leaves the tree.
fn resolved(link: &[u8], target: &[u8]) -> Option<Vec<u8>> {
    let path = [split(link).0, b"/", target].concat();
    let mut names = Vec::new();
    for name in crate::format::name::components(&path) {
        match name {
            b".." => drop(names.pop()?),
            _ => names.push(name),
        }
    }
    Some(names.join(&b'/'))
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn each_system_holds_every_placed_path_apart_from_all_others(paths in any_tree()) {
        let found = candidates(&borrowed(&paths));
        for (limits, file_under) in SYSTEMS {
            let (aliases, mut disk) = (aliases_under(limits, &found), BTreeMap::new());
            for path in paths.iter().flat_map(|path| prefixes(path)) {
                let placed = aliases.place(path);
                prop_assert!(is_confined(&placed));
                prop_assert_eq!(aliases.original(&placed), path);
                let filed: Option<Vec<_>> = placed.split(|&byte| byte == b'/').map(file_under).collect();
                prop_assert!(filed.is_some(), "{limits:?} refuses {}", placed.escape_ascii());
                prop_assert_eq!(*disk.entry(filed).or_insert(path), path, "{:?}", limits);
            }
        }
    }

    #[test]
    fn a_name_is_kept_unless_it_is_refused_or_taken(names in prop::collection::btree_set(any_name(), 1..40)) {
        let names = Vec::from_iter(names);
        let found = candidates(&borrowed(&names));
        for (limits, file_under) in SYSTEMS {
            let (aliases, mut disk) = (aliases_under(limits, &found), BTreeSet::new());
            for name in &names {
                let is_free = file_under(name).is_some_and(|filed| disk.insert(filed));
                prop_assert!(!is_free || looks_short(name) || aliases.place(name) == &name[..], "{limits:?} {}", name.escape_ascii());
            }
        }
    }

    #[test]
    fn a_link_leads_to_the_same_entry(paths in any_tree(), from: prop::sample::Index, to: prop::sample::Index) {
        let (link, goal) = (from.get(&paths), to.get(&paths));
        let target = [&b"../".repeat(prefixes(link).count() - 1), &b".//"[..], goal].concat();
        let found = candidates(&borrowed(&paths));
        let aliases = aliases_under(SYSTEMS[1].0, &found);
        let new = aliases.retarget(link, &target).unwrap_or(target.clone());
        prop_assert_eq!(resolved(&aliases.place(link), &new), Some(aliases.place(goal).to_vec()));
        prop_assert_eq!(check_target_for_windows(&new), Ok(()));
        for outside in [&b"/"[..], b"../../x/../"] {
            prop_assert_eq!(aliases.retarget(link, &[outside, &target].concat()), None);
        }
    }

    #[test]
    fn any_bytes_have_an_alias_that_meets_no_limit(name in prop::collection::vec(any::<u8>(), 1..300)) {
        let alias = escape::spellings(&name).next().unwrap();
        prop_assert_eq!(met_by(&alias), []);
    }

    #[test]
    fn a_surrogate_is_text_only_where_windows_could_have_it(units in prop::collection::vec(prop::sample::select(&[0x61u16, 0xd800, 0xdc00, 0x8a9e]), 1..5)) {
        let three = |unit: u16| [0xe0 | unit >> 12, 0x80 | unit >> 6 & 0x3f, 0x80 | unit & 0x3f].map(|it| it as u8);
        let name = Vec::from_iter(units.iter().flat_map(|&unit| if unit < 0x80 { vec![unit as u8] } else { three(unit).into() }));
        let due = match String::from_utf16(&units) {
            _ if units.windows(2).any(|pair| pair == [0xd800, 0xdc00]) => vec![Bytes],
            Ok(_) => vec![],
            Err(_) => vec![Surrogate],
        };
        prop_assert_eq!(met_by(&name), due);
    }
}

#[test]
fn the_coarsest_key_joins_what_the_finer_ones_join() {
    // No later character has a case or another form, but for a few ideographs.
    for c in '\u{80}'..'\u{1f000}' {
        if c.is_lowercase() || c.is_uppercase() || c.nfd().ne([c]) {
            let name = c.to_string().into_bytes();
            for twin in [fold_case(&name), fold_form(&name)] {
                assert_eq!(fold_all(&twin), fold_all(&name), "{c:?}");
            }
        }
    }
}

#[test]
fn drives_network_paths_streams_devices_and_short_names_become_plain_names() {
    let cases = [
        ("C:", "C%3A"),
        ("C:x", "C%3Ax"),
        (r"C:\x", "C%3A%5Cx"),
        (r"..\up", "..%5Cup"),
        (r"\\host\share", "%5C%5Chost%5Cshare"),
        (r"\??\C:", "%5C%3F%3F%5CC%3A"),
        ("f::$DATA", "f%3A%3A$DATA"),
        (".. ", "..%20"),
        ("...", "..%2E"),
        ("50%?", "50%25%3F"),
        ("aux.c", "au%78.c"),
        ("Nul .tar.gz", "Nu%6C .tar.gz"),
        ("LPT³", "LP%54³"),
        ("CONOUT$", "CO%4EOUT$"),
    ];
    for (name, alias) in cases {
        let found = candidates(&[name.as_bytes()]);
        assert_eq!(
            aliases_under(SYSTEMS[1].0, &found).place(name.as_bytes()),
            alias.as_bytes()
        );
    }
    let plain = ["50%", "PROGRA~1", "auxiliary", "com10", "f.c~", "x.aux"];
    assert_eq!(candidates(&plain.map(str::as_bytes)), []);
    let beside = [
        "HIDDEN~1",
        "OTHER~1.TXT",
        "PROGRA~1.HTM",
        "Program Notes.html",
        "z/.hidden",
        "z/HIDDEN~1",
    ];
    let found = candidates(&beside.map(str::as_bytes));
    let found = Vec::from_iter(found.iter().map(|it| (it.folder, it.name)));
    assert_eq!(
        found,
        [(&b""[..], &b"PROGRA~1.HTM"[..]), (b"z", b"HIDDEN~1")]
    );
}

#[test]
fn a_link_may_not_lead_to_another_machine_a_device_or_a_stream() {
    for target in [
        "f",
        "../d/./f",
        "..",
        "/etc/passwd",
        "C:/Users",
        "c:/",
        "d//f/",
    ] {
        assert_eq!(
            check_target_for_windows(target.as_bytes()),
            Ok(()),
            "{target}"
        );
    }
    let refused = r"//host/share \\host\share /\host //./pipe/p //?/C:/x /??/UNC/host C: C:x C:\x f:s C:/f:s d/nul ..\f f.";
    for target in refused.split(' ') {
        assert!(
            check_target_for_windows(target.as_bytes()).is_err(),
            "{target}"
        );
    }
}
