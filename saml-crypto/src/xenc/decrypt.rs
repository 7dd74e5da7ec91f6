//! Decrypting the encrypted elements of one message.

use saml_model::{EncryptedElement, EncryptedKey, KeyInfo};
use saml_xml::names::saml;
use saml_xml::{Document, Element, FromXml, Limit, Limits, Name};
use zeroize::Zeroizing;

use super::agreement::Agreement;
use super::transport;
use crate::dsig::{MAX_NAMES, certificates_in, describe};
use crate::{
    ContentCipher, DecryptionKey, Error, ErrorCode, Instant, KeyTransport, Relaxation, Relaxations,
    Result, Signed, Verifier,
};

/// The decryption of one message, which counts its elements and key operations against the limits.
///
/// The plaintext of an `EncryptedAssertion`, `EncryptedID` or `EncryptedAttribute` is exactly one
/// element of the matching name that passes the schema. It is released only under a signature, its
/// own or one over the ciphertext. A failure that depends on the key or on plaintext that an attacker
/// could have shaped is always [`Error::decryption`].
#[derive(Debug)]
pub struct Decryption<'a> {
    keys: &'a [DecryptionKey],
    peer: &'a Verifier,
    limits: &'a Limits,
    elements: usize,
    operations: usize,
    /// The key and the reading that worked last, which the next element most likely needs too.
    recent: (usize, usize),
    unknown_key: Option<String>,
}

/// One private-key operation that may yield the content key.
struct Attempt<'k> {
    wrapped: &'k EncryptedKey,
    method: Method,
    /// Which of our keys.
    key: usize,
    /// Which of the readings of the transport.
    reading: usize,
}

/// One reading of how a content key was wrapped.
#[derive(Clone, PartialEq)]
enum Method {
    Transport(KeyTransport),
    Agreement(Agreement),
}

impl Method {
    const PKCS1: Self = Self::Transport(KeyTransport::RsaPkcs1v15);

    fn fits(&self, key: &DecryptionKey) -> bool {
        match self {
            Self::Transport(_) => key.public_key().is_rsa(),
            Self::Agreement(method) => {
                method.originator.algorithm() == key.public_key().algorithm()
            }
        }
    }
}

impl<'a> Decryption<'a> {
    /// Decrypts with any of our `keys`. The relaxations `cbc`, `rsa-1_5` and `3des` are the `peer`'s.
    pub fn new(keys: &'a [DecryptionKey], peer: &'a Verifier, limits: &'a Limits) -> Self {
        Self { keys, peer, limits, elements: 0, operations: 0, recent: (0, 0), unknown_key: None }
    }

    /// Decrypts an element whose ciphertext a signature covers.
    ///
    /// # Errors
    /// `decryption`, `algorithm-not-allowed`, `limit`, `key-unavailable` if a device fails, or the
    /// code of what is wrong with an authenticated plaintext.
    pub async fn decrypt(&mut self, encrypted: &Signed<Element<'_>>) -> Result<Signed<Document>> {
        let (data, cipher) = self.read(**encrypted)?;
        let plaintext = self.open(**encrypted, &data, cipher).await?;
        // Even signed CBC may be another peer's ciphertext, changed and passed on as an oracle's query.
        let document = plaintext
            .map_err(|error| if cipher.is_authenticated() { error } else { Error::decryption() })?;
        self.unknown_key = None;
        Ok(encrypted.covering(document))
    }

    /// Decrypts an element that no signature covers, and verifies the plaintext's own signature.
    ///
    /// # Errors
    /// Those of [`decrypt`](Self::decrypt) and of [`Verifier::verify`].
    pub async fn decrypt_and_verify(
        &mut self,
        encrypted: Element<'_>,
        now: Instant,
    ) -> Result<Signed<Document>> {
        let (data, cipher) = self.read(encrypted)?;
        if !cipher.is_authenticated() && cipher != ContentCipher::TripleDesCbc {
            self.require(
                Relaxation::Cbc,
                "AES-CBC is not covered by a signature",
                "Have the peer use AES-GCM, or sign the whole Response.",
            )?;
        }
        let document =
            self.open(encrypted, &data, cipher).await?.map_err(|_| Error::decryption())?;
        match self.peer.verify(document.root(), now).map(|signed| signed.covering(())) {
            Ok(proof) => {
                self.unknown_key = None;
                Ok(proof.covering(document))
            }
            Err(error) if cipher.is_authenticated() || self.is_genuine(&document, now) => {
                Err(error)
            }
            Err(_) => Err(Error::decryption()),
        }
    }

    /// For the operator's record: the key that the last failed element named, if we do not hold it.
    pub fn unknown_key(&self) -> Option<&str> {
        self.unknown_key.as_deref()
    }

    /// Whether only policy stands against the signature. Saying so then tells an attacker nothing.
    fn is_genuine(&self, document: &Document, now: Instant) -> bool {
        let lenient = Verifier::new(self.peer.certificates().to_vec())
            .dangerous()
            .allow_all(Relaxation::ALL.to_vec());
        lenient.verify(document.root(), now).is_ok()
    }

    /// Everything that can be decided without a private key.
    fn read(&mut self, encrypted: Element<'_>) -> Result<(EncryptedElement, ContentCipher)> {
        self.elements += 1;
        self.limits.check(Limit::EncryptedElements, self.elements)?;
        let data = EncryptedElement::from_xml(encrypted)?;
        let cipher = ContentCipher::from_uri(&data.algorithm)
            .ok_or_else(|| transport::unsupported("cipher", &data.algorithm))?;
        if cipher == ContentCipher::TripleDesCbc {
            self.require_legacy(Relaxation::TripleDes, "Triple DES is too weak")?;
        }
        if self.keys.is_empty() {
            self.unknown_key = data.keys.first().map(|key| describe(&key.key_info));
            return Err(Error::new(ErrorCode::Decryption, "the message is encrypted, and no decryption key is configured")
                .with_hint("Add the private key that the peer encrypts to, or turn encryption off at the peer."));
        }
        Ok((data, cipher))
    }

    /// The outer error is a failure to decrypt; the inner one says what is wrong with the plaintext.
    async fn open(
        &mut self,
        encrypted: Element<'_>,
        data: &EncryptedElement,
        cipher: ContentCipher,
    ) -> Result<Result<Document>> {
        let name = plaintext_name(encrypted)?;
        let mut outcome = Err(Error::decryption());
        for key in self.content_keys(&data.keys, cipher).await? {
            let Some(plaintext) = cipher.decrypt(&key, &data.cipher_value) else { continue };
            outcome = Ok(parse(&plaintext, encrypted, name, self.limits, self.peer.relaxations()));
            if matches!(outcome, Ok(Ok(_))) {
                break;
            }
        }
        outcome
    }

    /// At most one content key for each of our keys. This does not see the content, so that neither
    /// the work done, a limit reached nor a device's failure can tell whether its padding was good.
    async fn content_keys(
        &mut self,
        wrapped_keys: &[EncryptedKey],
        cipher: ContentCipher,
    ) -> Result<Vec<Zeroizing<Vec<u8>>>> {
        self.unknown_key = None;
        let (mut content_keys, mut spent) = (Vec::new(), vec![false; self.keys.len()]);
        for Attempt { wrapped, method, key, reading } in self.attempts(wrapped_keys)? {
            if spent[key] {
                continue;
            }
            self.operations += 1;
            self.limits.check(Limit::KeyOperations, self.operations)?;
            let (ours, value, length) = (&self.keys[key], &wrapped.cipher_value, cipher.key_len());
            let unwrapped = match &method {
                Method::Transport(transport) => ours.unwrap_key(transport, value, length).await?,
                Method::Agreement(agreement) => agreement.unwrap_key(ours, value, length),
            };
            let Some(content_key) = unwrapped else { continue };
            content_keys.push(content_key);
            spent[key] = true;
            // With PKCS#1 v1.5 even a wrong private key yields a content key, so another may be right.
            if method != Method::PKCS1 {
                self.recent = (key, reading);
                return Ok(content_keys);
            }
        }
        let is_ours = |info: &KeyInfo| self.keys.iter().any(|key| is_named(key, info));
        let infos = wrapped_keys.iter().map(|key| &key.key_info);
        let mut named = infos.filter(|info| !info.is_empty()).take(MAX_NAMES);
        self.unknown_key = named.clone().next().filter(|_| !named.any(is_ours)).map(describe);
        Ok(content_keys)
    }

    /// Each pair of a wrapped key and one of ours, those that match by name first. Names may be
    /// wrong or absent, so no pair of fitting types is left out.
    fn attempts<'k>(&self, wrapped_keys: &'k [EncryptedKey]) -> Result<Vec<Attempt<'k>>> {
        self.limits.check(Limit::KeyOperations, wrapped_keys.len())?;
        let (mut attempts, mut refusal) = (Vec::new(), None);
        for wrapped in wrapped_keys {
            match self.methods(wrapped) {
                Ok(methods) => {
                    for (reading, method) in methods.into_iter().enumerate() {
                        let attempt =
                            |key| Attempt { wrapped, method: method.clone(), key, reading };
                        let keys = (0..self.keys.len()).filter(|key| method.fits(&self.keys[*key]));
                        attempts.extend(keys.map(attempt));
                    }
                }
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        if attempts.len() > 1 {
            attempts.sort_by_cached_key(|Attempt { wrapped, key, reading, .. }| {
                (
                    !is_named(&self.keys[*key], &wrapped.key_info),
                    !wrapped.key_info.is_empty(),
                    (*key, *reading) != self.recent,
                    *reading,
                )
            });
        }
        refusal.filter(|_| attempts.is_empty()).map_or(Ok(attempts), Err)
    }

    fn methods(&self, wrapped: &EncryptedKey) -> Result<Vec<Method>> {
        if let Some(agreement) = &wrapped.agreement {
            return Ok(vec![Method::Agreement(Agreement::read(wrapped, agreement)?)]);
        }
        let transports = transport::read(wrapped)?;
        if transports.contains(&KeyTransport::RsaPkcs1v15) {
            self.require_legacy(
                Relaxation::Rsa15,
                "RSA PKCS#1 v1.5 key transport is open to oracle attacks",
            )?;
        }
        Ok(transports.into_iter().map(Method::Transport).collect())
    }

    fn require_legacy(&self, relaxation: Relaxation, problem: &str) -> Result<()> {
        const HINT: &str = "Have the peer encrypt with AES-GCM and RSA-OAEP.";
        if cfg!(feature = "legacy") {
            return self.require(relaxation, problem, HINT);
        }
        Err(Error::new(ErrorCode::AlgorithmNotAllowed, problem).with_hint(format_args!(
            "{HINT} Reading it needs the feature `legacy` and the relaxation `{relaxation}`."
        )))
    }

    fn require(&self, relaxation: Relaxation, problem: &str, hint: &str) -> Result<()> {
        if self.peer.relaxations().allows(relaxation) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::AlgorithmNotAllowed, problem)
            .with_hint(hint)
            .with_relaxation(relaxation))
    }
}

fn plaintext_name(encrypted: Element<'_>) -> Result<Name<'static>> {
    match encrypted.name() {
        name if name == saml::ENCRYPTED_ID => Ok(saml::NAME_ID),
        name if name == saml::ENCRYPTED_ATTRIBUTE => Ok(saml::ATTRIBUTE),
        _ => encrypted.named(saml::ENCRYPTED_ASSERTION).map(|_| saml::ASSERTION),
    }
}

fn parse(
    plaintext: &[u8],
    context: Element<'_>,
    name: Name<'_>,
    limits: &Limits,
    relaxations: Relaxations,
) -> Result<Document> {
    let document = Document::parse_fragment(plaintext, context, limits)?;
    saml_xml::validate(document.root().named(name)?, relaxations)?;
    Ok(document)
}

fn is_named(key: &DecryptionKey, info: &KeyInfo) -> bool {
    match key.certificate() {
        Some(certificate) => certificate.is_named_by(info),
        None => certificates_in(info).any(|certificate| key.matches(&certificate)),
    }
}
