//! The Canterbury corpus against known figures. The corpus is not part of the project:
//!
//!     CANTERBURY=DIR cargo test --test main -- --ignored analyze::

use std::path::PathBuf;

use super::json;

/// Each file of a table, with its figures.
fn rows(table: &str) -> impl Iterator<Item = (&str, Vec<u8>, Vec<f64>)> {
    let folder =
        PathBuf::from(std::env::var_os("CANTERBURY").expect("CANTERBURY names the corpus"));
    table.lines().skip(1).map(move |line| {
        let (name, figures) = line.split_once('\t').unwrap();
        let figures = figures.split('\t').map(|figure| figure.parse().unwrap());
        (
            name,
            std::fs::read(folder.join(name)).unwrap(),
            figures.collect(),
        )
    })
}

/// `holz.tsv` holds the costs of the files as they are, from an independent implementation.
#[test]
#[ignore = "needs the Canterbury corpus"]
fn holz_costs_are_exact() {
    for (name, text, expected) in rows(include_str!("holz.tsv")) {
        let object = json(&text, "--parsings all --verify");
        let (holz, optimal) = (&object["parsings"]["holz"], &object["parsings"]["holz-opt"]);
        let measured = [
            &object["n"],
            &object["sigma"],
            &holz["factors"],
            &holz["gamma_bits"],
            &holz["delta_bits"],
            &optimal["gamma_bits"],
            &optimal["delta_bits"],
        ];
        assert_eq!(
            measured.map(|figure| figure.as_f64().unwrap())[..],
            expected,
            "{name}"
        );
    }
}

/// `paper.tsv` is the table as printed, where the columns `z` and `r` are swapped.
#[test]
#[ignore = "needs the Canterbury corpus"]
fn the_papers_table_comes_out() {
    for (name, text, expected) in rows(include_str!("paper.tsv")) {
        let escaped = text.iter().flat_map(|&byte| match byte {
            0 => vec![254, 1],
            254 => vec![254, 254],
            _ => vec![byte],
        });
        let object = json(&escaped.collect::<Vec<u8>>(), "");
        let counts = ["n", "sigma", "r", "z"].map(|key| object[key].as_f64().unwrap());
        assert_eq!(counts[..], expected[..4], "{name}");
        for (order, printed) in expected[4..].iter().enumerate() {
            assert!(
                (object["h"][order].as_f64().unwrap() - printed).abs() <= 0.01,
                "{name} H{order}"
            );
        }
    }
}
