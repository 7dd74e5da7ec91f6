//! The sections of the settings.

use std::collections::BTreeMap;
use std::time::Duration;

use saml_bindings::RELAY_STATE_LIMIT;
use saml_crypto::{Certificate, CertificatePolicy, SignatureAlgorithm};
use saml_model::{Binding, EntityId, Relaxation};
use saml_profiles::{AddressRange, Timing};
use saml_sp::RequiredSignature;
use serde::{Deserialize, Serialize};

use super::proxies::Proxies;
use super::text::{algorithm, certificates, chain, policy, texts};
use crate::route::Route;

/// `sp`: our own side. It cannot change at run time, since sessions are kept under these names, and a
/// tenant that could choose them could speak as another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SpSettings {
    /// The public URL of the assertion consumer service.
    pub acs_url: String,
    /// The issuer of our requests. By default it is the URL of our metadata.
    pub entity_id: Option<EntityId>,
    /// The paths of the routes that are not siblings of the ACS URL, on its host.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub paths: BTreeMap<Route, String>,
    /// Other origins to which a login may return.
    #[serde(default)]
    pub return_origins: Vec<String>,
    /// The proxies in front of the application.
    #[serde(default)]
    pub proxies: Proxies,
}

impl SpSettings {
    pub(super) fn new(acs_url: String) -> Self {
        let (entity_id, paths, return_origins, proxies) = Default::default();
        Self { acs_url, entity_id, paths, return_origins, proxies }
    }
}

/// `idp`: the identity provider, from one of `metadata_url`, `metadata` and `certificates`, or a
/// federation, from `aggregate_url` or `mdq_url`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IdpSettings {
    /// Its entity ID. With metadata, this is optional and must agree.
    pub entity_id: Option<EntityId>,
    /// Where it publishes its metadata, which is then kept current.
    pub metadata_url: Option<String>,
    /// Where a federation publishes its aggregate. It needs `metadata_certificates`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aggregate_url: Option<String>,
    /// The base URL of a federation's Metadata Query service. It needs `metadata_certificates`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mdq_url: Option<String>,
    /// The categories or certifications, all of which a member of the federation must have.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entity_categories: Vec<String>,
    /// The discovery service at which users choose a member, in place of our own page.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discovery_url: Option<String>,
    /// If there is any, one of these must have signed the metadata that is fetched.
    #[serde(with = "certificates", skip_serializing_if = "Vec::is_empty")]
    pub metadata_certificates: Vec<Certificate>,
    /// Its metadata, as XML.
    pub metadata: Option<String>,
    /// Its signing certificates.
    #[serde(with = "certificates", skip_serializing_if = "Vec::is_empty")]
    pub certificates: Vec<Certificate>,
    /// The root and the intermediates of a private CA that issues its signing certificates.
    #[serde(with = "chain", skip_serializing_if = "Vec::is_empty")]
    pub certificate_authorities: Vec<Certificate>,
    /// The subject of those certificates, such as `CN=idp.example.com,O=Example`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate_subject: Option<String>,
    /// Whether such a certificate passes when the CA does not say if it is revoked.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub accept_unknown_revocation: bool,
    /// With `certificates`, the URL that takes our requests.
    pub sso_url: Option<String>,
    /// With `certificates`, the URL that takes logout messages.
    pub logout_url: Option<String>,
    /// How our requests travel: by default Redirect, or POST if it has only that.
    pub binding: Option<Binding>,
    /// How it is asked to respond.
    pub response_binding: Binding,
    /// Whether Redirect messages name their encoding in `SAMLEncoding`.
    pub saml_encoding: bool,
    /// The longest RelayState, in bytes.
    pub relay_state_limit: u32,
    /// Whether requests are signed: by default if its metadata asks for that and we have a key.
    pub sign_requests: Option<bool>,
    /// How we sign for it. By default that is with SHA-256, unless its metadata asks for more.
    #[serde(with = "algorithm", skip_serializing_if = "Option::is_none")]
    pub signature_algorithm: Option<SignatureAlgorithm>,
    /// Which signatures a Response must have.
    pub required_signature: RequiredSignature,
    /// Whether an assertion must be encrypted.
    pub require_encryption: bool,
    /// How much is asked of its certificates.
    #[serde(with = "policy")]
    pub certificate_policy: CertificatePolicy,
    /// The audiences that it may name in place of our entity ID.
    pub audiences: Vec<String>,
    /// The domains of its scoped attributes, beside those in its metadata.
    pub scopes: Vec<String>,
    /// How far its clock may differ from ours.
    pub clock_skew_seconds: u32,
    /// How old a message may be, beyond the skew.
    pub message_age_seconds: u32,
}

impl Default for IdpSettings {
    fn default() -> Self {
        Self {
            entity_id: None,
            metadata_url: None,
            aggregate_url: None,
            mdq_url: None,
            entity_categories: Vec::new(),
            discovery_url: None,
            certificate_authorities: Vec::new(),
            certificate_subject: None,
            accept_unknown_revocation: false,
            signature_algorithm: None,
            metadata_certificates: Vec::new(),
            metadata: None,
            certificates: Vec::new(),
            sso_url: None,
            logout_url: None,
            binding: None,
            response_binding: Binding::Post,
            saml_encoding: false,
            relay_state_limit: RELAY_STATE_LIMIT as u32,
            sign_requests: None,
            required_signature: RequiredSignature::default(),
            require_encryption: false,
            certificate_policy: CertificatePolicy::default(),
            audiences: Vec::new(),
            scopes: Vec::new(),
            clock_skew_seconds: seconds(Timing::default().clock_skew),
            message_age_seconds: seconds(Timing::default().message_age),
        }
    }
}

impl IdpSettings {
    /// Forgets which identity provider this is, and keeps how it is dealt with.
    pub fn clear_source(&mut self) {
        (self.entity_id, self.metadata_url, self.metadata) = (None, None, None);
        (self.sso_url, self.logout_url) = (None, None);
        self.certificates.clear();
        self.metadata_certificates.clear();
        (self.aggregate_url, self.mdq_url, self.discovery_url) = (None, None, None);
        self.entity_categories.clear();
        self.certificate_authorities.clear();
        (self.certificate_subject, self.accept_unknown_revocation) = (None, false);
    }

    /// The aggregate or MDQ service, if it names a federation.
    pub fn federation_url(&self) -> Option<&String> {
        self.aggregate_url.as_ref().or(self.mdq_url.as_ref())
    }

    pub(crate) fn is_by_hand(&self) -> bool {
        !self.certificates.is_empty() || !self.certificate_authorities.is_empty()
    }
}

/// `login`: how a login begins and fails.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LoginSettings {
    /// Whether the user must authenticate afresh at each login.
    pub force_authn: bool,
    /// The ways of authenticating to ask for. A login in any other way is refused.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub authn_contexts: Vec<String>,
    /// The NameID format to ask for.
    pub name_id_format: Option<String>,
    /// The clients that may log in. An empty list allows all.
    #[serde(with = "texts")]
    pub source_addresses: Vec<AddressRange>,
    /// Whether a failed login shows the user its cause, and not only a reference.
    pub show_errors: bool,
    /// Whether logins begin here. If not, they begin at `idp_url`, which needs the relaxation `unsolicited`.
    pub sp_initiated: bool,
    /// The identity provider's own link to this application.
    pub idp_url: Option<String>,
    /// Whether the browser goes to `idp_url` by itself.
    pub automatic: bool,
    /// Plain text to show beside that link.
    pub message: Option<String>,
    /// The pages that the RelayState of an unsolicited response may name. One that ends in `/` covers all below it.
    pub unsolicited_targets: Vec<String>,
}

impl Default for LoginSettings {
    fn default() -> Self {
        Self {
            force_authn: false,
            authn_contexts: Vec::new(),
            name_id_format: None,
            source_addresses: Vec::new(),
            show_errors: false,
            sp_initiated: true,
            idp_url: None,
            automatic: false,
            message: None,
            unsolicited_targets: Vec::new(),
        }
    }
}

/// `session`: how a session ends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SessionSettings {
    /// How long it may last.
    pub lifetime_minutes: u32,
    /// How long it may go unused.
    pub idle_minutes: u32,
    /// Whether a logout here also goes to the identity provider. That needs a signing key.
    pub single_logout: bool,
}

impl SessionSettings {
    /// The longest that either period may be.
    pub(crate) const MAX_MINUTES: u32 = 31 * 24 * 60;
}

impl Default for SessionSettings {
    fn default() -> Self {
        let timing = Timing::default();
        Self {
            lifetime_minutes: seconds(timing.session_lifetime) / 60,
            idle_minutes: seconds(timing.idle_timeout) / 60,
            single_logout: true,
        }
    }
}

/// `log`: the bounds of the log of responses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LogSettings {
    /// How many responses are kept.
    pub entries: u32,
    /// How long each is kept.
    pub hours: u32,
}

impl LogSettings {
    pub(crate) const MAX_ENTRIES: u32 = 200;
}

impl Default for LogSettings {
    fn default() -> Self {
        Self { entries: 50, hours: 72 }
    }
}

/// `dangerous`: what is allowed although it is refused by default.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DangerousSettings {
    /// The relaxations, by name.
    pub allow: Vec<Relaxation>,
}

fn seconds(period: Duration) -> u32 {
    period.as_secs().try_into().unwrap_or(u32::MAX)
}
