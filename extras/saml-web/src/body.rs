//! Reading bodies within one bound on memory, however many clients send them.
//!
//! A queue would let slow senders keep everyone else waiting. So when the memory is taken, the
//! oldest body that is still arriving gives way, and large ones do so before small ones.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;
use http_body_util::BodyExt;
use tokio::sync::Notify;

/// The body of a request, such as hyper's or axum's.
pub trait HttpBody: http_body::Body<Data = Bytes> {}

impl<B: http_body::Body<Data = Bytes>> HttpBody for B {}

pub(crate) static BODIES: Bodies = Bodies::new(48 << 20);

const TIMEOUT: Duration = Duration::from_secs(30);
/// About what the server holds for a connection whose body has not begun.
const CONNECTION_BYTES: usize = 16 << 10;
/// hyper's buffer grows with the body, up to about this.
const BUFFER_BYTES: usize = 400 << 10;
/// An ordinary login is counted as less than this. A quarter of the memory is kept for such bodies.
const SMALL_BYTES: usize = 128 << 10;

pub(crate) struct Bodies {
    bytes: usize,
    usage: Mutex<Usage>,
}

struct Usage {
    count: u64,
    bytes: usize,
    /// The bodies that are still arriving, each with its bytes, by whether it is small and then by age.
    arriving: BTreeMap<(bool, u64), (usize, Arc<Notify>)>,
}

/// One body, whose bytes count until it is dropped.
struct Held {
    bodies: &'static Bodies,
    number: u64,
    counted: usize,
    is_whole: bool,
    data: Vec<u8>,
}

impl Bodies {
    const fn new(bytes: usize) -> Self {
        Self { bytes, usage: Mutex::new(Usage { count: 0, bytes: 0, arriving: BTreeMap::new() }) }
    }

    pub(crate) async fn read(
        &'static self,
        body: impl HttpBody,
        limit: usize,
    ) -> Result<Bytes, StatusCode> {
        let mut body = std::pin::pin!(body);
        let announced = body.size_hint().exact().and_then(|it| usize::try_from(it).ok());
        let (most, evicted) = (announced.unwrap_or(limit).min(limit), Arc::new(Notify::new()));
        let mut held = self.begin(&evicted);
        let read = async {
            held.count(0, limit)?;
            while let Some(frame) = body.frame().await {
                let frame = frame.map_err(|_| StatusCode::BAD_REQUEST)?;
                let Some(data) = frame.data_ref() else { continue };
                let length = held.data.len() + data.len();
                if length > limit {
                    return Err(StatusCode::PAYLOAD_TOO_LARGE);
                }
                if length > held.data.capacity() {
                    let capacity = (2 * held.data.capacity()).min(most).max(length);
                    held.count(capacity, limit)?;
                    held.data.reserve_exact(capacity - held.data.len());
                }
                held.data.extend_from_slice(data);
            }
            Ok(())
        };
        tokio::select! {
            biased;
            () = evicted.notified() => return Err(StatusCode::SERVICE_UNAVAILABLE),
            read = tokio::time::timeout(TIMEOUT, read) => read.map_err(|_| StatusCode::REQUEST_TIMEOUT)??,
        }
        held.is_whole = self.usage().arriving.remove(&held.key()).is_some();
        held.is_whole.then(|| Bytes::from_owner(held)).ok_or(StatusCode::SERVICE_UNAVAILABLE)
    }

    fn begin(&'static self, evicted: &Arc<Notify>) -> Held {
        let mut usage = self.usage();
        usage.count += 1;
        let held = Held {
            bodies: self,
            number: usage.count,
            counted: 0,
            is_whole: false,
            data: Vec::new(),
        };
        usage.arriving.insert(held.key(), (0, evicted.clone()));
        held
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Held {
    /// Makes room for a buffer of `capacity`. It fails if this body is the one to give way.
    fn count(&mut self, capacity: usize, limit: usize) -> Result<(), StatusCode> {
        let usage = &mut *self.bodies.usage();
        let (before, evicted) =
            usage.arriving.remove(&self.key()).ok_or(StatusCode::SERVICE_UNAVAILABLE)?;
        self.counted = CONNECTION_BYTES + capacity + capacity.min(BUFFER_BYTES);
        usage.bytes += self.counted - before;
        usage.arriving.insert(self.key(), (self.counted, evicted));
        let all = self.bodies.bytes.max(limit.saturating_mul(4));
        while usage.bytes > if self.key().0 { all } else { all / 4 * 3 } {
            let Some(mut key) = usage.arriving.keys().next().copied() else { break };
            // Small bodies beyond their quarter must not keep every large one out.
            let small = || usage.arriving.range((true, 0)..);
            if key == self.key() && small().map(|(_, (bytes, _))| bytes).sum::<usize>() > all / 4 {
                key = small().next().map_or(key, |(oldest, _)| *oldest);
            }
            let Some((bytes, evicted)) = usage.arriving.remove(&key) else { break };
            usage.bytes -= bytes;
            if key == self.key() {
                return Err(StatusCode::SERVICE_UNAVAILABLE);
            }
            evicted.notify_one();
        }
        Ok(())
    }

    fn key(&self) -> (bool, u64) {
        (self.counted < SMALL_BYTES, self.number)
    }
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let mut usage = self.bodies.usage();
        // A body that had to give way was subtracted then.
        if self.is_whole || usage.arriving.remove(&self.key()).is_some() {
            usage.bytes -= self.counted;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;
    use std::pin::Pin;
    use std::task::{Context, Poll};

    use http_body::Frame;
    use http_body_util::Full;

    use super::*;

    const LIMIT: usize = 1 << 20;

    /// Sends its bytes, and never ends.
    struct Stalled(Option<usize>);

    impl http_body::Body for Stalled {
        type Data = Bytes;
        type Error = Infallible;

        fn poll_frame(
            mut self: Pin<&mut Self>,
            _: &mut Context<'_>,
        ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
            let frame = |bytes| Poll::Ready(Some(Ok(Frame::data(vec![0; bytes].into()))));
            self.0.take().map_or(Poll::Pending, frame)
        }
    }

    #[tokio::test]
    async fn bodies_that_are_held_open_are_bounded_and_give_way() {
        static FEW: Bodies = Bodies::new(8 << 20);
        for (count, bytes) in [(100, LIMIT), (2000, 1)] {
            let mut stalled = tokio::task::JoinSet::new();
            for _ in 0..count {
                stalled.spawn(FEW.read(Stalled(Some(bytes)), LIMIT));
            }
            while stalled.len() * (bytes + CONNECTION_BYTES) > FEW.bytes {
                let evicted = stalled.join_next().await.unwrap().unwrap();
                assert_eq!(evicted, Err(StatusCode::SERVICE_UNAVAILABLE));
            }
            assert_eq!(
                FEW.read(Full::<Bytes>::from(vec![1; 9000]), LIMIT).await.unwrap(),
                vec![1; 9000]
            );
            assert!(FEW.read(Full::<Bytes>::from(vec![1; 200_000]), LIMIT).await.is_ok());
            stalled.shutdown().await;
            assert_eq!(FEW.usage().bytes, 0);
        }
    }

    #[tokio::test]
    async fn large_bodies_that_wait_for_a_core_leave_room_for_a_login() {
        static FEW: Bodies = Bodies::new(8 << 20);
        let mut whole = Vec::new();
        while let Ok(body) = FEW.read(Full::<Bytes>::from(vec![0; SMALL_BYTES]), LIMIT).await {
            whole.push(body);
            assert!(whole.len() * SMALL_BYTES < FEW.bytes);
        }
        assert!(FEW.read(Full::<Bytes>::from(vec![1; 9000]), LIMIT).await.is_ok());
    }
}
