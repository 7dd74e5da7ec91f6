//! Waiting without a runtime.

use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};
use std::thread;

use saml_model::{Error, ErrorCode, Result};

/// Lets one task through at a time.
#[derive(Clone, Default)]
pub(super) struct Gate(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    closed: bool,
    waiting: Vec<Waker>,
}

/// Opens the gate when it is dropped, also by a cancelled task.
pub(super) struct Pass(Gate);

impl Gate {
    pub(super) async fn enter(&self) -> Pass {
        poll_fn(|context| {
            let mut state = lock(&self.0);
            if !std::mem::replace(&mut state.closed, true) {
                return Poll::Ready(Pass(self.clone()));
            }
            if !state.waiting.iter().any(|waker| waker.will_wake(context.waker())) {
                state.waiting.push(context.waker().clone());
            }
            Poll::Pending
        })
        .await
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        let state = std::mem::take(&mut *lock(&self.0.0));
        state.waiting.into_iter().for_each(Waker::wake);
    }
}

/// Runs `work` on a thread of its own, so that it holds up no other task of the caller's runtime.
/// Where there are no threads, it runs here.
pub(super) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let gate = Gate::default();
    let slots = Arc::new((Mutex::new(Some(work)), Mutex::new(None)));
    let run = {
        let slots = slots.clone();
        move || {
            let work = lock(&slots.0).take();
            let result = work.map(|work| work());
            *lock(&slots.1) = result;
        }
    };
    let (pass, run_there) = (gate.enter().await, run.clone());
    let spawned = thread::Builder::new().name("saml-metadata".to_owned()).spawn(move || {
        run_there();
        drop(pass);
    });
    if spawned.is_err() {
        run();
    }
    drop(gate.enter().await);
    let result = lock(&slots.1).take();
    result.unwrap_or_else(|| Err(Error::new(ErrorCode::Metadata, "loading the metadata panicked")))
}

/// No lock here is held while its data is half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
