//! One bad file, or one bad sector, costs no more than itself.

use crate::sandbox::{Sandbox, is_root, noise, works};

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

#[test]
fn names_that_the_destination_takes_for_one_are_reported() {
    if !is_root()
        || !works(
            "command -v mkfs.exfat && command -v mount.exfat-fuse || exit 127; test -w /dev/fuse && losetup -f",
        )
    {
        return;
    }
    let s = Sandbox::new();
    s.sh("mkdir -p t/{Dir,dir,x} disk; cd t; for f in README readme {Dir,dir}/f dir/g X other; do echo $f >$f; done");
    s.sh("holzar pack t; find t/?ir -type f | holzar pack --files-from - -o bare.holz; truncate -s 8M image; mkfs.exfat image");
    s.write("script", r#"
        device=$(losetup --find --show image)
        trap 'umount disk; losetup --detach $device' EXIT
        mount.exfat-fuse $device disk >&2
        for run in 't.holz -C disk/a' 't.holz -fC disk/a' 't.holz -fC disk/b' 't.holz --skip-existing -C disk/c' \
            't.holz --skip-existing -C disk/c' 'bare.holz -fC disk/d' 'bare.holz -fC disk/d'; do
            holzar unpack -T1 $run 2>err && exit 9
            echo $(grep 'taken its name' err | cut -d: -f2 | tr A-Z a-z | sort)
        done
        cat disk/a/t/{dir/g,other}
        echo new >t/OTHER; rm t/other; holzar pack t/OTHER; holzar unpack OTHER.holz -fC disk/a/t; cat disk/a/t/other
    "#);
    let all = "t/dir t/dir/f t/readme t/x";
    let ran = s.sh("unshare -m bash -e script");
    let lines = ran.lines();
    for line in &lines[..5] {
        assert!(
            all.split(' ')
                .all(|name| line.split(' ').any(|told| told == name)),
            "{}",
            ran.out
        );
    }
    assert!(
        lines[5..7].iter().all(|line| line.contains("t/dir/f")),
        "{}",
        ran.out
    );
    assert_eq!(lines[7..], ["dir/g", "other", "new"]);
}
