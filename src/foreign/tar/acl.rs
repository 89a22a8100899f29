//! POSIX ACLs, between tar's text and the attributes that Linux keeps them in.

use super::header::until_zero;
use crate::fs::{Role, Users};

/// The pax key and the attribute for each kind of ACL.
pub const KINDS: [(&str, &str); 2] = [
    ("SCHILY.acl.access", "system.posix_acl_access"),
    ("SCHILY.acl.default", "system.posix_acl_default"),
];

const VERSION: [u8; 4] = 2u32.to_le_bytes();
const NO_ID: u32 = u32::MAX;
/// Each right's bit and letter.
const RIGHTS: [(u8, char); 3] = [(4, 'r'), (2, 'w'), (1, 'x')];
/// Each tag's number and word, and whose number it carries.
const TAGS: [(u16, &str, Option<Role>); 6] = [
    (1, "user", None),
    (2, "user", Some(Role::User)),
    (4, "group", None),
    (8, "group", Some(Role::Group)),
    (16, "mask", None),
    (32, "other", None),
];

/// The text of the ACL in an attribute's `value`, with numbers for users and groups.
pub fn to_text(value: &[u8]) -> Option<String> {
    let (rules, []) = value.strip_prefix(&VERSION)?.as_chunks::<8>() else {
        return None;
    };
    let line = |&[tag, _, rights, _, a, b, c, d]: &[u8; 8]| {
        let (_, word, role) = TAGS.into_iter().find(|known| known.0 == u16::from(tag))?;
        let id = role.map(|_| u32::from_le_bytes([a, b, c, d]).to_string());
        let id = id.unwrap_or_default();
        let letters = RIGHTS.map(|(bit, letter)| if rights & bit != 0 { letter } else { '-' });
        Some(format!("{word}:{id}:{}", String::from_iter(letters)))
    };
    let lines: Option<Vec<String>> = rules.iter().map(line).collect();
    Some(lines?.join(","))
}

/// The pax key and the text for a Solaris member of type `A`, which starts with the ACL's kind.
pub fn from_solaris(bytes: &[u8]) -> (&'static str, &[u8]) {
    let kind = until_zero(bytes);
    let text = until_zero(bytes.get(kind.len() + 1..).unwrap_or_default());
    match kind {
        [b'1', ..] => (KINDS[0].0, text),
        _ => ("SCHILY.acl.ace", text),
    }
}

/// Sorts the rules in `texts` into the access ACL and the default one.
/// Solaris and `getfacl` put the default ones among the others, marked.
pub fn by_kind(texts: [&[u8]; 2]) -> [Vec<u8>; 2] {
    let mut sorted = [Vec::new(), Vec::new()];
    for (kind, text) in texts.into_iter().enumerate() {
        let lines = text.split(|&byte| byte == b'\n');
        let lines = lines.filter_map(|line| line.split(|&byte| byte == b'#').next());
        for rule in lines.flat_map(|line| line.split(|&byte| byte == b',')) {
            let rule = rule.trim_ascii();
            let marks = [&b"default:"[..], b"default", b"d:"];
            let (kind, rule) = match marks.iter().find_map(|mark| rule.strip_prefix(*mark)) {
                Some(rule) => (1, rule),
                None => (kind, rule),
            };
            if !rule.is_empty() {
                sorted[kind].extend(rule.iter().chain(b","));
            }
        }
    }
    sorted
}

/// The attribute's value for `text`, as [`by_kind`] gives it, unless that is malformed or names
/// someone unknown.
pub fn from_text(text: &[u8], users: &mut Users) -> Option<Vec<u8>> {
    let mut rules = Vec::new();
    for line in str::from_utf8(text).ok()?.split_terminator(',') {
        let (word, who, rights, id) = match line.split(':').collect::<Vec<_>>()[..] {
            [word, rights] => (word, "", rights, ""),
            [word, who, rights] => (word, who, rights, ""),
            [word, who, rights, id] => (word, who, rights, id),
            _ => return None,
        };
        let (tag, _, role) = TAGS
            .into_iter()
            .find(|(_, full, role)| full.starts_with(word) && role.is_none() == who.is_empty())?;
        let id = match role {
            Some(_) if let Ok(id) = who.parse() => id,
            Some(role) => users.id(role, who.as_bytes()).or(id.parse().ok())?,
            None => NO_ID,
        };
        let bits = RIGHTS.map(|(bit, letter)| u16::from(bit) * u16::from(rights.contains(letter)));
        rules.push((tag, id, bits.iter().sum::<u16>()));
    }
    // Named users and groups need a mask. This one takes nothing from them, as `setfacl` does.
    let has = |tags: &[u16]| rules.iter().any(|(tag, ..)| tags.contains(tag));
    if has(&[2, 8]) && !has(&[16]) {
        let masked = rules.iter().filter(|(tag, ..)| [2, 4, 8].contains(tag));
        rules.push((16, NO_ID, masked.fold(0, |all, rule| all | rule.2)));
    }
    rules.sort_unstable();
    let mut value = VERSION.to_vec();
    for (tag, id, rights) in rules {
        value.extend([tag.to_le_bytes(), rights.to_le_bytes()].as_flattened());
        value.extend(id.to_le_bytes());
    }
    Some(value)
}

/// The rights in the mask of an attribute's value, if it has one.
pub fn mask(value: &[u8]) -> Option<u16> {
    let rules = value.strip_prefix(&VERSION)?.as_chunks::<8>().0;
    let mask = rules.iter().find(|rule| rule[0] == 16)?;
    Some(u16::from(mask[2] & 7))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_forms_of_gnu_tar_and_bsdtar_agree() {
        let gnu = "user::rw-\nuser:root:r-x\t#effective:r--\ngroup::r--\nmask::r--\nother::---\n";
        let bsd = "user::rw-,group::r--,other::---,user:no-such-name:r-x:0,mask::r--";
        // Only Unix has a user `root`.
        for text in [bsd].into_iter().chain(cfg!(unix).then_some(gnu)) {
            let [text, _] = by_kind([text.as_bytes(), b""]);
            let value = from_text(&text, &mut Users::default()).unwrap();
            assert_eq!(
                to_text(&value).unwrap(),
                "user::rw-,user:0:r-x,group::r--,mask::r--,other::---"
            );
        }
    }
}
