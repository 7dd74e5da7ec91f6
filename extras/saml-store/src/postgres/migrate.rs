//! Brings the tables to this release's version, in one transaction and one node at a time.

use std::time::Duration;

use saml_model::Result;
use tokio::time::timeout;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Error};

use super::server::{Postgres, begin, explain};
use crate::StoreOptions;
use crate::pool::{Server, failure, late};

/// Step n leads from version n to n + 1, and `@` is the namespace. The
/// tables that a released step made must go on working.
pub(super) const RECORDS: &[&str] = &[r#"
    CREATE TABLE "@_version" (version integer NOT NULL);
    INSERT INTO "@_version" VALUES (0);
    CREATE TABLE "@_records" (
        key text COLLATE "C" PRIMARY KEY,
        value bytea NOT NULL,
        expires timestamptz NOT NULL
    );
    CREATE INDEX "@_records_expires" ON "@_records" (expires);
"#];

/// An advisory lock of this library: "saml-mig" in ASCII.
const LOCK: i64 = i64::from_be_bytes(*b"saml-mig");

/// Includes the wait for another node's migration.
const TIMEOUT: Duration = Duration::from_secs(60);

pub(super) async fn migrate(
    server: &Postgres,
    options: &StoreOptions,
    namespace: &str,
    steps: &[&str],
) -> Result<()> {
    let opened = timeout(options.timeout, server.open()).await;
    let client = opened.map_err(|_| late(options.timeout))??;
    // On a failure the connection closes, which rolls the transaction back.
    let work = async {
        let session = client.session.lock().await;
        session.batch_execute(&begin(TIMEOUT)).await?;
        let found = upgrade(&session, namespace, steps).await?;
        session.batch_execute("COMMIT").await.map(|()| found)
    };
    let found = timeout(TIMEOUT, work).await.map_err(|_| late(TIMEOUT))?;
    let found =
        found.map_err(|error| explain(error).with_context("migrating the store's tables"))?;
    if found > steps.len() {
        return Err(failure("the store's tables are from a later release")
            .with_expected(format_args!("version {}", steps.len()))
            .with_found(format_args!("version {found}"))
            .with_hint("Upgrade this node."));
    }
    Ok(())
}

/// Returns the version that it found. With none to apply, it needs no right to create anything.
async fn upgrade(transaction: &Client, namespace: &str, steps: &[&str]) -> Result<usize, Error> {
    transaction.batch_execute(&format!("SELECT pg_advisory_xact_lock({LOCK})")).await?;
    let table = format!("{namespace}_version");
    // A query, unlike a cached look-up by name, sees what the lock's last holder has committed.
    let exists =
        "SELECT 1 FROM pg_catalog.pg_class WHERE relname = $1 AND pg_table_is_visible(oid)";
    let found = match transaction.query_typed_opt(exists, &[(&table, Type::NAME)]).await? {
        Some(_) => transaction
            .query_typed_one(&format!("SELECT version FROM \"{table}\""), &[])
            .await?
            .try_get(0)?,
        None => 0_i32,
    };
    let found = usize::try_from(found).unwrap_or(usize::MAX);
    for (version, step) in (1..).zip(steps).skip(found) {
        let step = step.replace('@', namespace);
        transaction
            .batch_execute(&format!("{step} UPDATE \"{table}\" SET version = {version}"))
            .await?;
    }
    Ok(found)
}
