//! Streams wherever they lie, sound or not.

use super::{figure, python, round_trip, streams, with_text};
use crate::sandbox::works;

const FLAGS: &str = "-0 --recompress";

/// Three members, with their sizes before or after their data.
const ZIPS: &str = "
class Pipe(io.BytesIO):
    def seek(self, *_): raise OSError
def zipped(out):
    with zipfile.ZipFile(out, 'w', zipfile.ZIP_DEFLATED) as archive:
        for part in range(3): archive.writestr(f'part{part}', text[part * 4000:][:4000])
    return out.getvalue()
sized, piped = zipped(io.BytesIO()), zipped(Pipe())
assert (sized[6] & 8, piped[6] & 8) == (0, 8)
second = sized.index(b'PK\\3\\4', 1)
def chunk(kind, data):
    return struct.pack('>I', len(data)) + kind + data + struct.pack('>I', zlib.crc32(kind + data))
";

#[test]
fn streams_are_found_by_content() {
    if !works("python3 -c 'import zlib'") {
        return;
    }
    let sandbox = with_text(12_000);
    for (file, expected) in [
        ("sized", [3, 0]),
        ("piped", [3, 0]),
        ("b'#!/bin/sh\\n' + text + sized + text * 2 + piped", [6, 0]),
        (
            "gzip.compress(text[:5000]) + gzip.compress(text[5000:])",
            [2, 0],
        ),
        (
            "b'\\x1f\\x8b\\x08\\x1e' + bytes(6) + b'\\2\\0abname\\0note\\0cc' + zlib.compress(text)[2:]",
            [1, 0],
        ),
        (
            "b'%PDF-1.4\\nstream\\r\\n' + zlib.compress(text) + b'\\nendstream'",
            [1, 0],
        ),
        ("gzip.compress(text[:999] + piped)", [4, 0]),
        // Cut within the last member; damaged in the middle of one, and at the start of one.
        ("sized[:-900]", [3, 0]),
        (
            "sized[:900] + bytes(40) + sized[940:second] + bytes(999) + sized[second:]",
            [3, 0],
        ),
        ("sized[:35] + b'\\xff' + sized[36:]", [2, 1]),
        // A member whose extra field covers the next one's header, so that both have the same data.
        (
            "sized[:28] + struct.pack('<H', 35) + sized[30:35] + sized",
            [3, 0],
        ),
    ] {
        python(&sandbox, &format!("{ZIPS}put('file', {file})"));
        assert_eq!(streams(&round_trip(&sandbox, FLAGS)), expected, "{file}");
    }
}

#[test]
fn an_image_is_one_stream_however_its_chunks_are_cut() {
    if !works("python3 -c 'import zlib'") {
        return;
    }
    let sandbox = with_text(30_000);
    let image = "
rows = b''.join(b'\\0' + text[at:at + 100] for at in range(0, len(text), 100))
encoder = zlib.compressobj(6, 8, 15, 8, zlib.Z_FILTERED)
stream = encoder.compress(rows) + encoder.flush()
cuts = [0, 2, 2, 3, 4096, 8192, len(stream) - 3, len(stream)]
put('a.png', b'\\x89PNG\\r\\n\\x1a\\n' + chunk(b'IHDR', struct.pack('>IIB4x', 100, 300, 8))
    + b''.join(chunk(b'IDAT', stream[a:b]) for a, b in zip(cuts, cuts[1:])) + chunk(b'IEND', b''))";
    python(&sandbox, &[ZIPS, image].concat());
    let summary = round_trip(&sandbox, FLAGS);
    assert_eq!(streams(&summary), [1, 0]);
    assert_eq!(figure(&summary, "/deflate/plain_bytes"), 30_300);
    assert!(figure(&summary, "/deflate/correction_bytes") < 60);
}

#[test]
fn encrypted_members_and_bombs_are_left_and_counted() {
    if !works("zip -v") {
        return;
    }
    let sandbox = with_text(9000);
    sandbox.sh(
        "zip -q -P word t/a.zip text; cp text more; zip -q t/a.zip more
        head -c 30M /dev/zero | gzip -1 > t/bomb.gz",
    );
    let summary = round_trip(&sandbox, FLAGS);
    assert_eq!(streams(&summary), [1, 2]);
    assert!(figure(&summary, "/unique_bytes") < 200_000);
    sandbox
        .sh("holzar pack t -0 --recompress --force")
        .says("recompressed 1 deflate stream, and left 2 alone");
}

#[test]
fn holes_and_zeros_may_lie_around_and_within_streams() {
    if !works("python3 -c 'import zlib'") {
        return;
    }
    let sandbox = with_text(20_000);
    python(
        &sandbox,
        "put('stored', gzip.compress(text + bytes(300_000) + text, 0))
put('zeros', gzip.compress(text + bytes(300_000) + text))
with open('t/sparse', 'wb') as file:
    for at in (1, 3):
        file.seek(at << 20)
        file.write(gzip.compress(text))
    file.truncate(5 << 20)",
    );
    assert_eq!(streams(&round_trip(&sandbox, FLAGS)), [4, 0]);
    sandbox.sh(&format!(
        "holzar test t.holz --against .; holzar unpack t.holz --to-tar - | tar x --one-top-level=u; diff -r t u/t
         holzar pack t {FLAGS} --reproducible -o r.holz; holzar unpack r.holz -C r; diff -r t r/t"
    ));
}
