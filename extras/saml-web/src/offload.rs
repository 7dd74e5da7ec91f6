//! Keeping RSA and large parses off the executor's threads.

use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use saml_sp::{BoxFuture, Error, ErrorCode, Result, Store};
use tokio::sync::{Mutex, Notify, Semaphore};
use tracing::Instrument;
use tracing::instrument::WithSubscriber;

/// One for each core, so that a flood of logins waits here and the application's pages still run.
static CORES: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(2, usize::from)));

/// New work queues here first, so that work which has begun is finished before more begins.
static ENTRANCE: Mutex<()> = Mutex::const_new(());

tokio::task_local! {
    static OFFLOADED: ();
}

struct Signal(Notify);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

/// Polls `work` on tokio's blocking threads. While it waits for a store or a peer it holds no
/// thread, so one tenant's slow server delays no other tenant.
pub(crate) async fn offload<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> T {
    let mut work = Box::pin(OFFLOADED.scope((), work).in_current_span().with_current_subscriber());
    let signal = Arc::new(Signal(Notify::new()));
    let mut entrance = Some(ENTRANCE.lock().await);
    loop {
        let (core, waker) = (CORES.acquire().await, Waker::from(signal.clone()));
        drop(entrance.take());
        let step = tokio::task::spawn_blocking(move || {
            let _core = core;
            (work.as_mut().poll(&mut Context::from_waker(&waker)), work)
        });
        match step.await.map_err(|error| error.try_into_panic()) {
            Ok((Poll::Ready(output), _)) => return output,
            Ok((Poll::Pending, unfinished)) => work = unfinished,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // The runtime is shutting down, and drops this task.
            Err(Err(_)) => return std::future::pending().await,
        }
        signal.0.notified().await;
    }
}

/// Finishes `work` even if the client hangs up, which could else leave a lock held or a record that
/// nothing lists.
pub(crate) async fn to_the_end<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> T {
    match tokio::spawn(work.in_current_span().with_current_subscriber())
        .await
        .map_err(|error| error.try_into_panic())
    {
        Ok(output) => output,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and drops this task.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// A store whose calls go on while their offloaded caller waits for a core. Otherwise that wait would
/// count against the store's deadline, and a burst of logins would find a healthy store down.
pub(crate) struct Detached(pub(crate) Arc<dyn Store>);

impl Detached {
    fn run<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
        &self,
        key: &str,
        call: impl FnOnce(Arc<dyn Store>, String) -> F,
    ) -> BoxFuture<'static, Result<T>> {
        let mut call = Box::pin(call(self.0.clone(), key.to_owned()));
        if OFFLOADED.try_with(|()| ()).is_err() {
            return call;
        }
        Box::pin(async move {
            // A store in memory answers at once, and needs no task.
            if let Poll::Ready(answer) = call.as_mut().poll(&mut Context::from_waker(Waker::noop()))
            {
                return answer;
            }
            let lost =
                |error| Error::new(ErrorCode::Store, "the call was cut off").with_source(error);
            tokio::spawn(call.in_current_span()).await.map_err(lost)?
        })
    }
}

impl Store for Detached {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let value = value.to_vec();
        self.run(key, move |store, key| async move { store.insert(&key, &value, ttl).await })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.run(key, |store, key| async move { store.get(&key).await })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.run(key, |store, key| async move { store.take(&key).await })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let (current, value) = (current.to_vec(), value.to_vec());
        self.run(
            key,
            move |store, key| async move { store.replace(&key, &current, &value, ttl).await },
        )
    }

    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        self.run(key, |store, key| async move { store.intact_for(&key).await })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[tokio::test]
    async fn the_executor_runs_while_the_work_holds_its_thread() {
        let (sender, receiver) = mpsc::channel();
        tokio::spawn(async move { sender.send(7) });
        let work = async move {
            let received = receiver.recv_timeout(Duration::from_secs(30));
            tokio::time::sleep(Duration::from_millis(1)).await;
            received
        };
        assert_eq!(offload(work).await, Ok(7));
    }

    #[tokio::test]
    async fn a_store_call_goes_on_while_every_core_is_taken() {
        let (begun, has_begun) = tokio::sync::oneshot::channel();
        let (answer, answered) = tokio::sync::oneshot::channel();
        let (done, is_done) = tokio::sync::oneshot::channel();
        let call = |_, _| async move {
            begun.send(()).unwrap();
            answered.await.unwrap();
            Ok(done.send(()))
        };
        let store = Detached(Arc::new(saml_sp::MemoryStore::new()));
        let work = tokio::spawn(offload(async move { store.run("", call).await }));
        has_begun.await.unwrap();
        let count = std::thread::available_parallelism().unwrap().get();
        let cores = CORES.acquire_many(count as u32).await;
        answer.send(()).unwrap();
        tokio::time::timeout(Duration::from_secs(30), is_done).await.unwrap().unwrap();
        drop(cores);
        assert_eq!(work.await.unwrap(), Ok(Ok(())));
    }

    #[tokio::test]
    async fn work_goes_on_after_its_caller_has_given_up() {
        let (go, may_go) = tokio::sync::oneshot::channel();
        let (done, is_done) = tokio::sync::oneshot::channel();
        let work = to_the_end(async { done.send(may_go.await.is_ok()) });
        assert!(tokio::time::timeout(Duration::ZERO, work).await.is_err());
        go.send(()).unwrap();
        assert_eq!(is_done.await, Ok(true));
    }

    #[tokio::test]
    async fn work_that_waits_holds_no_core() {
        let count = std::thread::available_parallelism().unwrap().get() + 2;
        let barrier = Arc::new(tokio::sync::Barrier::new(count));
        let mut all = tokio::task::JoinSet::new();
        for barrier in vec![barrier; count] {
            all.spawn(offload(async move { barrier.wait().await }));
        }
        let finished = tokio::time::timeout(Duration::from_secs(30), all.join_all()).await;
        assert_eq!(finished.unwrap().len(), count);
    }
}
