//! Archives with right checksums and wrong contents.

use super::forge::{self, BLOCK, Body, END, SLICE, frame, frames, header};
use crate::sandbox::{MetadataExt, Sandbox, snapshot};

fn one_file() -> Vec<Vec<u8>> {
    frames(&[(b"f", Body::File(2))], b"ok")
}

#[test]
fn no_name_leads_outside() {
    let s = Sandbox::new();
    s.write("jail/elsewhere/victim", "old");
    let absolute = s.path("jail/elsewhere/victim").display().to_string();
    // A tar stream may hold a drive's letter, which is a plain name there.
    let absolute = absolute[absolute.find(['/', '\\']).unwrap()..].replace('\\', "/");
    let entries: [(&[u8], _); 11] = [
        (b"../elsewhere/victim", Body::File(1)),
        (b"a/../../elsewhere/new", Body::File(1)),
        (absolute.as_bytes(), Body::File(1)),
        (b"..", Body::Folder),
        (b"link", Body::Symlink(b"../elsewhere")),
        (b"link/victim", Body::File(1)),
        (b"twice", Body::Symlink(b"../elsewhere/victim")),
        (b"twice", Body::File(1)),
        (b"hard", Body::Link(1, b"../elsewhere/victim")),
        (b"liar", Body::Link(1, b"twice")),
        (b".", Body::Symlink(b"../elsewhere")),
    ];
    s.write("a.holz", frames(&entries, b"1234567").concat());
    s.sh("mkdir jail/out");
    let outside = || {
        snapshot(&s.path("jail"))
            .into_iter()
            .filter(|(path, _)| !path.starts_with("out"))
            .collect::<Vec<_>>()
    };
    let before = outside();
    for flags in ["", "--force", "--force --strip-components 1"] {
        s.exits(3, &format!("holzar unpack a.holz -C jail/out {flags}"))
            .says("could lead outside")
            .says("twice");
        assert_eq!(outside(), before);
    }
    assert_eq!(
        (
            s.sh("cat jail/out/{twice,hard,liar}").out,
            s.stat("jail/out/liar").nlink()
        ),
        ("567".to_owned(), 1)
    );
    assert!(
        !s.exits(3, "holzar unpack a.holz --to-tar - | tar t")
            .out
            .contains("elsewhere")
    );
}

#[test]
fn what_is_newer_is_not_called_damage() {
    let s = Sandbox::new();
    let changes = [
        (0..1, header(2, 0, 0)),
        (0..1, header(1, 4, 0)),
        (2..2, frame(99, 0, 0, 0, b"?")),
        (4..4, frame(99, 0, 0, 0, b"")),
        (2..3, frame(BLOCK, 99, 0, 2, &[0; 30])),
        (2..3, frame(BLOCK, 99, 0, u32::MAX, b"")),
        (1..2, frame(SLICE, 99, 0, 2, &[0; 30])),
    ];
    for (place, newer) in changes {
        let mut frames = one_file();
        frames.splice(place, [newer]);
        s.write("a.holz", frames.concat());
        for command in ["unpack", "list", "test", "info"] {
            s.exits(1, &format!("holzar {command} a.holz"))
                .says("made by a newer holzar");
        }
        assert_eq!(s.names(""), ["a.holz"]);
    }
}

#[test]
fn optional_features_and_skippable_frames_are_passed_over() {
    let s = Sandbox::new();
    let skippable = frame(0x90, 0, xxhash_rust::xxh3::xxh3_64(b"parity"), 0, b"parity");
    let mut frames = one_file();
    frames[0] = header(1, 0, u32::MAX);
    frames.insert(2, skippable.clone());
    frames.push(skippable);
    let mut bytes = frames.concat();
    s.write("a.holz", &bytes);
    assert_eq!(s.sh("holzar test a.holz; holzar cat a.holz f").out, "ok");
    *bytes.last_mut().unwrap() ^= 1;
    s.write("a.holz", &bytes);
    s.exits(1, "holzar test a.holz")
        .says("skippable frame is damaged");
}

#[test]
fn a_slice_must_say_how_many_entries_lie_before_it() {
    let s = Sandbox::new();
    let mut frames = one_file();
    frames[1] = forge::stored(SLICE, 1, &forge::slice(&[(b"f", Body::File(2))]));
    s.write("a.holz", frames.concat());
    s.exits(1, "holzar test a.holz").says("slices do not join");
}

#[test]
fn sizes_that_lie_are_refused_in_little_memory() {
    let s = Sandbox::new();
    let most = u128::from(u64::MAX);
    let slice =
        |entries: &[(&[u8], Body<'_>)]| (1, forge::stored(SLICE, 0, &forge::slice(entries)));
    let (long, deep) = (vec![b'n'; 70_000], b"d/".repeat(5000));
    let lies = [
        slice(&[(b"f", Body::File(most))]),
        slice(&[(b"f", Body::Hole(most))]),
        slice(&[(b"f", Body::File(1 << 40))]),
        slice(&[(&long, Body::File(2))]),
        slice(&[(&deep, Body::File(2))]),
        (1, forge::stored(SLICE, 0, &forge::varint(most))),
        (1, frame(SLICE, 0, 0, u32::MAX, &[0; 24])),
        (2, frame(BLOCK, 2, 0, 1 << 30, &[0xff; 48])),
        (2, frame(BLOCK, 4, 0, 1 << 30, &[0xff; 48])),
        (2, frame(BLOCK, 0, u64::MAX, 2, &[0; 26])),
        (3, frame(END, 0, u64::MAX, u32::MAX, b"")),
    ];
    let limit = if s.takes_limits() {
        "200000"
    } else {
        "unlimited"
    };
    for (number, (place, lie)) in lies.into_iter().enumerate() {
        let mut frames = one_file();
        frames[place] = lie;
        s.write("a.holz", frames.concat());
        s.exits(1, &format!("ulimit -v {limit}; holzar test a.holz"));
        s.sh(&format!(
            "ulimit -v {limit}; holzar unpack a.holz -C {number} && exit 9 || [[ $? = [13] ]]"
        ));
        assert_eq!(s.path(format!("{number}/f")).exists(), place == 3);
    }
}

#[test]
fn max_output_stops_an_archive_that_expands_too_far() {
    let s = Sandbox::new();
    s.write(
        "a.holz",
        frames(&[(b"f", Body::File(2)), (b"g", Body::Hole(1 << 50))], b"ok").concat(),
    );
    for script in [
        "unpack a.holz -C out",
        "unpack a.holz --to-tar out",
        "test a.holz",
        "cat a.holz g",
    ] {
        s.exits(1, &format!("holzar {script} --max-output 1G"))
            .says("only 1073741824 are allowed");
    }
    assert_eq!(
        s.sh("holzar cat a.holz f --max-output 2; ls").out,
        "oka.holz\n"
    );
}

#[test]
fn the_slice_in_the_specification_means_what_it_says() {
    let (_, example) = include_str!("../../docs/format.md")
        .split_once("```slice\n")
        .unwrap();
    let lines = example.lines().map_while(|line| line.split_once('#'));
    let digits = lines.flat_map(|(digits, _)| digits.split_whitespace());
    let slice: Vec<u8> = digits
        .map(|pair| u8::from_str_radix(pair, 16).unwrap())
        .collect();
    let frames = [
        header(1, 0, 0),
        forge::stored(SLICE, 0, &slice),
        forge::stored(BLOCK, 0, b"hi\n"),
        frame(END, 0, 3, 3, b""),
    ];
    let s = Sandbox::new();
    s.write("a.holz", frames.concat());
    let ran = s.sh("holzar unpack a.holz; stat -c '%n %a %Y' d d/*; cat d/*");
    assert_eq!(
        ran.lines(),
        [
            "d 755 1000",
            "d/a.txt 644 1000",
            "d/b.txt 644 1000",
            "hi",
            "hi"
        ]
    );
}
