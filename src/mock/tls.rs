//! The mock's side of TLS.

use std::io;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};

use super::MockOptions;
use crate::smtp::{crypto_provider, read_certificates, read_key};

pub(super) struct MockTls {
    pub(super) acceptor: TlsAcceptor,
    pub(super) certificate: CertificateDer<'static>,
    /// The certificate, if we made it.
    pub(super) made_pem: Option<String>,
}

impl MockTls {
    pub(super) fn new(options: &MockOptions) -> io::Result<Self> {
        let (chain, key, made_pem) = match &options.cert {
            Some(path) => {
                let key =
                    read_key(options.key.as_ref().unwrap_or(path)).map_err(io::Error::other)?;
                (read_certificates(path).map_err(io::Error::other)?, key, None)
            }
            None => {
                let names = ["localhost", "127.0.0.1", "::1"].map(String::from);
                let mut fields = rcgen::CertificateParams::new(names).map_err(io::Error::other)?;
                fields.distinguished_name.push(rcgen::DnType::CommonName, "prankd mock");
                let key = rcgen::KeyPair::generate().map_err(io::Error::other)?;
                let made = fields.self_signed(&key).map_err(io::Error::other)?;
                (
                    vec![made.der().clone()],
                    PrivatePkcs8KeyDer::from(key.serialize_der()).into(),
                    Some(made.pem()),
                )
            }
        };
        let certificate = chain[0].clone();
        let config = ServerConfig::builder_with_provider(crypto_provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| {
                io::Error::other(format!("cannot use the cert with that key: {error}"))
            })?;
        Ok(Self { acceptor: Arc::new(config).into(), certificate, made_pem })
    }
}
