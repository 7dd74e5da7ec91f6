//! One good copy of a URL's metadata, and how it is made from the document.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use saml_model::metadata::EntityDescriptor;
use saml_model::{EntityId, Error, ErrorCode, Instant, Result};
use saml_xml::Limit;

use super::schedule::SHORTEST;
use super::source::Source;
use super::status::{ListedCertificate, certificates_of};
use crate::federation::Federation;
use crate::reader::Reader;
use crate::report::Report;
use crate::role::Role;
use crate::validity::{check_current, least};

pub(super) struct Snapshot<T> {
    pub(super) value: Arc<T>,
    pub(super) age: Age,
    pub(super) entity_id: Option<EntityId>,
    pub(super) valid_until: Option<Instant>,
    pub(super) cache_duration: Option<Duration>,
    pub(super) certificates: Vec<ListedCertificate>,
}

impl<T> Snapshot<T> {
    /// The wait after a success. Half the remaining validity leaves time for retries.
    pub(super) fn period(&self, interval: Duration, now: Instant) -> Duration {
        let half_left = self.valid_until.map(|end| end.since(now) / 2);
        self.cache_duration.into_iter().chain(half_left).fold(interval, Duration::min).max(SHORTEST)
    }
}

/// What a document says of its own age.
#[derive(Clone, Copy, Default)]
pub(super) struct Age {
    created: Option<Instant>,
    valid_until: Option<Instant>,
}

impl Age {
    fn of(report: &Report, otherwise: Option<Instant>) -> Self {
        Self { created: report.created, valid_until: report.valid_until.or(otherwise) }
    }

    /// A replayed copy would bring back the keys that were withdrawn since.
    pub(super) fn check_not_older(self, newest: Self, now: Instant) -> Result<()> {
        let (name, found, earliest) = match (self.created, newest.created, newest.valid_until) {
            (Some(created), Some(earliest), _) => ("creationInstant", Some(created), earliest),
            (_, _, Some(earliest)) if earliest > now => ("validUntil", self.valid_until, earliest),
            _ => return Ok(()),
        };
        if found >= Some(earliest) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::Metadata, "the signed metadata is older than the last good copy")
            .with_expected(format_args!("a {name} of {earliest} or later"))
            .with_found(found.map_or("none".to_owned(), |found| found.to_string()))
            .with_hint(
                "If its publisher has really gone back, delete the cached copy and restart, or change \
                 the URL, such as by adding a query.",
            ))
    }
}

type Load<T> = dyn Fn(&Reader, &mut dyn Read, Instant) -> Result<Snapshot<T>> + Send + Sync;

/// What differs between one entity and an aggregate.
pub(super) struct Kind<T> {
    pub(super) load: Box<Load<T>>,
    pub(super) timeout: Duration,
    pub(super) max_bytes: usize,
    pub(super) early_interval: Duration,
    /// The longest wait after a failure, which is how long a URL's return may go unnoticed.
    pub(super) longest_retry: Duration,
}

impl<T> Kind<T> {
    pub(super) fn entity(
        source: &Source,
        role: Role,
        convert: impl Fn(EntityDescriptor) -> Result<T> + Send + Sync + 'static,
    ) -> Self {
        let load = move |reader: &Reader, input: &mut dyn Read, now| {
            let (entity, report) = reader.clone().with_role(role).one(input, Some(now))?;
            let own = role.of(&entity).ok_or_else(|| role.missing_from(&entity))?;
            let valid_until = least(entity.valid_until, own.valid_until);
            check_current(valid_until, Some(now))?;
            Ok(Snapshot {
                age: Age::of(&report, valid_until),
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
            longest_retry: Duration::from_secs(300),
        }
    }
}

impl Kind<Federation> {
    /// Only the root's lifetime sets the schedule, so that no member can make everyone poll.
    pub(super) fn federation(source: &Source, role: Role) -> Self {
        let load = move |reader: &Reader, input: &mut dyn Read, now| {
            let federation = Federation::load(&reader.clone().with_role(role), input, now)?;
            Ok(Snapshot {
                age: Age::of(federation.report(), None),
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
            longest_retry: Duration::from_secs(1800),
        }
    }
}
