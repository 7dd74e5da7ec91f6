//! State that the browser carries for us, so that a stranger's request writes nothing.
//!
//! A sealed value is `hour ‖ salt ‖ ciphertext ‖ tag`. Its key is the HMAC-SHA-256, under that
//! hour's secret, of the hour, the salt and the purpose. So each key encrypts one value, with
//! ChaCha20-Poly1305, and no number of anonymous requests can repeat a nonce.

use std::fmt;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use ring::{aead, hmac};
use saml_model::{Error, ErrorCode, Instant, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::party::Party;
use crate::records::RecordKey;

/// How long one secret from the store seals.
const HOUR: Duration = Duration::from_secs(3600);
/// How long a node goes without reading a secret again, in case the store has lost it.
const CACHE_LIFETIME: Duration = Duration::from_secs(60);
const MIN_SECRET_BYTES: usize = 32;
const HEAD_BYTES: usize = 4 + 16;
/// Shorter values gain nothing from DEFLATE, and would pay for setting it up.
const COMPRESS_FROM: usize = 160;

/// What a sealed value is for. It opens for the same party and purpose only.
#[derive(Clone, Copy, Debug)]
pub struct Purpose<'a> {
    /// The kind of value, which changes with its format.
    pub kind: &'a str,
    /// The exchange that it belongs to.
    pub id: &'a str,
}

/// Encrypts and authenticates short-lived values, under secrets that all nodes have.
///
/// By default those are drawn each hour and shared through the store. The first request of an hour
/// writes that hour's secret, which is all that a stranger can cause to be written.
pub struct Sealer {
    given: Vec<hmac::Key>,
    context: String,
    cache: Mutex<Vec<Cached>>,
}

/// The application's own secrets for a [`Sealer`]. `Debug` hides them.
#[derive(Clone, Default)]
pub struct CookieSecrets(Vec<Vec<u8>>);

impl CookieSecrets {
    /// Adds one.
    pub fn push(&mut self, secret: &[u8]) {
        self.0.push(secret.to_vec());
    }
}

impl fmt::Debug for CookieSecrets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CookieSecrets").finish_non_exhaustive()
    }
}

struct Cached {
    hour: u32,
    secret: hmac::Key,
    read_at: Instant,
}

impl Sealer {
    /// Uses the application's `secrets` in place of the store's, if there are any. The first seals,
    /// and all open. Sealers with different texts for `context` cannot open each other's values.
    ///
    /// # Errors
    ///
    /// `configuration` if a secret is shorter than 32 bytes.
    pub fn new(CookieSecrets(secrets): &CookieSecrets, context: &str) -> Result<Self> {
        if let Some(short) = secrets.iter().find(|secret| secret.len() < MIN_SECRET_BYTES) {
            return Err(Error::new(ErrorCode::Configuration, "a cookie secret is too short")
                .with_expected(format_args!("at least {MIN_SECRET_BYTES} random bytes"))
                .with_found(short.len()));
        }
        let given =
            secrets.iter().map(|secret| hmac::Key::new(hmac::HMAC_SHA256, secret)).collect();
        Ok(Self { given, context: context.to_owned(), cache: Mutex::default() })
    }

    /// Seals `secret` as it is, and `public` compressed. Its length could otherwise give the secret
    /// away to whoever chooses the rest.
    ///
    /// # Errors
    ///
    /// `store`, or `key-unavailable` if the random source fails.
    pub async fn seal(
        &self,
        party: &Party,
        purpose: Purpose<'_>,
        secret: &impl Serialize,
        public: &impl Serialize,
    ) -> Result<Vec<u8>> {
        let hour = hour_of(party.now());
        let mut head = [0; HEAD_BYTES];
        head[..4].copy_from_slice(&hour.to_be_bytes());
        party.settings.random.fill(&mut head[4..])?;
        let mut public = postcard::to_allocvec(public).map_err(unsealable)?;
        let is_compressed = public.len() >= COMPRESS_FROM;
        if is_compressed {
            public = miniz_oxide::deflate::compress_to_vec(&public, 6);
        }
        let mut body = postcard::to_allocvec(&(secret, is_compressed)).map_err(unsealable)?;
        body.extend(public);
        let hourly = match self.given.first() {
            Some(given) => given.clone(),
            None => self.current_secret(party, hour).await?,
        };
        let key = self.key(&hourly, party, purpose, &head)?;
        key.seal_in_place_append_tag(nonce(), aead::Aad::empty(), &mut body).map_err(unsealable)?;
        Ok([&head[..], &body].concat())
    }

    /// The two values that were sealed, or `None` if `sealed` was not made by this party for this
    /// purpose. It may be up to an hour older than the pending lifetime, so check the time inside.
    ///
    /// # Errors
    ///
    /// `store`.
    pub async fn open<S: DeserializeOwned, P: DeserializeOwned>(
        &self,
        party: &Party,
        purpose: Purpose<'_>,
        sealed: &[u8],
    ) -> Result<Option<(S, P)>> {
        let Some((head, body)) = sealed.split_first_chunk::<HEAD_BYTES>() else { return Ok(None) };
        let (timing, hour) =
            (party.timing(), u32::from_be_bytes([head[0], head[1], head[2], head[3]]));
        let (earliest, latest) =
            (timing.now() - timing.pending_lifetime, timing.now() + timing.clock_skew);
        if !(hour_of(earliest)..=hour_of(latest)).contains(&hour) {
            return Ok(None);
        }
        let open_with = |secret: &hmac::Key| {
            let (key, mut body) = (self.key(secret, party, purpose, head).ok()?, body.to_vec());
            read(key.open_in_place(nonce(), aead::Aad::empty(), &mut body).ok()?)
        };
        if !self.given.is_empty() {
            return Ok(self.given.iter().find_map(open_with));
        }
        if let Some(opened) = self.cached(party, hour).as_ref().and_then(open_with) {
            return Ok(Some(opened));
        }
        let stored: Option<String> = party.records().get(&secret_key(party, hour)).await?;
        Ok(stored.and_then(|secret| open_with(&self.remember(party, hour, &secret))))
    }

    async fn current_secret(&self, party: &Party, hour: u32) -> Result<hmac::Key> {
        if let Some(secret) = self.cached(party, hour) {
            return Ok(secret);
        }
        let ttl = HOUR + party.timing().pending_lifetime + party.timing().clock_skew;
        let read_or_draw = |stored: Option<String>| match stored {
            Some(secret) => Ok((None, secret)),
            None => party.new_token().map(|new| (Some((new.clone(), ttl)), new)),
        };
        let secret = party.records().update(&secret_key(party, hour), read_or_draw).await?;
        Ok(self.remember(party, hour, &secret))
    }

    fn cached(&self, party: &Party, hour: u32) -> Option<hmac::Key> {
        let (mut cache, now) =
            (self.cache.lock().unwrap_or_else(PoisonError::into_inner), party.now());
        cache.retain(|cached| (cached.read_at..cached.read_at + CACHE_LIFETIME).contains(&now));
        cache.iter().find(|cached| cached.hour == hour).map(|cached| cached.secret.clone())
    }

    fn remember(&self, party: &Party, hour: u32, secret: &str) -> hmac::Key {
        let secret = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        cache.retain(|cached| cached.hour != hour);
        cache.push(Cached { hour, secret: secret.clone(), read_at: party.now() });
        secret
    }

    fn key(
        &self,
        secret: &hmac::Key,
        party: &Party,
        purpose: Purpose<'_>,
        head: &[u8; HEAD_BYTES],
    ) -> Result<aead::LessSafeKey> {
        let mut input = hmac::Context::with_key(secret);
        input.update(head);
        for part in
            [party.entity_id().as_str(), party.endpoint(), &self.context, purpose.kind, purpose.id]
        {
            input.update(&(part.len() as u64).to_be_bytes());
            input.update(part.as_bytes());
        }
        let key = aead::UnboundKey::new(&aead::CHACHA20_POLY1305, input.sign().as_ref());
        key.map(aead::LessSafeKey::new).map_err(unsealable)
    }
}

impl fmt::Debug for Sealer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sealer").finish_non_exhaustive()
    }
}

/// The plaintext is our own, so it needs no limit.
fn read<S: DeserializeOwned, P: DeserializeOwned>(plaintext: &[u8]) -> Option<(S, P)> {
    let ((secret, is_compressed), public) =
        postcard::take_from_bytes::<(S, bool)>(plaintext).ok()?;
    let public = match is_compressed {
        true => postcard::from_bytes(&miniz_oxide::inflate::decompress_to_vec(public).ok()?),
        false => postcard::from_bytes(public),
    };
    Some((secret, public.ok()?))
}

fn secret_key(party: &Party, hour: u32) -> RecordKey {
    party.key("seal-secret", &[&hour.to_string()])
}

fn hour_of(instant: Instant) -> u32 {
    let seconds = instant.since(Instant::from_unix_seconds(0)).as_secs();
    u32::try_from(seconds / HOUR.as_secs()).unwrap_or(u32::MAX)
}

/// Each key is used once.
fn nonce() -> aead::Nonce {
    aead::Nonce::assume_unique_for_key([0; aead::NONCE_LEN])
}

fn unsealable(error: impl fmt::Display) -> Error {
    Error::new(ErrorCode::Configuration, "a value cannot be sealed").with_found(error)
}
