//! A caller's own storage.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use holzar::{Archive, Control, Error, Fetched, Location, ReadOptions, Span, Storage};

use crate::sandbox::{Sandbox, noise};

/// An archive in memory. The function gives the error of each request, or how many of its bytes arrive.
struct Flaky<F>(Vec<u8>, AtomicU64, F);

impl<F: Fn(u64) -> io::Result<u64> + Send + Sync> Storage for Flaky<F> {
    fn read(&self, _: &str, span: Span) -> io::Result<Fetched<'_>> {
        let (most, size) =
            self.2(self.1.fetch_add(1, Relaxed)).map(|most| (most, self.0.len() as u64))?;
        let range = span.within(size);
        let bytes = &self.0[range.start as usize..range.end as usize];
        Ok(Fetched::new(size, "1", bytes.take(most)))
    }
}

fn packed(data: &[u8]) -> Vec<u8> {
    let sandbox = Sandbox::new();
    sandbox.write("f", data);
    sandbox.sh("holzar pack f -0 --block-size 256K");
    sandbox.read("f.holz")
}

#[test]
fn reads_in_any_order_give_the_right_bytes_though_answers_are_cut() {
    let data = noise(1, 6 << 20);
    let faults = |number| match number % 7 {
        2 => Err(ErrorKind::TimedOut.into()),
        4 => Ok(1000),
        _ => Ok(u64::MAX),
    };
    let location = Location::from_storage("memory", Flaky(packed(&data), 0.into(), faults));
    let archive = Archive::open_at(&location, &ReadOptions::default()).unwrap();
    std::thread::scope(|scope| {
        for seed in 0..3 {
            let (archive, data) = (&archive, &data);
            scope.spawn(move || {
                let mut file = archive.open_file(archive.find("f").unwrap()).unwrap();
                for pair in noise(seed, 40).chunks(2) {
                    let (start, len) = (usize::from(pair[0]) * 22_001, usize::from(pair[1]) * 2003);
                    let mut bytes = vec![0; len];
                    file.seek(SeekFrom::Start(start as u64)).unwrap();
                    file.read_exact(&mut bytes).unwrap();
                    assert!(bytes == data[start..start + len]);
                }
            });
        }
    });
    assert!(location.traffic().unwrap().retries > 0);
}

#[test]
fn no_error_of_a_storage_is_damage() {
    let bytes = packed(&noise(1, 1 << 20));
    for kind in [
        ErrorKind::Other,
        ErrorKind::InvalidData,
        ErrorKind::UnexpectedEof,
        ErrorKind::BrokenPipe,
    ] {
        for first in 0..3 {
            let faults = move |number| {
                if number < first {
                    Ok(u64::MAX)
                } else {
                    Err(kind.into())
                }
            };
            let location = Location::from_storage("memory", Flaky(bytes.clone(), 0.into(), faults));
            location.set_patience(std::time::Duration::ZERO);
            let opened = Archive::open_at(&location, &ReadOptions::default());
            match opened.and_then(|archive| archive.test(&Control::new())) {
                // A command would take a broken pipe for a reader that has seen enough.
                Err(Error::Io { source, .. }) => assert_ne!(source.kind(), ErrorKind::BrokenPipe),
                other => panic!("{kind} from request {first}: {other:?}"),
            }
        }
    }
}
