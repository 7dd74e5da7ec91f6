//! The TLS configuration, which names its provider and so ignores the process's default.

use base64ct::{Base64, Encoding};
use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use saml_model::{Error, ErrorCode, Result};
use ureq::tls::{Certificate, ClientCert, PrivateKey, TlsConfig};

/// Checked as it is set, since ureq skips a faulty root and panics on a faulty key.
#[derive(Debug, Default)]
pub(crate) struct Tls {
    roots: Vec<Certificate<'static>>,
    identity: Option<ClientCert>,
}

impl Tls {
    pub(crate) fn add_roots(&mut self, bytes: &[u8]) -> Result<()> {
        for root in certificates(bytes)? {
            self.roots.push(Certificate::from_der(&root).to_owned());
            RootCertStore::empty().add(root).map_err(not_a_certificate)?;
        }
        Ok(())
    }

    pub(crate) fn set_identity(&mut self, chain: &[u8], key: &[u8]) -> Result<()> {
        let invalid =
            || Error::new(ErrorCode::KeyInvalid, "the client's key is not unencrypted PEM or DER");
        let key = PrivateKeyDer::from_pem_slice(key)
            .or_else(|_| PrivateKeyDer::try_from(key.to_vec()))
            .map_err(|_| invalid())?;
        // ureq takes a key only as PEM.
        let label = match key {
            PrivateKeyDer::Pkcs1(_) => "RSA PRIVATE KEY",
            PrivateKeyDer::Sec1(_) => "EC PRIVATE KEY",
            _ => "PRIVATE KEY",
        };
        let base64 = Base64::encode_string(key.secret_der());
        let pem = format!("-----BEGIN {label}-----\n{base64}\n-----END {label}-----\n");
        let checked = CertifiedKey::from_der(certificates(chain)?, key, &provider());
        let checked = checked.map_err(|error| {
            let code = match error {
                rustls::Error::InconsistentKeys(_) => ErrorCode::KeyMismatch,
                rustls::Error::InvalidCertificate(_) => ErrorCode::CertificateInvalid,
                _ => ErrorCode::KeyUnsupported,
            };
            let explained = Error::new(code, "the client's certificate and key cannot be used");
            explained.with_found(&error).with_source(error)
        })?;
        let chain = checked.cert.iter().map(|der| Certificate::from_der(der).to_owned());
        let key = PrivateKey::from_pem(pem.as_bytes()).map_err(|_| invalid())?;
        self.identity = Some(ClientCert::new_with_certs(&Vec::from_iter(chain), key));
        Ok(())
    }

    pub(crate) fn build(self) -> TlsConfig {
        let web = webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter();
        TlsConfig::builder()
            .root_certs(web.map(|root| Certificate::from_der(root)).chain(self.roots).into())
            .client_cert(self.identity)
            .unversioned_rustls_crypto_provider(provider().into())
            .build()
    }
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but it is the one provider of this project"
)]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn certificates(bytes: &[u8]) -> Result<Vec<CertificateDer<'static>>> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(bytes)
        .collect::<Result<_, _>>()
        .map_err(not_a_certificate)?;
    Ok(if found.is_empty() { vec![bytes.to_vec().into()] } else { found })
}

fn not_a_certificate(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::new(ErrorCode::CertificateInvalid, "a certificate for TLS is neither PEM nor DER")
        .with_source(cause)
}
