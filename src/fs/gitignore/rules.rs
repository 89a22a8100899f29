//! Rewrites a file of rules where gix-ignore would read it otherwise than git does.

use gix_ignore::glob::pattern::Case;

/// The rules of `text`, for gix-ignore. That takes any byte-order mark, keeps a last line's CR, and
/// drops a name of only tabs. Under [`Case::Fold`] they are for paths in lower case.
pub fn as_git_reads(text: &[u8], case: Case) -> Vec<u8> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let mut lines = b"\n".to_vec();
    for line in text.split(|&byte| byte == b'\n') {
        let (negation, rule) = line.split_at(usize::from(line.starts_with(b"!")));
        let name = rule.strip_suffix(b"\r").unwrap_or(rule);
        let is_blank = name.trim_ascii().is_empty() && name.iter().any(|&byte| byte != b' ');
        let escape: &[u8] = if is_blank { b"\\" } else { b"" };
        let rule = match case {
            Case::Fold => &folded(rule),
            Case::Sensitive => rule,
        };
        lines.extend([negation, escape, rule, b"\n"].concat());
    }
    lines
}

/// git folds neither an escaped letter nor one in brackets, so that `\A` and `[A]` match nothing.
fn folded(mut rule: &[u8]) -> Vec<u8> {
    let mut all = Vec::new();
    while let Some(&byte) = rule.split_off_first() {
        all.push(byte.to_ascii_lowercase());
        match byte {
            b'\\' => all.extend(rule.split_off_first()),
            b'[' => rule = fold_class(rule, &mut all),
            _ => {}
        }
    }
    all
}

/// Copies what follows a `[` up to its `]`, and gives the rest. Ranges and `[:upper:]` do take both
/// cases, so their small letters are added.
fn fold_class<'a>(mut rest: &'a [u8], all: &mut Vec<u8>) -> &'a [u8] {
    if let [b'!' | b'^', ..] = rest {
        all.extend(rest.split_off_first());
    }
    let (start, mut low) = (all.len(), None);
    loop {
        let (len, added) = match (rest, low.take()) {
            ([], _) => return rest,
            ([b']', ..], _) if all.len() > start => return rest,
            ([b'-', b'\\', high, ..], Some(low)) => (3, small_letters(low, *high)),
            ([b'-', high, ..], Some(low)) if *high != b']' => (2, small_letters(low, *high)),
            _ if rest.starts_with(b"[:upper:]") => (9, small_letters(b'A', b'Z')),
            _ if let Some(len) = named_class_len(rest) => (len, Vec::new()),
            ([b'\\', byte, ..], _) => {
                low = Some(*byte);
                (2, Vec::new())
            }
            ([byte, ..], _) => {
                low = Some(*byte);
                (1, Vec::new())
            }
        };
        all.extend(rest[..len].iter().chain(&added));
        rest = &rest[len..];
    }
}

/// The range of the small letters whose capitals lie from `low` to `high`, if there are any.
fn small_letters(low: u8, high: u8) -> Vec<u8> {
    let (low, high) = (low.max(b'A'), high.min(b'Z'));
    match low <= high {
        true => [low, b'-', high].to_ascii_lowercase(),
        false => Vec::new(),
    }
}

/// The length of `[:digit:]` or the like, if `text` begins with one.
fn named_class_len(text: &[u8]) -> Option<usize> {
    let name = text.strip_prefix(b"[:")?;
    let end = memchr::memchr(b']', name)?;
    name[..end].ends_with(b":").then_some(end + 3)
}
