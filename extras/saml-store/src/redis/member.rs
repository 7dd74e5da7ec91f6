//! A connection to one server, alone or as the cluster client's connection to a member.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use redis::aio::{ConnectionLike, MultiplexedConnection};
use redis::cluster_async::Connect;
use redis::{
    AsyncConnectionConfig, Cmd, ErrorKind, IntoConnectionInfo, Pipeline, RedisError, RedisFuture,
    RedisResult, Value, cmd,
};
use tokio::sync::Mutex;

use super::info::Info;
use crate::pool::IDLE;

/// The store's commands go in pipelines, and the cluster client's own do not. For a pipeline:
///
/// - The replies end with the server's [term](Info::term), which tells the store whose they are.
/// - A broken connection gives an error that the cluster client retries only if nothing was sent.
#[derive(Clone)]
pub(super) struct Member {
    connection: MultiplexedConnection,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    broken: AtomicBool,
    term: Mutex<Option<(Instant, String)>>,
}

impl Member {
    pub(super) fn is_broken(&self) -> bool {
        self.state.broken.load(Relaxed)
    }

    /// A restart ends the connection, and a primary cannot be demoted and promoted again within
    /// [`IDLE`]. So the term need not be asked for with every command.
    pub(super) async fn term(&mut self) -> RedisResult<Option<String>> {
        let state = self.state.clone();
        let mut known = state.term.lock().await;
        if self.is_broken() || known.as_ref().is_none_or(|(when, _)| when.elapsed() >= IDLE) {
            let info = Info(cmd("INFO").query_async(self).await?);
            *known = info.term().map(|term| (Instant::now(), term));
        }
        Ok(known.as_ref().map(|(_, term)| term.clone()))
    }
}

impl Connect for Member {
    fn connect_with_config<'a, T: IntoConnectionInfo + Send + 'a>(
        info: T,
        config: AsyncConnectionConfig,
    ) -> RedisFuture<'a, Self> {
        Box::pin(async move {
            let connection = MultiplexedConnection::connect_with_config(info, config).await?;
            Ok(Self { connection, state: Arc::default() })
        })
    }
}

impl ConnectionLike for Member {
    fn req_packed_command<'a>(&'a mut self, command: &'a Cmd) -> RedisFuture<'a, Value> {
        // On this kind of error the cluster client reconnects, which it does not on a timeout.
        let dropped = |cause: String| io::Error::new(io::ErrorKind::BrokenPipe, cause).into();
        Box::pin(async move {
            if self.is_broken() {
                return Err(dropped("the connection is broken".into()));
            }
            self.connection.req_packed_command(command).await.map_err(|error| {
                self.state.broken.store(true, Relaxed);
                dropped(error.to_string())
            })
        })
    }

    fn req_packed_commands<'a>(
        &'a mut self,
        pipeline: &'a Pipeline,
        offset: usize,
        count: usize,
    ) -> RedisFuture<'a, Vec<Value>> {
        Box::pin(async move {
            let term = self.term().await?;
            let replies = self.connection.req_packed_commands(pipeline, offset, count).await;
            let mut replies = replies.map_err(|error| {
                self.state.broken.store(true, Relaxed);
                RedisError::from((
                    ErrorKind::Client,
                    "the answer was lost",
                    error.category().to_owned(),
                ))
            })?;
            replies.push(term.map_or(Value::Nil, Value::SimpleString));
            Ok(replies)
        })
    }

    fn get_db(&self) -> i64 {
        self.connection.get_db()
    }
}
