//! The store on Redis: one command or one script for each operation.

mod server;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use redis::{Cmd, FromRedisValue, cmd};
use saml_bindings::BoxFuture;
use saml_model::Result;
use saml_profiles::{PENDING_PREFIX, Store};

use self::server::{Client, Server};
use crate::StoreOptions;
use crate::link::Links;
use crate::options::milliseconds;

/// Part of every key. A release that changes the layout of keys must still honour older records.
const LAYOUT: &str = "v1";

/// Sets `KEYS[1]` to `ARGV[1]` for `ARGV[2]` ms if it holds `ARGV[4]`, or nothing if that is not given.
///
/// A pending login also enters the index `KEYS[2]` under the microsecond of its writing, and pushes
/// the oldest out beyond `ARGV[3]`. A few go at a time, so that a lowered bound stalls nobody.
const WRITE: &str = "
if redis.call('GET', KEYS[1]) ~= (ARGV[4] or false) then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
if KEYS[2] then
  local now = redis.call('TIME')
  redis.call('ZADD', KEYS[2], now[1] * 1000000 + now[2], KEYS[1])
  if redis.call('PTTL', KEYS[2]) < tonumber(ARGV[2]) then redis.call('PEXPIRE', KEYS[2], ARGV[2]) end
  for _ = 1, math.min(redis.call('ZCARD', KEYS[2]) - ARGV[3], 4) do
    redis.call('DEL', redis.call('ZPOPMIN', KEYS[2])[1])
  end
end
return 1";

const TAKE_PENDING: &str =
    "redis.call('ZREM', KEYS[2], KEYS[1]) return redis.call('GETDEL', KEYS[1])";

/// A [`Store`] on one primary of Redis 6.2 or later. Clones share their connections.
#[derive(Clone)]
pub struct RedisStore(Arc<Shared>);

struct Shared {
    server: Server,
    links: Links<Client>,
    options: StoreOptions,
}

impl RedisStore {
    /// Connects to `redis://[[user]:password@]host[:port][/database]`, or with TLS to `rediss://…`.
    ///
    /// Fails unless the server is reachable, is a primary outside a cluster, and has the
    /// `maxmemory-policy` `noeviction`.
    pub async fn connect(url: &str) -> Result<Self> {
        Self::connect_with(url, StoreOptions::new()).await
    }

    /// Connects as [`connect`](Self::connect) does, with other settings.
    pub async fn connect_with(url: &str, options: StoreOptions) -> Result<Self> {
        options.check()?;
        let store = Self(Arc::new(Shared {
            server: Server::new(url, &options)?,
            links: Links::new(&options)?,
            options,
        }));
        store.query::<()>(cmd("EVAL").arg("return 1").arg(0)).await?;
        Ok(store)
    }

    async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Result<T> {
        let Shared { server, links, .. } = &*self.0;
        links
            .run(
                server.open(),
                |connection| async move { server::query(&connection, command).await },
            )
            .await
    }

    fn record(&self, key: &str) -> String {
        format!("{}:{LAYOUT}:record:{key}", self.0.options.namespace)
    }

    /// Starts a script on the record and, if that is a pending login, on their index.
    fn script(&self, script: &str, key: &str) -> Cmd {
        let index = key
            .starts_with(PENDING_PREFIX)
            .then(|| format!("{}:{LAYOUT}:pending", self.0.options.namespace));
        let mut command = cmd("EVAL");
        command
            .arg(script)
            .arg(if index.is_some() { 2 } else { 1 })
            .arg(self.record(key))
            .arg(index);
        command
    }

    async fn write(
        &self,
        key: &str,
        current: Option<&[u8]>,
        value: &[u8],
        ttl: Duration,
    ) -> Result<bool> {
        let mut script = self.script(WRITE, key);
        self.query(
            script.arg(value).arg(milliseconds(ttl)).arg(self.0.options.max_pending).arg(current),
        )
        .await
    }
}

impl Store for RedisStore {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            if key.starts_with(PENDING_PREFIX) {
                return self.write(key, None, value, ttl).await;
            }
            self.query(
                cmd("SET")
                    .arg(self.record(key))
                    .arg(value)
                    .arg("NX")
                    .arg("PX")
                    .arg(milliseconds(ttl)),
            )
            .await
        })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move { self.query(cmd("GET").arg(self.record(key))).await })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(async move {
            if key.starts_with(PENDING_PREFIX) {
                return self.query(&self.script(TAKE_PENDING, key)).await;
            }
            self.query(cmd("GETDEL").arg(self.record(key))).await
        })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(self.write(key, Some(current), value, ttl))
    }
}

impl fmt::Debug for RedisStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RedisStore").field(&self.0.options).finish()
    }
}
