//! Keeping a request across the application's login pages, without writing to the store.
//!
//! The request is sealed in a token, since with its RelayState it may not fit in a cookie. The
//! cookie holds a secret that is sealed with it, and so ties the token to one browser.

use std::fmt;

use data_encoding::BASE32_NOPAD;
use saml_model::{EntityId, Error, ErrorCode, Result};
use saml_profiles::{Cookie, CookieFamily, Purpose, SealedCookies};

use crate::config::Config;
use crate::directory::{self, SpDirectory};
use crate::receive::endpoint::check_registered;
use crate::receive::signature::not_signed;
use crate::replay::check_unanswered;
use crate::request::{LoginRequest, Terms};

/// Each cookie holds only a secret, so the slots add up to under 5 KB.
const COOKIES: CookieFamily = CookieFamily { prefix: "saml-request-", slots: &[(64, 75)] };
const PURPOSE: Purpose<'_> = Purpose { kind: "request-1", id: "" };
/// Well above what a request within its limits takes.
const MAX_TOKEN_BYTES: usize = 64 << 10;

/// A request that the browser carries while its user logs in.
#[derive(Clone)]
pub struct KeptRequest {
    token: String,
    /// Never empty.
    cookies: Vec<Cookie>,
}

impl KeptRequest {
    /// A few hundred letters and digits to carry through the login pages, in a URL or a hidden field.
    pub fn token(&self) -> &str {
        &self.token
    }

    /// The cookie to set. The token is worthless without it, so no other browser can take the login over.
    pub fn cookie(&self) -> &Cookie {
        &self.cookies[0]
    }

    /// Every cookie to set, in order: [`cookie`](Self::cookie), on plain http a copy for Chrome, and
    /// after `keep_with_cookies` those that remove abandoned logins.
    pub fn cookies(&self) -> &[Cookie] {
        &self.cookies
    }
}

impl fmt::Debug for KeptRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeptRequest").finish_non_exhaustive()
    }
}

pub(crate) async fn keep(idp: &Config, request: LoginRequest) -> Result<KeptRequest> {
    seal(idp, request, None).await
}

pub(crate) async fn keep_with_cookies(
    idp: &Config,
    request: LoginRequest,
    cookies: &str,
) -> Result<KeptRequest> {
    seal(idp, request, Some(cookies)).await
}

pub(crate) async fn resume(
    idp: &Config,
    sps: &(impl SpDirectory + ?Sized),
    token: &str,
    cookies: &str,
) -> Result<LoginRequest> {
    let sealed =
        (token.len() <= MAX_TOKEN_BYTES).then(|| BASE32_NOPAD.decode(token.as_bytes()).ok());
    let sealed = sealed.flatten().ok_or_else(|| {
        Error::new(ErrorCode::Expired, "this is not the token of a kept request")
            .with_hint("Pass `KeptRequest::token`, and then the Cookie header.")
    })?;
    let opened = idp.sealer.open(&idp.party, PURPOSE, &sealed).await?;
    let ((secret, subject), (sp, mut terms)): (([u8; 16], _), (EntityId, Terms)) =
        opened.ok_or_else(lapsed)?;
    terms.options.subject = subject;
    let sp = directory::find(sps, &sp).await?;
    let mut request = LoginRequest { sp, terms, spent_cookie: None };
    check_in_time(idp, &request)?;
    let unanswered = check_unanswered(idp, &request).await;
    unanswered.map_err(|error| if error.code() == ErrorCode::Replay { lapsed() } else { error })?;

    // Digests are compared, so that the time that it takes tells nothing of the secret.
    let digest = |bytes: &[u8]| saml_crypto::DigestAlgorithm::Sha256.digest(bytes);
    let mut carried = SealedCookies::new(&idp.party, &COOKIES).find(token, cookies).into_iter();
    let (_, spent_cookie) =
        carried.find(|(value, _)| digest(value) == digest(&secret)).ok_or_else(|| {
            Error::new(ErrorCode::Browser, "the login was begun in another browser")
                .with_expected(format_args!("a cookie {}… for this login", COOKIES.prefix))
                .with_hint("Set the kept request's cookie, and pass the Cookie header.")
        })?;
    request.spent_cookie = Some(spent_cookie);

    request.sp.check_usable(idp.party.now())?;
    check_registered(&request.sp, &request.terms)?;
    let needs_signature = match request.terms.own_id {
        Some(_) => idp.requires_a_request(&request.sp),
        None => idp.requires_verification(&request.sp),
    };
    if needs_signature && !request.terms.signed {
        return Err(not_signed());
    }
    Ok(request)
}

pub(crate) fn check_in_time(idp: &Config, request: &LoginRequest) -> Result<()> {
    let deadline = request.terms.received + idp.party.timing().pending_lifetime;
    if idp.party.now() < deadline { Ok(()) } else { Err(lapsed()) }
}

async fn seal(idp: &Config, request: LoginRequest, header: Option<&str>) -> Result<KeptRequest> {
    check_in_time(idp, &request)?;
    if request.spent_cookie.is_some() {
        check_unanswered(idp, &request).await?;
    }
    let LoginRequest { sp, mut terms, .. } = request;
    if terms.id.is_none() && terms.own_id.is_none() {
        terms.own_id = Some(idp.party.new_id()?);
    }
    let mut secret = [0; 16];
    idp.party.settings().random.fill(&mut secret)?;
    // The Subject may have come encrypted, so it is not compressed with a stranger's RelayState.
    let private = (secret, terms.options.subject.take());
    let sealed = idp.sealer.seal(&idp.party, PURPOSE, &private, &(sp.entity_id(), terms)).await?;
    let token = BASE32_NOPAD.encode(&sealed);
    let cookies = SealedCookies::new(&idp.party, &COOKIES).set(&token, &secret, header)?;
    let cookies = cookies.ok_or_else(|| Error::new(ErrorCode::Limit, "the cookie is too long"))?;
    Ok(KeptRequest { token, cookies })
}

fn lapsed() -> Error {
    Error::new(ErrorCode::Expired, "the login took too long, or was answered already")
        .with_hint("Start afresh at the service provider.")
}
