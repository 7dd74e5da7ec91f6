//! The store on PostgreSQL: one statement for each operation, by the server's clock.

mod migrate;
mod server;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use saml_bindings::BoxFuture;
use saml_model::Result;
use saml_profiles::{PENDING_PREFIX, Store};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row, Statement};

use self::server::{Server, explain};
use crate::StoreOptions;
use crate::link::{Connection, Links, Task};
use crate::options::milliseconds;

const CLEAN_UP_EVERY: Duration = Duration::from_secs(30);

/// Rows that one statement of the clean-up deletes, so that it holds no lock for long.
const BATCH: usize = 2_000;

/// A [`Store`] in a table of PostgreSQL. Clones share their connections.
#[derive(Clone)]
pub struct PostgresStore {
    shared: Arc<Shared>,
    _clean_up: Arc<Task>,
}

impl PostgresStore {
    /// Connects to `postgresql://user:password@host/database`, or by a `key=value` string, and
    /// creates or migrates the tables. Several nodes may do so at once.
    ///
    /// TLS, with the certificate and the name checked, is required unless every host is local or the
    /// URL says `sslmode=disable`.
    pub async fn connect(url: &str) -> Result<Self> {
        Self::connect_with(url, StoreOptions::new()).await
    }

    /// Connects as [`connect`](Self::connect) does, with other settings.
    pub async fn connect_with(url: &str, options: StoreOptions) -> Result<Self> {
        options.check()?;
        let shared = Arc::new(Shared {
            server: Server::new(url, &options)?,
            links: Links::new(&options)?,
            options,
        });
        migrate::migrate(&shared.server, &shared.options).await?;
        // Shows a lack of privileges now, and not at the first login.
        shared.query(|statements| &statements.get, &[&""]).await?;
        let clean_up = Task::spawn(shared.clone().clean_up_forever());
        Ok(Self { shared, _clean_up: Arc::new(clean_up) })
    }

    /// Deletes expired records and the oldest pending logins beyond their bound, and counts them.
    ///
    /// The store does this by itself every 30 s. Expired records are ignored even before that.
    pub async fn clean_up(&self) -> Result<u64> {
        self.shared.clean_up().await
    }
}

impl Store for PostgresStore {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            let rows = self
                .shared
                .query(|statements| &statements.insert, &[&key, &value, &milliseconds(ttl)])
                .await?;
            Ok(!rows.is_empty())
        })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(
            async move { value(&self.shared.query(|statements| &statements.get, &[&key]).await?) },
        )
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        Box::pin(
            async move { value(&self.shared.query(|statements| &statements.take, &[&key]).await?) },
        )
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        current: &'a [u8],
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            let parameters: Parameters<'_> = &[&key, &value, &milliseconds(ttl), &current];
            Ok(!self.shared.query(|statements| &statements.replace, parameters).await?.is_empty())
        })
    }
}

impl fmt::Debug for PostgresStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PostgresStore").field(&self.shared.options).finish()
    }
}

type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

struct Shared {
    server: Server,
    links: Links<(Client, Statements)>,
    options: StoreOptions,
}

impl Shared {
    async fn query(
        &self,
        pick: fn(&Statements) -> &Statement,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>> {
        let open = async {
            let (client, driver) = self.server.open(self.options.timeout).await?;
            let statements = Statements::prepare(&client, &self.options).await.map_err(explain)?;
            Ok(Connection::new((client, statements), driver))
        };
        let call = |connection: Arc<Connection<(Client, Statements)>>| async move {
            let (client, statements) = &connection.client;
            // This reads on to ReadyForQuery, so the rows count only once they are committed.
            client.query(pick(statements), parameters).await.map_err(|error| {
                if error.code() != Some(&SqlState::QUERY_CANCELED) {
                    connection.retire();
                }
                explain(error)
            })
        };
        self.links.run(open, call).await
    }

    async fn clean_up(&self) -> Result<u64> {
        Ok(self.delete(|statements| &statements.expire).await?
            + self.delete(|statements| &statements.evict).await?)
    }

    async fn delete(&self, pick: fn(&Statements) -> &Statement) -> Result<u64> {
        let mut total = 0;
        loop {
            let deleted = self.query(pick, &[]).await?.len();
            total += deleted as u64;
            if deleted < BATCH {
                return Ok(total);
            }
        }
    }

    async fn clean_up_forever(self: Arc<Self>) {
        loop {
            tokio::time::sleep(CLEAN_UP_EVERY).await;
            // What a failed round leaves, the next one deletes.
            drop(self.clean_up().await);
        }
    }
}

/// Under READ COMMITTED, a statement that waited for a row checks its condition again on the row's
/// new version. That makes each of these atomic.
struct Statements {
    insert: Statement,
    get: Statement,
    take: Statement,
    replace: Statement,
    expire: Statement,
    evict: Statement,
}

impl Statements {
    async fn prepare(
        client: &Client,
        options: &StoreOptions,
    ) -> Result<Self, tokio_postgres::Error> {
        let StoreOptions { namespace, max_pending, .. } = options;
        let table = format!("\"{namespace}_records\"");
        let live = "key = $1 AND expires >= now()";
        let expires = "now() + $3::bigint * interval '1 millisecond'";
        let prepare = |sql: String| async move { client.prepare(&sql).await };
        // Locked rows are skipped, so nodes that clean up at once neither wait nor deadlock.
        let delete = |rows: String| {
            prepare(format!(
                "DELETE FROM {table} WHERE key = ANY (ARRAY (
                     SELECT key FROM {table} WHERE {rows} ORDER BY expires LIMIT {BATCH} FOR UPDATE SKIP LOCKED
                 )) RETURNING true"
            ))
        };
        let pending = format!("key LIKE '{PENDING_PREFIX}%'");
        Ok(Self {
            insert: prepare(format!(
                "INSERT INTO {table} AS stored (key, value, expires) VALUES ($1, $2, {expires})
                 ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires = excluded.expires
                 WHERE stored.expires < now() RETURNING true"
            ))
            .await?,
            get: prepare(format!("SELECT value FROM {table} WHERE {live}")).await?,
            take: prepare(format!("DELETE FROM {table} WHERE {live} RETURNING value")).await?,
            replace: prepare(format!(
                "UPDATE {table} SET value = $2, expires = {expires} WHERE {live} AND value = $4 RETURNING true"
            ))
            .await?,
            expire: delete("expires < now()".into()).await?,
            evict: delete(format!(
                "{pending} AND expires <= (
                     SELECT expires FROM {table} WHERE {pending} ORDER BY expires DESC OFFSET {max_pending} LIMIT 1
                 )"
            ))
            .await?,
        })
    }
}

fn value(rows: &[Row]) -> Result<Option<Vec<u8>>> {
    rows.first().map(|row| row.try_get(0).map_err(explain)).transpose()
}
