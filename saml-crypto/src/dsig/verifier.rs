//! Verifying a peer's signatures.

use saml_model::Dangerous;
use saml_xml::{Document, Element, Piece};

use super::signature::{Signature, signature_algorithm};
use super::{Detached, Signed};
#[cfg(feature = "authority")]
use crate::CertificateAuthority;
use crate::{
    Certificate, CertificatePolicy, DigestAlgorithm, Error, ErrorCode, Instant, Relaxation,
    Relaxations, Result, SignatureAlgorithm,
};

/// Verifies signatures against the certificates of one peer.
///
/// A signature is a child of the element that it signs, and its one reference names that element.
/// Its `KeyInfo` adds no key, short of one that a configured authority vouches for. Any one of the
/// certificates will do, so that a peer can roll its key over.
///
/// ```
/// use saml_crypto::{KeyAlgorithm, SignatureOptions, SigningKey, Verifier, Wait};
/// use saml_xml::{Document, Limits};
///
/// let now = std::time::SystemTime::now().into();
/// let key = SigningKey::generate(KeyAlgorithm::P256, "example", now)?;
/// let order = Document::parse(br#"<order ID="o1">two apples</order>"#, &Limits::default())?;
/// let root = order.root().id();
/// let xml = key.sign_element(order, root, &SignatureOptions::new()).wait()?.to_string();
///
/// let verifier = Verifier::new([key.certificate().clone()]);
/// let received = Document::parse(xml.as_bytes(), &Limits::default())?;
/// assert_eq!(verifier.verify(received.root(), now)?.attribute("ID"), Some("o1"));
///
/// let edited = Document::parse(xml.replace("two", "ten").as_bytes(), &Limits::default())?;
/// assert!(verifier.verify(edited.root(), now).is_err());
/// # Ok::<(), saml_crypto::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Verifier {
    pub(super) certificates: Vec<Certificate>,
    #[cfg(feature = "authority")]
    pub(super) authority: Option<CertificateAuthority>,
    pub(super) policy: CertificatePolicy,
    pub(super) relaxations: Relaxations,
    algorithms: Option<Vec<SignatureAlgorithm>>,
}

impl Verifier {
    /// Trusts these certificates, and allows every algorithm with SHA-256 or better.
    pub fn new(certificates: impl IntoIterator<Item = Certificate>) -> Self {
        Self::default().with_certificates(certificates)
    }

    /// Trusts these certificates in place of the others.
    #[must_use]
    pub fn with_certificates(
        mut self,
        certificates: impl IntoIterator<Item = Certificate>,
    ) -> Self {
        self.certificates.clear();
        for certificate in certificates {
            if !self.certificates.contains(&certificate) {
                self.certificates.push(certificate);
            }
        }
        self
    }

    /// Trusts the certificates that `authority` issues to this peer, which may then come in `KeyInfo`.
    /// Configured certificates must pass it too, so that a revoked one always refuses.
    #[cfg(feature = "authority")]
    #[must_use]
    pub fn with_authority(mut self, authority: CertificateAuthority) -> Self {
        self.authority = Some(authority);
        self
    }

    /// Sets how much is asked of the certificates.
    #[must_use]
    pub fn with_policy(mut self, policy: CertificatePolicy) -> Self {
        self.policy = policy;
        self
    }

    /// Allows only these signature algorithms. SHA-1 still needs its relaxation.
    #[must_use]
    pub fn with_algorithms(
        mut self,
        algorithms: impl IntoIterator<Item = SignatureAlgorithm>,
    ) -> Self {
        self.algorithms = Some(algorithms.into_iter().collect());
        self
    }

    /// The relaxations. `sha1`, `rsa1024` and `expired-cert` concern signatures.
    pub fn dangerous(self) -> Dangerous<Self> {
        Dangerous::new(self, |verifier, relaxation| Self {
            relaxations: verifier.relaxations.with(relaxation),
            ..verifier
        })
    }

    /// The trusted certificates, in the order given.
    pub fn certificates(&self) -> &[Certificate] {
        &self.certificates
    }

    /// The trusted authority, which needs its revocation status refreshed.
    #[cfg(feature = "authority")]
    pub fn authority(&self) -> Option<&CertificateAuthority> {
        self.authority.as_ref()
    }

    /// How much is asked of them.
    pub fn policy(&self) -> CertificatePolicy {
        self.policy
    }

    /// What has been relaxed.
    pub fn relaxations(&self) -> Relaxations {
        self.relaxations
    }

    /// Verifies the signature that is a child of `element`.
    ///
    /// # Errors
    /// `signature-missing`, `signature-invalid`, `schema`, `limit`, `algorithm-not-allowed`, or the
    /// code of what is wrong with the certificate.
    pub fn verify<'d>(&self, element: Element<'d>, now: Instant) -> Result<Signed<Element<'d>>> {
        self.verify_if_signed(element, now)?.ok_or_else(|| missing(element))
    }

    /// Like [`verify`](Self::verify), but an element without a signature is `None`.
    ///
    /// # Errors
    /// As [`verify`](Self::verify), except `signature-missing`.
    pub fn verify_if_signed<'d>(
        &self,
        element: Element<'d>,
        now: Instant,
    ) -> Result<Option<Signed<Element<'d>>>> {
        let Some(signature) = Signature::of(element)? else {
            return Ok(None);
        };
        let certificate = self.verify_signed_info(&signature, now)?;
        let reference = signature.reference;
        let mut digest = reference.algorithm.context();
        reference.update(
            &mut digest,
            &reference.canonicalizer.clone().without(signature.element),
            element,
        );
        reference.check(digest, element.name().local())?;
        Ok(Some(Signed::new(element, certificate, signature.algorithm)))
    }

    /// Verifies the signature of a document's root, and keeps the document.
    ///
    /// # Errors
    /// As [`verify`](Self::verify).
    pub fn verify_document(&self, document: Document, now: Instant) -> Result<Signed<Document>> {
        let proof = self.verify(document.root(), now)?.covering(());
        Ok(proof.covering(document))
    }

    /// Verifies a signature that travelled beside its document, and so covers all of it.
    ///
    /// # Errors
    /// `signature-invalid`, `algorithm-not-allowed`, or the code of what is wrong with the
    /// certificate.
    pub fn verify_detached<'d>(
        &self,
        detached: &'d Detached,
        now: Instant,
    ) -> Result<Signed<Element<'d>>> {
        let algorithm = signature_algorithm(&detached.algorithm)?;
        self.check_algorithm(algorithm)?;
        let verifies = |key: &Certificate| {
            let mut candidates = detached.signed_bytes.iter();
            candidates.any(|bytes| key.verify_detached(algorithm, bytes, &detached.value).is_ok())
        };
        let certificate = self.find_signer(None, now, verifies)?;
        detached.check_message_is_signed()?;
        Ok(Signed::new(detached.root(), certificate, algorithm))
    }

    /// Verifies the signature of a streamed document's root, which must come in the first piece.
    ///
    /// `read` gathers each piece into `gathered`, which is handed back only once the whole has
    /// verified. It must not act on what it sees, nor read inside the root's `Signature`.
    ///
    /// # Errors
    /// Those of [`verify`](Self::verify), of the pieces and of `read`.
    pub fn verify_pieces<T>(
        &self,
        pieces: impl IntoIterator<Item = Result<Piece>>,
        now: Instant,
        mut gathered: T,
        mut read: impl FnMut(&mut T, &Piece) -> Result<()>,
    ) -> Result<T> {
        let mut pieces = pieces.into_iter();
        let first = pieces
            .next()
            .unwrap_or_else(|| Err(Error::new(ErrorCode::Xml, "the document is empty")))?;
        let root = first.root();
        let signature = Signature::of(root)?.ok_or_else(|| missing(root))?;
        self.verify_signed_info(&signature, now)?;
        let reference = signature.reference;
        let mut digest = reference.algorithm.context();
        reference.update(
            &mut digest,
            &reference.canonicalizer.clone().without(signature.element),
            root,
        );
        read(&mut gathered, &first)?;
        for piece in pieces {
            let piece = piece?;
            reference.update(&mut digest, &reference.canonicalizer, piece.root());
            read(&mut gathered, &piece)?;
        }
        reference.check(digest, root.name().local()).map(|()| gathered)
    }

    /// This comes before the digest, so that only a trusted key can make us do that work.
    fn verify_signed_info(&self, signature: &Signature<'_>, now: Instant) -> Result<Certificate> {
        self.check_algorithm(signature.algorithm)?;
        check_digest(signature.reference.algorithm, self.relaxations)?;
        let verifies = |key: &Certificate| {
            key.verify(signature.algorithm, &signature.signed_info, &signature.value).is_ok()
        };
        self.find_signer(Some(signature.element), now, verifies)
    }

    fn check_algorithm(&self, algorithm: SignatureAlgorithm) -> Result<()> {
        check_digest(algorithm.digest(), self.relaxations)?;
        match &self.algorithms {
            Some(allowed) if !allowed.contains(&algorithm) => {
                let allowed: Vec<_> = allowed.iter().map(ToString::to_string).collect();
                Err(Error::new(
                    ErrorCode::AlgorithmNotAllowed,
                    "the signature algorithm is not allowed for this peer",
                )
                .with_expected(allowed.join(" or "))
                .with_found(algorithm))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn check_digest(digest: DigestAlgorithm, relaxations: Relaxations) -> Result<()> {
    if digest != DigestAlgorithm::Sha1 || relaxations.allows(Relaxation::Sha1) {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::AlgorithmNotAllowed,
        "the signature relies on SHA-1, which is broken",
    )
    .with_expected("SHA-256 or better")
    .with_found("SHA-1")
    .with_hint("Switch the signature and digest algorithms to SHA-256.")
    .with_relaxation(Relaxation::Sha1))
}

fn missing(element: Element<'_>) -> Error {
    Error::new(ErrorCode::SignatureMissing, format_args!("the {} is not signed", element.name()))
        .with_hint("Turn signing on at the peer.")
}
