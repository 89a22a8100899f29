//! Opens a signed archive with an input as its manifest, its seal or its signature, and reads an input as a list of
//! signers. Nothing but the signed payload may pass.

#![no_main]

mod corpus;

use std::sync::{Arc, LazyLock};

use holzar::format::frame::{HEAD_LEN, Head, kind};
use holzar::format::hashes::Manifest;
use holzar::format::reader::FrameReader;
use holzar::{Archive, Control, Output, PackOptions, ReadOptions, Recovery, Signers, SigningKey};

const KINDS: [u8; 3] = [kind::MANIFEST, kind::SEAL, kind::SIGNATURE];

/// A private key that `ssh-keygen` has made for this run, and its public half.
static KEY: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    let path = std::env::temp_dir().join(format!("holzar-fuzz-{}", std::process::id()));
    let mut keygen = std::process::Command::new("ssh-keygen");
    keygen.args(["-qt", "ed25519", "-N", "", "-f"]).arg(&path);
    assert!(keygen.status().unwrap().success());
    [path.clone(), path.with_extension("pub")].map(|path| {
        let bytes = std::fs::read(&path).unwrap();
        std::fs::remove_file(path).map(|()| bytes).unwrap()
    })
});

static ARCHIVE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (mut archive, mut options) = (Vec::new(), PackOptions::default());
    (options.block_size, options.recovery) = (Some(4096), Recovery::NONE);
    options.sign = SigningKey::parse("key", &KEY[0], &Default::default()).ok();
    let (name, reader) = ("f".into(), &mut &corpus::noise(9000)[..]);
    let input = holzar::Input::Stream { name, reader };
    holzar::pack(
        input,
        Output::Writer(&mut archive),
        &options,
        &Control::new(),
    )
    .unwrap();
    archive
});

libfuzzer_sys::fuzz_target!(init: corpus::plant("signature", seeds()), |input: &[u8]| {
    let [which, payload @ ..] = input else { return };
    let Some(&kind) = KINDS.get(usize::from(which & 3)) else {
        return drop(Signers::parse(payload).map(|signers| passes(ARCHIVE.clone(), signers)));
    };
    drop(Manifest::parse(payload));
    let (place, head) = frame_of(kind);
    let mut forged = ARCHIVE.clone();
    let head = Head { id: head.id, ..Head::skippable(kind, 1, payload) };
    forged.splice(place.start - HEAD_LEN..place.end, [&head.to_bytes(), payload].concat());
    drop(Archive::from_bytes(forged.clone(), &ReadOptions::default()).map(|it| it.signature()));
    assert_eq!(passes(forged, Signers::parse(&KEY[1]).unwrap()), *payload == ARCHIVE[place]);
});

fn passes(archive: Vec<u8>, signers: Signers) -> bool {
    let mut options = ReadOptions::default();
    options.trust.signers = Some(signers);
    Archive::from_bytes(archive, &options).is_ok_and(|it| it.read(&it.entries()[0]).is_ok())
}

/// Where the payload of the archive's frame of this `kind` lies, and its head.
fn frame_of(kind: u8) -> (std::ops::Range<usize>, Head) {
    let layout = FrameReader::new(Arc::new(ARCHIVE.clone()))
        .layout()
        .unwrap();
    let &(offset, head) = layout
        .skippable
        .iter()
        .find(|it| it.1.kind == kind)
        .unwrap();
    (
        offset as usize..offset as usize + head.payload_len as usize,
        head,
    )
}

fn seeds() -> Vec<Vec<u8>> {
    let payload = |(which, kind): (u8, u8)| [&[which], &ARCHIVE[frame_of(kind).0]].concat();
    let options = br#""a,!b*" cert-authority,namespaces="h*",valid-after="20200101Z" "#;
    let lines = [&[3][..], options, &KEY[1], b"ann ", &KEY[1]].concat();
    (0..).zip(KINDS).map(payload).chain([lines]).collect()
}
