//! The streams of real encoders.

use super::{figure, python, round_trip, streams, with_text};
use crate::sandbox::{Sandbox, works};

/// In hundredths of a percent of the streams.
fn corrections(summary: &serde_json::Value) -> u64 {
    10_000 * figure(summary, "/deflate/correction_bytes") / figure(summary, "/deflate/bytes")
}

/// What `make` puts into `t` must pack smaller than it does as it is. Gives its corrections.
#[track_caller]
fn pays(sandbox: &Sandbox, make: &str) -> u64 {
    sandbox.sh(&format!("rm -f t/*; {make}"));
    let plain = sandbox
        .sh("holzar pack t --no-recompress --force --json")
        .json();
    let seen = round_trip(sandbox, "--recompress");
    let sizes = [&seen, &plain].map(|summary| figure(summary, "/archive_bytes"));
    assert!(sizes[0] < sizes[1], "{make}: {sizes:?}");
    assert_eq!(streams(&seen)[1], 0, "{make}");
    corrections(&seen)
}

#[test]
fn zlib_is_predicted_at_every_level_and_strategy() {
    if !works("python3 -c 'import zlib'") {
        return;
    }
    let sandbox = with_text(40_000);
    // Level, window, memory and strategy.
    python(
        &sandbox,
        "for settings in [(level, 15, 8, 0) for level in range(10)] + \
           [(6, 15, 8, strategy) for strategy in (1, 2, 3, 4)] + [(9, 15, 9, 0), (6, 26, 4, 0)]:
    stream = zlib.compressobj(settings[0], 8, *settings[1:])
    put('-'.join(map(str, settings)), stream.compress(text) + stream.flush())",
    );
    for name in sandbox.names("t") {
        let script = format!("holzar pack -0 --recompress --json t/{name} -o one.holz --force");
        let summary = sandbox.sh(&script).json();
        assert_eq!(streams(&summary), [1, 0], "{name}");
        assert!(corrections(&summary) <= 100, "{name}: {summary}");
        sandbox.sh(&format!("holzar cat one.holz {name} | cmp - t/{name}"));
    }
}

#[test]
fn the_relatives_of_zlib_are_predicted() {
    let sandbox = with_text(40_000);
    for make in [
        "gzip -1 < text > t/a",
        "gzip -9 < text > t/a",
        "cp fixtures/go.gz t",
        "cp fixtures/java.jar t",
        "cp fixtures/node.gz t",
    ] {
        assert!(pays(&sandbox, make) <= 100, "{make}");
    }
}

#[test]
fn other_encoders_cost_more_and_still_pay() {
    if !works("libdeflate-gzip -V && zopfli -h && 7zz i") {
        return;
    }
    let sandbox = with_text(100_000);
    assert!(pays(&sandbox, "libdeflate-gzip < text > t/a") <= 500);
    assert!(pays(&sandbox, "zopfli --i1 -c text > t/a") <= 400);
    assert!(pays(&sandbox, "7zz a -tzip t/a.zip text") <= 400);
}
