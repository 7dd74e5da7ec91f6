//! The store on Redis: one command or one script, on one key, for each operation.

mod address;
mod history;
mod info;
mod member;
mod sentinel;
mod server;
mod slots;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use redis::{FromRedisValue, RedisError, Value};
use saml_bindings::BoxFuture;
use saml_model::{Error, Result};
use saml_profiles::Store;
use tokio_util::task::AbortOnDropHandle;

use self::server::{Command, Redis};
use crate::StoreOptions;
use crate::options::milliseconds;
use crate::pool::{Pool, failure, spawn};

/// An idle node looks at every shard this often, so that a failover is dated close to its time.
const SURVEY_EVERY: Duration = Duration::from_secs(10);

/// A [`Store`] on Redis 6.2 or later, or Valkey: one server, Sentinel or a cluster.
///
/// Clones share their connections.
#[derive(Clone)]
pub struct RedisStore {
    pool: Arc<Pool<Redis>>,
    _surveys: Arc<AbortOnDropHandle<()>>,
}

impl RedisStore {
    /// Connects to a server or to any member of a cluster at
    /// `redis://[[user]:password@]host[:port][/database]`, or through Sentinel at
    /// `redis+sentinel://[[user]:password@]host[:port][,host[:port]…]/name[/database]`.
    /// With `rediss` in place of `redis`, it uses TLS.
    ///
    /// # Errors
    ///
    /// `configuration` for a faulty URL, and `store` unless every primary is reachable, runs scripts
    /// and never evicts.
    pub async fn connect(url: &str) -> Result<Self> {
        Self::connect_with(url, StoreOptions::new()).await
    }

    /// Connects as [`connect`](Self::connect) does, with other settings.
    ///
    /// # Errors
    ///
    /// Those of [`connect`](Self::connect).
    pub async fn connect_with(url: &str, options: StoreOptions) -> Result<Self> {
        options.check()?;
        let pool = Pool::new(Redis::new(url, &options)?, &options)?;
        // The first call learns whether this is a cluster.
        pool.read(Command::script("return 1", pool.server.record(""))).await?;
        survey(&pool).await?;
        let surveys = spawn(survey_forever(pool.clone()));
        Ok(Self { pool, _surveys: Arc::new(surveys) })
    }

    fn command(&self, name: &str, key: &str) -> Command {
        Command::new(name, self.pool.server.record(key))
    }
}

impl Store for RedisStore {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let command = self.command("SET", key).arg(value).arg(("NX", "PX", milliseconds(ttl)));
        Box::pin(async { parse(self.pool.write(command).await?) })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async { parse(self.pool.read(self.command("GET", key)).await?) })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async { parse(self.pool.write(self.command("GETDEL", key)).await?) })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let command = Command::swap(self.pool.server.record(key), Some(current), value, ttl);
        Box::pin(async { parse(self.pool.write(command).await?) })
    }

    fn intact_for<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Duration>> {
        Box::pin(async {
            let (server, record) = (&self.pool.server, self.pool.server.record(key));
            if !server.has_heard_lately(&record) {
                self.pool.read(Command::new("PTTL", record.clone())).await?;
            }
            Ok(server.intact_for(&record))
        })
    }
}

impl fmt::Debug for RedisStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisStore")
            .field("prefix", &self.pool.server.prefix)
            .finish_non_exhaustive()
    }
}

/// Has every primary checked, and gives the first failure.
async fn survey(pool: &Arc<Pool<Redis>>) -> Result<()> {
    let mut result = Ok(());
    for key in pool.server.history_keys() {
        result = result.and(pool.read(Command::new("PTTL", key)).await.map(drop));
    }
    result
}

async fn survey_forever(pool: Arc<Pool<Redis>>) {
    loop {
        tokio::time::sleep(SURVEY_EVERY).await;
        // A shard that fails here fails its own calls too, which report it.
        drop(survey(&pool).await);
    }
}

fn parse<T: FromRedisValue>(reply: Value) -> Result<T> {
    // The client's own error would quote the reply.
    T::from_redis_value(reply.extract_error().map_err(explain)?)
        .map_err(|_| failure("Redis gave a reply of the wrong type"))
}

/// Passes on no text that could quote a record or a password.
fn explain(error: RedisError) -> Error {
    let explained = failure("a call to Redis failed");
    let text = error.to_string();
    match (error.code(), error.detail()) {
        (Some(code), Some(detail)) => match detail.split_once(", with args") {
            Some((reason, _)) => explained.with_found(format_args!("{code} {reason}")),
            None => explained.with_found(format_args!("{code} {detail}")).with_source(error),
        },
        _ if matches!(
            error.kind(),
            redis::ErrorKind::Parse | redis::ErrorKind::UnexpectedReturnType
        ) =>
        {
            explained.with_found(error.category())
        }
        _ => explained.with_found(text).with_source(error),
    }
}
