//! Reads 7z files through `sevenz-rust2`. Each of its blocks is a stream, and each file a member.

use std::io::ErrorKind;
use std::ops::Range;
use std::sync::Arc;

use sevenz_rust2::{
    Archive, ArchiveEntry, Block, BlockDecoder, EncoderMethod, Password, SIGNATURE_HEADER_SIZE,
};

use super::decoding::{Decoding, Failure, Input, read_up_to};
use super::described::{Described, Entries, turn_backslashes};
use super::members::{Facts, Listing, Member, Members, Request, after, figures};
use super::metadata::from_ticks;
use super::pipe::piped;
use crate::error::{Error, Result, from_fault};
use crate::format::entry::{Extent, Time};
use crate::format::source::{CUT, Source};
use crate::keys::KeyError;

/// The bit of the attributes which says that their upper half is a mode of Unix.
const HAS_UNIX_MODE: u32 = 0x8000;
/// The characters by which 7-Zip on Unix stores the bytes of a name that are not UTF-8.
const ESCAPES: Range<u32> = 0xef80..0xf000;
/// The memory that a decoder takes beside its dictionary.
const CODER_MEMORY: u64 = 4 << 20;

/// Lists the 7z file that `source` is.
pub fn list(source: &Arc<dyn Source>, request: &Request<'_>) -> Result<Listing> {
    let ask = || {
        let passphrase = request.keys.for_other_format().map_err(Error::Key)?;
        Ok::<_, Error>(Password::new(&passphrase))
    };
    let (archive, mut password) = match read_header(source, &Password::empty(), request) {
        Err(Error::Key(_)) => {
            let password = ask()?;
            match read_header(source, &password, request) {
                Err(Error::Damaged(_)) => return Err(Error::Key(KeyError::WrongPassphrase)),
                archive => (archive?, password),
            }
        }
        archive => (archive?, Password::empty()),
    };
    let (mut entries, mut members, mut address) = (Entries::new(request), Vec::new(), 0);
    for (file, &block) in archive
        .files
        .iter()
        .zip(&archive.stream_map.file_block_index)
    {
        let block = block.filter(|_| file.has_stream && file.size > 0);
        let start = address;
        if let Some(block) = block {
            address = after(address, file.size)?;
            members.push((block, start..address));
        }
        if !file.is_anti_item {
            let (stored, len) = block.map_or((0..0, 0), |block| {
                let len = archive.blocks[block].get_unpack_size();
                (packed(&archive, block), len)
            });
            entries.add(Described {
                figures: figures(stored.end - stored.start, len),
                ..describe(file, Extent::data(start, address - start))
            })?;
        }
    }
    let members = in_streams(&members);
    let (catalog, links) = entries.finish();
    let is_secret = |(block, _): &&(usize, Member)| is_encrypted(&archive.blocks[*block]);
    let secret = Vec::from_iter(members.iter().filter(is_secret).map(|(_, it)| it.clone()));
    let facts = Facts {
        format: "7z",
        methods: methods(&archive),
        is_encrypted: !secret.is_empty() || !password.is_empty(),
        decoder_memory: archive.blocks.iter().map(memory).max().unwrap_or(0),
    };
    let is_wanted = !request.is_for_listing || !links.is_empty();
    let mut trials = Vec::new();
    if password.is_empty() && !secret.is_empty() && is_wanted {
        (password, trials) = (ask()?, secret);
    }
    let shared = Arc::new(Shared {
        source: Arc::clone(source),
        archive,
        password,
        memory: request.budget.memory,
    });
    Ok(Listing {
        catalog,
        links,
        members: Arc::new(Blocks { shared, members }),
        facts,
        trials,
    })
}

fn read_header(
    source: &Arc<dyn Source>,
    password: &Password,
    request: &Request<'_>,
) -> Result<Archive> {
    // An archive without entries has no header, which the crate does not expect.
    let start = read_up_to(&**source, 8, 32).map_err(from_fault)?;
    if start.split_first_chunk() == Some((&crc32fast::hash(&[0; 20]).to_le_bytes(), &[0; 20])) {
        return Ok(Archive::default());
    }
    let stated = |at: usize| Some(u64::from_le_bytes(*start.get(at..)?.first_chunk()?));
    let end = stated(4)
        .zip(stated(12))
        .and_then(|(offset, len)| offset.checked_add(len));
    if end.is_none_or(|end| end > source.size().saturating_sub(SIGNATURE_HEADER_SIZE)) {
        let lost = "its 7z header is missing: it may be cut short, or one part of several";
        return Err(Error::Damaged(lost.to_owned()));
    }
    let (mut input, memory) = (Input::whole(source), request.budget.memory);
    let read = Archive::read_with_memory_limit(&mut input, password, kibibytes(memory));
    read.map_err(|error| match explain(error, &input.failure) {
        Error::Damaged(cause) => Error::Damaged(format!("its 7z header is damaged ({cause})")),
        error => error,
    })
}

/// What `file` says of itself, without its figures.
fn describe(file: &ArchiveEntry, data: Extent) -> Described {
    let attributes = u32::from(file.has_windows_attributes) * file.windows_attributes;
    let unix = (attributes & HAS_UNIX_MODE != 0).then_some((attributes >> 16) as u16);
    let mut name = Vec::with_capacity(file.name.len());
    for char in file.name.chars() {
        match u32::from(char) {
            code if unix.is_some() && ESCAPES.contains(&code) => name.push(code as u8),
            _ => name.extend(char.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    match unix {
        // What `7z a -si` reads has no name.
        _ if name.is_empty() && !file.is_directory => name.extend(b"data"),
        None => turn_backslashes(&mut name),
        Some(_) => {}
    }
    Described {
        name,
        attributes,
        unix,
        is_folder: file.is_directory,
        modified: match file.has_last_modified_date {
            true => from_ticks(file.last_modified_date.into()),
            false => Time::default(),
        },
        data,
        figures: figures(0, 0),
    }
}

/// The member for each of the files that are given by their block and addresses, with its block.
fn in_streams(files: &[(usize, Range<u64>)]) -> Vec<(usize, Member)> {
    let mut members = Vec::with_capacity(files.len());
    for files in files.chunk_by(|a, b| a.0 == b.0) {
        let stream = files[0].1.start..files[files.len() - 1].1.end;
        members.extend(files.iter().cloned().map(|(block, addresses)| {
            let member = Member {
                addresses,
                stream: stream.clone(),
                is_checked: false,
            };
            (block, member)
        }));
    }
    members
}

/// Where the compressed bytes of a `block` lie.
fn packed(archive: &Archive, block: usize) -> Range<u64> {
    let (map, sizes) = (&archive.stream_map, archive.pack_sizes());
    let first = |block: usize| map.block_first_pack_stream_index().get(block).copied();
    let streams = first(block).unwrap_or(0)..first(block + 1).unwrap_or(sizes.len());
    let offset = map.pack_stream_offsets().get(streams.start).copied();
    let start = [archive.pack_pos(), offset.unwrap_or(0)].into_iter();
    let start = start.fold(SIGNATURE_HEADER_SIZE, u64::saturating_add);
    let sizes = sizes.get(streams).unwrap_or_default().iter();
    start..sizes.copied().fold(start, u64::saturating_add)
}

fn is_encrypted(block: &Block) -> bool {
    (block.coders.iter()).any(|coder| coder.encoder_method_id() == EncoderMethod::ID_AES256_SHA256)
}

fn methods(archive: &Archive) -> Vec<&'static str> {
    let coders = archive.blocks.iter().flat_map(|block| &block.coders);
    let known = coders.map(|coder| EncoderMethod::by_id(coder.encoder_method_id()));
    let mut names = Vec::from_iter(known.map(|it| it.map_or("unknown", |it| it.name())));
    names.sort_unstable();
    names.dedup();
    names
}

/// About the memory that decoding `block` touches: its dictionaries and models, as far as they are filled.
fn memory(block: &Block) -> u64 {
    let each = block.coders.iter().map(|coder| {
        let len = block.get_unpack_size_for_coder(coder);
        let stated = match (coder.encoder_method_id(), coder.properties()) {
            (EncoderMethod::ID_LZMA, &[_, a, b, c, d, ..]) => {
                len.min(u32::from_le_bytes([a, b, c, d]).into())
            }
            (EncoderMethod::ID_PPMD, &[_, a, b, c, d, ..]) => {
                u32::from_le_bytes([a, b, c, d]).into()
            }
            (EncoderMethod::ID_LZMA2, &[bits @ ..=40, ..]) => {
                len.min((2 | u64::from(bits & 1)) << (bits / 2 + 11))
            }
            (EncoderMethod::ID_ZSTD, _) => len.min(128 << 20),
            _ => 0,
        };
        CODER_MEMORY + stated
    });
    each.sum()
}

fn kibibytes(memory: u64) -> usize {
    (memory >> 10).min(usize::MAX as u64 >> 10) as usize
}

/// The job's error for one of the crate's, which may stem from the source's `failure`.
fn explain(error: sevenz_rust2::Error, failure: &Failure) -> Error {
    use sevenz_rust2::Error as Cause;
    if let Some(error) = failure.take() {
        return error;
    }
    let unsupported = |what: &str| Error::Unsupported(format!("{what}, which holzar cannot read"));
    match error {
        Cause::Io(error, _) | Cause::MaybeBadPassword(error) => match error.downcast() {
            Ok(inner) => explain(inner, failure),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Error::Damaged(CUT.into()),
            Err(error) => failure.explain(error),
        },
        Cause::PasswordRequired => Error::Key(KeyError::missing_passphrase()),
        Cause::UnsupportedCompressionMethod(name)
            if name == EncoderMethod::AES256_SHA256.name() =>
        {
            Error::Key(KeyError::NotBuilt)
        }
        Cause::UnsupportedCompressionMethod(name) => {
            unsupported(&format!("it is compressed with the method {name}"))
        }
        Cause::UnsupportedVersion { major, minor } => {
            unsupported(&format!("it is in version {major}.{minor} of 7z"))
        }
        Cause::Unsupported(what) => unsupported(&format!("it uses a feature of 7z ({what})")),
        Cause::ExternalUnsupported => unsupported("it has external headers"),
        Cause::MaxMemLimited { max_kb, actaul_kb } => Error::Memory {
            needed: (actaul_kb as u64).saturating_mul(1024),
            allowed: max_kb as u64 * 1024,
        },
        Cause::ChecksumVerificationFailed | Cause::NextHeaderCrcMismatch => {
            Error::Damaged("checksum mismatch".to_owned())
        }
        Cause::Other(cause) => Error::Damaged(cause.into_owned()),
        other => Error::Damaged(other.to_string()),
    }
}

/// What the thread of each decoder needs.
struct Shared {
    source: Arc<dyn Source>,
    archive: Archive,
    password: Password,
    /// The memory that the whole job may take.
    memory: u64,
}

/// The files of a 7z archive that have data.
struct Blocks {
    shared: Arc<Shared>,
    /// The members by rising address, each with the index of its block.
    members: Vec<(usize, Member)>,
}

impl Blocks {
    fn find(&self, address: u64) -> Option<&(usize, Member)> {
        let index = (self.members).partition_point(|(_, it)| it.addresses.end <= address);
        self.members.get(index)
    }
}

impl Members for Blocks {
    fn at(&self, address: u64) -> Option<Member> {
        self.find(address).map(|(_, member)| member.clone())
    }

    fn decode(&self, member: &Member) -> Result<Decoding> {
        let block = self.find(member.addresses.start).map_or(0, |it| it.0);
        let shared = Arc::clone(&self.shared);
        piped(move |outlet| {
            let Shared {
                archive, password, ..
            } = &*shared;
            let mut input = Input::new(&shared.source, 0..packed(archive, block).end);
            let memory = kibibytes(shared.memory);
            BlockDecoder::new_with_memory_limit(1, memory, block, archive, password, &mut input)
                .for_each_entries(&mut |_, file| Ok(outlet.send(file).map(|()| true)?))
                .map(drop)
                .map_err(|error| explain(error, &input.failure))
        })
    }

    fn stored(&self, addresses: Range<u64>) -> Range<u64> {
        let range = |address| (self.find(address)).map(|it| packed(&self.shared.archive, it.0));
        match (range(addresses.start), range(addresses.end - 1)) {
            (Some(first), Some(last)) => first.start..last.end,
            _ => 0..0,
        }
    }
}
