//! Options, output and refusals.

use std::fs::{self, File};
use std::path::Path;

use serde_json::json;

use super::{Ran, analyze_in, json};

fn analyze(args: &str, stdin: &[u8]) -> Ran {
    analyze_in(Path::new("."), args, stdin)
}

#[track_caller]
fn assert_refused(ran: Ran, code: i32, words: &[&str]) {
    assert_eq!((ran.code, ran.stdout.as_str()), (code, ""));
    for word in words {
        assert!(
            ran.stderr.contains(word),
            "{word} is not in: {}",
            ran.stderr
        );
    }
}

#[test]
fn the_papers_example_comes_out() {
    let pairs = json!([[-1, 1], [1, 1], [4, 2], [2, 2]]);
    let holz = json!({"factors": 4, "gamma_bits": 22, "delta_bits": 25, "pairs": pairs});
    assert_eq!(
        json(b"abbabb", "--factors")["parsings"],
        json!({"holz": holz})
    );
    assert_eq!(
        json(b"abbabb", "--factors --context 0")["parsings"],
        json!({"holz-k": holz})
    );
    assert!(
        analyze("- --factors", b"abbabb")
            .stdout
            .ends_with("\n  (-1,1) (1,1) (4,2) (2,2)\n")
    );
}

#[test]
fn the_table_has_a_bar_for_each_parsing() {
    let table = "\
-
  n 6   sigma 2   z 4   r 4
  H0 0.918   H1 0.459   H2 0.000   H3 0.000   H4 0.000  bits per byte

  parsing       factors    gamma bits    delta bits  delta bits per byte
  holz                4            22            25  4.167 ################
  holz-opt            4            18            21  3.500 #############
  rightmost           4            20            24  4.000 ###############
  nsvpsv              4            20            24  4.000 ###############
  bitopt              4            14            17  2.833 ###########
  Under delta, holz-opt is 23.5% larger than bitopt.
  Verified: the bits decode to the text under both codes.
";
    assert_eq!(
        analyze("- --parsings all --verify", b"abbabb").stdout,
        table
    );
}

#[test]
fn measures_come_without_parsings() {
    let h = [1.0, 0.0, 0.0, 0.0, 0.0];
    let expected = json!({"path": "-", "n": 8, "sigma": 2, "z": 3, "r": 3, "h": h, "parsings": {}, "verified": false});
    assert_eq!(json(b"abababab", ""), expected);
    assert_eq!(json(b"abababab and more", "--prefix 8"), expected);
}

#[test]
fn an_empty_text_costs_nothing() {
    let object = json(b"", "--parsings all --context 3 --verify");
    let parsings = object["parsings"].as_object().unwrap();
    assert_eq!(parsings.len(), 6);
    assert!(
        parsings
            .values()
            .all(|row| *row == json!({"factors": 0, "gamma_bits": 0, "delta_bits": 0}))
    );
}

#[test]
fn long_repeats_and_noise_verify() {
    let fibonacci = (0..22)
        .fold((b"a".to_vec(), b"ab".to_vec()), |(a, b), _| {
            (b.clone(), [b, a].concat())
        })
        .1;
    let noise =
        (0..6000u64).flat_map(|i| xxhash_rust::xxh3::xxh3_64(&i.to_le_bytes()).to_le_bytes());
    for text in [fibonacci, vec![0; 100_000], noise.collect()] {
        let object = json(&text, "--parsings all --context 1 --verify");
        assert_eq!(object["verified"], true);
        for code in ["gamma_bits", "delta_bits"] {
            let bits = |name: &str| object["parsings"][name][code].as_u64().unwrap();
            assert!(bits("holz-opt") <= bits("holz"));
            assert!(bits("bitopt") <= bits("rightmost") && bits("rightmost") <= bits("nsvpsv"));
        }
    }
}

#[cfg(unix)]
#[test]
fn folders_are_walked_and_a_missing_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir_all(folder.path().join("d/empty")).unwrap();
    fs::write(folder.path().join("d/a\n"), "a").unwrap();
    fs::write(folder.path().join(crate::sandbox::os_str(b"d/b\xff")), "bb").unwrap();
    let ran = analyze_in(folder.path(), "gone d --json", b"");
    assert_eq!(ran.code, 3);
    assert!(ran.stderr.starts_with("holzar: cannot analyze gone: "));
    let objects = ran.objects();
    assert_eq!((objects.len(), &objects[0]["path"]), (2, &json!("d/a\n")));
    assert_eq!(objects[1]["path_hex"], "642f62ff");
    assert!(
        analyze_in(folder.path(), "d", b"")
            .stdout
            .starts_with("d/a\\n\n")
    );
    assert_refused(analyze_in(folder.path(), "gone", b""), 1, &["gone"]);
    assert_refused(analyze_in(folder.path(), "d/empty", b""), 1, &["no file"]);
}

#[test]
fn a_file_too_large_is_refused_with_the_limit() {
    let folder = tempfile::tempdir().unwrap();
    File::create(folder.path().join("huge"))
        .unwrap()
        .set_len(100 << 30)
        .unwrap();
    let run = |args| analyze_in(folder.path(), args, b"");
    assert_refused(run("huge"), 1, &["the most that", "--prefix"]);
    assert_refused(run("huge --memory 1T"), 1, &["2.00 GiB", "sorted"]);
    assert_refused(
        run("huge --parsings holz --memory 80M"),
        1,
        &["over 1.00 MiB", "80.0 MiB of memory"],
    );
    assert_refused(
        analyze("- --memory 17M", &[0; 100_000]),
        1,
        &["17.0 MiB of memory"],
    );
    assert_eq!(run("huge --prefix 1K --json").objects()[0]["n"], 1024);
}

#[test]
fn a_context_must_be_given_and_short() {
    assert_refused(analyze("- --parsings holz-k", b"ab"), 2, &["--context"]);
    assert_refused(analyze("- --parsings lz78", b"ab"), 2, &["holz-opt"]);
    assert_refused(
        analyze("- --context 40", b"ab"),
        1,
        &["40 over 2 letters", "smaller --context"],
    );
    assert_refused(
        analyze("- --context 22 --memory 80M", b"ab"),
        1,
        &["virtual prefix", "memory"],
    );
}

#[test]
fn the_archive_keeps_the_same_entropy() {
    let folder = tempfile::tempdir().unwrap();
    let (file, path) = (folder.path().join("text"), folder.path().join("a.holz"));
    let text = include_bytes!("command.rs");
    fs::write(&file, text).unwrap();
    let output = holzar::Output::File(path.clone());
    holzar::pack(&[file], output, &Default::default(), &Default::default()).unwrap();
    let stored = holzar::Archive::open(&path).unwrap().entries()[0]
        .entropy()
        .unwrap();
    let exact = json(text, "")["h"][holzar::analysis::Entropy::STORED_ORDER]
        .as_f64()
        .unwrap();
    assert!((stored.bits_per_byte() - exact).abs() <= 0.5 / 31.0);
}
