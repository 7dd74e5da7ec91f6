//! What monitoring can see of a refresh.

use saml_crypto::Certificate;
use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Error, Instant};

use crate::role::Role;

/// The state of a [`Refresher`](super::Refresher) at one moment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RefreshStatus {
    /// When the URL last gave or confirmed a good copy. After a start from the cache, it is when
    /// that copy was fetched.
    pub last_success: Option<Instant>,
    /// When the last refresh failed and why, unless one has succeeded since.
    pub last_error: Option<(Instant, Error)>,
    /// How many refreshes in a row have failed.
    pub failures: u32,
    /// When the next refresh is due.
    pub next_refresh: Instant,
    /// When the copy in use lapses.
    pub valid_until: Option<Instant>,
    /// Why the cache could not be loaded or saved, the last time that it was tried.
    pub cache_error: Option<Error>,
    /// When a new copy last had other certificates than the one before.
    pub certificates_changed: Option<Instant>,
    /// The certificates that came with that change.
    pub certificates_added: Vec<ListedCertificate>,
    /// The certificates that went with it.
    pub certificates_removed: Vec<ListedCertificate>,
}

/// A certificate in an entity's metadata.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct ListedCertificate {
    /// Whose it is.
    pub entity_id: EntityId,
    /// Its SHA-256 fingerprint.
    pub fingerprint: String,
    /// The last second of its validity.
    pub not_after: Instant,
}

impl RefreshStatus {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            last_success: None,
            last_error: None,
            failures: 0,
            next_refresh: now,
            valid_until: None,
            cache_error: None,
            certificates_changed: None,
            certificates_added: Vec::new(),
            certificates_removed: Vec::new(),
        }
    }

    /// Both lists are sorted.
    pub(super) fn compare(
        &mut self,
        old: &[ListedCertificate],
        new: &[ListedCertificate],
        now: Instant,
    ) {
        let without = |these: &[ListedCertificate], those: &[ListedCertificate]| {
            these.iter().filter(|c| those.binary_search(c).is_err()).cloned().collect()
        };
        if old != new {
            self.certificates_changed = Some(now);
            self.certificates_added = without(new, old);
            self.certificates_removed = without(old, new);
        }
    }
}

/// The readable certificates of the entities' `role`, sorted, and each once.
pub(super) fn certificates_of(
    entities: impl IntoIterator<Item = impl std::borrow::Borrow<EntityDescriptor>>,
    role: Role,
) -> Vec<ListedCertificate> {
    let mut all = Vec::new();
    for entity in entities {
        let entity = entity.borrow();
        let keys = role.of(entity).into_iter().flat_map(|role| &role.keys);
        let certificates = keys.flat_map(|key| Certificate::from_key_info(&key.key_info));
        all.extend(certificates.flatten().map(|certificate| ListedCertificate {
            entity_id: entity.entity_id.clone(),
            fingerprint: certificate.fingerprint(),
            not_after: certificate.not_after(),
        }));
    }
    all.sort_unstable();
    all.dedup();
    all
}
