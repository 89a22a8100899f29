//! What the header of an age file tells without a key.

use super::bundle;

/// The tag of the stanza that records an age file's recipients.
pub const ROSTER_TAG: &str = "holzar-recipients";
/// The longest age file that is read. age parses a header anew with each line, so the limits on
/// lines and stanzas keep a forged one from taking long.
pub const MAX_AGE_FILE_LEN: usize = 1 << 18;
const MAX_LINES: usize = 2048;
const MAX_STANZAS: usize = 128;

/// What opens an archive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum KeyKind {
    /// A passphrase.
    Passphrase,
    /// An X25519 key of age.
    Age,
    /// A post-quantum key of age.
    AgePostQuantum,
    /// An Ed25519 key of SSH.
    SshEd25519,
    /// An RSA key of SSH.
    SshRsa,
}

/// Each kind with the tag of its stanzas, its name for programs, and its words for people.
const KINDS: [(KeyKind, &str, &str, &str); 5] = [
    (KeyKind::Passphrase, "scrypt", "passphrase", "a passphrase"),
    (KeyKind::Age, "X25519", "age", "an age key"),
    (
        KeyKind::AgePostQuantum,
        "mlkem768x25519",
        "age-pq",
        "a post-quantum age key",
    ),
    (
        KeyKind::SshEd25519,
        "ssh-ed25519",
        "ssh-ed25519",
        "an Ed25519 SSH key",
    ),
    (KeyKind::SshRsa, "ssh-rsa", "ssh-rsa", "an RSA SSH key"),
];

impl KeyKind {
    /// The kind's name for programs: `passphrase`, `age`, `age-pq`, `ssh-ed25519` or `ssh-rsa`.
    pub fn name(self) -> &'static str {
        KINDS[self as usize].2
    }

    /// Any one of `kinds`, in words, such as "an age key or an RSA SSH key".
    pub fn describe(kinds: &[Self]) -> String {
        let words: Vec<&str> = kinds.iter().map(|&kind| KINDS[kind as usize].3).collect();
        match &words[..] {
            [] => "a key of an unknown kind".to_owned(),
            [only] => (*only).to_owned(),
            [others @ .., last] => format!("{} or {last}", others.join(", ")),
        }
    }

    /// How many there are of each of the sorted `kinds`, such as "2 age, 1 ssh-rsa".
    pub(super) fn count(kinds: &[Self]) -> String {
        let counted = |run: &[Self]| format!("{} {}", run.len(), run[0].name());
        Vec::from_iter(kinds.chunk_by(Self::eq).map(counted)).join(", ")
    }
}

/// The memory that a process needs to run scrypt at this work factor.
pub fn scrypt_memory(work_factor: u8) -> u64 {
    (1024 << work_factor.min(40)) + (16 << 20)
}

/// What an age file's header says of its recipients: the entries, or *stanzas*, of known kinds.
pub struct Outline<'a> {
    /// Each stanza's kind and arguments.
    stanzas: Vec<(KeyKind, Vec<&'a str>)>,
    /// The arguments of the stanza that records the recipients.
    roster: Option<Vec<&'a str>>,
}

impl<'a> Outline<'a> {
    /// The outline of all age files in the `payload` of a key frame, if each has a header within the limits.
    pub fn of(payload: &'a [u8]) -> Option<Self> {
        let files = bundle::split(payload).filter(|_| payload.len() <= MAX_AGE_FILE_LEN)?;
        let mut stanzas = Vec::new();
        for file in files {
            stanzas.extend(Self::of_file(file)?.stanzas);
        }
        let roster = None;
        Some(Self { stanzas, roster })
    }

    /// The outline of a single age `file`, if that has a header within the limits.
    pub fn of_file(file: &'a [u8]) -> Option<Self> {
        let header = file.strip_prefix(b"age-encryption.org/v1\n")?;
        let (mut stanzas, mut roster, mut count) = (Vec::new(), None, 0);
        for line in header.split(|&byte| byte == b'\n').take(MAX_LINES - 1) {
            if line.starts_with(b"--- ") {
                let is_within = count <= MAX_STANZAS && file.len() <= MAX_AGE_FILE_LEN;
                return is_within.then_some(Self { stanzas, roster });
            }
            if let Some(words) = line.strip_prefix(b"-> ") {
                count += 1;
                let mut words = str::from_utf8(words).ok()?.split(' ');
                let tag = words.next()?;
                match KINDS.iter().find(|kind| kind.1 == tag) {
                    Some(kind) => stanzas.push((kind.0, words.collect())),
                    None if tag == ROSTER_TAG => roster = Some(words.collect()),
                    None => {}
                }
            }
        }
        None
    }

    /// The kind of each key that opens the file, in the order of the kinds.
    pub fn each_kind(&self) -> Vec<KeyKind> {
        let mut kinds: Vec<KeyKind> = self.stanzas.iter().map(|stanza| stanza.0).collect();
        kinds.sort();
        kinds
    }

    /// The kinds of key that open the file, each once.
    pub fn kinds(&self) -> Vec<KeyKind> {
        let mut kinds = self.each_kind();
        kinds.dedup();
        kinds
    }

    /// The arguments of the stanza that records the file's recipients, if it has one.
    pub fn roster(&self) -> Option<&[&'a str]> {
        self.roster.as_deref()
    }

    /// The binary logarithm of scrypt's cost, if a passphrase opens the file.
    pub fn work_factor(&self) -> Option<u8> {
        let mut stanzas = self.stanzas.iter();
        let (_, arguments) = stanzas.find(|stanza| stanza.0 == KeyKind::Passphrase)?;
        arguments.get(1)?.parse().ok()
    }

    /// The memory that opening the file takes, if that is worth counting.
    pub fn memory(&self) -> u64 {
        self.work_factor().map_or(0, scrypt_memory)
    }

    /// The short hashes by which the stanzas name SSH keys.
    pub fn ssh_tags(&self) -> impl Iterator<Item = &'a str> {
        let is_ssh = |kind| matches!(kind, KeyKind::SshEd25519 | KeyKind::SshRsa);
        let stanzas = self.stanzas.iter().filter(move |stanza| is_ssh(stanza.0));
        stanzas.filter_map(|stanza| stanza.1.first().copied())
    }
}
