//! The WebAssembly module of the page that opens archives in a browser. Its scripts are in `web/`.
//!
//! The page's worker calls [`serve`] with one request at a time, and is called back through `host`.
//! Nothing here can be cancelled: for that the page ends the worker, and starts another.

#[path = "../pack/class.rs"]
mod class;
mod files;
mod host;
mod listing;
mod messages;
mod zip;

use std::sync::{Arc, Mutex};

use self::messages::{Answer, Open, Request};
use crate::archive::{Archive, RawArchive, ReadOptions};
use crate::error::{Error, Result};
use crate::format::snapshot::name::SnapshotName;
use crate::keys::{Identity, Passphrase};
use crate::machine::lock;

/// The archive that the page shows.
static OPENED: Mutex<Option<Archive>> = Mutex::new(None);

/// Fetches a request of `len` bytes from the host, carries it out, and gives the host the answer.
// SAFETY: nothing else in the module has this name.
#[unsafe(no_mangle)]
extern "C" fn serve(len: usize) {
    std::panic::set_hook(Box::new(|panic| host::tell_of_crash(&panic.to_string())));
    let request = serde_json::from_slice(&host::fetch_request(len));
    let answer = request
        .map_err(|error| Error::Invalid(error.to_string()))
        .and_then(|request| carry_out(request, &mut lock(&OPENED)))
        .unwrap_or_else(|error| Answer::Failure(error.into()));
    host::give_answer(&serde_json::to_vec(&answer).expect("an answer has no map"));
}

fn carry_out(request: Request, opened: &mut Option<Archive>) -> Result<Answer> {
    let archive = match (request, &*opened) {
        (Request::Open(request), _) => open(&request)?,
        (_, None) => return Err(Error::Invalid("no archive is open".to_owned())),
        (Request::Show { snapshot }, Some(archive)) => {
            archive.at(&SnapshotName::Number(snapshot))?
        }
        (Request::Read { entry, most }, Some(archive)) => {
            return files::read(archive, entry, most).map(Answer::Report);
        }
        (Request::Zip(folder), Some(archive)) => {
            return zip::write(archive, folder).map(Answer::Report);
        }
        (Request::Check {}, Some(archive)) => return files::check(archive).map(Answer::Report),
    };
    let listing = listing::of(&archive)?;
    *opened = Some(archive);
    Ok(Answer::Listing(listing))
}

fn open(request: &Open) -> Result<Archive> {
    let mut options = ReadOptions {
        snapshot: request.snapshot.map(SnapshotName::Number),
        ..ReadOptions::default()
    };
    let passphrase = request.passphrase.as_ref().map(Passphrase::new);
    options.keys.passphrase = passphrase.transpose().map_err(Error::Key)?;
    if let Some(file) = &request.key_file {
        let identity = Identity::parse(&file.name, &file.bytes).map_err(Error::Key)?;
        options.keys.identities.push(identity);
    }
    let source = Arc::new(host::Stored { size: request.size });
    RawArchive::from_source(source, options.resources)?.open(&options)
}
