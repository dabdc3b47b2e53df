//! The password and the TLS identity that both ports share.

use std::path::PathBuf;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use crate::containers::text::read_text;
use crate::error::{Error, Result};
use crate::secret;
use crate::settings::ServeSettings;

pub struct Access {
    /// It is `None` only if the user chose to serve without one.
    pub password: Option<String>,
    /// The file that keeps the password, if spinshape made it.
    pub made_in: Option<PathBuf>,
    pub tls: Option<TlsAcceptor>,
}

fn unusable(key: &str, path: &str, cause: impl std::fmt::Display) -> Error {
    Error::usage(format!("serve.{key}: {path}: {cause}"))
}

impl Access {
    /// Loads the password and the certificate. A file that cannot be used is an error, and never a
    /// reason to serve without it.
    pub fn new(settings: &ServeSettings) -> Result<Self> {
        let is_unset = settings.password.is_empty() && settings.password_file.is_empty();
        let mut made_in = None;
        let password = match settings.password_file.as_str() {
            _ if is_unset && !settings.no_password => {
                let unmade = |cause: String| {
                    Error::input(format!(
                        "cannot keep a password {cause}. Set SPINSHAPE_SERVE_PASSWORD, or serve.password_file."
                    ))
                };
                let path = secret::own_file("server-password")
                    .ok_or_else(|| unmade("without a home folder".into()))?;
                let password = secret::read_or_make(made_in.insert(path.clone()));
                Some(password.map_err(|cause| unmade(format!("in {}: {cause}", path.display())))?)
            }
            "" => Some(settings.password.clone()).filter(|password| !password.is_empty()),
            path => {
                let text = std::fs::File::open(path).and_then(read_text);
                let text = text.map_err(|cause| unusable("password_file", path, cause))?;
                let password = Some(text.trim().to_owned()).filter(|password| !password.is_empty());
                Some(password.ok_or_else(|| unusable("password_file", path, "it is empty"))?)
            }
        };
        let unusable = || {
            Error::usage("the password must have no control characters, and no blank at either end")
        };
        let password = password
            .map(|password| {
                normalised(&password)
                    .filter(|text| text.trim() == text && !text.is_empty())
                    .ok_or_else(unusable)
            })
            .transpose()?;
        Ok(Self {
            password,
            made_in,
            tls: (!settings.tls_cert.is_empty())
                .then(|| acceptor(settings))
                .transpose()?,
        })
    }

    /// Whether the token is the password.
    pub fn admits(&self, token: Option<&str>) -> bool {
        let is_it = |password: &String| {
            secret::are_equal(password, &token.and_then(normalised).unwrap_or_default())
        };
        self.password.as_ref().is_none_or(is_it)
    }
}

/// Prepares a password as Postgres's clients do, so that é is the same however a keyboard spells it.
fn normalised(password: &str) -> Option<String> {
    stringprep::saslprep(password).ok().map(Into::into)
}

fn acceptor(
    ServeSettings {
        tls_cert, tls_key, ..
    }: &ServeSettings,
) -> Result<TlsAcceptor> {
    let chain: Result<Vec<_>, _> =
        CertificateDer::pem_file_iter(tls_cert).and_then(Iterator::collect);
    let chain = chain.map_err(|cause| unusable("tls_cert", tls_cert, cause))?;
    if chain.is_empty() {
        return Err(unusable(
            "tls_cert",
            tls_cert,
            "it holds no certificate in PEM",
        ));
    }
    let key = PrivateKeyDer::from_pem_file(tls_key)
        .map_err(|cause| unusable("tls_key", tls_key, cause))?;
    #[allow(
        deprecated,
        reason = "the other provider needs cmake, and pgwire and reqwest use this one"
    )]
    let builder = ServerConfig::builder_with_provider(Arc::new(crypto::ring::default_provider()));
    let config = builder.with_safe_default_protocol_versions();
    let config =
        config.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    Ok(TlsAcceptor::from(Arc::new(
        config.map_err(|cause| unusable("tls_key", tls_key, cause))?,
    )))
}
