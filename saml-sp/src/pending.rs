//! A login that has begun. It is sealed in its cookie, which ties it to one browser and one
//! identity provider, and the store hears of it only when a verified response uses it up.

use saml_model::{
    EntityId, Error, ErrorCode, Instant, MessageId, NameIdPolicy, RequestedAuthnContext, Result,
};
use saml_profiles::{Cookie, CookieFamily, Moment, Purpose, RecordKey, SealedCookies, Use, hash};
use serde::{Deserialize, Serialize};

use crate::config::Config;

/// The slots add up to just under 6 KB.
const COOKIES: CookieFamily =
    CookieFamily { prefix: "saml-login-", slots: &[(256, 14), (512, 2), (1360, 1)] };

#[derive(Serialize, Deserialize)]
pub(crate) struct Pending {
    pub(crate) idp: EntityId,
    pub(crate) started: Moment,
    /// Tells apart the logins that have adopted one request. Empty for a request of ours.
    pub(crate) round: String,
    pub(crate) force_authn: bool,
    pub(crate) authn_context: Option<RequestedAuthnContext>,
    pub(crate) name_id_policy: Option<NameIdPolicy>,
    pub(crate) state: Option<String>,
    pub(crate) old_session: Option<RecordKey>,
}

/// A pending login that its browser or client has brought back.
pub(crate) struct Opened {
    pub(crate) pending: Pending,
    pub(crate) return_to: Option<String>,
    pub(crate) spent_cookie: Option<Cookie>,
}

impl Pending {
    /// The cookies to set, the login's own first. A page that does not fit is left out, and the user
    /// still logs in.
    pub(crate) async fn seal(
        &self,
        sp: &Config,
        request_id: &MessageId,
        return_to: Option<&str>,
        header: Option<&str>,
    ) -> Result<Vec<Cookie>> {
        let cookies = SealedCookies::new(&sp.party, &COOKIES);
        for return_to in [return_to, None] {
            let sealed = sp.sealer.seal(&sp.party, purpose(request_id), self, &return_to).await?;
            if let Some(cookies) = cookies.set(request_id.as_str(), &sealed, header)? {
                return Ok(cookies);
            }
        }
        Err(Error::new(ErrorCode::Limit, "the login's state and options do not fit in a cookie")
            .with_hint("Keep long state in your own storage, and pass its key."))
    }

    /// The login with this ID, if the browser has it.
    pub(crate) async fn open(
        sp: &Config,
        request_id: &MessageId,
        header: &str,
    ) -> Result<Option<Opened>> {
        for (sealed, spent_cookie) in
            SealedCookies::new(&sp.party, &COOKIES).find(request_id.as_str(), header)
        {
            let opened: Option<(Self, _)> =
                sp.sealer.open(&sp.party, purpose(request_id), &sealed).await?;
            if let Some((pending, return_to)) = opened {
                return Ok(Some(Opened { pending, return_to, spent_cookie: Some(spent_cookie) }));
            }
        }
        Ok(None)
    }

    pub(crate) fn check_in_time(&self, sp: &Config, request_id: &MessageId) -> Result<()> {
        let deadline = self.started.at() + sp.party.timing().pending_lifetime;
        if sp.party.now() <= deadline { Ok(()) } else { Err(lapsed(request_id)) }
    }

    /// Uses the login up. Of two responses to one request, only one gets past this.
    pub(crate) async fn consume(&self, sp: &Config, request_id: &MessageId) -> Result<()> {
        let answer = Use::of_own_request(&sp.party, request_id, &self.round);
        let recorded = answer.record(self.started.at() + sp.party.timing().pending_lifetime).await;
        recorded.map_err(|error| {
            if error.code() == ErrorCode::Replay { finished(request_id) } else { error }
        })?;
        answer.check_not_forgotten(self.started.at()).await
    }
}

/// A random ID, with its time and a checksum. These only let [`explain_absence`] name the cause.
pub(crate) fn new_request_id(sp: &Config) -> Result<MessageId> {
    let text = format!("{}{:09x}", sp.party.new_id()?, sp.party.now().unix_seconds());
    MessageId::new(format!("{text}{}", checksum(sp, &text)))
}

/// Notes a request that other software has sent.
pub(crate) fn adopt(sp: &Config, request_id: &MessageId) {
    sp.adopted.insert(&adoption_key(request_id));
}

/// Why the browser has no login under the ID that a verified response names.
pub(crate) async fn explain_absence(sp: &Config, request_id: &MessageId) -> Error {
    let (timing, issued_at) = (sp.party.timing(), issued_at(sp, request_id));
    if issued_at.is_some_and(|issued_at| issued_at + timing.pending_lifetime <= timing.now()) {
        return lapsed(request_id);
    }
    if issued_at.is_none() && !sp.adopted.contains(&adoption_key(request_id)) {
        return not_pending(request_id, "a request that we never issued").with_hint(
            "Another application sent it, or the identity provider makes up an InResponseTo for \
             logins from its portal. Start the login here.",
        );
    }
    match Use::of_own_request(&sp.party, request_id, "").check_unused().await {
        Err(error) if error.code() == ErrorCode::Replay => finished(request_id),
        Err(error) => error,
        // Without this check, an attacker could log a victim into the attacker's account.
        Ok(()) => Error::new(ErrorCode::Browser, "the login was not begun in this browser")
            .with_expected(format_args!("a cookie {}… for this login", COOKIES.prefix))
            .with_hint(
                "Start the login on the same host as the ACS URL, set its cookie, and pass the \
                 Cookie header on. All nodes must share one store.",
            ),
    }
}

fn issued_at(sp: &Config, request_id: &MessageId) -> Option<Instant> {
    let (text, sum) = request_id.as_str().split_at_checked(50)?;
    let seconds = i64::from_str_radix(text.get(41..)?, 16).ok()?;
    (sum == checksum(sp, text)).then(|| Instant::from_unix_seconds(seconds))
}

fn checksum(sp: &Config, text: &str) -> String {
    hash(&[sp.acs_url(), text])[..6].to_owned()
}

fn adoption_key(request_id: &MessageId) -> RecordKey {
    RecordKey::new("adopted", &[request_id.as_str()])
}

fn purpose(request_id: &MessageId) -> Purpose<'_> {
    Purpose { kind: "login-1", id: request_id.as_str() }
}

fn lapsed(request_id: &MessageId) -> Error {
    not_pending(request_id, "a request that has lapsed")
        .with_hint("The login took too long. Start it again.")
}

fn not_pending(request_id: &MessageId, what: &str) -> Error {
    Error::new(ErrorCode::InResponseTo, format_args!("the response answers {what}"))
        .with_found(request_id)
}

fn finished(request_id: &MessageId) -> Error {
    not_pending(request_id, "a login that is finished already").with_hint("Start the login again.")
}
