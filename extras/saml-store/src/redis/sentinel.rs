//! Finding the primary through Sentinel, and noticing when it has been replaced.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use redis::sentinel::{SentinelClientBuilder, SentinelServerType};
use redis::{Client, ConnectionAddr, ConnectionInfo, RedisResult, TlsMode, cmd};
use saml_model::Result;
use tokio::time::sleep;
use tokio_util::task::AbortOnDropHandle;
use url::form_urlencoded;

use super::address::{Address, bad_url, tcp_settings};
use super::explain;
use crate::StoreOptions;
use crate::pool::{lock, spawn};

/// The old primary takes writes for seconds after a failover, so the sentinels are asked this often.
const ASK_EVERY: Duration = Duration::from_millis(500);

/// The primary's host and port, while some sentinel answers.
type Announced = Arc<Mutex<Option<(String, u16)>>>;

pub(super) struct Sentinels {
    sentinels: Vec<ConnectionInfo>,
    name: String,
    /// All settings of the primary but its host and port.
    primary: Address,
    announced: Announced,
    watcher: OnceLock<AbortOnDropHandle<()>>,
}

impl Sentinels {
    /// `rest` is what follows `scheme+sentinel://`.
    pub(super) fn new(scheme: &str, rest: &str, options: &StoreOptions) -> Result<Self> {
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, path) = rest.split_once('/').ok_or_else(bad_url)?;
        let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (name, database) = path.split_once('/').unwrap_or((path, ""));
        let mut login = redis::RedisConnectionInfo::default();
        for (key, value) in form_urlencoded::parse(query.as_bytes()) {
            login = match &*key {
                "sentinel_username" => login.set_username(value),
                "sentinel_password" => login.set_password(value),
                _ => return Err(bad_url()),
            };
        }
        let sentinel = |host: &str| {
            let port = if host.ends_with(']') || !host.contains(':') { ":26379" } else { "" };
            let address = Address::new(&format!("{scheme}://{host}{port}"), options)?;
            Ok(address.info.set_redis_settings(login.clone()))
        };
        Ok(Self {
            sentinels: hosts.split(',').map(sentinel).collect::<Result<_>>()?,
            name: Some(name).filter(|name| !name.is_empty()).ok_or_else(bad_url)?.into(),
            primary: Address::new(
                &format!("{scheme}://{credentials}@primary/{database}"),
                options,
            )?,
            announced: Announced::default(),
            watcher: OnceLock::new(),
        })
    }

    pub(super) async fn find_primary(&self) -> Result<ConnectionInfo> {
        let found = async { self.builder()?.build()?.async_get_client().await }.await;
        let found = found.map_err(|error| explain(error).with_context("asking the sentinels"))?;
        let watcher =
            || spawn(watch(self.sentinels.clone(), self.name.clone(), self.announced.clone()));
        self.watcher.get_or_init(watcher);
        Ok(found.get_connection_info().clone())
    }

    pub(super) fn have_replaced(&self, primary: &ConnectionAddr) -> bool {
        let (ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. }) = primary
        else {
            return false;
        };
        lock(&self.announced).as_ref().is_some_and(|now| (&now.0, &now.1) != (host, port))
    }

    fn builder(&self) -> RedisResult<SentinelClientBuilder> {
        let addresses = self.sentinels.iter().map(|info| info.addr().clone());
        let (primary, sentinel) =
            (self.primary.info.redis_settings(), self.sentinels[0].redis_settings());
        let mut builder =
            SentinelClientBuilder::new(addresses, &self.name, SentinelServerType::Master)?
                .set_client_to_redis_db(primary.db())
                .set_client_to_redis_tcp_settings(tcp_settings());
        if let Some(username) = primary.username() {
            builder = builder.set_client_to_redis_username(username);
        }
        if let Some(password) = primary.password() {
            builder = builder.set_client_to_redis_password(password);
        }
        if let Some(username) = sentinel.username() {
            builder = builder.set_client_to_sentinel_username(username);
        }
        if let Some(password) = sentinel.password() {
            builder = builder.set_client_to_sentinel_password(password);
        }
        let Some(tls) = &self.primary.tls else { return Ok(builder) };
        Ok(builder
            .set_client_to_redis_tls_mode(TlsMode::Secure)
            .set_client_to_redis_certificates(tls.clone())
            .set_client_to_sentinel_tls_mode(TlsMode::Secure)
            .set_client_to_sentinel_certificates(tls.clone()))
    }
}

/// The client library asks only when it connects.
async fn watch(sentinels: Vec<ConnectionInfo>, name: String, announced: Announced) {
    for sentinel in sentinels.iter().cycle() {
        drop(follow(sentinel.clone(), &name, &announced).await);
        *lock(&announced) = None;
        sleep(ASK_EVERY).await;
    }
}

/// Asks one sentinel until it fails.
async fn follow(sentinel: ConnectionInfo, name: &str, announced: &Announced) -> RedisResult<()> {
    let mut connection = Client::open(sentinel)?.get_multiplexed_async_connection().await?;
    loop {
        let question = cmd("SENTINEL").arg(("GET-MASTER-ADDR-BY-NAME", name)).clone();
        let primary = question.query_async(&mut connection).await?;
        *lock(announced) = Some(primary);
        sleep(ASK_EVERY).await;
    }
}
