//! The symbolic links that may not be made on Windows.

use super::limits::{Limit, met_by};
use crate::format::name::components;

/// Fails with the reason, unless `target` means on Windows what it says with `/` between its names: a relative path,
/// one from the drive's root, or one that starts like `C:/`.
///
/// A link to another machine is refused too, since Windows signs in there as soon as someone looks at the link.
pub fn check_target_for_windows(target: &[u8]) -> Result<(), &'static str> {
    let path = match target {
        [b'/' | b'\\', b'/' | b'\\', ..] => return Err("its target is a network or device path"),
        [b'a'..=b'z' | b'A'..=b'Z', b':', b'/', rest @ ..] => rest,
        _ => target,
    };
    let is_misread = |limit: &Limit| {
        matches!(
            limit,
            Limit::Character | Limit::Ending | Limit::Device | Limit::Bytes
        )
    };
    match components(path).any(|name| name != b".." && met_by(name).iter().any(is_misread)) {
        true => Err("its target would mean something else on Windows"),
        false => Ok(()),
    }
}
