//! The storages that a URL can name.

mod http;
mod s3;
mod settings;
mod sftp;
mod web;

use super::objects::{Storage, Store};

/// The store at `url`, whose scheme is a known one, and which messages call `shown`. The cause of
/// a failure never repeats the URL, which may hold a secret.
pub fn store_at(url: &str, shown: String) -> Result<Store, String> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let patience = settings::patience()?;
    let storage: Box<dyn Storage> = match &scheme.to_ascii_lowercase()[..] {
        "s3" => Box::new(s3::S3::at(rest)?),
        "sftp" => Box::new(sftp::Sftp::at(rest)?),
        _ => Box::new(web::Web::at(url)?),
    };
    let store = Store::new(storage, shown, false);
    patience.inspect(|&patience| store.set_patience(patience));
    Ok(store)
}
