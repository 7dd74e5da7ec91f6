//! One refresh: fetch, check, replace, save, and plan the next.

use std::io::Read;
use std::sync::{Arc, Mutex};

use saml_model::{Error, ErrorCode, Instant, Result};

use super::cache::{self, Origin};
use super::gate::{Gate, Pass, lock, off_thread};
use super::snapshot::{Kind, Snapshot};
use super::{RefreshStatus, Source, schedule};
use crate::gather::check_current;
use saml_bindings::{HttpRequest, HttpResponse};

const ACCEPT: &str =
    "application/samlmetadata+xml, application/xml;q=0.9, text/xml;q=0.8, */*;q=0.1";
/// Some query services compare the header as a whole.
const ACCEPT_MDQ: &str = crate::Writer::CONTENT_TYPE;

pub(super) struct Shared<T> {
    pub(super) source: Source,
    pub(super) kind: Kind<T>,
    /// Logins take this lock, so it is never held while fetching, parsing or saving.
    pub(super) state: Mutex<State<T>>,
    /// Held for a whole refresh, so that an older answer cannot overtake a newer one.
    pub(super) gate: Gate,
}

pub(super) struct State<T> {
    pub(super) copy: Option<(Arc<Snapshot<T>>, Origin)>,
    pub(super) status: RefreshStatus,
    last_early: Option<Instant>,
}

impl<T> State<T> {
    pub(super) fn new(now: Instant) -> Self {
        Self { copy: None, status: RefreshStatus::new(now), last_early: None }
    }
}

impl<T: Send + Sync + 'static> Shared<T> {
    /// A cached copy serves at once, and leaves the first refresh due.
    pub(super) fn load_cache(&self) {
        let Some(cache) = &self.source.cache else { return };
        let loaded = cache::load(&**cache, &self.source.url).and_then(|cached| {
            let Some((origin, mut document)) = cached else { return Ok(()) };
            self.replace(&mut document, origin.clone())?;
            lock(&self.state).status.last_success = Some(origin.fetched);
            Ok(())
        });
        lock(&self.state).status.cache_error = loaded.err();
    }

    pub(super) fn claim_early_refresh(&self) -> bool {
        let (now, mut state) = (self.source.clock.now(), lock(&self.state));
        // A clock that was set back must not lock the refresh out until it has caught up.
        let recent = |last| last <= now && now.since(last) < self.kind.early_interval;
        // A caller that gives up must not spend the others' chance: the next one, or else the
        // schedule, finishes the job.
        let never_answered = state.copy.is_none() && state.status.last_error.is_none();
        let allowed = never_answered || !state.last_early.is_some_and(recent);
        if allowed {
            state.status.next_refresh = state.status.next_refresh.min(now);
            state.last_early = Some(now);
        }
        allowed
    }

    pub(super) async fn update(self: &Arc<Self>, pass: Pass) -> Result<()> {
        let response = match self.source.transport.send(self.request()).await {
            Ok(response) => response,
            Err(error) => return self.record(Err(error)),
        };
        let this = self.clone();
        // The pass goes along, since the thread finishes even if the caller gives up.
        off_thread(move || {
            let result = this.accept(&response).map_err(|e| e.with_context(this.source.place()));
            let result = this.record(result);
            drop(pass);
            result
        })
        .await
    }

    fn request(&self) -> HttpRequest {
        let accept = if self.source.withdrawn.is_some() { ACCEPT_MDQ } else { ACCEPT };
        let mut request = HttpRequest::get(&self.source.url)
            .with_header("Accept", accept)
            .with_timeout(self.kind.timeout)
            .with_max_bytes(self.kind.max_bytes);
        // RFC 9110 §13.1.3: the date counts only where there is no tag.
        match self.origin_in_use() {
            Some(Origin { etag: Some(tag), .. }) => {
                request = request.with_header("If-None-Match", tag)
            }
            Some(Origin { last_modified: Some(date), .. }) => {
                request = request.with_header("If-Modified-Since", date)
            }
            _ => {}
        }
        request
    }

    /// "Not modified" can confirm only a copy that has not lapsed.
    fn origin_in_use(&self) -> Option<Origin> {
        let (snapshot, origin) = lock(&self.state).copy.clone()?;
        check_current(snapshot.valid_until, Some(self.source.clock.now())).ok().map(|()| origin)
    }

    fn accept(&self, response: &HttpResponse) -> Result<()> {
        match (response.status(), &self.source.withdrawn) {
            (200, _) => {}
            (304, _) if self.origin_in_use().is_some() => return Ok(()),
            (404, Some(withdrawn)) => {
                let mut state = lock(&self.state);
                (state.copy, state.status.valid_until) = (None, None);
                return Err(withdrawn.clone());
            }
            (status, _) => {
                return Err(Error::new(ErrorCode::Transport, "the server gave no metadata")
                    .with_expected("HTTP status 200")
                    .with_found(status));
            }
        }
        let origin = Origin::new(&self.source.url, response, self.source.clock.now());
        self.replace(&mut response.body(), origin.clone())?;
        if let Some(cache) = &self.source.cache {
            let saved = cache::save(&**cache, &origin, response.body());
            lock(&self.state).status.cache_error = saved.err();
        }
        Ok(())
    }

    fn replace(&self, document: &mut dyn Read, origin: Origin) -> Result<()> {
        let now = self.source.clock.now();
        let (old, mut status) = {
            let state = lock(&self.state);
            (state.copy.as_ref().map(|(old, _)| old.clone()), state.status.clone())
        };
        let mut reader = self.source.reader.clone();
        reader.entity_id = reader.entity_id.or_else(|| old.as_ref()?.entity_id.clone());
        let new = (self.kind.load)(&reader, document, now)?;
        self.source.check_validity(new.valid_until, now)?;
        status.valid_until = new.valid_until;
        if let Some(old) = &old {
            status.compare(&old.certificates, &new.certificates, now);
        }
        // `old` outlives the lock, so no login waits while an aggregate is freed.
        let mut state = lock(&self.state);
        (state.copy, state.status) = (Some((Arc::new(new), origin)), status);
        Ok(())
    }

    fn record(&self, result: Result<()>) -> Result<()> {
        let now = self.source.clock.now();
        let State { copy, status, .. } = &mut *lock(&self.state);
        let cache_duration = copy.as_ref().and_then(|(snapshot, _)| snapshot.cache_duration);
        let mut wait =
            schedule::period(self.source.interval, cache_duration, status.valid_until, now);
        match &result {
            Ok(()) => {
                (status.last_success, status.last_error, status.failures) = (Some(now), None, 0)
            }
            Err(error) => {
                status.last_error = Some((now, error.clone()));
                status.failures = status.failures.saturating_add(1);
                wait = schedule::back_off(status.failures, wait);
            }
        }
        status.next_refresh = now + schedule::jitter(wait, &*self.source.random);
        result
    }
}
