//! Broad kinds of file, told from the name alone.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::format::name;

/// What a file probably holds, judging by its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Class {
    /// Prose and markup.
    Text,
    /// Source code and scripts.
    Code,
    /// Tables, logs, sequences and settings.
    Data,
    /// Anything not known.
    Other,
    /// Programs, libraries and compiled files.
    Binary,
    /// Pictures, sound, video and fonts.
    Media,
    /// Archives and other compressed files.
    Compressed,
}

const SUFFIXES: [(Class, &str); 6] = [
    (
        Class::Text,
        "txt md rst adoc tex htm html xhtml sgml po pot pod man rtf org texi eml mbox",
    ),
    (
        Class::Code,
        "c h cc cpp cxx hh hpp rs go py pyi js mjs cjs jsx ts tsx java kt scala cs swift m rb pl pm \
         php lua sh bash zsh bat s asm css scss hs ml el lisp clj erl ex zig r jl f f90 tcl vim mk \
         cmake proto vue dart",
    ),
    (
        Class::Data,
        "json jsonl ndjson xml svg yaml yml toml ini cfg conf csv tsv log sql db sqlite dat fa fasta \
         fna fq fastq vcf sam npy lock map xls",
    ),
    (
        Class::Binary,
        "so o a dll exe dylib lib obj ko rlib class pyc wasm bin elf mo syso img iso",
    ),
    (
        Class::Media,
        "png jpg jpeg gif webp avif heic ico bmp tif tiff mp3 ogg opus flac wav m4a aac mp4 mkv webm \
         mov avi ttf otf woff woff2 pdf",
    ),
    (
        Class::Compressed,
        "gz tgz bz2 bz3 xz txz zst lz lz4 lzma br zip 7z rar jar whl apk deb rpm crate docx xlsx \
         pptx odt ods epub pack holz",
    ),
];

impl Class {
    /// The class of the file at `path`.
    ///
    /// ```
    /// use holzar::Class;
    ///
    /// assert_eq!(Class::of(b"src/main.rs"), Class::Code);
    /// assert_eq!(Class::of(b"lib/libc.so.6"), Class::Binary);
    /// ```
    pub fn of(path: &[u8]) -> Self {
        static KNOWN: LazyLock<HashMap<&[u8], Class>> = LazyLock::new(|| {
            let words = |(class, list): (Class, &'static str)| {
                list.split(' ').map(move |word| (word.as_bytes(), class))
            };
            SUFFIXES.into_iter().flat_map(words).collect()
        });
        let (folder, file) = name::split(path);
        // Version numbers follow the suffix of a library or a rotated log.
        let mut suffixes = file
            .rsplit(|&byte| byte == b'.')
            .take(file.iter().filter(|&&byte| byte == b'.').count());
        let suffix = suffixes
            .find(|part| !part.iter().all(u8::is_ascii_digit))
            .unwrap_or_default();
        match KNOWN.get(&suffix.to_ascii_lowercase()[..]) {
            Some(&class) => class,
            None if matches!(name::split(folder).1, b"bin" | b"sbin") => Self::Binary,
            None => Self::Other,
        }
    }

    /// The class's name for people.
    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Code => "code",
            Self::Data => "data",
            Self::Other => "other",
            Self::Binary => "binary",
            Self::Media => "media",
            Self::Compressed => "compressed",
        }
    }
}
