//! Sending a command to its shard, and checking that the shard keeps what it is given.

use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use redis::aio::ConnectionLike;
use redis::cluster::ClusterClientBuilder;
use redis::cluster_async::{ClusterConnection, Connect};
use redis::cluster_routing::{Route, SingleNodeRoutingInfo, Slot, SlotAddr};
use redis::{AsyncConnectionConfig, ConnectionAddr, Pipeline, ToRedisArgs, Value, cmd};
use saml_model::Result;

use super::address::{Address, tcp_settings};
use super::history::{self, History, Memory};
use super::info::Info;
use super::member::Member;
use super::sentinel::Sentinels;
use super::slots::Slots;
use super::{explain, parse};
use crate::StoreOptions;
use crate::options::{milliseconds, misconfigured};
use crate::pool::{Server, failure, lock};

/// Part of every key. A release that changes the layout of keys must still honour older records.
const LAYOUT: &str = "v1";

/// The policy can change under an open connection, and other nodes can add to the history.
const RECHECK: Duration = Duration::from_secs(2);

/// Sets `KEYS[1]` to `ARGV[1]` for `ARGV[2]` ms if it holds `ARGV[3]`, or nothing if that is not given.
///
/// A full server allows `PEXPIRE`, and lets a script that has begun to write go on. So a value that
/// does not grow can always be written.
const SWAP: &str = "\
if redis.call('GET', KEYS[1]) ~= (ARGV[3] or false) then return 0 end
if ARGV[3] and #ARGV[1] <= #ARGV[3] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1";

/// What is sent to the shard of one key.
pub(super) struct Command {
    key: String,
    pipeline: Pipeline,
}

impl Command {
    pub(super) fn new(name: &str, key: String) -> Self {
        let mut pipeline = Pipeline::new();
        pipeline.cmd(name).arg(&key);
        Self { key, pipeline }
    }

    pub(super) fn script(script: &str, key: String) -> Self {
        let mut pipeline = Pipeline::new();
        pipeline.cmd("EVAL").arg((script, 1, &key));
        Self { key, pipeline }
    }

    pub(super) fn swap(key: String, current: Option<&[u8]>, value: &[u8], ttl: Duration) -> Self {
        Self::script(SWAP, key).arg(value).arg(milliseconds(ttl)).arg(current)
    }

    pub(super) fn arg(mut self, argument: impl ToRedisArgs) -> Self {
        self.pipeline.arg(argument);
        self
    }
}

pub(super) struct Redis {
    pub(super) prefix: String,
    entry: Entry,
    timeout: Duration,
    slots: Mutex<Slots>,
    /// By the ID of a cluster's member, which is empty for a lone primary.
    memories: Mutex<HashMap<String, Memory>>,
    /// When each slot last answered, and the latest loss of any server that has answered for it.
    losses: Mutex<HashMap<Option<Slot>, (Instant, Duration)>>,
}

enum Entry {
    Direct(Address),
    Sentinels(Sentinels),
}

pub(super) struct Client {
    link: Link,
    failed: AtomicBool,
    /// When each [term](Info::term) was checked, and its latest loss.
    checked: tokio::sync::Mutex<HashMap<String, (Instant, Duration)>>,
}

enum Link {
    Lone(Member, ConnectionAddr),
    Cluster(ClusterConnection<Member>),
}

impl Redis {
    pub(super) fn new(url: &str, options: &StoreOptions) -> Result<Self> {
        let entry = match url.split_once("+sentinel://") {
            Some((scheme @ ("redis" | "rediss"), rest)) => {
                Entry::Sentinels(Sentinels::new(scheme, rest, options)?)
            }
            _ => Entry::Direct(Address::new(url, options)?),
        };
        let (slots, memories, losses) = Default::default();
        let prefix = format!("{}:{LAYOUT}", options.namespace);
        Ok(Self { prefix, entry, timeout: options.timeout, slots, memories, losses })
    }

    pub(super) fn record(&self, key: &str) -> String {
        format!("{}:record:{key}", self.prefix)
    }

    /// One key on each primary.
    pub(super) fn history_keys(&self) -> Vec<String> {
        let slots = lock(&self.slots);
        let primaries = if slots.is_cluster() { slots.primaries() } else { [""].into() };
        primaries.into_iter().filter_map(|id| self.history_key(&slots, id)).collect()
    }

    pub(super) fn has_heard_lately(&self, key: &str) -> bool {
        let slot = self.slot(key);
        lock(&self.losses).get(&slot).is_some_and(|(heard, _)| heard.elapsed() < RECHECK)
    }

    pub(super) fn intact_for(&self, key: &str) -> Duration {
        let slot = self.slot(key);
        match lock(&self.losses).get(&slot) {
            Some((_, Duration::ZERO)) => Duration::MAX,
            Some((_, lost_at)) => history::now().saturating_sub(*lost_at),
            None => Duration::ZERO,
        }
    }

    fn slot(&self, key: &str) -> Option<Slot> {
        lock(&self.slots).is_cluster().then(|| Slot::for_key(key))
    }

    fn history_key(&self, slots: &Slots, id: &str) -> Option<String> {
        let key = format!("{}:history", self.prefix);
        if slots.is_cluster() { slots.key_on(id, &key) } else { Some(key) }
    }

    async fn open_link(&self) -> Result<Link> {
        let info = match &self.entry {
            Entry::Direct(address) if lock(&self.slots).is_cluster() => {
                return self.open_cluster(address).await;
            }
            Entry::Direct(address) => address.info.clone(),
            Entry::Sentinels(sentinels) => sentinels.find_primary().await?,
        };
        // The pool keeps the time.
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let mut member =
            Member::connect_with_config(info.clone(), config).await.map_err(explain)?;
        let said = Info(cmd("INFO").query_async(&mut member).await.map_err(explain)?);
        if said.is_sentinel() {
            return Err(misconfigured("the URL leads to a sentinel")
                .with_expected("redis+sentinel://host:port/name"));
        }
        if let (Entry::Direct(address), true) =
            (&self.entry, said.field("cluster_enabled") != Some("0"))
        {
            // A server that hides its shards refuses this, and routes the commands itself.
            let reply = member.req_packed_command(cmd("CLUSTER").arg("SLOTS")).await;
            let slots = Slots::new(&reply.map_err(explain)?);
            if slots.is_cluster() {
                *lock(&self.slots) = slots;
                return self.open_cluster(address).await;
            }
        }
        Ok(Link::Lone(member, info.addr().clone()))
    }

    async fn open_cluster(&self, address: &Address) -> Result<Link> {
        // The member of the URL may be gone by now.
        let mut members = vec![address.info.clone()];
        members.extend(lock(&self.slots).members.iter().cloned().map(|(host, port)| {
            address.info.clone().set_addr(match address.tls {
                Some(_) => ConnectionAddr::TcpTls { host, port, insecure: false, tls_params: None },
                None => ConnectionAddr::Tcp(host, port),
            })
        }));
        // One silent member must leave time for the others before the pool gives up on them all.
        let mut builder = ClusterClientBuilder::new(members)
            .connection_timeout(self.timeout / 3)
            .response_timeout(self.timeout / 2)
            .overall_response_timeout(Some(self.timeout * 7 / 8))
            .min_retry_wait(20)
            .max_retry_wait(200)
            .tcp_settings(tcp_settings());
        if let Some(tls) = &address.tls {
            builder = builder.certs(tls.clone());
        }
        let connection = builder.build().map_err(explain)?.get_async_generic_connection().await;
        connection.map(Link::Cluster).map_err(explain)
    }

    /// The latest loss of the server that answered for `key` in `term`, once that server has passed.
    async fn verify(&self, client: &Client, key: &str, term: &str) -> Result<Duration> {
        let mut checked = client.checked.lock().await;
        if let Some((_, lost_at)) = checked.get(term).filter(|(when, _)| when.elapsed() < RECHECK) {
            return Ok(*lost_at);
        }
        let (inspected, lost_at) = self.inspect(&client.link, key).await?;
        checked.retain(|_, (when, _)| when.elapsed() < RECHECK);
        checked.insert(inspected.clone(), (Instant::now(), lost_at));
        if inspected == term {
            Ok(lost_at)
        } else {
            Err(failure("another Redis server took over during the call"))
        }
    }

    /// Checks the server of `key`, brings its history up to date, and gives its term and latest loss.
    async fn inspect(&self, link: &Link, key: &str) -> Result<(String, Duration)> {
        // Taken first, so that it is older than what the server is about to say.
        let memories = lock(&self.memories).clone();
        // Thanks to the key, these follow the same redirections as the call did.
        let mut questions = Command::new("PTTL", key.into());
        questions.pipeline.cmd("INFO");
        if let Link::Cluster(_) = link {
            questions.pipeline.cmd("CLUSTER").arg("MYID").cmd("CLUSTER").arg("SLOTS");
        }
        let (answers, term) = link.send(&questions).await?;
        let mut answers = answers.into_iter().skip(1);
        let info = Info(parse(answers.next().unwrap_or(Value::Nil))?);
        let id: String = answers.next().map(parse).transpose()?.unwrap_or_default();
        if let Some(slots) =
            answers.next().map(|reply| Slots::new(&reply)).filter(Slots::is_cluster)
        {
            *lock(&self.slots) = slots;
        }
        let policy = match info.field("maxmemory_policy") {
            None => link.configured_policy(key).await?,
            Some(_) => None,
        };
        info.check_eviction(policy.as_deref())?;

        let history_key = self.history_key(&lock(&self.slots), &id);
        let memory = link.update_history(&info, history_key, memories.get(&id)).await?;
        let lost_at = memory.history.lost_at;
        lock(&self.memories).insert(id, memory);
        Ok((term, lost_at))
    }

    async fn send_and_verify(&self, client: &Client, command: &Command) -> Result<Value> {
        let (mut replies, term) = client.link.send(command).await?;
        let lost_at = self.verify(client, &command.key, &term).await?;
        let (slot, now) = (self.slot(&command.key), Instant::now());
        let mut losses = lock(&self.losses);
        let known = losses.entry(slot).or_insert((now, lost_at));
        *known = (now, known.1.max(lost_at));
        Ok(replies.pop().unwrap_or(Value::Nil))
    }
}

impl Server for Redis {
    type Client = Client;
    type Request = Command;
    type Reply = Value;

    async fn open(&self) -> Result<Client> {
        let link = self.open_link().await?;
        let client = Client { link, failed: false.into(), checked: Default::default() };
        if !self.is_open(&client) {
            return Err(failure("the sentinels do not agree on the primary"));
        }
        if let Link::Lone(..) = client.link {
            self.send_and_verify(&client, &Command::new("PTTL", self.record(""))).await?;
        }
        Ok(client)
    }

    fn is_open(&self, client: &Client) -> bool {
        let Link::Lone(member, address) = &client.link else { return !client.failed.load(Relaxed) };
        let is_replaced =
            matches!(&self.entry, Entry::Sentinels(all) if all.have_replaced(address));
        !(is_replaced || member.is_broken() || client.failed.load(Relaxed))
    }

    async fn probe(&self, client: &Client) -> Result<()> {
        match &client.link {
            Link::Lone(member, _) => member.clone().term().await.map(drop).map_err(explain),
            // Each member is probed as a command comes to it.
            Link::Cluster(_) => Ok(()),
        }
    }

    async fn call(&self, client: &Client, command: &Command) -> Result<Value> {
        let reply = self.send_and_verify(client, command).await;
        let needs_renewal = match (&client.link, &reply) {
            // A server that is merely full is no better on a new connection. After a failover, it may be.
            (Link::Lone(..), Ok(Value::ServerError(error))) => !is_full(error),
            (Link::Lone(..), Err(_)) => true,
            // The cluster client renews its connections, but only to the addresses that it knows.
            // If no member has answered lately, the URL may lead to new ones.
            (Link::Cluster(_), Err(_)) => client.checked.try_lock().is_ok_and(|checked| {
                checked.values().all(|(when, _)| when.elapsed() > 2 * RECHECK)
            }),
            (_, Ok(_)) => false,
        };
        client.failed.fetch_or(needs_renewal, Relaxed);
        reply?.extract_error().map_err(explain)
    }
}

impl Link {
    /// Gives the replies, among which may be errors, and the term of the primary that gave them.
    async fn send(&self, command: &Command) -> Result<(Vec<Value>, String)> {
        let Command { key, pipeline } = command;
        let replies = match self {
            Self::Lone(member, _) => {
                member.clone().req_packed_commands(pipeline, 0, pipeline.len()).await
            }
            Self::Cluster(cluster) => {
                let route =
                    SingleNodeRoutingInfo::SpecificNode(Route::with_key(key, SlotAddr::Master));
                cluster.clone().route_pipeline(pipeline.clone(), 0, pipeline.len(), route).await
            }
        };
        let mut replies = replies.map_err(explain)?;
        match replies.pop() {
            Some(Value::SimpleString(term)) => Ok((replies, term)),
            _ => Err(failure("the Redis server is not a primary")),
        }
    }

    async fn ask(&self, command: &Command) -> Result<Value> {
        Ok(self.send(command).await?.0.pop().unwrap_or(Value::Nil))
    }

    /// Hosted servers often disable `CONFIG`, and then this is `None`.
    async fn configured_policy(&self, key: &str) -> Result<Option<String>> {
        let mut question = Command::new("PTTL", key.into());
        question.pipeline.cmd("CONFIG").arg(("GET", "maxmemory-policy"));
        let settings = parse::<HashMap<String, String>>(self.ask(&question).await?);
        Ok(settings.unwrap_or_default().into_values().next())
    }

    async fn update_history(
        &self,
        info: &Info,
        key: Option<String>,
        memory: Option<&Memory>,
    ) -> Result<Memory> {
        let now = history::now();
        let Some(key) = key else {
            let history = History::conclude(info, None, None, memory, now);
            return Ok(Memory { history, seen_at: now, key: None });
        };
        // A node that loses the race to write finds the winner's conclusion, and as a rule accepts it.
        for _ in 0..4 {
            let text: Option<String> = parse(self.ask(&Command::new("GET", key.clone())).await?)?;
            let stored = text.as_deref().map(History::parse).transpose()?;
            let history = History::conclude(info, Some(&key), stored.as_ref(), memory, now);
            if stored.as_ref() != Some(&history) {
                let (current, new) = (text.as_deref().map(str::as_bytes), history.to_string());
                match self
                    .ask(&Command::swap(key.clone(), current, new.as_bytes(), Duration::MAX))
                    .await?
                {
                    Value::ServerError(error) if is_full(&error) => {
                        return Ok(Memory { history, seen_at: now, key: stored.map(|_| key) });
                    }
                    reply if !parse::<bool>(reply.clone())? => continue,
                    _ => {}
                }
            }
            return Ok(Memory { history, seen_at: now, key: Some(key) });
        }
        Err(failure("the nodes do not agree on the history of the Redis server"))
    }
}

/// Before version 7, the code of an error inside a script is only part of its text.
fn is_full(error: &redis::ServerError) -> bool {
    error.code() == "OOM" || error.details().is_some_and(|text| text.contains("-OOM "))
}
