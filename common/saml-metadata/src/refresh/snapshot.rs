//! One good copy of a URL's metadata, and how it is made from the document.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Instant, Result};
use saml_xml::Limit;

use super::status::certificates_of;
use super::{ListedCertificate, Source};
use crate::gather::{check_current, least};
use crate::{Federation, Reader, Role};

pub(super) struct Snapshot<T> {
    pub(super) value: Arc<T>,
    /// The entity that every later copy must describe.
    pub(super) entity_id: Option<EntityId>,
    pub(super) valid_until: Option<Instant>,
    pub(super) cache_duration: Option<Duration>,
    pub(super) certificates: Vec<ListedCertificate>,
}

type Load<T> = dyn Fn(&Reader, &mut dyn Read, Instant) -> Result<Snapshot<T>> + Send + Sync;

/// What differs between one entity and an aggregate.
pub(super) struct Kind<T> {
    pub(super) load: Box<Load<T>>,
    pub(super) timeout: Duration,
    pub(super) max_bytes: usize,
    pub(super) early_interval: Duration,
}

impl<T> Kind<T> {
    pub(super) fn entity(
        source: &Source,
        role: Role,
        convert: impl Fn(EntityDescriptor) -> Result<T> + Send + Sync + 'static,
    ) -> Self {
        let load = move |reader: &Reader, input: &mut dyn Read, now| {
            let entity = reader.clone().with_role(role).read_one(input, now)?;
            let own = role.of(&entity).ok_or_else(|| role.missing_from(&entity))?;
            let valid_until = least(entity.valid_until, own.valid_until);
            check_current(valid_until, Some(now))?;
            Ok(Snapshot {
                entity_id: Some(entity.entity_id.clone()),
                valid_until,
                cache_duration: least(entity.cache_duration, own.cache_duration),
                certificates: certificates_of([&entity], role),
                value: Arc::new(convert(entity)?),
            })
        };
        Self {
            load: Box::new(load),
            timeout: source.timeout.unwrap_or(Duration::from_secs(10)),
            max_bytes: source.max_bytes.unwrap_or(source.reader.limits.get(Limit::MessageBytes)),
            early_interval: source.early_interval.unwrap_or(Duration::from_secs(60)),
        }
    }
}

impl Kind<Federation> {
    /// Only the root's lifetime sets the schedule, so that no member can make everyone poll.
    pub(super) fn federation(source: &Source, role: Role) -> Self {
        let load = move |reader: &Reader, input: &mut dyn Read, now| {
            let federation = Federation::read(&reader.clone().with_role(role), input, now)?;
            Ok(Snapshot {
                entity_id: None,
                valid_until: federation.report().valid_until(),
                cache_duration: federation.report().cache_duration(),
                certificates: certificates_of(federation.entities(now), role),
                value: Arc::new(federation),
            })
        };
        Self {
            load: Box::new(load),
            timeout: source.timeout.unwrap_or(Duration::from_secs(600)),
            max_bytes: source.max_bytes.unwrap_or(source.reader.limits.get(Limit::AggregateBytes)),
            early_interval: source.early_interval.unwrap_or(Duration::from_secs(600)),
        }
    }
}
