//! The certificates that a server's must lead to.

use std::io::{self, ErrorKind};
use std::path::Path;

use ureq::tls::{Certificate, PemItem, RootCerts, parse_pem};

use crate::format::name::escape;
use crate::fs::bytes_of;
use crate::warning::cause;

/// The certificates in the file `bundle`, or else those of the system.
pub fn trusted(bundle: Option<&Path>) -> io::Result<RootCerts> {
    let all = bundle.map_or_else(of_system, in_file)?;
    if all.is_empty() {
        let cause = "found no certificates to trust; SSL_CERT_FILE names a file of them";
        return Err(io::Error::new(ErrorKind::InvalidInput, cause));
    }
    Ok(RootCerts::new_with_certs(&all))
}

fn in_file(path: &Path) -> io::Result<Vec<Certificate<'static>>> {
    let text = std::fs::read(path).map_err(|error| {
        let (path, cause) = (escape(bytes_of(path)), cause(&error));
        let cause = format!("cannot read the certificates in {path}: {cause}");
        io::Error::new(ErrorKind::InvalidInput, cause)
    })?;
    let certificate = |item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    };
    Ok(parse_pem(&text).filter_map(certificate).collect())
}

/// The system's certificates, or those that `SSL_CERT_DIR` names.
#[cfg(not(target_vendor = "apple"))]
fn of_system() -> io::Result<Vec<Certificate<'static>>> {
    let found = rustls_native_certs::load_native_certs().certs;
    Ok(Vec::from_iter(
        (found.iter()).map(|der| Certificate::from_der(der).to_owned()),
    ))
}

/// The certificates that come with macOS, without those of a keychain.
#[cfg(target_vendor = "apple")]
fn of_system() -> io::Result<Vec<Certificate<'static>>> {
    in_file(Path::new("/etc/ssl/cert.pem"))
}
