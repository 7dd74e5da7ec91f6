//! Reaching PostgreSQL. Nothing outlives a transaction, so a pooler may hand the session to others.

use std::error::Error as _;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::join3;
use saml_model::{Error, Result};
use tokio::sync::Mutex;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Config, Row};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

use crate::StoreOptions;
use crate::options::misconfigured;
use crate::pool::{KEEP_ALIVE, Server, failure, spawn};

pub(super) struct Postgres {
    config: Config,
    tls: MakeRustlsConnect,
    begin: String,
}

pub(super) struct Client {
    /// One transaction at a time. An unbroken stream of them would keep a pooler's server to itself.
    pub(super) session: Mutex<tokio_postgres::Client>,
    driver: AbortOnDropHandle<()>,
    failed: AtomicBool,
}

/// A statement with typed parameters, which needs no preparing in the session.
pub(super) struct Query {
    sql: String,
    parameters: Vec<(Box<dyn ToSql + Send + Sync>, Type)>,
}

impl Query {
    pub(super) fn new(sql: String) -> Self {
        Self { sql, parameters: Vec::new() }
    }

    pub(super) fn text(self, value: &str) -> Self {
        self.with(value.to_owned(), Type::TEXT)
    }

    pub(super) fn bytes(self, value: &[u8]) -> Self {
        self.with(value.to_vec(), Type::BYTEA)
    }

    pub(super) fn number(self, value: i64) -> Self {
        self.with(value, Type::INT8)
    }

    fn with(mut self, value: impl ToSql + Send + Sync + 'static, kind: Type) -> Self {
        self.parameters.push((Box::new(value), kind));
        self
    }
}

impl Postgres {
    pub(super) fn new(url: &str, options: &StoreOptions) -> Result<Self> {
        let mut tls = options.tls()?;
        // Anyone can get a certificate from the web's authorities, so under them the name must count.
        let is_verify_ca =
            url.contains("sslmode=verify-ca") && !url.contains("sslmode=verify-full");
        if is_verify_ca && options.roots.is_some() {
            super::tls::accept_any_name(&mut tls, options.root_store()?);
        }
        let (config, begin) = (config(url, options)?, begin(options.timeout));
        Ok(Self { config, tls: MakeRustlsConnect::new(tls), begin })
    }
}

impl Server for Postgres {
    type Client = Client;
    type Request = Query;
    type Reply = Vec<Row>;

    async fn open(&self) -> Result<Client> {
        let (session, driver) = self.config.connect(self.tls.clone()).await.map_err(explain)?;
        Ok(Client { session: session.into(), driver: spawn(driver), failed: false.into() })
    }

    fn is_open(&self, client: &Client) -> bool {
        !client.failed.load(Relaxed) && !client.driver.is_finished()
    }

    async fn probe(&self, client: &Client) -> Result<()> {
        let answer = client.session.lock().await.batch_execute("").await;
        answer.map_err(|error| client.fail(error))
    }

    async fn call(&self, client: &Client, query: &Query) -> Result<Vec<Row>> {
        let parameters = query.parameters.iter();
        let parameters: Vec<_> = parameters
            .map(|(value, kind)| (&**value as &(dyn ToSql + Sync), kind.clone()))
            .collect();
        let session = client.session.lock().await;
        // The three are sent in this order as they are first polled, in one round trip.
        let (begun, rows, committed) = join3(
            session.batch_execute(&self.begin),
            session.query_typed(&query.sql, &parameters),
            session.batch_execute("COMMIT"),
        )
        .await;
        let rows = begun.and(rows).and_then(|rows| committed.map(|()| rows));
        rows.map_err(|error| client.fail(error))
    }
}

impl Client {
    /// A server that is merely slow or full is no better on a new connection. After a failover, it may be.
    fn fail(&self, error: tokio_postgres::Error) -> Error {
        if !matches!(error.code(), Some(&SqlState::QUERY_CANCELED | &SqlState::DISK_FULL)) {
            self.failed.store(true, Relaxed);
        }
        explain(error)
    }
}

/// Starts a transaction with the settings that the statements rely on. Without a synchronous commit,
/// a crash forgets assertions that were already accepted.
pub(super) fn begin(timeout: Duration) -> String {
    format!(
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = {}; \
         SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'",
        timeout.as_millis()
    )
}

fn config(url: &str, options: &StoreOptions) -> Result<Config> {
    // The client crate knows only `require`, and leaves all checks to rustls.
    let url = url
        .replace("sslmode=verify-full", "sslmode=require")
        .replace("sslmode=verify-ca", "sslmode=require");
    let mut config: Config = url.parse().map_err(|_| {
        misconfigured("the URL of PostgreSQL is not valid, or has a parameter that is not supported")
            .with_expected("postgresql://user:password@host/database")
            .with_hint("Give certificates and keys in StoreOptions, and not as `sslrootcert`, `sslcert` or `sslkey`.")
    })?;
    match config.get_ssl_mode() {
        SslMode::Disable if options.has_tls_settings() => {
            return Err(misconfigured(
                "the store has TLS settings, and its URL says `sslmode=disable`",
            ));
        }
        // The default, `prefer`, would let anyone on the path turn TLS off.
        SslMode::Prefer if is_local(&config) && !options.has_tls_settings() => {
            config.ssl_mode(SslMode::Disable)
        }
        SslMode::Prefer => config.ssl_mode(SslMode::Require),
        _ => &mut config,
    };
    // A host that drops packets must leave time for the next one.
    if config.get_connect_timeout().is_none() {
        let hosts = config.get_hosts().len().max(config.get_hostaddrs().len()).max(1);
        config.connect_timeout(options.timeout / hosts as u32);
    }
    if !url.contains("keepalives_idle") {
        config.keepalives_idle(KEEP_ALIVE);
    }
    // A standby would answer `get` with sessions that have ended.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    Ok(config)
}

fn is_local(config: &Config) -> bool {
    let is_local_host = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
        }
        #[cfg(unix)]
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(is_local_host)
        && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

/// Leaves out an error with the server's detail, which can quote a row.
pub(super) fn explain(error: tokio_postgres::Error) -> Error {
    let found = match (error.as_db_error(), error.source()) {
        (Some(error), _) => format!("{} {}", error.code().code(), error.message()),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    };
    let explained = failure("a call to PostgreSQL failed").with_found(found);
    let has_detail = error.as_db_error().is_some_and(|error| error.detail().is_some());
    if has_detail { explained } else { explained.with_source(error) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tls_is_never_optional() {
        let mode = |url, options: &StoreOptions| {
            config(url, options).map(|config| config.get_ssl_mode()).ok()
        };
        let (plain, with_roots) =
            (StoreOptions::new(), StoreOptions::new().with_root_certificates(""));
        for (url, expected) in [
            ("postgresql://localhost/a", SslMode::Disable),
            ("postgresql://[::1]/a", SslMode::Disable),
            ("postgresql://db.example/a?sslmode=disable", SslMode::Disable),
            ("postgresql://db.example/a", SslMode::Require),
            ("postgresql://localhost,db.example/a?sslmode=prefer", SslMode::Require),
            ("host=localhost hostaddr=192.0.2.1", SslMode::Require),
            ("postgresql://localhost/a?sslmode=verify-full", SslMode::Require),
        ] {
            assert_eq!(mode(url, &plain), Some(expected), "{url}");
        }
        assert_eq!(mode("postgresql://localhost/a", &with_roots), Some(SslMode::Require));
        assert_eq!(mode("postgresql://localhost/a?sslmode=disable", &with_roots), None);
    }
}
