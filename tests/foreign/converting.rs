//! `pack --from`.

use super::{FILES, has_tools, in_each_format, python, with_tree};
use crate::sandbox::{MetadataExt, has_gnu_tar};

#[test]
fn every_format_is_converted_and_the_saving_is_told() {
    if !has_tools() {
        return;
    }
    let s = with_tree();
    s.sh("holzar pack t -o own.holz");
    for a in in_each_format(&s, "t")
        .into_iter()
        .chain(["own.holz".into()])
    {
        s.sh(&format!(
            "rm -rf out; holzar pack -1 -f --from {a} -o new.holz; holzar unpack new.holz -C out"
        ))
        .says("  saved ");
        s.assert_same("t", "out/t");
        let summary = s
            .sh(&format!(
                "cat {a} | holzar pack -1 -f --from - -o new.holz --json"
            ))
            .json();
        assert_eq!(
            (&summary["source_bytes"], &summary["files"]),
            (&s.read(&a).len().into(), &FILES.into())
        );
    }
    s.sh("gzip -k t/z; holzar pack --from t/z.gz; holzar cat z.holz z | cmp - t/z");
    s.sh("holzar add --from a.zip h.holz; holzar add --from a.7z h.holz; holzar test h.holz --against .");
    s.sh("holzar pack --from h.holz -o last.holz")
        .says("only number 2");
    s.exits(2, "holzar pack --from a.zip -o a.zip -f")
        .says("both an input and the output");
}

#[test]
fn paths_are_chosen_and_renamed_and_links_and_holes_are_kept() {
    if !has_gnu_tar() {
        return;
    }
    let s = with_tree();
    s.sh("ln t/d/text t/e; ln t/d/text t/f; truncate -s 9M t/z; tar cSzf a.tgz --sort name t");
    let flags = "--from a.tgz --exclude d --strip-components 1 --prefix p";
    let planned = s.sh(&format!("holzar pack {flags} -n")).out;
    let listed = s.sh(&format!(
        "holzar pack {flags}; holzar list a.holz; holzar unpack a.holz; diff -r -x d -x link t p"
    ));
    assert_eq!(
        listed.lines(),
        ["p", "p/e", "p/f", "p/link", "p/noise", "p/z"]
    );
    assert_eq!(planned.lines().count(), 6);
    assert_eq!(s.stat("p/e").ino(), s.stat("p/f").ino());
    assert!(s.stat("p/z").blocks() < 1000);
}

#[test]
fn an_incomplete_input_says_so_and_replaces_nothing() {
    if has_tools() {
        let s = with_tree();
        python(
            &s,
            "with zipfile.ZipFile('a.zip', 'w') as z: z.writestr('../up', 'x'); z.writestr('f', 'x')",
        );
        let listed = s.exits(
            3,
            "holzar pack --from a.zip || { holzar list a.holz; exit 3; }",
        );
        assert_eq!(listed.says("../up: left out").lines(), ["f"]);
        s.exits(
            1,
            "tar -cf whole.tar t/z; head -c 1024 whole.tar >a.tar; holzar pack --from a.tar -f",
        )
        .says("the old a.holz is kept");
    }
}
