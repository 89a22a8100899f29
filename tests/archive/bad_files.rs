//! One bad file, or one bad sector, costs no more than itself.

use crate::sandbox::{Sandbox, noise, works};

#[test]
fn a_file_that_is_too_large_is_named_and_the_others_come_out() {
    let s = Sandbox::new();
    s.write("t/a-data", noise(0, 300_000));
    s.sh("cd t; truncate -s 1M b-hole; head -c 1M /dev/zero >c-zeros; ln a-data d-link; echo z >z; chmod 750 .; holzar pack . -1 --block-size 64K -o ../t.holz");
    let ran = s.exits(3, "ulimit -f 100; holzar unpack t.holz -C out");
    for name in ["a-data", "b-hole", "c-zeros", "d-link"] {
        ran.says(&format!("t/{name}: cannot restore"));
    }
    assert_eq!(s.sh("ls -A out/t; stat -c %a out/t").lines(), ["z", "750"]);
    if works("unshare -Urm mount -t tmpfs none /tmp") {
        let job = "holzar unpack -T1 t.holz -C disk; echo $?; ls -A disk/t";
        let ran = s.sh(&format!(
            "mkdir disk; unshare -Urm sh -c 'mount -t tmpfs -o size=100k none disk; {job}'"
        ));
        assert_eq!(ran.says("No space left").lines(), ["1", "b-hole", "z"]);
    }
}

#[test]
fn a_read_error_is_damage_to_its_range() {
    if !works("strace -o /dev/null true") {
        return;
    }
    let s = Sandbox::new();
    (0..6).for_each(|seed| s.write(format!("t/{seed}"), noise(seed, 4000)));
    s.sh("holzar pack t -1 --block-size 4K");
    let inject = |when: &str| {
        format!("strace -fo /dev/null -P t.holz -e inject=pread64:error=EIO:when={when} holzar")
    };
    // A sector fails the second attempt too.
    for when in (1..=26).flat_map(|first| [first.to_string(), format!("{first}..{}", first + 1)]) {
        s.exits(
            3,
            &format!("rm -rf out; {} unpack -T1 t.holz -C out", inject(&when)),
        )
        .says("Input/output error");
        let names = s.names("out/t");
        // Each of two threads may meet two failures.
        assert!(
            names.len() >= 2 + 2 * usize::from(!when.contains('.')),
            "{when}: {names:?}"
        );
        for name in names {
            assert!(s.read(&format!("out/t/{name}")) == s.read(&format!("t/{name}")));
        }
    }
    s.exits(1, &format!("{} test t.holz", inject("3")))
        .says("cannot be read at byte");
    s.exits(1, &format!("{} list t.holz", inject("1+")))
        .says("Input/output error");
}

#[test]
fn zeros_after_the_end_are_a_notice() {
    let s = Sandbox::new();
    s.write("t/f", noise(0, 20_000));
    s.sh("holzar pack t --block-size 4K");
    for len in [1, 29, 30, 3 << 20] {
        s.write("padded", [s.read("t.holz"), vec![0; len]].concat());
        for script in [
            "test padded",
            "test - < <(cat padded)",
            "list padded",
            "info padded",
            "cat padded t/f",
            "unpack padded -fC out",
        ] {
            s.sh(&format!("holzar {script}"))
                .says(&format!("{len} zero bytes follow"));
        }
        s.assert_same("t", "out/t");
        s.exits(1, "echo >>padded; holzar test padded")
            .says("stray bytes");
    }
    s.exits(
        1,
        "(head -c -30 t.holz; head -c 99 /dev/zero) | holzar test -",
    );
    let padded = [
        holzar::compress(b"data", holzar::Level::DEFAULT).unwrap(),
        vec![0; 9],
    ]
    .concat();
    assert_eq!(holzar::decompress(&padded).unwrap(), b"data");
}
