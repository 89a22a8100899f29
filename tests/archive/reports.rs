//! What jobs tell programs in JSON, and people who come with another tool's habits.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, has_gnu_tar};

fn packed() -> Sandbox {
    let s = Sandbox::new();
    s.sh("mkdir t; echo wood >t/f; holzar pack t -0");
    s
}

#[test]
fn test_and_unpack_report_in_json() {
    let s = packed();
    for line in [
        "test t.holz",
        "unpack t.holz -C out",
        "unpack t.holz --to-tar t.tar",
    ] {
        let ran = s.sh(&format!("holzar {line} --json"));
        let object = ran.json();
        assert_eq!(
            json!([
                object["complete"],
                object["files"],
                object["bytes"],
                ran.err
            ]),
            json!([true, 1, 5, ""])
        );
    }
    let kept = s.exits(3, "holzar unpack t.holz --json").json();
    let warning = json!({"kind": "exists", "path": "t/f", "message": "already exists; kept"});
    assert_eq!(
        json!([kept["complete"], kept["warnings"]]),
        json!([false, [warning]])
    );
    let failed = s
        .exits(1, "echo oaks >t/f; holzar test t.holz --against . --json")
        .json();
    assert_eq!(
        json!([failed["files"], failed["error"]["exit_code"]]),
        json!([0, 1])
    );
    let mut warnings = failed["warnings"].as_array().unwrap().iter();
    assert!(warnings.any(|it| it["path"] == "t/f" && it["kind"] == "differs"));
}

#[test]
fn a_failure_says_why_in_one_object() {
    let s = packed();
    for (line, code, kind) in [
        ("pack t", 1, "exists"),
        ("pack t --nonsense", 2, "usage"),
        ("add t.holz absent", 1, "io"),
        ("unpack t.holz t/absent", 1, "not_found"),
        ("test t/f", 1, "not_an_archive"),
        ("prune t/f --keep-last 1", 1, "not_an_archive"),
        ("repair t/f", 1, "not_an_archive"),
    ] {
        let ran = s.exits(code, &format!("holzar {line} --json"));
        let error = &ran.json()["error"];
        assert_eq!(
            json!([error["kind"], error["exit_code"]]),
            json!([kind, code]),
            "{line}"
        );
        ran.says(error["message"].as_str().unwrap());
    }
}

#[test]
fn json_stays_out_of_an_archive_or_a_listing_on_standard_output() {
    let s = packed();
    for (line, code) in [
        ("pack absent -o -", 1),
        ("pack t -o /dev/stdout --nonsense", 2),
        ("unpack t.holz absent --to-tar -", 1),
        ("unpack t.holz --to-tar -", 0),
        ("list t/f", 1),
    ] {
        let ran = s.exits(code, &format!("holzar {line} --json"));
        let object: Value = serde_json::from_str(ran.err.lines().last().unwrap()).unwrap();
        assert_eq!(object["complete"], code == 0);
        assert_eq!(ran.bytes.len(), if code == 0 { 10240 } else { 0 });
    }
}

#[test]
fn options_and_commands_of_other_tools_get_hints() {
    let s = packed();
    for (line, hint) in [
        ("pack t -p", "--passphrase-file"),
        ("pack t -psecret", "--encrypt"),
        ("unpack t.holz -p", "modes are restored"),
        ("unpack t.holz --password=secret", "HOLZAR_PASSPHRASE"),
        ("pack t --level 9 -f", "`holzar pack t -9 -f`"),
        ("pack --level=3 t", "`holzar pack -3 t`"),
        ("unpack t.holz -o out", "`holzar unpack t.holz -C out`"),
        (
            "restore t.holz --target out",
            "`holzar unpack t.holz -C out`",
        ),
        ("rm t.holz t/f", "`holzar delete t.holz t/f`"),
        ("update t.holz t/f", "`holzar add --update t.holz t/f`"),
    ] {
        let ran = s.exits(2, &format!("holzar {line}"));
        assert!(!ran.says(hint).err.contains("secret"), "{}", ran.err);
    }
    s.sh("holzar pack t -0 -o x.zip")
        .says("--to-zip` makes a zip file");
}

#[test]
fn a_stream_from_tar_is_explained_and_converted() {
    if !has_gnu_tar() {
        return;
    }
    let s = packed();
    s.sh("tar -I 'holzar -0' -cf old.tar.holz t; holzar unpack old.tar.holz")
        .says("`tar -I holzar -xf old.tar.holz`");
    s.sh("holzar pack -0 --from-tar old.tar.holz; cat old.tar.holz | holzar add new.holz -0 --from-tar -");
    for name in ["old", "new"] {
        assert_eq!(s.sh(&format!("holzar cat {name}.holz t/f")).out, "wood\n");
    }
    s.exits(
        1,
        "head -c 100 old.tar.holz | holzar pack --from-tar - -o cut.holz",
    );
}
