//! Random trees, from a fixed seed, come back the same by every road.

use std::{fs, io};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::sandbox::{Sandbox, noise, prose, set_mode, symlink, write_at};

#[derive(Debug, Clone)]
enum Node {
    Folder,
    /// Pieces from a small stock, so that they recur, each after a gap.
    File(Vec<(u64, u64, usize)>, u32),
    Symlink(String),
    HardLink(prop::sample::Index),
}

fn any_node() -> impl Strategy<Value = Node> {
    let gap = prop_oneof![5 => Just(0), 1 => 0..200_000u64];
    let len = prop_oneof![0..300usize, Just(5000), Just(150_000)];
    prop_oneof![
        1 => Just(Node::Folder),
        5 => (prop::collection::vec((gap, 0..4u64, len), 0..4), 0..0o1000u32).prop_map(|(pieces, mode)| Node::File(pieces, mode | 0o400)),
        u32::from(cfg!(unix)) => "[a./]{1,5}".prop_map(Node::Symlink),
        1 => any::<prop::sample::Index>().prop_map(Node::HardLink),
    ]
}

/// Fails where an earlier node is in the way, which is as good a tree as any.
fn plant(
    s: &Sandbox,
    path: &str,
    node: &Node,
    files: &mut Vec<std::path::PathBuf>,
) -> io::Result<()> {
    // Only folders have names without a dot, so no path leads through a link.
    let path = s.path(format!("t/{path}"));
    fs::create_dir_all(path.parent().unwrap())?;
    match node {
        Node::Folder => fs::create_dir(path),
        Node::Symlink(target) => symlink(target, path),
        Node::HardLink(_) if files.is_empty() => Ok(()),
        Node::HardLink(index) => fs::hard_link(index.get(files), path),
        Node::File(pieces, mode) => {
            let (file, mut offset) = (fs::File::create_new(&path)?, 0);
            for &(gap, seed, len) in pieces {
                let piece = [noise, noise, prose, |_, len| vec![0; len]][seed as usize](seed, len);
                write_at(&file, &piece, offset + gap)?;
                offset += gap + len as u64;
            }
            file.set_len(offset)?;
            files.push(path.clone());
            set_mode(&path, *mode)
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 50, ..ProptestConfig::default() })]

    #[test]
    fn random_trees_round_trip(nodes in prop::collection::vec(("([ab]-?/){0,3}[a-c]\\.(c|gz|txt)", any_node()), 1..25), block in 16..400u32, level in 1..=2, threads in 1..4) {
        let (s, mut files) = (Sandbox::new(), Vec::new());
        nodes.iter().for_each(|(path, node)| drop(plant(&s, path, node, &mut files)));
        s.round_trip(&format!("-{level} --block-size {block}K --threads {threads}"));
        s.sh("holzar test t.holz --against .; holzar unpack t.holz --to-tar - | holzar pack -1 --from-tar - -o - | holzar unpack - -C again");
        s.assert_same("t", "again/t");
    }
}
