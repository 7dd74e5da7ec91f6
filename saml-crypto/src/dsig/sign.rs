//! Making enveloped signatures.

use std::collections::BTreeSet;

use saml_model::Dangerous;
use saml_xml::names::{ds, ec, saml, xsi};
use saml_xml::{
    Canonicalization, Canonicalizer, Document, Element, ElementId, Name, ToXml, Writer,
};

use super::KeyInfoContent;
use super::signature::{ENVELOPED, canonical_bytes, id_of};
use super::verifier::check_digest;
use crate::{
    CertificatePolicy, DigestAlgorithm, Error, ErrorCode, KeyRole, Relaxation, Relaxations, Result,
    SignatureAlgorithm, SigningKey,
};

/// How to sign. The default is the key's usual algorithm, exclusive canonicalization, and the
/// certificate in `KeyInfo`.
#[derive(Clone, Debug, Default)]
pub struct SignatureOptions {
    algorithm: Option<SignatureAlgorithm>,
    digest: Option<DigestAlgorithm>,
    canonicalization: Canonicalization,
    key_info: KeyInfoContent,
    relaxations: Relaxations,
}

impl SignatureOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the signature algorithm.
    #[must_use]
    pub fn with_algorithm(mut self, algorithm: SignatureAlgorithm) -> Self {
        self.algorithm = Some(algorithm);
        self
    }

    /// Sets the digest of the content, and of the signature unless its algorithm is set.
    #[must_use]
    pub fn with_digest(mut self, digest: DigestAlgorithm) -> Self {
        self.digest = Some(digest);
        self
    }

    /// Sets the canonicalization. An inclusive signature breaks when its element is put in another.
    #[must_use]
    pub fn with_canonicalization(mut self, canonicalization: Canonicalization) -> Self {
        self.canonicalization = canonicalization;
        self
    }

    /// Sets what `KeyInfo` carries.
    #[must_use]
    pub fn with_key_info(mut self, key_info: KeyInfoContent) -> Self {
        self.key_info = key_info;
        self
    }

    /// The relaxations. Only `sha1` and `rsa1024` concern signing, and any other is an error.
    pub fn dangerous(self) -> Dangerous<Self> {
        Dangerous::new(self, |options, relaxation| Self {
            relaxations: options.relaxations.with(relaxation),
            ..options
        })
    }

    /// The signature algorithm, if it was set.
    pub fn algorithm(&self) -> Option<SignatureAlgorithm> {
        self.algorithm
    }

    /// The digest, if it was set.
    pub fn digest(&self) -> Option<DigestAlgorithm> {
        self.digest
    }

    /// The canonicalization.
    pub fn canonicalization(&self) -> Canonicalization {
        self.canonicalization
    }

    /// What `KeyInfo` carries.
    pub fn key_info(&self) -> KeyInfoContent {
        self.key_info
    }

    /// What has been relaxed.
    pub fn relaxations(&self) -> Relaxations {
        self.relaxations
    }

    /// The algorithm with which `key` signs under these options.
    ///
    /// # Errors
    /// `algorithm-not-allowed` if that or the key is weak and not relaxed, and `configuration`
    /// for a relaxation that has no effect on signing.
    pub fn algorithm_for(&self, key: &SigningKey) -> Result<SignatureAlgorithm> {
        self.relaxations.check_effective(&[Relaxation::Sha1, Relaxation::Rsa1024], "signing")?;
        // Our certificate's dates are for the peer to judge.
        let certificate = key.certificate();
        certificate.check(
            KeyRole::Signing,
            CertificatePolicy::Federation,
            self.relaxations,
            certificate.not_before(),
        )?;
        let algorithm = match (self.algorithm, self.digest) {
            (Some(algorithm), _) => algorithm,
            (None, Some(digest)) => key.algorithm_for(digest)?,
            (None, None) => key.default_algorithm(),
        };
        check_digest(algorithm.digest(), self.relaxations)?;
        check_digest(self.digest.unwrap_or(algorithm.digest()), self.relaxations)
            .map(|()| algorithm)
    }
}

impl SigningKey {
    /// Signs an element of `document`, and puts the signature where SAML wants it: after the
    /// element's `Issuer`, or else first. Sign inner elements before outer ones.
    ///
    /// The element needs an `ID`, unless it is the root.
    ///
    /// # Errors
    /// `configuration` if the element has no ID or is signed already, and those of
    /// [`SignatureOptions::algorithm_for`] and [`sign`](Self::sign).
    pub async fn sign_element(
        &self,
        document: Document,
        element: ElementId,
        options: &SignatureOptions,
    ) -> Result<Document> {
        let algorithm = options.algorithm_for(self)?;
        let target = document.element(element)?;
        let reference = Reference::to(
            target,
            options.digest.unwrap_or(algorithm.digest()),
            options.canonicalization,
        )?;
        let write = |writer: &mut Writer<'_>| {
            writer.element(ds::SIGNATURE, |w| {
                w.element(ds::SIGNED_INFO, |w| reference.write_signed_info(algorithm, w))
            });
        };
        let issuer =
            target.children().next().filter(|first| first.is(saml::ISSUER)).map(Element::id);
        let document = match issuer {
            Some(issuer) => document.insert_after(issuer, write)?,
            None => document.prepend(element, write)?,
        };

        let signature = document.element(element)?.child(ds::SIGNATURE)?;
        let signed_info = canonical_bytes(
            &Canonicalizer::new(options.canonicalization),
            signature.child(ds::SIGNED_INFO)?,
        );
        let signature = signature.id();
        let value = self.sign(algorithm, &signed_info).await?;
        let key_info = options.key_info.of(self.certificate());
        document.append(signature, |writer| {
            writer.base64_element(ds::SIGNATURE_VALUE, &value);
            if !key_info.is_empty() {
                key_info.write(writer);
            }
        })
    }
}

struct Reference {
    uri: String,
    canonicalization: Canonicalization,
    prefix_list: String,
    algorithm: DigestAlgorithm,
    digest: ring::digest::Digest,
}

impl Reference {
    fn to(
        target: Element<'_>,
        algorithm: DigestAlgorithm,
        canonicalization: Canonicalization,
    ) -> Result<Self> {
        let unfit = |problem| {
            Error::new(ErrorCode::Configuration, format_args!("the {} {problem}", target.name()))
        };
        if target.children_named(ds::SIGNATURE).next().is_some() {
            return Err(unfit("is signed already"));
        }
        let mut prefixes = BTreeSet::new();
        if canonicalization.is_exclusive() {
            collect_type_prefixes(target, &mut prefixes);
        }
        let prefix_list = Vec::from_iter(prefixes).join(" ");
        let canonicalizer =
            Canonicalizer::new(canonicalization.without_comments()).with_prefix_list(&prefix_list);
        let mut digest = algorithm.context();
        let sink = |text: &str| digest.update(text.as_bytes());
        let uri = match id_of(target) {
            Some(id) => {
                canonicalizer.write_element(target, sink);
                format!("#{id}")
            }
            None if target.is_root() => {
                canonicalizer.write_document(target, sink);
                String::new()
            }
            None => return Err(unfit("needs an ID to be signed")),
        };
        Ok(Self { uri, canonicalization, prefix_list, algorithm, digest: digest.finish() })
    }

    fn write_signed_info(&self, algorithm: SignatureAlgorithm, writer: &mut Writer<'_>) {
        let method = |writer: &mut Writer<'_>, name: Name<'_>, uri| {
            writer.element(name, |w| w.attribute("Algorithm", uri))
        };
        method(writer, ds::CANONICALIZATION_METHOD, self.canonicalization.uri());
        method(writer, ds::SIGNATURE_METHOD, algorithm.uri());
        writer.element(ds::REFERENCE, |w| {
            w.attribute("URI", &self.uri);
            w.element(ds::TRANSFORMS, |w| {
                method(w, ds::TRANSFORM, ENVELOPED);
                w.element(ds::TRANSFORM, |w| {
                    w.attribute("Algorithm", self.canonicalization.uri());
                    if !self.prefix_list.is_empty() {
                        w.element(ec::INCLUSIVE_NAMESPACES, |w| {
                            w.attribute("PrefixList", &self.prefix_list)
                        });
                    }
                });
            });
            method(w, ds::DIGEST_METHOD, self.algorithm.uri());
            w.base64_element(ds::DIGEST_VALUE, self.digest.as_ref());
        });
    }
}

/// Exclusive canonicalization does not see a prefix inside a value, so its declaration would go unsigned.
fn collect_type_prefixes<'d>(element: Element<'d>, prefixes: &mut BTreeSet<&'d str>) {
    prefixes.extend(element.attribute(xsi::TYPE).and_then(|name| Some(name.split_once(':')?.0)));
    element.children().for_each(|child| collect_type_prefixes(child, prefixes));
}
