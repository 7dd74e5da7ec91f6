//! The text that the archive keeps for a tenant, or the store if there is no archive.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use saml_bindings::Clock;
use saml_crypto::{BoxFuture, Certificate};
use saml_metadata::SharedCache;
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};
use saml_profiles::{RecordKey, Records, version_of};
use serde::{Deserialize, Serialize};

use crate::account::Mapping;
use crate::archive::Archive;
use crate::history::{Action, Change, Section, Switch};
use crate::id_pin::IdPin;
use crate::settings::Settings;

const VERSION: u32 = 2;
/// For records that must not expire.
pub(crate) const FOR_EVER: Duration = Duration::from_secs(20 * 365 * 24 * 3600);
const LOCK_LIFETIME: Duration = Duration::from_secs(60);
const MAX_HISTORY: usize = 500;
/// The archive is read every minute, so a longer copy of the metadata is kept only in the store.
const MAX_ARCHIVED_METADATA: usize = 256 << 10;
/// A tenant's administrator chooses the metadata, and all tenants share the store.
const MAX_STORED_METADATA: usize = 8 << 20;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Saved {
    version: u32,
    settings: Option<Settings>,
    /// The application's settings at the time when `settings` were saved.
    base: Option<Settings>,
    pub(crate) switches: Vec<Switch>,
    /// Counts the requests to refresh the metadata, which each node follows.
    pub(crate) refreshes: u64,
    pub(crate) history: Vec<Change>,
    /// By the identity provider's entity ID.
    #[serde(default)]
    id_pins: BTreeMap<String, IdPin>,
    metadata: Option<String>,
    /// Seals the references that refused users are shown.
    pub(crate) reference_key: Option<String>,
}

impl Saved {
    pub(crate) fn set_settings(&mut self, settings: Settings, application: &Settings) {
        (self.settings, self.base) = (Some(settings), Some(application.clone()));
    }

    pub(crate) fn id_pin(&self, issuer: &EntityId) -> Option<&IdPin> {
        self.id_pins.get(issuer.as_str())
    }

    pub(crate) fn set_id_pin(&mut self, issuer: &EntityId, pin: IdPin) {
        self.id_pins.insert(issuer.as_str().to_owned(), pin);
    }

    pub(crate) fn note(&mut self, at: Instant, who: &str, action: Action) {
        self.history.insert(0, Change { at, who: who.to_owned(), action });
        self.history.truncate(MAX_HISTORY);
    }

    /// The settings in effect, and whether this has changed and should be saved.
    ///
    /// A saved section holds until the application changes its own. It is then dropped for good, so
    /// that nodes with old and new files do not undo each other during a deployment.
    pub(crate) fn merge(&mut self, application: &Settings, now: Instant) -> (Settings, bool) {
        let mut merged = application.clone();
        let Some(saved) = &mut self.settings else { return (merged, false) };
        // Format 1 has no base, so the application's changes count from now on.
        let is_new_base = self.base.is_none();
        let base = self.base.get_or_insert_with(|| application.clone());
        let dropped = [
            (Section::Idp, pick(&mut merged.idp, &base.idp, &mut saved.idp)),
            (Section::Login, pick(&mut merged.login, &base.login, &mut saved.login)),
            (Section::Session, pick(&mut merged.session, &base.session, &mut saved.session)),
            (Section::Account, pick_account(&mut merged, base, saved)),
            (Section::Access, pick(&mut merged.access, &base.access, &mut saved.access)),
            (Section::Log, pick(&mut merged.log, &base.log, &mut saved.log)),
            (
                Section::Dangerous,
                pick(&mut merged.dangerous, &base.dangerous, &mut saved.dangerous),
            ),
        ];
        for (section, _) in dropped.iter().filter(|(_, is_dropped)| *is_dropped) {
            self.note(now, "the application", Action::ReplacedSection(*section));
        }
        (merged, is_new_base || dropped.iter().any(|(_, is_dropped)| *is_dropped))
    }

    /// Spells out what the settings of format 1 meant, where they would now be refused.
    fn upgrade(&mut self) {
        let Some(Settings { idp, account, access, .. }) = &mut self.settings else { return };
        if account.undecided_id().is_some() {
            account.user_id = Some(Mapping::NAME_ID.to_owned());
        }
        for rule in &mut access.rules {
            rule.may_be_missing |= rule.denies_everyone();
        }
        // A chain was saved as separate certificates.
        for certificates in [&mut idp.certificates, &mut idp.metadata_certificates] {
            *certificates = Certificate::leaves(std::mem::take(certificates));
        }
    }
}

/// Puts the saved section in place of the application's, or drops it and returns `true`.
fn pick<T: Clone + PartialEq>(application: &mut T, base: &T, saved: &mut T) -> bool {
    let is_dropped = saved != base && application != base;
    if is_dropped {
        saved.clone_from(base);
    } else if saved != base {
        application.clone_from(saved);
    }
    is_dropped
}

/// Accounts rest on the keys that choose the user's ID, so each of those is dropped only if the
/// application has changed that very key. The rest of the section goes as one.
fn pick_account(application: &mut Settings, base: &Settings, saved: &mut Settings) -> bool {
    let version = pick(&mut application.version, &base.version, &mut saved.version);
    let (application, base, saved) = (&mut application.account, &base.account, &mut saved.account);
    let with_ids_of = |ids: &Mapping, rest: &Mapping| Mapping {
        preset: ids.preset,
        user_id: ids.user_id.clone(),
        original_user_id: ids.original_user_id.clone(),
        name_id_formats: ids.name_id_formats.clone(),
        ..rest.clone()
    };
    let (mut rest, mut saved_rest) = (with_ids_of(base, application), with_ids_of(base, saved));
    let dropped = [
        version,
        pick(&mut application.preset, &base.preset, &mut saved.preset),
        pick(&mut application.user_id, &base.user_id, &mut saved.user_id),
        pick(
            &mut application.original_user_id,
            &base.original_user_id,
            &mut saved.original_user_id,
        ),
        pick(&mut application.name_id_formats, &base.name_id_formats, &mut saved.name_id_formats),
        pick(&mut rest, base, &mut saved_rest),
    ];
    (*application, *saved) = (with_ids_of(application, &rest), with_ids_of(saved, &saved_rest));
    dropped.contains(&true)
}

/// Where a tenant keeps its own records and its [`Saved`] text. They do not count against its budget.
#[derive(Clone)]
pub(crate) struct Storage {
    pub(crate) name: String,
    pub(crate) acs_url: String,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) archive: Option<Arc<dyn Archive>>,
    pub(crate) records: Records,
}

impl Storage {
    /// It includes the ACS URL, since two applications on one store may have tenants of one name.
    pub(crate) fn key(&self, kind: &str, id: &str) -> RecordKey {
        RecordKey::new(kind, &[&self.acs_url, id])
    }

    pub(crate) fn now(&self) -> Instant {
        self.clock.now()
    }

    pub(crate) async fn load(&self) -> Result<Saved> {
        let text: Option<String> = match &self.archive {
            Some(archive) => archive.load(&self.name).await?,
            None => match self.records.get(&self.key("tenant-switches", "")).await? {
                // The key of format 1.
                None => self.records.get(&RecordKey::new("tenant-switches", &[])).await?,
                text => text,
            },
        };
        let Some(text) = text else { return Ok(Saved::default()) };
        let read = match version_of(text.as_bytes()) {
            Some(version) if !(1..=VERSION).contains(&version) => Err(format!("format {version}")),
            _ => serde_json::from_str::<Saved>(&text).map_err(|error| error.to_string()),
        };
        let mut saved = read.map_err(|found| {
            Error::new(ErrorCode::Store, "the tenant's archive cannot be read")
                .with_expected(format_args!("a text of format 1 to {VERSION}"))
                .with_found(found)
        })?;
        if saved.version == 1 {
            saved.upgrade();
        }
        Ok(saved)
    }

    /// Loads, changes and saves, under a lock that all nodes share.
    pub(crate) async fn change(&self, change: impl FnOnce(&mut Saved) -> Result<()>) -> Result<()> {
        // The archive knows a tenant by its name alone, and so does the lock.
        let lock = RecordKey::new("tenant-lock", &[]);
        if !self.records.insert(&lock, &(), LOCK_LIFETIME).await? {
            return Err(Error::new(ErrorCode::Store, "another change is being saved")
                .with_hint("Try again in a moment."));
        }
        let changed = async {
            let mut saved = Saved { version: VERSION, ..self.load().await? };
            change(&mut saved)?;
            saved.reference_key.get_or_insert(crate::new_token()?);
            let text = serde_json::to_string_pretty(&saved).expect("every key is a string");
            match &self.archive {
                Some(archive) => archive.save(&self.name, &text).await,
                None => self.put("tenant-switches", &text).await,
            }
        };
        let result = changed.await;
        // If this fails, the lock expires.
        let _ = self.records.remove(&lock).await;
        result
    }

    async fn put(&self, kind: &str, text: &str) -> Result<()> {
        let replace = |_: Option<String>| Ok((Some((text.to_owned(), FOR_EVER)), ()));
        self.records.update(&self.key(kind, ""), replace).await
    }
}

/// The last good copy of the identity provider's metadata. The archive has it too, since a store
/// may not outlast a restart.
pub(crate) struct MetadataCopy(pub(crate) Storage);

impl SharedCache for MetadataCopy {
    fn load(&self) -> BoxFuture<'_, Result<Option<String>>> {
        Box::pin(async {
            match self.0.records.get(&self.0.key("tenant-metadata", "")).await? {
                None if self.0.archive.is_some() => Ok(self.0.load().await?.metadata),
                text => Ok(text),
            }
        })
    }

    fn save<'a>(&'a self, text: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            if text.len() > MAX_STORED_METADATA {
                return Err(Error::new(
                    ErrorCode::Limit,
                    "the metadata is too long to keep a copy",
                )
                .with_hint("Use the URL of the identity provider's own metadata."));
            }
            let stored = self.0.put("tenant-metadata", text).await;
            if self.0.archive.is_some() {
                let keep = |saved: &mut Saved| {
                    saved.metadata = (text.len() <= MAX_ARCHIVED_METADATA).then(|| text.to_owned());
                    Ok(())
                };
                self.0.change(keep).await?;
            }
            stored
        })
    }
}
