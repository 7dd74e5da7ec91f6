//! Where metadata comes from, and on what terms.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use saml_bindings::url::check_url;
use saml_bindings::{Clock, SystemClock, Transport};
use saml_crypto::{Random, SystemRandom, Verifier};
use saml_model::{Dangerous, EntityId, Error, ErrorCode, Instant, Relaxation, Result};
use saml_xml::Limits;

use super::cache::{Cache, SharedCache};
use super::schedule;
use crate::reader::Reader;

/// A metadata URL and the settings for fetching it.
#[derive(Clone)]
pub struct Source {
    pub(crate) url: String,
    pub(crate) reader: Reader,
    pub(crate) cache: Option<Arc<dyn Cache>>,
    pub(crate) shared_cache: Option<Arc<dyn SharedCache>>,
    pub(crate) clock: Arc<dyn Clock>,
    /// The error with which the status 404 drops the copy, where that is what it means.
    pub(crate) withdrawn: Option<Error>,
    pub(super) transport: Arc<dyn Transport>,
    pub(super) random: Arc<dyn Random>,
    pub(super) interval: Duration,
    pub(super) early_interval: Option<Duration>,
    pub(super) timeout: Option<Duration>,
    pub(super) max_bytes: Option<usize>,
    max_validity: Option<Duration>,
}

impl Source {
    /// The relaxations that have an effect here. Those of the signature belong on its verifier.
    pub const RELAXATIONS: &[Relaxation] = &[Relaxation::Http, Relaxation::NoValidUntil];

    /// The metadata at an `https` URL.
    pub fn new(url: impl Into<String>, transport: impl Transport + 'static) -> Self {
        Self {
            url: url.into().trim().to_owned(),
            reader: Reader::new(),
            cache: None,
            shared_cache: None,
            clock: Arc::new(SystemClock),
            withdrawn: None,
            transport: Arc::new(transport),
            random: Arc::new(SystemRandom),
            interval: Duration::from_secs(3600),
            early_interval: None,
            timeout: None,
            max_bytes: None,
            max_validity: None,
        }
    }

    /// Demands that the document is signed by one of the verifier's keys.
    #[must_use]
    pub fn with_verifier(mut self, verifier: Verifier) -> Self {
        self.reader.verifier = Some(verifier);
        self
    }

    /// Names the entity that is expected. Without it, the first good copy fixes the entity.
    #[must_use]
    pub fn with_entity(mut self, entity_id: EntityId) -> Self {
        self.reader.filter.entity_id = Some(entity_id);
        self
    }

    /// Keeps the last good copy, so that a server can start while the URL is down.
    #[must_use]
    pub fn with_cache(mut self, cache: impl Cache + 'static) -> Self {
        self.cache = Some(Arc::new(cache));
        self
    }

    /// Keeps the last good copy and its entity ID where every node finds them.
    #[must_use]
    pub fn with_shared_cache(mut self, cache: impl SharedCache + 'static) -> Self {
        self.shared_cache = Some(Arc::new(cache));
        self
    }

    /// Sets the longest time between refreshes: an hour by default, and at least a minute.
    #[must_use]
    pub fn with_interval(mut self, interval: Duration) -> Self {
        self.interval = interval.max(schedule::SHORTEST);
        self
    }

    /// Sets the least time between the refreshes that logins cause: by default a minute for an
    /// entity and ten for an aggregate.
    #[must_use]
    pub fn with_early_interval(mut self, interval: Duration) -> Self {
        self.early_interval = Some(interval);
        self
    }

    /// Limits the time of a download: by default 10 seconds for an entity and 10 minutes for an
    /// aggregate.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Limits the size of a download: by default `Limit::MessageBytes` for an entity and
    /// `Limit::AggregateBytes` for an aggregate.
    #[must_use]
    pub fn with_max_bytes(mut self, bytes: usize) -> Self {
        self.max_bytes = Some(bytes);
        self
    }

    /// Demands a `validUntil` no further ahead than this, which bounds how long an old signed
    /// copy can be replayed.
    #[must_use]
    pub fn with_max_validity(mut self, validity: Duration) -> Self {
        self.max_validity = Some(validity);
        self
    }

    /// Sets the limits on the document's size and shape.
    #[must_use]
    pub fn with_limits(mut self, limits: Limits) -> Self {
        self.reader.limits = limits;
        self
    }

    /// Replaces the system's clock.
    #[must_use]
    pub fn with_clock(mut self, clock: impl Clock + 'static) -> Self {
        self.clock = Arc::new(clock);
        self
    }

    /// Replaces the system's random source, which spreads the refreshes.
    #[must_use]
    pub fn with_random(mut self, random: impl Random + 'static) -> Self {
        self.random = Arc::new(random);
        self
    }

    /// The [relaxations](Self::RELAXATIONS).
    pub fn dangerous(self) -> Dangerous<Self> {
        Dangerous::new(self, |source, relaxation| Self {
            reader: source.reader.dangerous().allow(relaxation),
            ..source
        })
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.reader.relaxations.check_effective(Self::RELAXATIONS, "a metadata source")?;
        check_url(&self.url, self.reader.relaxations)
            .map_err(|error| error.with_found(self.place()).with_context("the metadata URL"))
    }

    pub(super) fn check_validity(&self, valid_until: Option<Instant>, now: Instant) -> Result<()> {
        match self.max_validity.map(|validity| now + validity) {
            Some(latest) if valid_until.is_none_or(|end| end > latest) => {
                Err(Error::new(ErrorCode::Metadata, "the metadata would be valid for too long")
                    .with_expected(format_args!("a validUntil up to {latest}"))
                    .with_found(valid_until.map_or("none".to_owned(), |end| end.to_string())))
            }
            _ => Ok(()),
        }
    }

    /// The URL without the parts that may be secret.
    pub(super) fn place(&self) -> String {
        let url = self.url.split(['?', '#']).next().unwrap_or_default();
        let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
        let authority = &rest[..rest.find('/').unwrap_or(rest.len())];
        format!("{scheme}://{}", &rest[authority.rfind('@').map_or(0, |at| at + 1)..])
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("url", &self.place()).finish_non_exhaustive()
    }
}
