//! Rules out the methods that would clearly lose on a block, so that they need not be run.

use super::filter::{ByteCounts, repeated_percent};
use super::layout::Layout;
use super::level::Recipe;
use super::trials::code_sample;
use crate::codec::block::{Code, Stats};
use crate::codec::filter::Filter;
use crate::codec::method::Method;
use crate::machine::Cpu;

/// A shorter text tries every method: a sample would save little, and tell less.
const SHORTEST: usize = 1 << 20;

/// A sample is a 32nd of the text, in evenly spread slices of at least this length.
const SLICE: usize = 16 << 10;

/// The most slices in a sample.
const SLICES: usize = 32;

/// The methods of `recipe` that may win on `layout`. Where they are a parse and `bwt`, both code a sample.
pub fn contenders(cpu: Cpu, layout: &Layout, recipe: &Recipe) -> &'static [Method] {
    let (text, methods) = (layout.text(), recipe.methods);
    if methods.get(1..) != Some(&[Method::BWT]) || text.len() < SHORTEST {
        return methods;
    }
    let slices = (text.len() / 32 / SLICE).clamp(6, SLICES);
    let len = (text.len() / 32 / slices).max(SLICE);
    let sample: Vec<u8> = text
        .chunks_exact(text.len() / slices)
        .flat_map(|part| &part[(part.len() - len) / 2..][..len])
        .copied()
        .collect();
    let code = |method| code_sample(cpu, &sample, Filter::None, method, &recipe.settings);
    let (Some(parsed), Some(sorted)) = (code(methods[0]), code(Method::BWT)) else {
        return methods;
    };
    match 100 * sorted.stored_len() / parsed.stored_len().max(1) {
        _ if is_regular(&parsed, sample.len()) => methods,
        104.. => &methods[..1],
        // A sample misses far repeats, which cost a parse next to nothing.
        ..94 if repeated_percent(text) < 8 => &methods[1..],
        _ => methods,
    }
}

/// Whether a 32nd of `text` is the bases of genomes. Their near copies are the one kind of common
/// data on which a parse beats context mixing.
pub fn has_genomes(text: &[u8]) -> bool {
    let is_bases = |part: &&[u8]| {
        let counts = ByteCounts::of(part, None);
        let bases = b"ACGTacgt".iter().map(|&base| counts.0[usize::from(base)]);
        8 * bases.sum::<u32>() > 7 * counts.total()
    };
    let parts = text.chunks(64 << 10);
    32 * parts.clone().filter(is_bases).count() >= parts.len()
}

/// Whether context mixing made so little or so much of `len` bytes that a parse may beat its `code`.
/// It pays a little for every byte, even within a long repeat or in noise.
pub fn is_extreme(code: &Code, len: usize) -> bool {
    !(len / 64..len / 8 * 7).contains(&code.stored_len())
}

/// Whether the tokens of `len` bytes took so few bits that the data must be very regular, as counters are.
///
/// Prices follow what was chosen, so there a parse settles into a habit, and which one is luck: a
/// quicker search may well do several times better. Such blocks are quick, and try each lower level too.
pub fn is_regular(code: &Code, len: usize) -> bool {
    let Stats {
        literal,
        holz,
        distance,
        repeat,
        ..
    } = code.stats;
    let bits = 8 * code.stored_len() as u64;
    let factors = holz.count + distance.count + repeat.count;
    bits < 8 * factors || 4 * bits < 3 * literal.count || 32 * bits < len as u64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Level;
    use crate::codec::encoder::filter::Region;
    use crate::testing::Random;

    #[test]
    fn a_parse_is_ruled_out_on_prose_unless_it_repeats_from_afar() {
        let random = &mut Random(1);
        let words: Vec<_> = (0..300)
            .map(|index| random.letters(2 + index % 7, b"etaoinshrdlucmfw"))
            .collect();
        let mut prose = Vec::new();
        while prose.len() < SHORTEST {
            let common = 1 + random.below(words.len());
            prose.extend(words[random.below(common)].iter().chain(b" "));
        }
        let recipe = Level::new(9).unwrap().recipe();
        let chosen = |text: &[u8]| {
            let regions = vec![Region::whole(text.len(), Filter::None)];
            contenders(Cpu::best(), &Layout::new(text, 1, regions).unwrap(), recipe)
        };
        assert_eq!(chosen(&prose), [Method::BWT]);
        assert_eq!(
            chosen(&[&prose[..], &prose[..300_000]].concat()),
            recipe.methods
        );
    }

    #[test]
    fn genomes_are_found_among_other_data() {
        let random = &mut Random(2);
        let mut text = random.letters(1 << 20, b"etaoin shrdlu");
        assert!(!has_genomes(&text));
        text.extend(random.letters(128 << 10, b"ACGT"));
        assert!(has_genomes(&text));
    }
}
