//! A binary that was built without a feature does the rest, and says what it lacks.

use crate::sandbox::{Sandbox, prose};

#[test]
fn a_tree_comes_back() {
    let s = Sandbox::new();
    s.write("t/d/text", prose(1, 100_000));
    s.round_trip("");
    s.sh("holzar add h.holz t; holzar test h.holz --against .");
}

#[test]
fn what_needs_a_missing_feature_is_refused() {
    let s = Sandbox::new();
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/encryption/golden");
    s.sh(&format!("cp '{golden}'/passphrase.holz a.holz; echo x >f"));
    for script in [
        "pack f --passphrase-file f",
        "test a.holz --passphrase-file f",
        "list a.holz",
    ] {
        s.exits(1, &format!("holzar {script}"))
            .says("without the feature `encryption`");
    }
    assert!(!s.path("f.holz").exists());
    assert_eq!(s.sh("holzar info a.holz --json").json()["encrypted"], true);
    s.exits(2, "holzar mount a.holz .");
    #[cfg(not(feature = "remote"))]
    s.exits(2, "holzar list s3://b/a.holz")
        .says("the feature `remote`");
}
