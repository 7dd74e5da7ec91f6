//! Our own side of an exchange, in either role.

use std::fmt;
use std::sync::Arc;

use saml_bindings::Transport;
use saml_bindings::url::check_url;
use saml_crypto::{Random, SystemRandom};
use saml_model::{
    EntityId, Error, ErrorCode, Header, Instant, Issuer, MessageId, Relaxation, Relaxations, Result,
};
use saml_xml::Limits;

use crate::hash::new_token;
use crate::keys::Keys;
use crate::records::{RecordKey, Records};
use crate::store::Store;
use crate::timing::Timing;

/// What a [`Party`] is made from.
#[derive(Clone)]
#[non_exhaustive]
pub struct PartySettings {
    /// Our name in messages.
    pub issuer: Issuer,
    /// The store that all nodes share.
    pub store: Arc<dyn Store>,
    /// Our keys.
    pub keys: Keys,
    /// The clock and the lifetimes.
    pub timing: Timing,
    /// The source of IDs and secrets.
    pub random: Arc<dyn Random>,
    /// The HTTP client for calls to peers.
    pub transport: Option<Arc<dyn Transport>>,
    /// The URL that takes logout messages over Redirect and POST.
    pub logout_url: Option<String>,
    /// The URL that takes logout requests and artifact resolutions over SOAP.
    pub soap_url: Option<String>,
    /// The limits on a message's size and shape.
    pub limits: Limits,
    /// Those of [`Party::RELAXATIONS`] that are allowed.
    pub relaxations: Relaxations,
}

impl PartySettings {
    /// The defaults.
    pub fn new(entity_id: EntityId, store: impl Store + 'static) -> Self {
        Self {
            issuer: entity_id.into(),
            store: Arc::new(store),
            keys: Keys::default(),
            timing: Timing::default(),
            random: Arc::new(SystemRandom),
            transport: None,
            logout_url: None,
            soap_url: None,
            limits: Limits::default(),
            relaxations: Relaxations::default(),
        }
    }
}

impl fmt::Debug for PartySettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartySettings")
            .field("entity_id", &self.issuer.entity_id)
            .field("relaxations", &self.relaxations)
            .finish_non_exhaustive()
    }
}

/// Our own side of an exchange: settings that have been checked, and the way to our records.
#[derive(Clone, Debug)]
pub struct Party {
    pub(crate) settings: PartySettings,
    endpoint: String,
    records: Records,
}

impl Party {
    /// The relaxations that concern our own keys and URLs.
    pub const RELAXATIONS: &'static [Relaxation] =
        &[Relaxation::Http, Relaxation::Rsa1024, Relaxation::SharedKey];

    /// Finds at start-up what would otherwise fail at the first login. `endpoint` is the URL at
    /// which logins arrive. Parties may share an entity ID and a store but not that URL, so none can
    /// read or end another's sessions.
    ///
    /// # Errors
    ///
    /// `configuration`, `insecure-url`, or the code of a key's fault.
    pub fn new(settings: PartySettings, endpoint: &str) -> Result<Self> {
        let relaxations = settings.relaxations;
        relaxations.check_effective(Self::RELAXATIONS, "our own keys and URLs")?;
        check_url(endpoint, relaxations)?;
        for url in settings.logout_url.iter().chain(&settings.soap_url) {
            check_url(url, relaxations)?;
            settings.keys.signer()?;
        }
        settings.keys.check(relaxations)?;
        Ok(Self::unchecked(settings, endpoint))
    }

    pub(crate) fn unchecked(settings: PartySettings, endpoint: &str) -> Self {
        let records = Records::new(settings.store.clone());
        Self { settings, endpoint: endpoint.to_owned(), records }
    }

    /// What it was made from.
    pub fn settings(&self) -> &PartySettings {
        &self.settings
    }

    /// Our entity ID.
    pub fn entity_id(&self) -> &EntityId {
        &self.settings.issuer.entity_id
    }

    /// The URL at which logins arrive.
    pub fn endpoint(&self) -> &str {
        &self.endpoint
    }

    /// The clock and the lifetimes.
    pub fn timing(&self) -> &Timing {
        &self.settings.timing
    }

    /// The current time.
    pub fn now(&self) -> Instant {
        self.timing().now()
    }

    /// The records in the store.
    pub fn records(&self) -> &Records {
        &self.records
    }

    /// The key of a record that no other party on the same store can reach.
    pub fn key(&self, kind: &str, parts: &[&str]) -> RecordKey {
        RecordKey::new(kind, &[&[self.entity_id().as_str(), &self.endpoint], parts].concat())
    }

    /// Whether the store can have lost no write to `key` from `since` on.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn is_intact_since(&self, key: &RecordKey, since: Instant) -> Result<bool> {
        // The clock is read afterwards, so that a slow call does not count in the record's favour.
        let intact = self.settings.store.intact_for(key.as_str()).await?;
        Ok(intact > self.now().since(since))
    }

    /// A new secret.
    ///
    /// # Errors
    ///
    /// `key-unavailable` if the random source fails.
    pub fn new_token(&self) -> Result<String> {
        new_token(&*self.settings.random)
    }

    /// A new ID. It starts with `_`, since an ID is an NCName and Entra ID refuses any other.
    ///
    /// # Errors
    ///
    /// `key-unavailable` if the random source fails.
    pub fn new_id(&self) -> Result<MessageId> {
        MessageId::new(format!("_{}", self.new_token()?))
    }

    /// The header of a new message, still without a `Destination`.
    ///
    /// # Errors
    ///
    /// `key-unavailable` if the random source fails.
    pub fn header(&self) -> Result<Header> {
        let header = Header::new(self.new_id()?, self.now().whole_seconds());
        Ok(header.with_issuer(self.settings.issuer.clone()))
    }

    /// The HTTP client.
    ///
    /// # Errors
    ///
    /// `configuration` if there is none.
    pub fn transport(&self) -> Result<&dyn Transport> {
        self.settings.transport.as_deref().ok_or_else(|| {
            Error::new(
                ErrorCode::Configuration,
                "a peer must be called, and no transport is configured",
            )
            .with_hint("Add a transport. Artifacts and SOAP logout need one.")
        })
    }
}
