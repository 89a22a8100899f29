//! Recovery records, as the second decoder makes and uses them from their page alone.

use super::data::{self, Random};
use super::decoder::{Archive, repair};
use super::recipes::{RECOVERY, folder};
use super::tree::{Item, assert_same, decoded};
use super::{binary, golden};

#[test]
fn both_decoders_repair_the_golden_archives() {
    let mut random = Random(1);
    for recipe in RECOVERY {
        let archive = golden::read(recipe.name);
        let opened = Archive::open(&archive).unwrap();
        assert_same(&decoded(&opened), &(recipe.tree)(), recipe.name);
        assert!(
            repair(&archive) == Ok((archive.clone(), 1)),
            "{}",
            recipe.name
        );
        binary::printed(["test", "-"], &archive);
        let middle = archive.len() / 2;
        for at in [0, middle, archive.len() - 1, random.below(archive.len())] {
            let mut damaged = archive.clone();
            damaged[at] ^= 0x10;
            assert!(
                repair(&damaged).unwrap().0 == archive,
                "{} at {at}",
                recipe.name
            );
            assert!(binary::printed(["repair", "-", "-o", "-"], &damaged) == archive);
        }
    }
}

/// So long that the table has two pieces, and that the first of them is solved for.
#[test]
fn the_second_decoder_makes_the_same_records_and_repairs_a_lost_piece() {
    let tree = folder([("noise", Item::file(data::noise(&mut Random(2), 5 << 20)))]);
    let archive = binary::pack_folder(&tree, &["-0"]);
    let body = binary::pack_folder(&tree, &["-0", "--recovery=0"]).len() - 30;
    let mut damaged = archive.clone();
    damaged[body - 4000..body + 96].fill(0);
    assert!(repair(&damaged) == Ok((archive, 1)));
}
