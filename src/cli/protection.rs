//! What an archive's recovery records can repair, in words and in JSON.

use holzar::{Protection, Recovery};
use serde_json::json;

use crate::console::units::{count, counted, size};

/// What an archive survives, and how to make that more, line by line. `cure` is the command that does that.
pub fn protection_in_words(protection: Option<Protection>, cure: &str) -> Vec<String> {
    let Some(protection) = protection else {
        return vec![format!(
            "none: damage is found, but not repaired; `holzar {cure} --recovery 5` adds some"
        )];
    };
    let damage = match (protection.burst_bytes, protection.sectors) {
        (1, _) => "any one changed byte".to_owned(),
        (burst, ..2) => format!("any run of up to {}", size(burst)),
        (burst, sectors) => format!(
            "any run of up to {}, or about {} scattered sectors",
            size(burst),
            count(sectors)
        ),
    };
    let groups = match protection.groups {
        1 => String::new(),
        groups => format!(", in each of its {}", counted(groups, "group")),
    };
    let mut lines = vec![format!(
        "{} ({}): repairs {damage}{groups}",
        size(protection.bytes),
        protection.strength
    )];
    if protection.unprotected_bytes > 0 {
        let rest = size(protection.unprotected_bytes);
        lines.push(format!(
            "{rest} are not covered; `holzar {cure}` covers all"
        ));
    } else if protection.strength == Recovery::default() {
        lines.push(format!("`holzar {cure} --recovery 5` makes that more"));
    }
    lines
}

/// The figures of `protection` as a JSON object.
pub fn protection_in_json(protection: Protection) -> serde_json::Value {
    json!({
        "percent": protection.strength.as_percent(),
        "bytes": protection.bytes,
        "groups": protection.groups,
        "burst_bytes": protection.burst_bytes,
        "sectors": protection.sectors,
        "unprotected_bytes": protection.unprotected_bytes,
    })
}
