//! The operations of a storage as requests to S3.

use std::io::{self, ErrorKind};

use rusty_s3::Method;
use rusty_s3::actions::{CreateMultipartUpload, ListObjectsV2};

use super::bucket::{Bucket, Call, MOST_XML, error_code, kind_of};
use crate::storage::objects::{Fetched, Listed, Span, Storage, Upload};
use crate::storage::remote::http::{header, read_span, read_text};

pub struct S3 {
    bucket: Bucket,
    /// The key as the user gave it. It is empty for a whole bucket, and may end with a slash.
    key: String,
}

impl S3 {
    /// The storage at `s3://` and this `place`. The key is literal, as it is for AWS's tools.
    pub fn at(place: &str) -> Result<Self, String> {
        let (bucket, key) = place.split_once('/').unwrap_or((place, ""));
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
        if bucket.is_empty() || !bucket.bytes().all(is_plain) {
            let cause = "it must be s3://BUCKET/KEY; the server comes from AWS_ENDPOINT_URL, \
                         and credentials from the AWS_ variables or ~/.aws";
            return Err(cause.to_owned());
        }
        if place.split('/').any(|part| matches!(part, "." | "..")) {
            return Err("a key with . or .. between its slashes cannot be reached".to_owned());
        }
        Ok(Self {
            bucket: Bucket::new(bucket)?,
            key: key.to_owned(),
        })
    }

    /// What the keys of the objects in this place begin with.
    fn prefix(&self) -> String {
        match self.key.is_empty() || self.key.ends_with('/') {
            true => self.key.clone(),
            false => format!("{}/", self.key),
        }
    }

    fn key_of(&self, name: &str) -> io::Result<String> {
        match name {
            "" if self.key == self.prefix() => Err(ErrorKind::IsADirectory.into()),
            "" => Ok(self.key.clone()),
            name => Ok(self.prefix() + name),
        }
    }

    /// Sends `call`, and gives the text of its answer.
    fn ask(&self, call: Call<'_>) -> io::Result<String> {
        read_text(self.bucket.expect(call)?, MOST_XML)
    }

    fn put(&self, name: &str, bytes: &[u8], is_exclusive: bool) -> io::Result<()> {
        let key = self.key_of(name)?;
        let call = Call {
            is_exclusive,
            body: Some(bytes),
            ..Call::new(Method::Put, &key)
        };
        self.ask(call).map(drop)
    }
}

fn not_s3() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "the server's answer is not S3's")
}

impl Storage for S3 {
    fn read(&self, name: &str, span: Span) -> io::Result<Fetched<'_>> {
        let key = self.key_of(name)?;
        let get = |range: &str| {
            let response = self.bucket.send(Call {
                range: Some(range),
                ..Call::new(Method::Get, &key)
            })?;
            // Servers that keep real folders show each as an empty object.
            match header(&response, "content-type") {
                Some("httpd/unix-directory" | "application/x-directory") => {
                    let _ = read_text(response, 1);
                    Err(ErrorKind::IsADirectory.into())
                }
                _ => Ok(response),
            }
        };
        read_span(span, get, |response| self.bucket.refused(response))
    }

    fn list(&self) -> io::Result<Vec<Listed>> {
        let (prefix, mut all, mut token) = (self.prefix(), Vec::new(), None::<String>);
        loop {
            let next = token.as_deref().map(|token| ("continuation-token", token));
            let query = Vec::from_iter(next.into_iter().chain([
                ("delimiter", "/"),
                ("encoding-type", "url"),
                ("list-type", "2"),
                ("prefix", &prefix),
            ]));
            let text = self.ask(Call {
                query: &query,
                ..Call::new(Method::Get, "")
            })?;
            let page = ListObjectsV2::parse_response(&text).map_err(|_| not_s3())?;
            for object in page.contents {
                // A list that lacked an object could cost its data, so no oddity is passed over.
                let name = object.key.strip_prefix(&prefix).ok_or_else(not_s3)?;
                let size = object.size.ok_or_else(not_s3)?;
                all.extend((!name.is_empty()).then(|| Listed::new(name, size)));
            }
            match page.next_continuation_token {
                None => return Ok(all),
                next if next == token => return Err(not_s3()),
                next => token = next,
            }
        }
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.put(name, bytes, true)
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.put(name, bytes, false)
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        (self.ask(Call::new(Method::Delete, &self.key_of(name)?))).map(drop)
    }

    fn upload(&self, name: &str, replace: bool) -> io::Result<Box<dyn Upload + '_>> {
        let key = self.key_of(name)?;
        let text = self.ask(Call {
            query: &[("uploads", "")],
            body: Some(&[]),
            ..Call::new(Method::Post, &key)
        })?;
        let begun = CreateMultipartUpload::parse_response(&text).map_err(|_| not_s3())?;
        Ok(Box::new(Multipart {
            storage: self,
            key,
            id: begun.upload_id().to_owned(),
            parts: Vec::new(),
            replace,
            is_finished: false,
        }))
    }
}

/// An upload in parts. The server keeps them, and charges for them, until it is finished or aborted.
struct Multipart<'a> {
    storage: &'a S3,
    key: String,
    id: String,
    /// The XML that names each part that was sent.
    parts: Vec<String>,
    replace: bool,
    is_finished: bool,
}

impl Upload for Multipart<'_> {
    fn send(&mut self, part: &[u8]) -> io::Result<()> {
        let number = (self.parts.len() + 1).to_string();
        let response = self.storage.bucket.expect(Call {
            query: &[("partNumber", &number), ("uploadId", &self.id)],
            body: Some(part),
            ..Call::new(Method::Put, &self.key)
        })?;
        let tag = header(&response, "etag").filter(|tag| !tag.contains(['<', '&']));
        let tag = tag.ok_or_else(not_s3)?.to_owned();
        read_text(response, MOST_XML)?;
        let part = format!("<Part><ETag>{tag}</ETag><PartNumber>{number}</PartNumber></Part>");
        self.parts.push(part);
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        let parts = self.parts.concat();
        let body = format!("<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>");
        let text = self.storage.ask(Call {
            query: &[("uploadId", &self.id)],
            is_exclusive: !self.replace,
            body: Some(body.as_bytes()),
            ..Call::new(Method::Post, &self.key)
        })?;
        // The status is sent before the work is done, so only the body tells how that went.
        self.is_finished = text.contains("<CompleteMultipartUploadResult");
        if self.is_finished {
            return Ok(());
        }
        let code = error_code(&text).unwrap_or("InternalError");
        let kind = kind_of(code).unwrap_or(ErrorKind::InvalidInput);
        Err(io::Error::new(kind, format!("the server answers {code}")))
    }
}

impl Drop for Multipart<'_> {
    fn drop(&mut self) {
        if !self.is_finished {
            // Whoever gives an upload up has a better error to report than this one.
            let _ = self.storage.ask(Call {
                query: &[("uploadId", &self.id)],
                ..Call::new(Method::Delete, &self.key)
            });
        }
    }
}
