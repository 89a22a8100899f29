//! Goes through the streams of an archive in another format, a page at a time.

use std::ops::Range;

use super::decoding::Decoding;
use super::members::{Member, Members, PAGE_LEN};
use crate::error::{Error, Result};

/// A place in a stream, with the page that was decoded last. The last page of a member is shown only
/// once the member has passed its check.
#[derive(Default)]
pub struct Cursor {
    /// The member that the page belongs to, or that has failed.
    member: Option<Member>,
    /// The decoder, while its stream has more to give.
    decoding: Option<Decoding>,
    page: Range<u64>,
    buffer: Vec<u8>,
}

impl Cursor {
    /// Whether the byte at `address` is in the page, or can be reached without starting anew.
    pub fn reaches(&self, address: u64) -> bool {
        let goes_on = self.member.as_ref().filter(|_| self.decoding.is_some());
        let end = goes_on.map_or(self.page.end, |member| member.stream.end);
        (self.page.start..end).contains(&address)
    }

    /// Goes to the start of the stream that holds `member`.
    pub fn restart(&mut self, members: &dyn Members, member: &Member) -> Result<()> {
        let start = member.stream.start;
        (self.member, self.decoding, self.page) = (members.at(start), None, start..start);
        self.decoding = Some(members.decode(member)?);
        Ok(())
    }

    /// Decodes the next page. After an error, the cursor reaches nothing.
    pub fn advance(&mut self, members: &dyn Members) -> Result<()> {
        let start = self.page.end;
        (self.member, self.page) = (members.at(start), start..start);
        let (Some(member), Some(mut decoding)) = (&self.member, self.decoding.take()) else {
            return Err(Error::Damaged("its data is missing".to_owned()));
        };
        let end = member.addresses.end.min(start + PAGE_LEN);
        let len = (end - start) as usize;
        if self.buffer.len() < len {
            self.buffer.resize(len, 0);
        }
        decoding.fill(&mut self.buffer[..len])?;
        match end == member.stream.end {
            true => decoding.finish()?,
            false => self.decoding = Some(decoding),
        }
        self.page.end = end;
        Ok(())
    }

    /// The member that the page belongs to, or that has just failed.
    pub fn member(&self) -> Option<&Member> {
        self.member.as_ref()
    }

    /// The addresses of the page.
    pub fn page(&self) -> Range<u64> {
        self.page.clone()
    }

    /// What the page has of `addresses`, which begin in it.
    pub fn bytes(&self, addresses: Range<u64>) -> &[u8] {
        let offset = |address: u64| (address.min(self.page.end) - self.page.start) as usize;
        &self.buffer[offset(addresses.start)..offset(addresses.end)]
    }
}
