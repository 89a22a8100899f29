//! `diff` of two archives and of lines, and `list --sha256`.

use crate::sandbox::{Sandbox, works};

const ODD_NAMES: &[&[u8]] = match cfg!(unix) {
    true => &[
        b"a b",
        b"new\nline",
        b"back\\slash",
        b"\xff\x1b[2J",
        b"\"cr\r",
        b"plain",
    ],
    false => &[b"a b", b"it's", b"\xc3\xa9", b"#", b"-", b"plain"],
};

#[test]
fn patch_makes_the_new_release_of_the_old() {
    let s = Sandbox::new();
    for &name in ODD_NAMES {
        s.write([b"v1/", name].concat(), b"one\n\xfe\x1b[0m\ntwo");
        s.write([b"v2/", name].concat(), b"zero\none\n\xfe\x1b[1m\ntwo\n");
    }
    s.sh("seq 99 >v1/long; seq 99 | sed '1d; 20s/$/x/; 50p; 99d' >v2/long; echo a >v1/gone; echo b >v2/come
        for v in v1 v2; do printf \"\\0$v\" >$v/bin; echo same >$v/same; ln $v/same $v/twin; done
        touch -d @9 v?/*; holzar pack v1 -0; holzar pack v2 -0");
    let diff = "holzar diff v1.holz --with v2.holz --strip-components 1";
    let some = s.sh(&format!("{diff} --include '{{gone,come,long,same,twin}}'"));
    assert_eq!(some.lines(), ["+ come", "- gone", "M long"]);
    s.exits(1, &format!("{diff} --include nothing"));
    s.exits(2, "holzar diff v1.holz 1");
    if works("patch --version") {
        s.sh(&format!(
            "{diff} -u >changes; grep -ax '# M bin' changes; patch -d v1 -p1 -F0 <changes
            diff -r -x bin v1 v2"
        ));
    }
    if works("script -qec true /dev/null") {
        s.sh(&format!(
            "script -qec '{diff} -u' /dev/null >shown </dev/null"
        ));
        let shown = String::from_utf8(s.read("shown")).unwrap();
        assert!(shown.contains(r"+\xfe\x1b[1m") && !shown.contains('\x1b'));
    }
}

#[test]
fn sha256sum_reads_the_checksums() {
    let s = Sandbox::new();
    for &name in ODD_NAMES {
        s.write([b"t/", name].concat(), name);
    }
    s.sh("touch t/0 t/zz; truncate -s 200K t/hole; on_unix ln -s plain t/link; holzar pack t -0");
    if works("sha256sum --version") {
        s.sh("holzar list t.holz --sha256 >sums; sha256sum --strict --quiet -c sums; test $(wc -l <sums) = 9");
    }
    let empty = s.sh("holzar list t.holz t/0 --sha256 --json").json();
    assert!(
        empty["sha256"]
            .as_str()
            .unwrap()
            .starts_with("e3b0c44298fc1c14")
    );
}
