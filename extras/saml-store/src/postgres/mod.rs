//! The store on PostgreSQL: one statement for each operation, by the server's clock.

#[cfg(feature = "archive")]
mod archive;
mod migrate;
mod server;
mod tls;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use saml_bindings::BoxFuture;
use saml_model::Result;
use saml_profiles::Store;
use tokio_postgres::Row;
use tokio_util::task::AbortOnDropHandle;

#[cfg(feature = "archive")]
pub use self::archive::PostgresArchive;
use self::server::{Postgres, Query, explain};
use crate::StoreOptions;
use crate::options::milliseconds;
use crate::pool::{Pool, spawn};

const CLEAN_UP_EVERY: Duration = Duration::from_secs(30);

/// Rows that one statement of the clean-up deletes, so that it holds no lock for long.
const BATCH: usize = 2_000;

const LIVE: &str = "key = $1 AND expires >= now()";
const EXPIRES: &str = "now() + $3 * interval '1 millisecond'";

/// A [`Store`] in a table of PostgreSQL. Clones share their connections.
#[derive(Clone)]
pub struct PostgresStore {
    table: Table,
    _clean_up: Arc<AbortOnDropHandle<()>>,
}

impl PostgresStore {
    /// Connects to `postgresql://user:password@host/database`, or by a `key=value` string, and
    /// creates or migrates the tables. Several nodes may do so at once.
    ///
    /// TLS is required unless every host is local or the URL says `sslmode=disable`.
    ///
    /// # Errors
    ///
    /// `configuration` for a faulty URL, and `store` if the server is unreachable or unfit.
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
        let pool = Pool::new(Postgres::new(url, &options)?, &options)?;
        migrate::migrate(&pool.server, &options, &options.namespace, migrate::RECORDS).await?;
        let table = Table { pool, name: format!("\"{}_records\"", options.namespace) };
        let clean_up = spawn(table.clone().clean_up_forever());
        let store = Self { table, _clean_up: Arc::new(clean_up) };
        // Shows a lack of privileges now, and not at the first login.
        store.get("").await?;
        Ok(store)
    }

    /// Deletes expired records, and counts them.
    ///
    /// The store does this by itself every 30 s. Expired records are ignored even before that.
    ///
    /// # Errors
    ///
    /// `store`, if the server fails.
    pub async fn clean_up(&self) -> Result<u64> {
        self.table.clean_up().await
    }
}

// Under READ COMMITTED, a statement that waited for a row checks its condition again on the row's
// new version. That makes each of these atomic.
impl Store for PostgresStore {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let Table { pool, name } = &self.table;
        let query = Query::new(format!(
            "INSERT INTO {name} AS stored (key, value, expires) VALUES ($1, $2, {EXPIRES})
             ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires = excluded.expires
             WHERE stored.expires < now() RETURNING true"
        ));
        let query = query.text(key).bytes(value).number(milliseconds(ttl));
        Box::pin(async { Ok(!pool.write(query).await?.is_empty()) })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        let Table { pool, name } = &self.table;
        let query = Query::new(format!("SELECT value FROM {name} WHERE {LIVE}"));
        Box::pin(async { value(&pool.read(query.text(key)).await?) })
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        let Table { pool, name } = &self.table;
        let query = Query::new(format!("DELETE FROM {name} WHERE {LIVE} RETURNING value"));
        Box::pin(async { value(&pool.write(query.text(key)).await?) })
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        let Table { pool, name } = &self.table;
        let query = Query::new(format!(
            "UPDATE {name} SET value = $2, expires = {EXPIRES} WHERE {LIVE} AND value = $4 RETURNING true"
        ));
        let query = query.text(key).bytes(value).number(milliseconds(ttl)).bytes(current);
        Box::pin(async { Ok(!pool.write(query).await?.is_empty()) })
    }
}

impl fmt::Debug for PostgresStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PostgresStore").field("table", &self.table.name).finish_non_exhaustive()
    }
}

#[derive(Clone)]
struct Table {
    pool: Arc<Pool<Postgres>>,
    /// Quoted for SQL.
    name: String,
}

impl Table {
    async fn clean_up(&self) -> Result<u64> {
        let Self { pool, name } = self;
        // Locked rows are skipped, so nodes that clean up at once neither wait nor deadlock.
        let sql = format!(
            "DELETE FROM {name} WHERE key = ANY (ARRAY (
                 SELECT key FROM {name} WHERE expires < now() ORDER BY expires LIMIT {BATCH} FOR UPDATE SKIP LOCKED
             )) RETURNING true"
        );
        let mut total = 0;
        loop {
            let deleted = pool.write(Query::new(sql.clone())).await?.len();
            total += deleted as u64;
            if deleted < BATCH {
                return Ok(total);
            }
        }
    }

    async fn clean_up_forever(self) {
        loop {
            tokio::time::sleep(CLEAN_UP_EVERY).await;
            // What a failed round leaves, the next one deletes.
            drop(self.clean_up().await);
        }
    }
}

fn value(rows: &[Row]) -> Result<Option<Vec<u8>>> {
    rows.first().map(|row| row.try_get(0).map_err(explain)).transpose()
}
