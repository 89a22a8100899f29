//! `Encoder` and `Decoder`.

use std::cell::RefCell;
use std::io::{self, ErrorKind, Read, Write};

use holzar::{Control, Decoder, Encoder, Error, Input, Output, ReadOptions};

use super::quick;
use crate::sandbox::{noise, prose};

fn encoded(bytes: &[u8], block_size: u64) -> Vec<u8> {
    let mut encoder = Encoder::new(Vec::new(), &quick(block_size), &Control::new()).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn decoder<R: Read>(reader: R) -> Decoder<R> {
    Decoder::new(reader, &ReadOptions::default(), &Control::new()).unwrap()
}

/// All that comes out, and how it ends.
fn decoded(archive: &[u8]) -> (Vec<u8>, Result<(), ErrorKind>) {
    let (mut bytes, mut decoder) = (Vec::new(), decoder(archive));
    let outcome = decoder.read_to_end(&mut bytes).map(drop);
    assert_eq!(decoder.read(&mut [0]).ok(), outcome.is_ok().then_some(0));
    (bytes, outcome.map_err(|error| error.kind()))
}

/// A writer that can be looked into while it is in use.
struct Shared<'a>(&'a RefCell<Vec<u8>>);

impl Write for Shared<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn the_archive_does_not_depend_on_how_the_bytes_arrive() {
    let bytes = [prose(0, 400_000), noise(1, 3 << 20)].concat();
    let mut encoder = Encoder::new(Vec::new(), &quick(200_000), &Control::new()).unwrap();
    bytes
        .chunks(777)
        .for_each(|piece| encoder.write_all(piece).unwrap());
    let mut archive = Vec::new();
    let output = Output::Writer(&mut archive);
    holzar::compress_stream(&mut &bytes[..], output, &quick(200_000), &Control::new()).unwrap();
    assert!(encoder.finish().unwrap() == archive);
    assert!(decoded(&archive) == (bytes, Ok(())));
}

#[test]
fn a_flush_makes_all_so_far_readable_and_only_finish_makes_it_whole() {
    let (archive, mut written) = (RefCell::default(), Vec::new());
    let mut encoder = Encoder::new(Shared(&archive), &quick(4096), &Control::new()).unwrap();
    for len in [1, 0, 4096, 30_000] {
        let bytes = prose(len as u64, len);
        encoder.write_all(&bytes).unwrap();
        encoder.flush().unwrap();
        written.extend(bytes);
        assert!(decoded(&archive.borrow()) == (written.clone(), Err(ErrorKind::InvalidData)));
    }
    encoder.finish().unwrap();
    assert!(holzar::decompress(&archive.borrow()).unwrap() == written);
    assert!(decoded(&archive.borrow()) == (written, Ok(())));
}

#[test]
fn every_cut_and_every_changed_byte_is_an_error_after_right_bytes() {
    let bytes = b"to be, or not to be; ".repeat(400);
    let archive = encoded(&bytes, 4096);
    for at in 0..archive.len() {
        let mut changed = archive.clone();
        changed[at] ^= 4;
        for damaged in [&archive[..at], &changed] {
            let (found, outcome) = decoded(damaged);
            assert!(bytes.starts_with(&found), "{at}");
            assert_eq!(outcome, Err(ErrorKind::InvalidData), "{at}");
        }
    }
}

#[test]
fn a_header_that_only_claims_a_stream_is_found_out() {
    let (bytes, mut archive) = ([noise(0, 9000), vec![0; 300_000]].concat(), Vec::new());
    let (name, reader) = (b"data".to_vec(), &mut &bytes[..]);
    let output = Output::Writer(&mut archive);
    holzar::pack(
        Input::Stream { name, reader },
        output,
        &quick(1 << 20),
        &Control::new(),
    )
    .unwrap();
    archive[14] |= 2;
    let checksum = xxhash_rust::xxh3::xxh3_64(&archive[..22]) as u32;
    archive[22..26].copy_from_slice(&checksum.to_le_bytes());
    assert!(holzar::decompress(&archive).unwrap() == bytes);
    let error = io::read_to_string(decoder(&archive[..])).unwrap_err();
    assert!(
        error.to_string().contains("catalog says otherwise"),
        "{error}"
    );
}

#[test]
fn a_reader_that_would_block_is_tried_again() {
    struct Halting<'a>(&'a [u8], bool);
    impl Read for Halting<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.1 = !self.1;
            match self.1 {
                true => Err(ErrorKind::WouldBlock.into()),
                false => self.0.read(&mut buffer[..7]),
            }
        }
    }
    let (bytes, mut found) = (prose(0, 9000), Vec::new());
    let archive = encoded(&bytes, 4096);
    let mut decoder = decoder(Halting(&archive, false));
    while let Err(error) = decoder.read_to_end(&mut found) {
        assert_eq!(error.kind(), ErrorKind::WouldBlock);
    }
    assert!(found == bytes);
}

#[test]
fn a_failed_writer_fails_the_rest() {
    let mut room = [0; 100];
    let mut encoder = Encoder::new(&mut room[..], &quick(4096), &Control::new()).unwrap();
    encoder.write_all(&noise(0, 9000)).unwrap();
    assert_eq!(encoder.flush().unwrap_err().kind(), ErrorKind::WriteZero);
    assert!(encoder.finish().is_err());
}

#[test]
fn limits_and_cancelling_hold() {
    let (archive, mut options) = (encoded(&[7; 20_000], 4096), ReadOptions::default());
    let failure = |options: &ReadOptions, control: &Control| {
        let mut decoder = Decoder::new(&archive[..], options, control).unwrap();
        let error = io::copy(&mut decoder, &mut io::sink()).unwrap_err();
        error.downcast::<Error>().unwrap()
    };
    let control = Control::new();
    control.cancel();
    assert!(matches!(failure(&options, &control), Error::Cancelled));
    options.max_output = Some(20_000);
    assert_eq!(
        holzar::decompress_with(&archive, &options).unwrap(),
        [7; 20_000]
    );
    options.max_output = Some(19_999);
    assert!(matches!(
        failure(&options, &Control::new()),
        Error::Limit(_)
    ));
    assert!(matches!(
        holzar::decompress_with(&archive, &options),
        Err(Error::Limit(_))
    ));

    let mut options = quick(4096);
    options.resources.memory = Some(1000);
    let refused = Encoder::new(Vec::new(), &options, &Control::new());
    assert!(matches!(refused, Err(Error::Memory { .. })));
}
