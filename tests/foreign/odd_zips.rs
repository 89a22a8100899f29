//! Zips as they are found, and as they are forged.

use super::{has_tools, python, with_tree};
use crate::sandbox::{MetadataExt, Sandbox, works};

/// Python's `write(name, **fields)` writes `a.zip` with one member. Its name is stored as the bytes given.
const WRITE: &str = "
class Raw(zipfile.ZipInfo):
    def _encodeFilenameFlags(self): return self.raw, self.flag_bits
def write(name, data=b'data', time=(2001, 2, 3, 4, 5, 6), **fields):
    member = Raw('x', time)
    member.raw = name
    for key, value in fields.items(): setattr(member, key, value)
    with zipfile.ZipFile('a.zip', 'w') as z: z.writestr(member, data)
def patch(signature, at, layout, *values):
    data = bytearray(open('a.zip', 'rb').read())
    struct.pack_into(layout, data, data.rindex(signature) + at, *values)
    open('a.zip', 'wb').write(data)
";

/// A sandbox with the `a.zip` that `script` writes, if Python is there.
fn with_zip(script: &str) -> Option<Sandbox> {
    let s = works("python3 -V").then(Sandbox::new)?;
    python(&s, &format!("{WRITE}{script}"));
    Some(s)
}

#[test]
fn a_program_or_junk_may_lie_around_it() {
    if !has_tools() {
        return;
    }
    let s = with_tree();
    s.sh("zip -qry a.zip t; zip -qry -fz b.zip t; printf '#!/bin/sh\nexit\n' >stub
          cat stub a.zip >front; cat stub b.zip >front64; cp front adjusted.zip; zip -qA adjusted.zip
          { cat a.zip; printf 'junk PK\\5\\6 and more junk than an end record has bytes'; } >behind");
    for (name, side) in [
        ("front", "before"),
        ("front64", "before"),
        ("adjusted.zip", "before"),
        ("behind", "after"),
    ] {
        s.sh(&format!("rm -rf out; holzar unpack {name} -C out"))
            .says(&format!("bytes {side} the zip are ignored"));
        s.assert_same("t", "out/t");
    }
}

#[test]
fn backslashes_are_slashes_only_from_windows() {
    for (system, listed) in [(0, "d/f"), (3, r"d\\f")] {
        let Some(s) = with_zip(&format!(r"write(b'd\\f', create_system={system})")) else {
            return;
        };
        assert_eq!(s.sh("holzar list a.zip").lines(), [listed]);
    }
    let s = with_zip(r"write(b'..\\up', create_system=0)").unwrap();
    s.exits(3, "holzar unpack a.zip -C out")
        .says("could lead outside");
}

#[test]
fn no_code_page_is_guessed() {
    // The second byte of this letter is that of a backslash.
    let Some(s) = with_zip("write('表.txt'.encode('shift_jis'), create_system=0)") else {
        return;
    };
    assert_eq!(
        s.sh("holzar list a.zip").says("--encoding").lines(),
        [r"\x95\\.txt"]
    );
    let converted = s.sh("holzar list a.zip --encoding shift_jis");
    assert_eq!(
        (converted.lines(), &converted.err[..]),
        (vec!["表.txt"], "")
    );
    s.sh("holzar list a.zip --encoding utf-8")
        .says("kept as bytes");
    s.exits(2, "holzar list a.zip --encoding klingon")
        .says("no known encoding");
    let packed = s.sh("holzar pack --from a.zip --encoding sjis; holzar list a.holz");
    assert_eq!(packed.lines(), ["表.txt"]);

    let link = "write(b'l', 'é'.encode('latin-1'), external_attr=0o120777 << 16)";
    let linked = with_zip(link)
        .unwrap()
        .sh("holzar list a.zip --encoding latin1 --json");
    assert_eq!(linked.json()["target"], "é");

    for (checksum, listed) in [("zlib.crc32(b'?')", "é"), ("0", "?")] {
        let field = format!("struct.pack('<HHBI', 0x7075, 7, 1, {checksum}) + 'é'.encode()");
        let s = with_zip(&format!("import zlib; write(b'?', extra={field})")).unwrap();
        assert_eq!(s.sh("holzar list a.zip").lines(), [listed]);
    }
}

#[test]
fn the_most_exact_time_counts() {
    let unix = |seconds: i64| format!("struct.pack('<HHBI', 0x5455, 5, 1, {})", seconds as u32);
    let ntfs = "struct.pack('<HHIHHQQQ', 10, 32, 0, 1, 24, 116444736000000000 + 12345678, 0, 0)";
    for (fields, time) in [
        (String::new(), (981_173_106 - 7200, 0)),
        (format!("extra={}", unix(1234)), (1234, 0)),
        (format!("extra={}", unix(-1234)), (-1234, 0)),
        (
            format!("time=(2040, 1, 1, 0, 0, 0), extra={}", unix(2_208_988_800)),
            (2_208_988_800, 0),
        ),
        (format!("extra={ntfs} + {}", unix(1)), (1, 234_567_800)),
    ] {
        let Some(s) = with_zip(&format!("write(b'f', {fields})")) else {
            return;
        };
        s.sh("TZ=XYZ-2 holzar unpack a.zip");
        assert_eq!(
            (s.stat("f").mtime(), s.stat("f").mtime_nsec()),
            time,
            "{fields}"
        );
    }
}

#[cfg(unix)]
#[test]
fn no_file_gets_a_setuid_bit() {
    if let Some(s) = with_zip("write(b'f', external_attr=0o104755 << 16)") {
        s.sh("holzar unpack a.zip").says("setuid");
        assert_eq!(s.stat("f").mode() & 0o7777, 0o755);
    }
}

#[test]
fn overlapping_members_and_lying_sizes_are_refused() {
    let deflated = "write(b'f', bytes(99999), compress_type=8)";
    let twice = "data = open('a.zip', 'rb').read()
start, end = data.index(b'PK\\1\\2'), data.index(b'PK\\5\\6')
open('a.zip', 'wb').write(data[:end] + data[start:end][:-1] + b'g' + data[end:])
patch(b'PK\\5\\6', 8, '<HHI', 2, 2, 2 * (end - start))";
    let size = |size: u32| format!("patch(b'PK\\1\\2', 24, '<I', {size})");
    for (forgery, code, words) in [
        (twice.to_owned(), 1, "its members overlap"),
        (
            "patch(b'PK\\1\\2', 20, '<I', 1 << 30)".to_owned(),
            1,
            "its members overlap",
        ),
        (
            "patch(b'PK\\3\\4', 28, '<H', 9)".to_owned(),
            3,
            "overlaps the next member",
        ),
        (size(1 << 31), 1, "f states an impossible size"),
        (size(0), 1, "f states an impossible size"),
        (size(10), 3, "longer than it states"),
        (size(100_000), 3, "shorter than it states"),
        (
            "patch(b'PK\\1\\2', 10, '<H', 6)".to_owned(),
            3,
            "method 6 (implode)",
        ),
    ] {
        let Some(s) = with_zip(&format!("{deflated}\n{forgery}")) else {
            return;
        };
        s.exits(code, "mkdir out; holzar unpack a.zip -C out")
            .says(words);
        assert!(s.names("out").is_empty());
    }
}

#[test]
fn a_cut_zip_is_not_taken_for_one_that_it_holds_and_a_split_one_is_named() {
    if has_tools() {
        let s = with_tree();
        s.write("more", crate::sandbox::noise(0, 100_000));
        s.sh(
            "zip -qr inner.zip t; zip -q0 a.zip inner.zip more; head -c 9000 a.zip >cut.zip
              zip -qs 64k parts.zip more",
        );
        s.exits(1, "holzar list cut.zip")
            .says("its zip directory is damaged");
        s.exits(1, "holzar list parts.zip").says("split zip");
        s.exits(1, "holzar list parts.z01")
            .says("one part of several");
    }
}
