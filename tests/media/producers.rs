//! What other programs write, through holzar and through the second decoder.

use super::{decode, samples, transforms, with_samples};
use crate::sandbox::{Sandbox, works};

#[track_caller]
fn assert_met(sandbox: &Sandbox, due: &str) {
    let seen = decode(sandbox, "t.holz");
    let missing = Vec::from_iter(due.split(", ").filter(|part| !seen.contains(part)));
    assert!(missing.is_empty(), "{missing:?}");
}

/// What the second decoder meets in the samples and the [odd ones](write_odd_samples).
pub const IN_SAMPLES: &str = "MORE, EDGE_SIGN, DC_SIGN, restart, correction bit, PADDED, PADDING, fewer scans, narrow floats, \
    wide floats, big-endian, unsigned, unused bits, channels, later stream, SAME, KNOWN, REST, MISS, opaque";

/// Puts into `t` a JPEG that is oddly padded and cut short, and a sound of more than one stream.
pub fn write_odd_samples(sandbox: &Sandbox) {
    let mut odd = samples::BASELINE.to_vec();
    for at in 700..odd.len() - 2 {
        if matches!(odd[at + 1..], [0xff, 0xd0..=0xd7, ..]) && odd[at] & 3 == 3 {
            odd[at] &= !2;
        }
    }
    sandbox.write("t/odd", &odd[..odd.len() - 100]);
    sandbox.write("t/long", samples::wave(1, 2, 66_000));
}

#[test]
fn the_second_decoder_reads_every_sample() {
    let sandbox = with_samples();
    write_odd_samples(&sandbox);
    sandbox.round_trip("-0 --recompress");
    assert_met(&sandbox, IN_SAMPLES);
}

/// Has libjpeg put seven kinds of JPEG into `t`.
pub fn write_jpegs(sandbox: &Sandbox) {
    sandbox.write("a.jpg", samples::PROGRESSIVE);
    sandbox.write("apart", "0;1;2;");
    sandbox.write("bands", "0: 0-0,0,2; 1 2: 0-0,0,0; 0: 1-63,0,1; 0: 0-0,2,1; 0: 0-0,1,0; 0: 1-63,1,0; 1: 1-63,0,0; 2: 1-63,0,0;");
    sandbox.sh(
        "mkdir -p t; djpeg -scale 6/8 a.jpg > a.ppm; n=0
         for flags in '-grayscale -sample 2x2' '-sample 4x1 -restart 3B' '-sample 1x2,2x1,1x1 -optimize' '-scans apart -restart 1' \
             '-rgb -progressive -restart 40B' '-scans bands -quality 100' -arithmetic; do
           n=$((n + 1)); cjpeg -quality 93 $flags a.ppm > t/$n
         done",
    );
}

#[test]
fn what_libjpeg_writes_is_taken() {
    if !works("cjpeg -version") {
        return;
    }
    let sandbox = Sandbox::new();
    write_jpegs(&sandbox);
    sandbox.round_trip("-0 --recompress");
    assert_eq!(
        transforms(&sandbox, "t.holz"),
        "jpeg jpeg jpeg jpeg jpeg jpeg -"
    );
    assert_met(&sandbox, "restart");
}

/// Has Python put five unusual PNG files into `t`.
pub fn write_pngs(sandbox: &Sandbox) {
    sandbox.write(
        "make.py",
        "import struct, zlib
def chunk(name, data): return struct.pack('>I', len(data)) + name + data + struct.pack('>I', zlib.crc32(name + data))
def put(name, depth, colour, text, step, interlace=0):
    encoder = zlib.compressobj()
    data = b''.join(encoder.compress(text[at:at + step]) + encoder.flush(zlib.Z_SYNC_FLUSH) for at in range(0, len(text), step))
    data += encoder.flush()
    parts = [chunk(b'IDAT', data[at:at + 8192]) for at in range(0, len(data), 8192)]
    header = chunk(b'IHDR', struct.pack('>IIBBBBB', 50, 999, depth, colour, 0, 0, interlace))
    open('t/' + name, 'wb').write(b'\\x89PNG\\r\\n\\x1a\\n' + header + b''.join(parts) + chunk(b'IEND', b''))
rows = lambda count, filters: b''.join(bytes([y % filters] + [(x * y % 97 == 1) * y % 7 for x in range(100)]) for y in range(count))
at = lambda x, y: (x >= 0 <= y and (y > 280 or y % 20 == 0)) * ((x * y * y + x ** 3) % 101 % 3)
row = lambda y: [(at(x, y) - [0, at(x - 2, y), at(x, y - 1)][y % 3]) % 256 for x in range(100)]
put('a', 8, 4, b''.join(bytes([y % 3] + row(y)) for y in range(420)), 7)
put('b', 8, 4, rows(40, 6), 9999)
put('c', 16, 2, rows(40, 5), 9999)
put('d', 8, 4, rows(40, 5), 9999, interlace=1)
put('e', 16, 0, b''.join(bytes([y % 3] + row(y)) for y in range(300, 360)), 9999)",
    );
    sandbox.sh("mkdir -p t; python3 make.py");
}

#[test]
fn a_png_in_several_pieces_keeps_its_rows_and_one_without_rows_is_inflated() {
    if !works("python3 -c 'import zlib'") {
        return;
    }
    let sandbox = Sandbox::new();
    write_pngs(&sandbox);
    sandbox.round_trip("-0 --recompress");
    assert_eq!(
        transforms(&sandbox, "t.holz"),
        "png deflate deflate deflate png"
    );
    assert_met(&sandbox, "skip");
}
