//! Single files through `ssh`.

use super::kit::Sftp;
use super::{pack_tree, unpack_tree};
use crate::sandbox::{MetadataExt, noise};

#[test]
fn pack_writes_one_file_and_guards_what_is_there() {
    let Some(Sftp { site, line, .. }) = &Sftp::new() else {
        return;
    };
    pack_tree(site, "--reproducible");
    site.sh("holzar pack t -o $AT/b%20c.holz -0 --block-size 256K --reproducible; cmp a.holz 'far/b c.holz'");
    site.sh("holzar test \"$AT/b c.holz\" --against t");
    assert_eq!(line.connections(), 2);
    site.exits(1, "holzar pack t -o $AT/b%20c.holz")
        .says("already exists");
    site.sh("chmod 600 far/*; holzar pack t/prose0 -fo $AT/b%20c.holz");
    #[cfg(unix)]
    assert_eq!(site.sandbox.stat("far/b c.holz").mode() & 0o777, 0o600);
    assert_eq!(site.sh("holzar list far/*").lines().len(), 1);
    site.exits(1, "holzar pack t -fo $AT").says("directory");
    for job in ["pack t -0 -o $AT/none/a.holz", "add $AT/none/a t -0"] {
        site.exits(1, &format!("holzar {job}"))
            .says("No such file; the folder above the archive must exist");
    }
    site.exits(1, "holzar list $AT/none.holz")
        .says("No such file");
    assert_eq!(site.sandbox.names("far"), ["b c.holz"]);
}

#[test]
fn cuts_are_resumed_and_leave_nothing_behind() {
    let Some(Sftp { site, line, .. }) = &Sftp::new() else {
        return;
    };
    site.sandbox.write("t/big", noise(1, 17 << 20));
    line.cut_at(&[500, 300_000, 17 << 20]);
    let ran = site.sh("holzar pack t -0 -o $AT/a.holz --json");
    assert_eq!(ran.json()["traffic"]["retries"], 2);
    line.cut_at(&[100_000, 5 << 20]);
    assert_ne!(unpack_tree(site, "$AT/a.holz")["retries"], 0);
    line.cut_at(&[100_000]);
    site.sh(
        "head -c 300000 t/big >small; holzar pack small -0 -o $AT/b.holz; holzar test far/b.holz",
    );
    assert_eq!(site.sandbox.names("far"), ["a.holz", "b.holz"]);
}

#[test]
fn a_refused_login_is_not_tried_again() {
    let Some(Sftp { site, line, .. }) = &Sftp::new() else {
        return;
    };
    site.exits(1, "holzar list sftp://stranger/a.holz")
        .says("Permission denied (publickey)");
    assert_eq!(line.connections(), 1);
}

#[test]
fn no_part_of_a_url_becomes_an_option_of_ssh() {
    let sandbox = crate::sandbox::Sandbox::new();
    sandbox.write(
        ".bin/ssh",
        "#!/bin/sh\necho \"$@\" >>args; echo Permission denied >&2",
    );
    sandbox.sh("chmod +x .bin/ssh");
    for url in [
        "-oX=y/a",
        "-oX=y@far/a",
        "%2DoX@far/a",
        "a%60b@far/a",
        "a;b/a",
        "ann:word@far/a",
        "/a",
    ] {
        sandbox.exits(2, &format!("holzar list 'sftp://{url}'"));
    }
    sandbox.exits(1, "holzar list 'sftp://ann@[::1]:2222/-oX'");
    let args = String::from_utf8(sandbox.read("args")).unwrap();
    assert!(
        args.ends_with(" -l ann -p 2222 -s -- ::1 sftp\n") && args.lines().count() == 1,
        "{args}"
    );
    sandbox.write(".bin/ssh", "#!/bin/sh\necho Welcome; exec cat >/dev/null");
    sandbox
        .exits(1, "holzar list sftp://far/a")
        .says("a login script that prints");
}
