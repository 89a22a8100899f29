//! Says what keeps an archive from being mounted, and what cures it.

use std::path::Path;

use super::fuse::Obstacle;
use crate::error::Error;
use crate::format::name::escape;
use crate::fs::{bytes_of, is_root};

pub fn explain(obstacle: Obstacle, folder: &Path) -> Error {
    let name = escape(bytes_of(folder));
    let is_plain = |letter: char| letter.is_alphanumeric() || "/._-".contains(letter);
    let word = match name.chars().all(is_plain) {
        true => name.to_string(),
        false => format!("'{}'", name.replace('\'', r"'\''")),
    };
    let unmount = if is_root() {
        "umount"
    } else {
        "fusermount3 -u"
    };
    let (cause, cure) = match obstacle {
        Obstacle::DeadMount => (
            format!("{name} holds a dead mount, whose process is gone"),
            format!("`{unmount} {word}` removes it, once no program is inside"),
        ),
        Obstacle::Taken => (
            format!("an archive is mounted on {name} already"),
            format!("`{unmount} {word}` ends that mount"),
        ),
        Obstacle::NoDevice => ("FUSE is missing: there is no /dev/fuse".to_owned(),
            "run `modprobe fuse` as root; a container needs `--device /dev/fuse --cap-add SYS_ADMIN`"
                .to_owned(),
        ),
        Obstacle::ClosedDevice => (
            "this user may not open /dev/fuse".to_owned(),
            "its usual mode is 666, which root can set; a container needs `--device /dev/fuse`"
                .to_owned(),
        ),
        Obstacle::NoHelper => (
            "fusermount3 is missing, and this user cannot mount without it".to_owned(),
            "install the package fuse3; a container also needs `--cap-add SYS_ADMIN`".to_owned(),
        ),
        Obstacle::OthersForbidden => (
            "only root may let other users in".to_owned(),
            "the line `user_allow_other` in /etc/fuse.conf allows it to all".to_owned(),
        ),Obstacle::Other(error) => return Error::at("use", folder)(error),
    };
    Error::Mount { cause, cure }
}
