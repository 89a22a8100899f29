//! Small files of each kind of media, for the unit tests, the integration tests and the fuzzers.
//!
//! The images show a made-up scene. libjpeg-turbo 2.1.5 wrote the JPEG files, by `cjpeg -quality 85 -restart 1`
//! and `cjpeg -quality 90 -progressive`, and Pillow the PNG files.

pub const BASELINE: &[u8] = include_bytes!("baseline.jpg");
pub const PROGRESSIVE: &[u8] = include_bytes!("progressive.jpg");
/// A drawing with text, in RGB.
pub const FLAT: &[u8] = include_bytes!("flat.png");
/// A drawing with text, in four bits a pixel.
pub const PALETTE: &[u8] = include_bytes!("palette.png");
/// A picture with grain, in RGBA that is opaque.
pub const SMOOTH: &[u8] = include_bytes!("smooth.png");

/// Each sample, after the name of the transform that takes it.
pub fn all() -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("jpeg", BASELINE.to_vec()),
        ("jpeg", PROGRESSIVE.to_vec()),
        ("png", FLAT.to_vec()),
        ("png", PALETTE.to_vec()),
        ("png", SMOOTH.to_vec()),
        ("sound", wave(2, 2, 700)),
        ("sound", wave(1, 1, 2500)),
        ("sound", aiff(1000)),
        ("tensor", safetensors(&weights(1, 4200, 4))),
        ("tensor", safetensors(&weights(2, 8400, 2))),
    ]
}

/// Numbers from -2 to 2 that cluster around 0, one for each `place`.
fn bell(place: u64) -> f32 {
    let hash = xxhash_rust::xxh3::xxh3_64(&place.to_le_bytes());
    (0..4)
        .map(|part| f32::from((hash >> (16 * part)) as i16) / 65536.0)
        .sum()
}

/// The sample at `time` of a swelling tone with some hiss, at the top of 32 bits.
fn tone(time: usize, channel: usize) -> i32 {
    let phase = (time * 37 % 1009) as f32 / 504.5 - 1.0;
    let wave = phase * (1.0 - phase.abs()) * (1.0 + (time % 701) as f32 / 701.0);
    ((wave / (1 + channel) as f32 + bell((8 * time + channel) as u64) / 128.0) * 2e9) as i32
}

/// A WAV file with `count` samples of `width` bytes in each channel.
pub fn wave(channels: usize, width: usize, count: usize) -> Vec<u8> {
    let (step, len) = (channels * width, channels * width * count);
    let words = |words: &[usize]| {
        Vec::from_iter(words.iter().flat_map(|&word| (word as u32).to_le_bytes()))
    };
    let format = words(&[
        16,
        1 | channels << 16,
        8000,
        8000 * step,
        step | width << 19,
    ]);
    let mut file = [
        b"RIFF",
        &words(&[36 + len])[..],
        b"WAVEfmt ",
        &format,
        b"data",
        &words(&[len]),
    ]
    .concat();
    for at in 0..channels * count {
        let sample = tone(at / channels, at % channels) ^ i32::from(width == 1) << 31;
        file.extend(&sample.to_le_bytes()[4 - width..]);
    }
    file
}

/// An AIFF file with `count` samples of 20 bits, in three bytes each.
pub fn aiff(count: usize) -> Vec<u8> {
    let long = |number: usize| (number as u32).to_be_bytes();
    let form = [
        b"FORM",
        &long(46 + 3 * count)[..],
        b"AIFFCOMM",
        &long(18),
        &[0, 1],
        &long(count),
    ];
    let rest = [
        b"\0\x14\x40\x0b\xfa\0\0\0\0\0\0\0SSND",
        &long(8 + 3 * count)[..],
        &[0; 8],
    ];
    let mut file = [form.concat(), rest.concat()].concat();
    for time in 0..count {
        file.extend(&(tone(time, 0) & !0xfff).to_be_bytes()[..3]);
    }
    file
}

/// `count` weights as floats of 32 bits, or with a `width` of 2 as their upper halves.
pub fn weights(seed: u64, count: usize, width: usize) -> Vec<u8> {
    let floats = (0..count as u64).map(|at| (bell(seed << 32 | at) * 0.037).to_le_bytes());
    floats
        .flat_map(|float| float.into_iter().skip(4 - width))
        .collect()
}

/// A safetensors file around `floats`.
pub fn safetensors(floats: &[u8]) -> Vec<u8> {
    let len = floats.len();
    let header = format!(r#"{{"w":{{"dtype":"U8","shape":[{len}],"data_offsets":[0,{len}]}}}}"#);
    [
        &(header.len() as u64).to_le_bytes(),
        header.as_bytes(),
        floats,
    ]
    .concat()
}
