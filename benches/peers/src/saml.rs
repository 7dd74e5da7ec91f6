//! The crate named `saml`, on quick-xml and RustCrypto.

use std::time::{Duration, SystemTime};

use ::saml::*;
use base64::prelude::{BASE64_STANDARD, Engine};
use saml_benches::job::{Issuer, Receiver, Seen};
use saml_benches::message::{ATTRIBUTES, BASIC, Message, Shape, USER};
use saml_benches::parties::{ACS, IDP, Parties, SP, SSO};

use crate::Result;

const SKEW: Duration = Duration::from_secs(180);
const LIFETIME: Duration = Duration::from_secs(300);

pub struct Sp {
    sp: ServiceProvider,
    idp: IdpDescriptor,
    trackers: Vec<LoginTracker>,
    used: InMemoryReplayCache,
}

impl Sp {
    pub fn new(parties: &Parties, shape: Shape) -> Result<Self> {
        let mut policy = PeerCryptoPolicy::strong_defaults();
        policy.allowed_key_transport_algorithms.push(KeyTransportAlgorithm::RsaOaepMgf1Sha1);
        policy.allowed_oaep_digest_algorithms.push(OaepDigest::Sha1);
        let sp = ServiceProvider::new(ServiceProviderConfig {
            entity_id: SP.to_owned(),
            acs: vec![SsoResponseEndpoint::post(ACS, 0, true)],
            slo: Vec::new(),
            name_id_formats: vec![NameIdFormat::EmailAddress],
            signing_key: None,
            decryption_key: Some(KeyPair::from_pkcs8_pem(parties.sp.key.to_pem().as_bytes())?),
            sign_authn_requests: false,
            want_signed: SpWantSigned {
                response: shape.response_signed,
                assertions: !shape.encrypted,
            },
            allow_unsolicited: false,
            default_peer_crypto_policy: policy,
            outbound_signature_algorithm: SignatureAlgorithm::RsaSha256,
            outbound_digest_algorithm: DigestAlgorithm::Sha256,
        })?;
        let idp = IdpDescriptor::from_metadata_xml(parties.idp_metadata(IDP).as_bytes())?;
        Ok(Self { sp, idp, trackers: Vec::new(), used: InMemoryReplayCache::default() })
    }

    /// The library picks a request's ID itself, and takes another only from a sealed tracker.
    fn tracker(&self, message: &Message) -> Result<LoginTracker> {
        let start = StartLogin {
            relay_state: None,
            binding: Binding::HttpRedirect,
            force_authn: false,
            is_passive: false,
            requested_name_id_format: None,
            requested_authn_context: None,
            acs_index: None,
            acs_url: None,
            response_binding: None,
        };
        let mut payload = self.sp.start_login(&self.idp, start)?.tracker.to_payload();
        payload.request_id.clone_from(&message.request_id);
        let key = [0; 32];
        Ok(LoginTracker::open(&payload.seal(&key)?, &key, SystemTime::now(), LIFETIME)?)
    }
}

impl Receiver for Sp {
    fn expect(&mut self, messages: &[Message]) -> Result<()> {
        self.used = InMemoryReplayCache::default();
        self.trackers =
            messages.iter().map(|message| self.tracker(message)).collect::<Result<_>>()?;
        Ok(())
    }

    fn finish(&mut self, index: usize, message: &Message) -> Result<Seen> {
        let identity = self.sp.consume_response(ConsumeResponse {
            idp: &self.idp,
            peer_crypto_policy: None,
            saml_response: &BASE64_STANDARD.decode(&message.value)?,
            binding: SsoResponseBinding::HttpPost,
            relay_state: None,
            tracker: Some(&self.trackers[index]),
            expected_destination: ACS,
            now: SystemTime::now(),
            clock_skew: SKEW,
            replay_cache: Some(&self.used),
            replay_mode: ReplayMode::All,
            holder_of_key_cert: None,
        })?;
        Ok(Seen {
            name: identity.name_id().value.clone(),
            values: identity.attributes().iter().map(|attribute| attribute.values.len()).sum(),
        })
    }
}

pub struct Idp {
    idp: IdentityProvider,
    sp: SpDescriptor,
}

impl Idp {
    pub fn new(parties: &Parties) -> Result<Self> {
        let key = KeyPair::from_pkcs8_pem(parties.idp.key.to_pem().as_bytes())?;
        let idp = IdentityProvider::new(IdentityProviderConfig {
            entity_id: IDP.to_owned(),
            sso: vec![Endpoint::post(SSO, 0, true)],
            slo: Vec::new(),
            artifact_resolution: Vec::new(),
            supported_name_id_formats: vec![NameIdFormat::EmailAddress],
            default_name_id_format: NameIdFormat::EmailAddress,
            signing_key: key.with_certificate(certificate(parties)?)?,
            decryption_key: None,
            want_authn_requests_signed: false,
            assertion_signing: IdpAssertionSigning { sign_responses: true, sign_assertions: false },
            encrypt_assertions_when_possible: false,
            default_session_duration: LIFETIME,
            max_authn_request_age: LIFETIME,
            default_peer_crypto_policy: PeerCryptoPolicy::strong_defaults(),
            outbound_signature_algorithm: SignatureAlgorithm::RsaSha256,
            outbound_digest_algorithm: DigestAlgorithm::Sha256,
            outbound_c14n: C14nAlgorithm::ExclusiveCanonical,
            outbound_data_encryption_algorithm: DataEncryptionAlgorithm::Aes128Gcm,
            outbound_key_transport_algorithm: KeyTransportAlgorithm::RsaOaep,
        })?;
        let metadata = format!(
            "<EntityDescriptor xmlns='urn:oasis:names:tc:SAML:2.0:metadata' entityID='{SP}'>\
             <SPSSODescriptor protocolSupportEnumeration='urn:oasis:names:tc:SAML:2.0:protocol'>\
             <AssertionConsumerService Binding='urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST' \
             Location='{ACS}' index='0'/></SPSSODescriptor></EntityDescriptor>"
        );
        Ok(Self { idp, sp: SpDescriptor::from_metadata_xml(metadata.as_bytes())? })
    }
}

impl Issuer for Idp {
    /// It answers only a request that it has read, so reading the shortest one is timed too.
    fn issue(&mut self, request_id: &str) -> Result<String> {
        let now = SystemTime::now();
        let request = format!(
            "<AuthnRequest xmlns='urn:oasis:names:tc:SAML:2.0:protocol' ID='{request_id}' Version='2.0' \
             IssueInstant='{}'><Issuer xmlns='urn:oasis:names:tc:SAML:2.0:assertion'>{SP}</Issuer>\
             </AuthnRequest>",
            format_xs_datetime(now)?
        );
        let request = self.idp.consume_authn_request(ConsumeAuthnRequest {
            sp: &self.sp,
            peer_crypto_policy: None,
            max_authn_request_age: None,
            saml_request: request.as_bytes(),
            binding: Binding::HttpPost,
            relay_state: None,
            detached_signature: None,
            expected_destination: SSO,
            now,
            clock_skew: SKEW,
        })?;
        let attribute = |(name, value): (&str, &str)| Attribute {
            name: name.to_owned(),
            name_format: Some(BASIC.to_owned()),
            friendly_name: None,
            values: vec![value.to_owned()],
        };
        match self.idp.issue_response(IssueResponse {
            sp: &self.sp,
            in_response_to: &request,
            name_id: NameId::email(USER),
            attributes: ATTRIBUTES.map(attribute).into(),
            authn_instant: now,
            session_index: request_id.to_owned(),
            session_not_on_or_after: None,
            authn_context_class_ref: AuthnContextClassRef::PasswordProtectedTransport,
            force_encrypt_assertion: None,
            now,
            assertion_lifetime: LIFETIME,
            subject_confirmation_lifetime: LIFETIME,
            holder_of_key_cert: None,
        })? {
            SsoResponseDispatch::Post(form) => Ok(form.saml_response),
            SsoResponseDispatch::Artifact(_) => Err("answers with an artifact".into()),
        }
    }
}

/// Verifies and loads an aggregate, and counts its entities.
pub fn load(parties: &Parties, xml: &[u8]) -> Result<usize> {
    Ok(parse_signed_entities_descriptor(xml, &certificate(parties)?)?.iter_idps().count())
}

fn certificate(parties: &Parties) -> Result<X509Certificate> {
    Ok(X509Certificate::from_der(parties.idp.certificate.der())?)
}
