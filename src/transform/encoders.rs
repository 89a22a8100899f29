//! The transforms' encoders, which find pieces in a file and make their stored form.

pub use super::piece::{Expanded, Manner};
use super::{Counts, Proceed, Transform, Transforms, deflate, jpeg, png, sound, tensor};
pub use deflate::starts_deflated;

/// How many bytes of a file the encoders look at in one step, but for a long JPEG image.
pub const LOOKAHEAD: usize = deflate::LOOKAHEAD;

/// What packing has to know of a transform for one kind of media. Deflate, whose streams stand in any
/// kind of file, gets what these leave.
pub(super) struct Encoder {
    pub transform: Transform,
    /// Whether a file with this start is mostly of the transform's kind.
    recognizes: fn(start: &[u8]) -> bool,
    /// The longest file of that kind that is best given whole to one thread, and not piece by piece to all.
    most_whole: u64,
    /// About the most memory that transforming one range of a file takes.
    memory: fn(file_len: u64) -> u64,
    /// The first place before `until` where something of the transform's kind begins.
    pub find: fn(bytes: &[u8], until: usize) -> Option<usize>,
    /// Begins to take what starts `rest`, where the `chosen` transforms may be used.
    pub begin: Begin,
}

/// A function that begins a search on the `rest` of a file, if that starts with something of its kind.
type Begin = fn(rest: &[u8], chosen: Transforms) -> Option<Box<dyn Search>>;

pub(super) static ENCODERS: [Encoder; 4] = [
    Encoder {
        transform: Transform::JPEG,
        recognizes: |start| start.starts_with(&[0xff, 0xd8, 0xff]),
        most_whole: jpeg::MAX_LEN as u64,
        memory: jpeg::encode_memory,
        find: jpeg::find,
        begin: |rest, _| Some(Box::new(JpegSearch(Some(jpeg::Image::read(rest)?.len)))),
    },
    Encoder {
        transform: Transform::SOUND,
        recognizes: sound::is_container,
        most_whole: LOOKAHEAD as u64,
        memory: sound::encode_memory,
        find: sound::find,
        begin: |rest, _| Some(Box::new(sound::Samples::read(rest)?)),
    },
    Encoder {
        transform: Transform::PNG,
        recognizes: |start| png::Picture::read(start).is_some(),
        most_whole: 1 << 20,
        memory: png::encode_memory,
        find: png::find,
        begin: |rest, chosen| {
            Some(Box::new(PngSearch {
                picture: png::Picture::read(rest)?,
                may_inflate: chosen.has(Transform::DEFLATE),
            }))
        },
    },
    Encoder {
        transform: Transform::TENSOR,
        recognizes: |start| {
            tensor::is_container(start) || tensor::find(start, start.len()).is_some()
        },
        most_whole: 1 << 20,
        memory: tensor::encode_memory,
        find: tensor::find,
        begin: |_, _| Some(Box::new(TensorSearch(None))),
    },
];

/// The kind of media that a file mostly is.
#[derive(Debug, Clone, Copy)]
pub struct Media {
    /// The transform that takes such a file.
    pub transform: Transform,
    /// The longest such file that is best given whole to one thread, and not piece by piece to all.
    pub most_whole: u64,
}

impl Media {
    /// The kind of a file with this `start`, if one of the `chosen` transforms for media takes it.
    pub fn of(start: &[u8], chosen: Transforms) -> Option<Self> {
        let mut encoders = ENCODERS
            .iter()
            .filter(|encoder| chosen.has(encoder.transform));
        let encoder = encoders.find(|encoder| (encoder.recognizes)(start))?;
        Some(Self {
            transform: encoder.transform,
            most_whole: encoder.most_whole,
        })
    }
}

/// About the most memory that any of the `chosen` transforms takes for one range of a file of `file_len` bytes.
pub fn expand_memory(chosen: Transforms, file_len: u64) -> u64 {
    let encoders = ENCODERS
        .iter()
        .filter(|encoder| chosen.has(encoder.transform));
    let inflating = u64::from(chosen.has(Transform::DEFLATE)) * deflate::expand_memory(file_len);
    encoders
        .map(|encoder| (encoder.memory)(file_len))
        .fold(inflating, u64::max)
}

/// A function that makes the stored form of a candidate's original bytes; see [`Candidate::expand`].
type Expand = Box<dyn FnOnce(&[u8], Manner, Proceed<'_>) -> (Option<Expanded>, Counts) + Send>;

/// A range of a file that a transform may replace by a piece.
pub struct Candidate {
    /// The candidate's length in the file.
    pub len: usize,
    expand: Expand,
}

impl Candidate {
    /// The verified stored form of the candidate's `original` bytes, if one pays, and what became of its
    /// deflate streams.
    pub fn expand(
        self,
        original: &[u8],
        manner: Manner,
        proceed: Proceed<'_>,
    ) -> (Option<Expanded>, Counts) {
        (self.expand)(original, manner, proceed)
    }

    /// The candidate of deflate streams that are to be stored as their plain bytes.
    pub(super) fn inflated(found: deflate::Found) -> Self {
        Self {
            len: found.len,
            expand: Box::new(|original, manner, proceed| {
                deflate::expand(original, found, manner, proceed)
            }),
        }
    }

    /// The candidate of `len` bytes for which `encode` makes a code. That is kept if it is smaller, and
    /// gives the same bytes back.
    fn coded(
        len: usize,
        encode: impl FnOnce(&[u8], Proceed<'_>) -> Option<Expanded> + Send + 'static,
    ) -> Self {
        let expand: Expand = Box::new(move |original, _, proceed| {
            let holds = |piece: &Expanded| {
                let recreate = piece.transform.row().recreate;
                piece.stored.len() < len
                    && recreate(&piece.stored, len, proceed).as_deref() == Ok(original)
            };
            (encode(original, proceed).filter(holds), Counts::default())
        });
        Self { len, expand }
    }
}

/// How many ordinary bytes come next in a file, and the candidate that follows them, if one does.
pub type Step = (usize, Option<Candidate>);

/// One encoder's way through one image, recording or tensor.
pub(super) trait Search: Send {
    /// The next step, from the start of `rest`. None once there is nothing more to take.
    fn next(&mut self, rest: &[u8]) -> Option<Step>;
}

/// The length of a JPEG image, until it is taken.
struct JpegSearch(Option<usize>);

impl Search for JpegSearch {
    fn next(&mut self, _: &[u8]) -> Option<Step> {
        Some((0, Some(Candidate::coded(self.0.take()?, jpeg::encode))))
    }
}

impl Search for sound::Samples {
    fn next(&mut self, rest: &[u8]) -> Option<Step> {
        let (gap, format) = (std::mem::take(&mut self.start), self.format);
        let len = self.next_len(rest.len() - gap)?;
        let found = Candidate::coded(len, move |samples, proceed| {
            sound::encode(samples, format, proceed)
        });
        Some((gap, Some(found)))
    }
}

/// How many bytes a tensor's floats have, once that is known.
struct TensorSearch(Option<usize>);

impl Search for TensorSearch {
    fn next(&mut self, rest: &[u8]) -> Option<Step> {
        let segments = tensor::Segments::read(rest, self.0)?;
        self.0 = Some(segments.width);
        let len = segments.lens.iter().sum();
        let found = Candidate::coded(len, move |floats, _| {
            Some(tensor::encode(floats, &segments))
        });
        Some((0, Some(found)))
    }
}

struct PngSearch {
    picture: png::Picture,
    /// Whether a stream that holds no rows may be stored as its plain bytes.
    may_inflate: bool,
}

impl Search for PngSearch {
    fn next(&mut self, rest: &[u8]) -> Option<Step> {
        let (gap, found) = self.picture.next(rest)?;
        let Some(found) = found else {
            return Some((gap, None));
        };
        let len = found.len;
        Some(match self.picture.band(&found, self.may_inflate) {
            Some(band) => {
                let expand: Expand = Box::new(|original, manner, proceed| {
                    png::expand(original, found, band, manner, proceed)
                });
                (gap, Some(Candidate { len, expand }))
            }
            None if self.may_inflate => (gap, Some(Candidate::inflated(found))),
            None => (gap + len, None),
        })
    }
}
