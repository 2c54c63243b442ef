//! Decides whether to trust a server's certificate.

use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::client::{WebPkiServerVerifier, verify_server_name};
use tokio_rustls::rustls::crypto::{
    WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{
    self, CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use x509_cert::Certificate;
use x509_cert::der::Decode;

use super::details::alternative_names;
use super::{crypto_provider, read_certificates};
use crate::smtp::{Error, Server};

#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` accepts any certificate.
    authorities: Option<Arc<dyn ServerCertVerifier>>,
    /// The certificates of `ca_file`, each trusted as a server's own too: `openssl req -x509`
    /// marks its output as an authority, which webpki refuses for a server.
    exact: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub(super) fn new(server: &Server) -> Result<Self, Error> {
        let provider = crypto_provider();
        let mut verifier = Self {
            authorities: None,
            exact: Vec::new(),
            algorithms: provider.signature_verification_algorithms,
        };
        if !server.verify_certificate {
            return Ok(verifier);
        }
        verifier.exact = match &server.ca_file {
            Some(path) => read_certificates(path)?,
            None => Vec::from_iter(server.mock_certificate.clone()),
        };
        verifier.authorities = Some(if verifier.exact.is_empty() {
            Arc::new(rustls_platform_verifier::Verifier::new(provider).map_err(|error| {
                Error::invalid(format!("cannot load the system's certificates: {error}"))
                    .with_hint("set ca_file")
            })?)
        } else {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(verifier.exact.iter().cloned());
            let built = WebPkiServerVerifier::builder_with_provider(roots.into(), provider).build();
            built.map_err(|_| Error::invalid("the certificates in ca_file cannot be read"))?
        });
        Ok(verifier)
    }
}

fn check_dates_and_name(
    der: &CertificateDer<'_>,
    name: &ServerName<'_>,
    now: UnixTime,
) -> Result<(), rustls::Error> {
    let certificate = Certificate::from_der(der).map_err(|_| CertificateError::BadEncoding)?;
    let fields = certificate.tbs_certificate();
    if now.as_secs() < fields.validity().not_before.to_unix_duration().as_secs() {
        return Err(CertificateError::NotValidYet.into());
    } else if now.as_secs() > fields.validity().not_after.to_unix_duration().as_secs() {
        return Err(CertificateError::Expired.into());
    } else if !alternative_names(&certificate).is_empty() {
        return verify_server_name(&ParsedCertificate::try_from(der)?, name);
    }
    // A plain `openssl req` names the host in the common name only.
    let common_name = fields.subject().common_name().ok().flatten().map(String::from);
    if common_name
        .as_ref()
        .is_some_and(|common_name| common_name.eq_ignore_ascii_case(&name.to_str()))
    {
        return Ok(());
    }
    Err(CertificateError::NotValidForNameContext {
        expected: name.to_owned(),
        presented: Vec::from_iter(common_name),
    }
    .into())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        match &self.authorities {
            None => Ok(ServerCertVerified::assertion()),
            Some(_) if self.exact.contains(leaf) => {
                check_dates_and_name(leaf, name, now).map(|()| ServerCertVerified::assertion())
            }
            Some(authorities) => authorities
                .verify_server_cert(leaf, intermediates, name, ocsp, now)
                .map_err(|error| {
                    // webpki's word for an untrusted self-signed certificate would only confuse.
                    let is_authority = error.to_string().contains("CaUsedAsEndEntity");
                    if is_authority { CertificateError::UnknownIssuer.into() } else { error }
                }),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
