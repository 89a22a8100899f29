//! Seeing through deflate, tried as users run it.

mod containers;
mod jobs;
mod producers;

use crate::sandbox::Sandbox;
use serde_json::Value;

/// A sandbox with an empty tree `t`, and `len` bytes of prose as `text`.
fn with_text(len: usize) -> Sandbox {
    let (sandbox, root) = (Sandbox::new(), env!("CARGO_MANIFEST_DIR"));
    sandbox.sh(&format!(
        "mkdir t; cp -R '{root}/tests/deflate/fixtures' .
         gzip -d < fixtures/manual.gz > text; truncate -s '<{len}' text"
    ));
    assert_eq!(sandbox.stat("text").len(), len as u64);
    sandbox
}

/// Packs `t`, checks that it comes back, and gives the summary.
#[track_caller]
fn round_trip(sandbox: &Sandbox, flags: &str) -> Value {
    let packed = sandbox.sh(&format!("holzar pack t --force --json {flags}"));
    sandbox.sh("rm -rf out; holzar unpack t.holz -C out");
    sandbox.assert_same("t", "out/t");
    packed.json()
}

fn figure(summary: &Value, pointer: &str) -> u64 {
    summary.pointer(pointer).unwrap().as_u64().unwrap()
}

/// The streams that were seen through, and those left alone.
fn streams(summary: &Value) -> [u64; 2] {
    ["/deflate/streams", "/deflate/left"].map(|pointer| figure(summary, pointer))
}

fn python(sandbox: &Sandbox, program: &str) {
    let start = "import gzip, io, struct, zipfile, zlib\n\
        text = open('text', 'rb').read()\n\
        def put(name, data): open('t/' + name, 'wb').write(data)\n";
    sandbox.write("make.py", [start, program].concat());
    sandbox.sh("python3 make.py");
}
