use super::encoders::Expanded;
use super::samples::{self, BASELINE, PROGRESSIVE};
use super::{Fault, Scanner, Transform, Transforms, jpeg};
use crate::testing::Random;

/// The pieces of `file`, each after its bytes. Every one is seen to come back from its stored form alone.
fn pieces(mut file: &[u8]) -> Vec<(&[u8], Expanded)> {
    let (mut scanner, mut pieces) = (Scanner::new(Transforms::ALL), Vec::new());
    while !file.is_empty() {
        let (gap, found) = scanner.next(file);
        let len = found.as_ref().map_or(0, |found| found.len);
        assert!(gap + len > 0);
        let original = &file.split_off(..gap + len).unwrap()[gap..];
        if let Some(piece) =
            found.and_then(|found| found.expand(original, Default::default(), &|| true).0)
        {
            let again = (piece.transform.row().recreate)(&piece.stored, len, &|| true);
            assert!(again.as_deref() == Ok(original));
            pieces.push((original, piece));
        }
    }
    pieces
}

fn names(file: &[u8]) -> Vec<&'static str> {
    Vec::from_iter(
        pieces(file)
            .iter()
            .map(|(_, piece)| piece.transform.row().name),
    )
}

/// How many bytes the pieces of `file` save.
fn saving(file: &[u8]) -> usize {
    let pieces = pieces(file).into_iter();
    pieces
        .map(|(original, piece)| original.len().saturating_sub(piece.stored.len()))
        .sum()
}

/// Flips, overwrites, inserts, removes or cuts off some of `bytes`, as often near the start as elsewhere.
fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
    for _ in 0..=random.below(3) {
        let reach = [
            bytes.len().min(64),
            bytes.len().min(700),
            bytes.len(),
            bytes.len(),
        ][random.below(4)];
        let at = random.below(reach);
        match random.below(9) {
            0..3 => bytes[at] ^= 1 << random.below(8),
            3 => bytes[at] = [0, 1, 0x7f, 0xff][random.below(4)],
            4 | 5 => bytes[at] = random.below(256) as u8,
            6 => bytes.insert(at, random.below(256) as u8),
            7 if at > 0 => drop(bytes.remove(at)),
            _ => bytes.truncate(at + 1),
        }
    }
}

/// Mutates each kind of file, and its stored form, about `count` times.
fn try_mutations(count: usize) {
    let all = samples::all();
    for (seed, kind) in (0..).zip(all.chunk_by(|a, b| a.0 == b.0)) {
        let (random, mut taken) = (&mut Random(seed), 0);
        for (name, file) in kind {
            let (original, piece) = pieces(file).remove(0);
            for _ in 0..count.div_ceil(kind.len()) {
                let (mut changed, mut forged) = (file.clone(), piece.stored.clone());
                mutate(&mut changed, random);
                taken += usize::from(names(&changed).contains(name));
                mutate(&mut forged, random);
                let len =
                    [original.len(), 1 + random.below(2 * original.len())][random.below(8) / 7];
                let again = (piece.transform.row().recreate)(&forged, len, &|| true);
                assert!(again.is_err() || again.unwrap() == original);
            }
        }
        assert!(taken > count / 8, "{}: {taken}", kind[0].0);
    }
}

#[test]
fn mutated_files_come_back_and_forged_pieces_are_refused() {
    try_mutations(60);
}

#[test]
#[ignore = "takes minutes"]
fn ten_thousand_mutations_of_each_kind_come_back() {
    try_mutations(10_000);
}

#[test]
fn each_sample_is_taken_by_its_transform_wherever_it_lies() {
    let (mut whole, mut due) = (Vec::new(), Vec::new());
    for (name, file) in samples::all() {
        assert_eq!(names(&file), [name]);
        assert!(
            saving(&file) > file.len() / 25,
            "{name}: {} of {}",
            saving(&file),
            file.len()
        );
        if name != "tensor" {
            whole.extend([b"some text between files".as_slice(), &file].concat());
            due.push(name);
        }
    }
    whole.extend(samples::weights(3, 30_000, 2));
    due.push("tensor");
    assert_eq!(names(&whole), due);
}

#[test]
fn stopping_is_no_damage() {
    for (name, file) in samples::all()
        .into_iter()
        .filter(|(name, _)| *name != "tensor")
    {
        let (original, piece) = pieces(&file).remove(0);
        let again = (piece.transform.row().recreate)(&piece.stored, original.len(), &|| false);
        assert_eq!(again, Err(Fault::Stopped), "{name}");
    }
}

#[test]
fn a_cut_jpeg_is_taken_up_to_the_cut() {
    for file in [BASELINE, PROGRESSIVE] {
        let file = &file[jpeg::find(file, file.len()).unwrap()..];
        for len in (file.len() / 2..file.len()).step_by(file.len() / 14) {
            // So short an image may not shrink, so this goes round the scanner.
            let cut = &file[..jpeg::Image::read(&file[..len]).unwrap().len];
            let piece = jpeg::encode(cut, &|| true).unwrap();
            assert!(jpeg::recreate(&piece.stored, cut.len(), &|| true).as_deref() == Ok(cut));
            assert!(len - cut.len() + piece.plain[0].start < 1100, "{len}");
        }
    }
}

#[test]
fn a_jpeg_keeps_its_padding_its_thumbnail_and_what_trails_it() {
    let mut padded = BASELINE.to_vec();
    for at in 700..padded.len() - 2 {
        // A last bit of 1 before a marker is nearly always padding.
        if matches!(padded[at + 1..], [0xff, 0xd0..=0xd9, ..]) {
            padded[at] &= !1;
        }
    }
    assert_ne!(padded, BASELINE);
    assert!(saving(&padded) + 12 > saving(BASELINE));

    let exif = [
        &[0xff, 0xe1],
        &(BASELINE.len() as u16 + 2).to_be_bytes(),
        BASELINE,
    ]
    .concat();
    let file = [
        &PROGRESSIVE[..2],
        &exif,
        &PROGRESSIVE[2..],
        b"trailer\xff\xd9",
    ]
    .concat();
    assert_eq!(saving(&file), saving(BASELINE) + saving(PROGRESSIVE));
}

#[test]
fn sound_that_loops_is_left_to_the_codec() {
    let mut file = samples::wave(1, 2, 6000);
    assert_eq!(names(&file), ["sound"]);
    file.copy_within(1000..6000, 7000);
    assert!(names(&file).is_empty());
}

#[test]
fn floats_that_predict_each_other_are_left_to_the_codec() {
    let weights = samples::weights(4, 6000, 4);
    assert_eq!(names(&weights), ["tensor"]);
    let floats = weights
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| f32::from_le_bytes(bytes));
    let walk = floats.clone().scan(0.0, |last, step| {
        *last = 0.98 * *last + step;
        Some(*last)
    });
    let others = [
        Vec::from_iter(walk.clone().flat_map(f32::to_le_bytes)),
        Vec::from_iter(walk.flat_map(f32::to_be_bytes)),
        Vec::from_iter(
            floats
                .clone()
                .flat_map(|float| ((float * 3e3).round() / 70.0).to_le_bytes()),
        ),
        Vec::from_iter(floats.flat_map(|float| (f64::from(float) / 3.0).to_le_bytes())),
        weights[..1000].repeat(24),
        Random(1).noise(24_000),
    ];
    for (index, other) in others.iter().enumerate() {
        assert!(names(other).is_empty(), "{index}");
    }
}

#[test]
fn equal_tensors_give_equal_segments_wherever_they_lie() {
    let floats = samples::weights(5, 200_000, 4);
    let segments = |file: &[u8]| -> Vec<Vec<u8>> {
        let parts = |(_, piece): (_, Expanded)| {
            assert_eq!(piece.transform, Transform::TENSOR);
            Vec::from_iter(
                piece
                    .plain
                    .iter()
                    .map(|range| piece.stored[range.clone()].to_vec()),
            )
        };
        pieces(file).into_iter().flat_map(parts).collect()
    };
    let (alone, moved) = (
        segments(&floats),
        segments(&samples::safetensors(&floats[4000..])),
    );
    let shared = alone
        .iter()
        .filter(|segment| moved.contains(segment))
        .count();
    assert!(
        alone.len() >= 4 && shared + 2 >= alone.len(),
        "{shared} of {}",
        alone.len()
    );
}
