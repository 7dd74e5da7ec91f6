//! One refresh: fetch, check, replace, save, and plan the next.

use std::io::Read;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;

use futures_channel::oneshot;
use saml_bindings::{HttpRequest, HttpResponse};
use saml_model::{EntityId, Error, ErrorClass, ErrorCode, Result};

use super::cache::{self, Header};
use super::schedule::{self, FIRST_RETRY, SHORTEST, Schedule};
use super::snapshot::{Age, Kind, Snapshot};
use super::source::Source;
use super::status::RefreshStatus;
use crate::validity::check_current;
use crate::writer::Writer;

const ACCEPT: &str =
    "application/samlmetadata+xml, application/xml;q=0.9, text/xml;q=0.8, */*;q=0.1";

pub(super) type Guard = async_lock::MutexGuardArc<()>;

pub(super) struct Updater<T> {
    pub(super) source: Source,
    pub(super) kind: Kind<T>,
    /// Held for a whole refresh, so that an older answer cannot overtake a newer one.
    pub(super) refreshing: Arc<async_lock::Mutex<()>>,
    /// Logins take this lock, so it is never held while fetching, parsing or saving.
    state: Mutex<State<T>>,
}

pub(super) struct State<T> {
    pub(super) copy: Option<(Arc<Snapshot<T>>, Header)>,
    pub(super) status: RefreshStatus,
    pub(super) schedule: Schedule,
    /// The entity that every later copy must describe. Like `age`, it outlasts the copy.
    entity_id: Option<EntityId>,
    age: Age,
}

impl<T: Send + Sync + 'static> Updater<T> {
    pub(super) fn new(kind: Kind<T>, source: Source) -> Result<Arc<Self>> {
        source.check()?;
        let state = Mutex::new(State {
            copy: None,
            status: RefreshStatus::new(source.clock.now()),
            schedule: Schedule::default(),
            entity_id: source.reader.filter.entity_id.clone(),
            age: Age::default(),
        });
        let this = Self { source, kind, refreshing: Arc::default(), state };
        if let Some(cache) = &this.source.cache {
            let copy = cache.load().map_err(cache::unreadable);
            let loaded = copy.and_then(|copy| copy.map_or(Ok(()), |copy| this.adopt(copy)));
            this.state().status.cache_error = loaded.err();
        }
        Ok(Arc::new(this))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn update(self: &Arc<Self>, guard: Guard) -> Result<()> {
        let guard = Arc::new(guard);
        let result = self.fetch(&guard).await;
        self.record(result.map_err(|error| {
            if Some(&error) == self.source.withdrawn.as_ref() {
                return error;
            }
            error.with_context(self.source.place()).with_class(ErrorClass::Unavailable)
        }))
    }

    async fn fetch(self: &Arc<Self>, guard: &Arc<Guard>) -> Result<()> {
        let shared_cache = self.source.shared_cache.as_ref();
        if let Some(shared_cache) = shared_cache {
            let loaded = match shared_cache.load().await {
                Ok(Some(text)) => {
                    self.off_thread(guard, move |this| this.adopt(&cache::decode(&text)?[..])).await
                }
                Ok(None) => Ok(()),
                // Without the cache, any entity would be taken for the first.
                Err(error) if self.knows_nothing() => return Err(error),
                Err(error) => Err(error),
            };
            self.state().status.cache_error = loaded.err();
        }
        let response = self.source.transport.send(self.request()).await?;
        let text = self.off_thread(guard, move |this| this.accept(&response)).await?;
        if let Some((shared_cache, text)) = shared_cache.zip(text) {
            let saved = shared_cache.save(&text).await;
            self.state().status.cache_error = saved.err();
        }
        Ok(())
    }

    fn knows_nothing(&self) -> bool {
        let state = self.state();
        state.copy.is_none() && state.entity_id.is_none()
    }

    /// Runs `work` on a thread of its own, so that it holds up no other task of the caller's runtime.
    /// The guard goes along, since the thread finishes even if the caller gives up.
    async fn off_thread<R: Send + 'static>(
        self: &Arc<Self>,
        guard: &Arc<Guard>,
        work: impl FnOnce(&Self) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let (this, guard, (reply, result)) = (self.clone(), guard.clone(), oneshot::channel());
        let (sender, receiver) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let thread = thread::Builder::new().name("saml-metadata".to_owned());
        let _ = thread.spawn(move || receiver.recv().map(|job| job()));
        let sent = sender.send(Box::new(move || {
            let result = work(&this);
            drop(guard);
            let _ = reply.send(result);
        }));
        // Where there are no threads, the job comes back and runs here.
        sent.unwrap_or_else(|mpsc::SendError(job)| job());
        result
            .await
            .map_err(|_| Error::new(ErrorCode::Metadata, "loading the metadata panicked"))?
    }

    /// Takes a cached copy, unless it is another URL's or ours was fetched later.
    fn adopt(&self, copy: impl Read) -> Result<()> {
        let Some((header, mut document)) = cache::split(copy, &self.source.url)? else {
            return Ok(());
        };
        let (fetched, now) = (header.fetched, self.source.clock.now());
        {
            let mut state = self.state();
            if state.status.last_success.is_some_and(|ours| fetched <= ours || fetched > now) {
                return Ok(());
            }
            state.entity_id = state.entity_id.take().or(header.entity_id.clone());
        }
        let (snapshot, _) = self.replace(&mut document, header)?;
        let mut state = self.state();
        state.status.last_success = Some(fetched);
        state.schedule.resume(fetched, snapshot.period(self.source.interval, fetched));
        Ok(())
    }

    fn request(&self) -> HttpRequest {
        // Some query services compare the header as a whole.
        let accept = if self.source.withdrawn.is_some() { Writer::CONTENT_TYPE } else { ACCEPT };
        let request = HttpRequest::get(&self.source.url)
            .with_header("Accept", accept)
            .with_timeout(self.kind.timeout)
            .with_max_bytes(self.kind.max_bytes);
        // RFC 9110 §13.1.3: the date counts only where there is no tag.
        match self.usable().map(|(_, header)| (header.etag, header.last_modified)) {
            Some((Some(tag), _)) => request.with_header("If-None-Match", tag),
            Some((None, Some(date))) => request.with_header("If-Modified-Since", date),
            _ => request,
        }
    }

    /// The copy, unless it has lapsed.
    fn usable(&self) -> Option<(Arc<Snapshot<T>>, Header)> {
        let (copy, now) = (self.state().copy.clone(), self.source.clock.now());
        copy.filter(|(snapshot, _)| check_current(snapshot.valid_until, Some(now)).is_ok())
    }

    /// Returns the text for the shared cache, if there is one and the copy is new.
    fn accept(&self, response: &HttpResponse) -> Result<Option<String>> {
        match (response.status(), &self.source.withdrawn) {
            (200, _) => {}
            (304, _) if self.usable().is_some() => return Ok(None),
            (404, Some(withdrawn)) => {
                let mut state = self.state();
                (state.copy, state.status.valid_until) = (None, None);
                return Err(withdrawn.clone());
            }
            (status, _) => {
                return Err(Error::new(ErrorCode::Transport, "the server gave no metadata")
                    .with_expected("HTTP status 200")
                    .with_found(status));
            }
        }
        let header = Header::new(&self.source.url, response, self.source.clock.now());
        let line = self.replace(&mut response.body(), header)?.1.to_line();
        if let Some(cache) = &self.source.cache {
            let saved = cache.save(&mut line.as_bytes().chain(response.body()));
            self.state().status.cache_error = saved.map_err(cache::unwritable).err();
        }
        Ok(self.source.shared_cache.as_ref().map(|_| cache::encode(&line, response.body())))
    }

    fn replace(
        &self,
        document: &mut dyn Read,
        mut header: Header,
    ) -> Result<(Arc<Snapshot<T>>, Header)> {
        let (now, mut reader) = (self.source.clock.now(), self.source.reader.clone());
        reader.filter.entity_id = self.state().entity_id.clone();
        let new = Arc::new((self.kind.load)(&reader, document, now)?);
        self.source.check_validity(new.valid_until, now)?;
        // `old` outlives the lock, so no login waits while an aggregate is freed.
        let old = self.state().copy.clone();
        let mut state = self.state();
        // Whoever can replay an unsigned copy can as well write its dates.
        if reader.verifier.is_some() {
            new.age.check_not_older(state.age, now)?;
        }
        if let Some((old, _)) = &old {
            state.status.compare(&old.certificates, &new.certificates, now);
        }
        header.entity_id = new.entity_id.clone();
        state.entity_id = state.entity_id.take().or(new.entity_id.clone());
        (state.age, state.status.valid_until) = (new.age, new.valid_until);
        Ok(state.copy.insert((new, header)).clone())
    }

    fn record(&self, result: Result<()>) -> Result<()> {
        let (now, usable) = (self.source.clock.now(), self.usable());
        let period = usable.map(|(snapshot, _)| snapshot.period(self.source.interval, now));
        let State { status, schedule, .. } = &mut *self.state();
        status.last_error = result.clone().err().map(|error| (now, error));
        match &result {
            Ok(()) => (status.last_success, status.failures) = (Some(now), 0),
            Err(_) => status.failures = status.failures.saturating_add(1),
        }
        let (failures, longest) = (status.failures, self.kind.longest_retry);
        let wait = match (&result, period) {
            (Ok(()), period) => period.unwrap_or(FIRST_RETRY),
            (Err(_), Some(period)) => schedule::back_off(failures, SHORTEST, period.min(longest)),
            (Err(error), None) if error.class() != ErrorClass::Unavailable => SHORTEST,
            // Nobody can log in meanwhile, so an outage must end soon after the URL returns.
            (Err(_), None) => schedule::back_off(failures, FIRST_RETRY, longest / 30),
        };
        schedule.plan(now, schedule::jitter(wait, &*self.source.random));
        result
    }
}
