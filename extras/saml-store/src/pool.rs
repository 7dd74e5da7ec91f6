//! Connections that renew themselves, their deadline, and the rule that a write is sent at most once.

use std::fmt::Display;
use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use saml_model::{Error, ErrorCode, Result};
use tokio::runtime::Handle;
use tokio_util::task::AbortOnDropHandle;

use crate::StoreOptions;
use crate::options::misconfigured;

/// After a failure to connect, calls fail at once for this long, which spares a server that is starting.
const PAUSE: Duration = Duration::from_millis(250);

/// A connection that was idle for this long is probed before a call is entrusted to it.
pub(crate) const IDLE: Duration = Duration::from_secs(1);

/// The idle time before a TCP keep-alive. Clouds' NATs forget a connection after four minutes or more.
pub(crate) const KEEP_ALIVE: Duration = Duration::from_secs(30);

/// One kind of database.
pub(crate) trait Server: Send + Sync + 'static {
    type Client: Send + Sync;
    type Request: Send + Sync;
    type Reply: Send;

    fn open(&self) -> impl Future<Output = Result<Self::Client>> + Send;

    /// Whether nothing is known against sending more calls to this client.
    fn is_open(&self, client: &Self::Client) -> bool;

    /// Checks that the server still answers, and changes nothing.
    fn probe(&self, client: &Self::Client) -> impl Future<Output = Result<()>> + Send;

    fn call(
        &self,
        client: &Self::Client,
        request: &Self::Request,
    ) -> impl Future<Output = Result<Self::Reply>> + Send;
}

/// A fixed number of connections, used in turn.
pub(crate) struct Pool<S: Server> {
    pub(crate) server: S,
    places: Box<[Place<S::Client>]>,
    turn: AtomicUsize,
    timeout: Duration,
    runtime: Handle,
}

struct Place<C> {
    current: Mutex<Option<Arc<Connection<C>>>>,
    /// Held while connecting, so that the callers who wait share one attempt.
    failure: tokio::sync::Mutex<Option<(Instant, Error)>>,
}

struct Connection<C> {
    client: C,
    answered: Mutex<Instant>,
    timed_out: AtomicBool,
}

impl<S: Server> Pool<S> {
    pub(crate) fn new(server: S, options: &StoreOptions) -> Result<Arc<Self>> {
        let runtime = Handle::try_current()
            .map_err(|_| misconfigured("the store must connect inside a tokio runtime"))?;
        let place = |_| Place { current: Mutex::new(None), failure: None.into() };
        let places = (0..options.connections).map(place).collect();
        Ok(Arc::new(Self { server, places, turn: 0.into(), timeout: options.timeout, runtime }))
    }

    /// Makes a call that changes nothing, and tries it once more if it fails.
    pub(crate) async fn read(self: &Arc<Self>, request: S::Request) -> Result<S::Reply> {
        self.run(request, true).await
    }

    /// Makes a call at most once. A write whose answer was lost may have happened, and a second
    /// attempt could succeed again after another node has consumed the first.
    pub(crate) async fn write(self: &Arc<Self>, request: S::Request) -> Result<S::Reply> {
        self.run(request, false).await
    }

    /// The call is a task of its own, so it makes progress while its caller waits for a CPU, and the
    /// caller may be on any executor.
    async fn run(self: &Arc<Self>, request: S::Request, may_repeat: bool) -> Result<S::Reply> {
        let pool = self.clone();
        let task = self.runtime.spawn(async move {
            let place = &pool.places[pool.turn.fetch_add(1, Relaxed) % pool.places.len()];
            let connection = pool.connection(place).await?;
            match pool.watch(&connection, pool.server.call(&connection.client, &request)).await {
                Err(_) if may_repeat => {
                    let connection = pool.connection(place).await?;
                    pool.watch(&connection, pool.server.call(&connection.client, &request)).await
                }
                result => result,
            }
        });
        let finished = AbortOnDropHandle::new(task).await;
        finished
            .map_err(|error| failure("the store's runtime ended the call").with_source(error))?
    }

    async fn connection(&self, place: &Place<S::Client>) -> Result<Arc<Connection<S::Client>>> {
        let usable = || {
            lock(&place.current).clone().filter(|current| {
                !current.timed_out.load(Relaxed) && self.server.is_open(&current.client)
            })
        };
        if let Some(current) = usable() {
            let is_idle = lock(&current.answered).elapsed() >= IDLE;
            if !is_idle || self.watch(&current, self.server.probe(&current.client)).await.is_ok() {
                return Ok(current);
            }
        }
        let mut failure = place.failure.lock().await;
        if let Some(renewed) = usable() {
            return Ok(renewed);
        }
        if let Some((_, error)) = failure.as_ref().filter(|(when, _)| when.elapsed() < PAUSE) {
            return Err(error.clone());
        }
        let opened = unless_silent(self.timeout, || (), Box::pin(self.server.open())).await;
        let opened = opened.unwrap_or_else(|| Err(late(self.timeout))).map(|client| {
            Arc::new(Connection {
                client,
                answered: Instant::now().into(),
                timed_out: false.into(),
            })
        });
        *failure = opened.as_ref().err().map(|error| (Instant::now(), error.clone()));
        *lock(&place.current) = opened.as_ref().ok().cloned();
        opened
    }

    /// Awaits a call for as long as the connection answers it, or the calls ahead of it.
    async fn watch<T>(
        &self,
        connection: &Connection<S::Client>,
        call: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let Some(result) = unless_silent(self.timeout, || *lock(&connection.answered), call).await
        else {
            // A peer that vanished never closes its end.
            connection.timed_out.store(true, Relaxed);
            return Err(late(self.timeout));
        };
        result.inspect(|_| *lock(&connection.answered) = Instant::now())
    }
}

/// Gives up on `work` once `progress` has stayed the same for `timeout`.
///
/// The time is counted in steps, so that a stall of this process, in which it could not have read
/// an answer, counts as one step however long it lasts.
async fn unless_silent<P: PartialEq, T>(
    timeout: Duration,
    progress: impl Fn() -> P,
    work: impl Future<Output = T>,
) -> Option<T> {
    const STEPS: u32 = 8;
    let (mut work, mut silent_steps) = (pin!(work), 0);
    while silent_steps < STEPS {
        let before = progress();
        if let Ok(output) = tokio::time::timeout(timeout / STEPS, &mut work).await {
            return Some(output);
        }
        silent_steps = if progress() == before { silent_steps + 1 } else { 0 };
    }
    None
}

/// A task that ends with its handle.
pub(crate) fn spawn(work: impl Future + Send + 'static) -> AbortOnDropHandle<()> {
    AbortOnDropHandle::new(tokio::spawn(async { drop(work.await) }))
}

/// No lock of this crate is held across a change that could be left half done.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn failure(message: impl Display) -> Error {
    Error::new(ErrorCode::Store, message)
}

pub(crate) fn late(timeout: Duration) -> Error {
    failure("the store's server did not answer in time")
        .with_expected(format_args!("an answer within {timeout:?}"))
}

#[cfg(test)]
mod tests {
    use tokio::time::{advance, sleep};

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Answers one call at a time, each after the time that it asks for.
    struct Queue;

    impl Server for Queue {
        type Client = tokio::sync::Mutex<()>;
        type Request = Duration;
        type Reply = ();

        async fn open(&self) -> Result<Self::Client> {
            sleep(SECOND).await;
            Ok(().into())
        }

        fn is_open(&self, _: &Self::Client) -> bool {
            true
        }

        async fn probe(&self, _: &Self::Client) -> Result<()> {
            Ok(())
        }

        async fn call(&self, client: &Self::Client, time: &Duration) -> Result<()> {
            let _turn = client.lock().await;
            // In two parts, as an answer that needs the driver's task and then the caller's.
            sleep(*time / 2).await;
            sleep(*time / 2).await;
            Ok(())
        }
    }

    fn pool() -> Arc<Pool<Queue>> {
        Pool::new(Queue, &StoreOptions::new().with_connections(1)).unwrap()
    }

    #[tokio::test(start_paused = true)]
    async fn a_queue_at_a_server_that_answers_has_no_deadline_and_silence_has() {
        let (pool, mut calls) = (pool(), tokio::task::JoinSet::new());
        for pool in vec![pool.clone(); 300] {
            calls.spawn(async move { pool.write(SECOND).await });
        }
        assert_eq!(calls.join_all().await, vec![Ok(()); 300]);
        assert_eq!(pool.write(3 * SECOND).await, Err(late(2 * SECOND)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_caller_that_waits_for_a_cpu_delays_nobody_and_keeps_its_answer() {
        let pool = pool();
        let mut neglected = pin!(pool.write(SECOND));
        tokio::time::timeout(Duration::ZERO, &mut neglected).await.unwrap_err();
        assert_eq!(pool.write(SECOND).await, Ok(()));
        sleep(60 * SECOND).await;
        assert_eq!(neglected.await, Ok(()));
    }

    #[tokio::test(start_paused = true)]
    async fn a_stall_of_the_process_is_not_the_servers_silence() {
        let pool = pool();
        pool.write(SECOND).await.unwrap();
        let call = tokio::spawn(async move { pool.write(SECOND).await });
        sleep(SECOND / 10).await;
        advance(60 * SECOND).await;
        assert_eq!(call.await.unwrap(), Ok(()));
    }
}
