//! POSIX ACLs, between tar's text and the attributes that Linux keeps them in.

use crate::tree::users::{Role, Users};

/// The pax key and the attribute for each kind of ACL.
pub const KINDS: [(&str, &str); 2] = [
    ("SCHILY.acl.access", "system.posix_acl_access"),
    ("SCHILY.acl.default", "system.posix_acl_default"),
];

const VERSION: [u8; 4] = 2u32.to_le_bytes();
const NO_ID: u32 = u32::MAX;
/// Each tag's number and word, and whose number it carries.
const TAGS: [(u16, &str, Option<Role>); 6] = [
    (1, "user", None),
    (2, "user", Some(Role::User)),
    (4, "group", None),
    (8, "group", Some(Role::Group)),
    (16, "mask", None),
    (32, "other", None),
];

/// An attribute's value as text, with numbers for users and groups.
pub fn to_text(value: &[u8]) -> Option<String> {
    let (rules, []) = value.strip_prefix(&VERSION)?.as_chunks::<8>() else {
        return None;
    };
    let line = |&[tag, _, rights, _, a, b, c, d]: &[u8; 8]| {
        let (_, word, role) = TAGS
            .into_iter()
            .find(|&(number, ..)| number == u16::from(tag))?;
        let id = role
            .map(|_| u32::from_le_bytes([a, b, c, d]).to_string())
            .unwrap_or_default();
        let letter = |(bit, letter)| if rights & bit != 0 { letter } else { '-' };
        Some(format!(
            "{word}:{id}:{}",
            String::from_iter([(4, 'r'), (2, 'w'), (1, 'x')].map(letter))
        ))
    };
    Some(
        rules
            .iter()
            .map(line)
            .collect::<Option<Vec<_>>>()?
            .join(","),
    )
}

/// The attribute's value for `text`, unless that is malformed or names someone unknown.
pub fn from_text(text: &[u8], users: &mut Users) -> Option<Vec<u8>> {
    let lines = str::from_utf8(text)
        .ok()?
        .lines()
        .flat_map(|line| line.split('#').next().unwrap_or_default().split(','));
    let mut rules = Vec::new();
    for line in lines.map(str::trim).filter(|line| !line.is_empty()) {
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
            Some(role) => who
                .parse()
                .ok()
                .or_else(|| users.id(role, who.as_bytes()))
                .or(id.parse().ok())?,
            None => NO_ID,
        };
        let bit = |(bit, letter)| {
            if rights.contains::<char>(letter) {
                bit
            } else {
                0
            }
        };
        rules.push((
            tag,
            id,
            [(4, 'r'), (2, 'w'), (1, 'x')].map(bit).iter().sum::<u16>(),
        ));
    }
    rules.sort_unstable();
    let bytes = |(tag, id, rights): (u16, u32, u16)| {
        [
            &tag.to_le_bytes()[..],
            &rights.to_le_bytes(),
            &id.to_le_bytes(),
        ]
        .concat()
    };
    Some(
        VERSION
            .into_iter()
            .chain(rules.into_iter().flat_map(bytes))
            .collect(),
    )
}

/// The rights in the mask of an attribute's value, if it has one.
pub fn mask(value: &[u8]) -> Option<u16> {
    let rules = value.strip_prefix(&VERSION)?.as_chunks::<8>().0;
    rules
        .iter()
        .find(|rule| rule[0] == 16)
        .map(|rule| u16::from(rule[2] & 7))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_forms_of_gnu_tar_and_bsdtar_agree() {
        let gnu = "user::rw-\nuser:root:r-x\t#effective:r--\ngroup::r--\nmask::r--\nother::---\n";
        let bsd = "user::rw-,group::r--,other::---,user:no-such-name:r-x:0,mask::r--";
        for text in [gnu, bsd] {
            let value = from_text(text.as_bytes(), &mut Users::default()).unwrap();
            assert_eq!(
                to_text(&value).unwrap(),
                "user::rw-,user:0:r-x,group::r--,mask::r--,other::---"
            );
        }
    }
}
