//! The data of excluded members, set aside for the hard links that may follow.
//!
//! A stream holds a file's data once, under its first name, and does not say whether more names
//! will come. What finds no room here is dropped, and a link to it is named as lost.

use std::collections::HashMap;
use std::io::{self, Read};

use super::header::Described;
use crate::fs::scratch::Scratch;

/// The most data of excluded members that is set aside. More saves more links, and takes more time and room in `TMPDIR`.
const MOST_SPOOLED: u64 = 64 << 20;
/// The most memory for the headers of excluded members.
const MOST_HELD: usize = 16 << 20;

struct Kept {
    /// The excluded member's header, since a link's own may lack the attributes.
    member: Box<Described>,
    start: u64,
    len: u64,
}

pub struct Excluded {
    spool: Scratch,
    members: HashMap<Box<[u8]>, Kept>,
    spooled: u64,
    held: usize,
}

impl Excluded {
    pub fn new(spool: Scratch) -> Self {
        Self {
            spool,
            members: HashMap::new(),
            spooled: 0,
            held: 0,
        }
    }

    /// Sets aside the next `len` bytes as the data of the excluded member `path`, in case a hard link
    /// needs it, and says how many it left unread. Only a failure of the `stream` is an error.
    pub fn keep(
        &mut self,
        path: Box<[u8]>,
        member: &Described,
        len: u64,
        stream: &mut impl Read,
    ) -> io::Result<u64> {
        let records = member.records.iter();
        let records = records.map(|all @ (key, value)| size_of_val(all) + key.len() + value.len());
        let held = self.held + size_of::<Described>() + path.len() + records.sum::<usize>();
        if len > MOST_SPOOLED - self.spooled || held > MOST_HELD {
            return Ok(len);
        }
        let mut buffer = vec![0; len.min(1 << 16) as usize];
        let mut done = 0;
        while done < len {
            let bytes = &mut buffer[..(len - done).min(1 << 16) as usize];
            stream.read_exact(bytes)?;
            let written = self.spool.write(bytes, self.spooled + done);
            done += bytes.len() as u64;
            if written.is_err() {
                return Ok(len - done);
            }
        }
        let (member, start) = (Box::new(member.clone()), self.spooled);
        self.members.insert(path, Kept { member, start, len });
        (self.spooled, self.held) = (start + len, held);
        Ok(0)
    }

    pub fn member(&self, path: &[u8]) -> Option<&Described> {
        self.members.get(path).map(|kept| &*kept.member)
    }

    pub fn forget(&mut self, path: &[u8]) {
        self.members.remove(path);
    }

    /// Hands over the data that was set aside for the excluded member at `path`.
    pub fn take(&mut self, path: &[u8]) -> io::Result<io::Take<impl Read>> {
        let kept = self.members.remove(path).ok_or(io::ErrorKind::NotFound)?;
        Ok(self.spool.reader(kept.start, kept.len))
    }
}
