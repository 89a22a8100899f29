//! Whole screens and key journeys, without a terminal or an archive.

use holzar::Kind;

use super::state::{Browser, Request};
use super::tree::{Totals, Tree};
use super::view;
use crate::tui::testing::*;

/// An archive of `t/`, with `count` files in three folders that have no entries of their own.
fn browser(count: u64) -> Browser {
    let mut tree = Tree::default();
    tree.push(file(b"t", 0, 0, 0.0), Kind::Folder);
    tree.push(file(b"t/README", 90_000, 30_000, 3.5), Kind::File);
    for file in sample_files(count) {
        tree.push(file, Kind::File);
    }
    tree.push(file(b"t/src.link", 0, 0, 0.0), Kind::Symlink);
    tree.push(file(b"t/void", 0, 0, 0.0), Kind::Folder);
    let len = tree.root().totals.coded();
    Browser::new("t.holz", len, tree)
}

fn press(browser: &mut Browser, text: &str) -> Vec<Request> {
    keys(text).filter_map(|key| browser.key(key)).collect()
}

fn screen(browser: &mut Browser) -> String {
    shot((80, 24), FULL, |canvas| view::draw(browser, canvas))
}

fn selected(browser: &Browser) -> &str {
    str::from_utf8(browser.tree.path(browser.listing.selected().unwrap())).unwrap()
}

fn extracted(browser: &mut Browser) -> Vec<String> {
    let [Request::Extract { paths, folder }] = &press(browser, "xquiet\n")[..] else {
        panic!("no extraction");
    };
    assert_eq!(folder, "quiet");
    let mut paths = Vec::from_iter(paths.iter().map(|path| holzar::escape(path).into_owned()));
    paths.sort();
    paths
}

#[test]
fn the_tree_at_three_sizes() {
    for size in SIZES {
        let mut browser = browser(900);
        press(&mut browser, " ");
        let screen = shot(size, FULL, |canvas| view::draw(&mut browser, canvas));
        insta::assert_snapshot!(format!("browse_{}x{}", size.0, size.1), screen);
    }
}

#[test]
fn the_rows_of_a_folder_add_up_to_it_largest_first() {
    let browser = browser(300);
    let rows = &browser.listing.rows;
    assert_eq!((rows.len(), browser.whole.files), (6, 301));
    assert_eq!(Totals::of(rows), browser.whole);
    assert!(rows.is_sorted_by(|a, b| a.totals.coded_bits >= b.totals.coded_bits));
}

#[test]
fn going_back_finds_the_folder_again_under_another_sort() {
    let mut browser = browser(30);
    press(&mut browser, "sssjjj");
    assert_eq!(selected(&browser), "t/src");
    press(&mut browser, "lr");
    assert_eq!(selected(&browser), "t/src/file00029.rs");
    press(&mut browser, "h");
    assert_eq!(selected(&browser), "t/src");
    press(&mut browser, "hhh");
    assert_eq!(selected(&browser), "t");
}

#[test]
fn marks_become_the_fewest_paths_that_select_no_more() {
    let mut browser = browser(9);
    press(&mut browser, "sssj");
    assert_eq!(extracted(&mut browser), ["t/doc"]);
    press(&mut browser, "a");
    assert_eq!(extracted(&mut browser).len(), 6);
    press(&mut browser, "u  kl h");
    let rest = ["t/doc", "t/img/file00004.png", "t/img/file00005.png"];
    assert_eq!(extracted(&mut browser), rest);
}

#[test]
fn a_search_leads_to_a_preview_and_to_the_folder() {
    let mut browser = browser(30);
    assert_eq!(
        press(&mut browser, "/0025q\x08\n\n"),
        [Request::Preview(27)]
    );
    assert!(screen(&mut browser).contains("decoding"));
    browser.preview.as_mut().unwrap().content = Some(Ok(b"a\\b\t\x1b[2Jc\r\nnext".to_vec()));
    assert!(screen(&mut browser).contains(r"1 a\b    \x1b[2Jc "));
    browser.preview.as_mut().unwrap().content = Some(Ok(b"\x7fELF\0".to_vec()));
    assert!(screen(&mut browser).contains("00000  7f 45 4c 46"));
    press(&mut browser, "ho");
    assert_eq!(selected(&browser), "t/src/file00025.rs");
    assert_eq!(browser.listing.rows.len(), 10);
    assert_eq!(
        press(&mut browser, "q\x03"),
        [Request::Quit, Request::Interrupt]
    );
}

#[test]
fn awkward_names_and_an_empty_archive_draw_at_any_size() {
    let mut tree = Tree::default();
    for name in AWKWARD {
        tree.push(file(name, u64::MAX, 1 << 60, 8.0), Kind::File);
    }
    for tree in [tree, Tree::default()] {
        let mut browser = Browser::new("日本語.holz", 0, tree);
        for journey in [" ", "\tk", "\n", "hx語"] {
            press(&mut browser, journey);
            if let Some(preview) = &mut browser.preview {
                preview.content = Some(Ok(AWKWARD.concat()));
            }
            draw_at_all_sizes(|canvas| view::draw(&mut browser, canvas));
        }
    }
}

#[test]
fn a_recompressed_file_is_marked_beside_its_true_ratio() {
    let (mut tree, mut jar) = (Tree::default(), file(b"a.jar", 9000, 3000, 7.9));
    jar.transform = Some("deflate");
    tree.push(jar, Kind::File);
    tree.push(file(b"b.jar", 900, 900, 7.9), Kind::File);
    let browser = &mut Browser::new("t.holz", 3900, tree);
    let screen = shot(SIZES[0], FULL, |canvas| view::draw(browser, canvas));
    assert_jar_is_tagged(&screen, "  z  ");
}

#[test]
fn absolute_paths_are_rows_like_any_others() {
    let mut tree = Tree::default();
    for name in ["//a", "/b", "/c/d"] {
        tree.push(file(name.as_bytes(), 9, 9, 1.0), Kind::File);
    }
    let paths_in = |folder| {
        let rows = tree.children(folder);
        Vec::from_iter(rows.iter().map(|row| holzar::escape(tree.path(row))))
    };
    let root = tree.root();
    let rows = tree.children(&root);
    assert_eq!(paths_in(&root), ["/", "/b", "/c"]);
    assert_eq!(paths_in(&rows[0]), ["//a"]);
    assert_eq!(paths_in(&rows[2]), ["/c/d"]);
}
