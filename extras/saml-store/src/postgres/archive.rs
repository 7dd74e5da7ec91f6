//! Tenants' saved settings, in a table of their own.

use std::fmt;
use std::sync::Arc;

use saml_bindings::BoxFuture;
use saml_model::Result;
use saml_tenant::Archive;

use super::migrate::migrate;
use super::server::{Postgres, Query, explain};
use crate::StoreOptions;
use crate::pool::Pool;

/// It has its own version, so that a store without an archive needs no migration.
const STEPS: &[&str] = &[r#"
    CREATE TABLE "@_version" (version integer NOT NULL);
    INSERT INTO "@_version" VALUES (0);
    CREATE TABLE "@_tenants" (tenant text COLLATE "C" PRIMARY KEY, text text NOT NULL);
"#];

/// An [`Archive`] in a table of PostgreSQL, with a row for each tenant. Clones share their connections.
#[derive(Clone)]
pub struct PostgresArchive {
    pool: Arc<Pool<Postgres>>,
    /// Quoted for SQL.
    table: String,
}

impl PostgresArchive {
    /// Connects as [`PostgresStore::connect`](crate::PostgresStore::connect) does, and creates or
    /// migrates its own tables.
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
        let namespace = format!("{}_archive", options.namespace);
        migrate(&pool.server, &options, &namespace, STEPS).await?;
        let archive = Self { pool, table: format!("\"{namespace}_tenants\"") };
        // Shows a lack of privileges now, and not at the first login.
        archive.load("").await?;
        Ok(archive)
    }

    /// Deletes what was saved for a customer who has left.
    ///
    /// # Errors
    ///
    /// `store`, if the server fails.
    pub async fn remove(&self, tenant: &str) -> Result<()> {
        let query = Query::new(format!("DELETE FROM {} WHERE tenant = $1", self.table));
        self.pool.write(query.text(tenant)).await.map(drop)
    }
}

impl Archive for PostgresArchive {
    fn load<'a>(&'a self, tenant: &'a str) -> BoxFuture<'a, Result<Option<String>>> {
        let query = Query::new(format!("SELECT text FROM {} WHERE tenant = $1", self.table));
        Box::pin(async {
            let rows = self.pool.read(query.text(tenant)).await?;
            rows.first().map(|row| row.try_get(0).map_err(explain)).transpose()
        })
    }

    fn save<'a>(&'a self, tenant: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>> {
        let query = Query::new(format!(
            "INSERT INTO {} VALUES ($1, $2) ON CONFLICT (tenant) DO UPDATE SET text = excluded.text",
            self.table
        ));
        Box::pin(async { self.pool.write(query.text(tenant).text(text)).await.map(drop) })
    }
}

impl fmt::Debug for PostgresArchive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PostgresArchive").field("table", &self.table).finish_non_exhaustive()
    }
}
