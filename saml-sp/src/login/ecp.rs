//! Logins of clients other than browsers (Profiles §4.2).
//!
//! Such a client may keep no cookies, and its RelayState has at most 80 bytes. So the pending login
//! is sealed in the request's ID, and opens only with the secret in RelayState, which the identity
//! provider never sees.

use data_encoding::BASE64URL_NOPAD;
use saml_bindings::{Incoming, SoapResponse, is_paos};
use saml_model::{Binding, CheckLog, Error, ErrorCode, MessageId, Result};
use saml_profiles::Purpose;
use saml_xml::ToXml;

use super::finish::{Client, accept_with_refresh, sender};
use super::options::LoginOptions;
use super::start::{authn_request, pending, signs_requests};
use crate::config::Config;
use crate::directory::IdpDirectory;
use crate::identity::Identity;
use crate::pending::{Opened, Pending};
use crate::trusted_idp::TrustedIdp;

/// The usual ID has about 200 bytes.
const MAX_ID_BYTES: usize = 1024;

pub(crate) async fn start_login(
    sp: &Config,
    idp: &TrustedIdp,
    options: LoginOptions,
) -> Result<SoapResponse> {
    check_enabled(sp, ErrorCode::Configuration)?;
    idp.check_usable(sp.party.now())?;
    let return_to = sp.return_targets.check_to_keep(options.return_to.as_deref())?;
    // The client chooses the identity provider's endpoint, so the request has no `Destination`.
    let mut request = authn_request(sp, Binding::Paos, &options)?;
    let secret = sp.party.new_token()?;
    request.header.id = seal(sp, &pending(sp, idp, options), return_to.as_deref(), &secret).await?;
    let mut document = request.to_document()?;
    if signs_requests(sp, idp) {
        document = sp.with(idp).sign(document).await?;
    }
    let service = idp.sso_services().iter().find(|service| service.has(Binding::Soap));
    let url = service.map(|service| service.location.as_str());
    SoapResponse::ecp_request(&document, idp.entity_id().as_str(), url, &secret)
}

pub(crate) async fn finish_login(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    content_type: &str,
    body: &[u8],
    log: &mut CheckLog,
) -> Result<Identity> {
    let incoming = log.check("decode", decode(sp, content_type, body), |_| Binding::Paos.uri())?;
    let client = Client::Ecp(incoming.relay_state().unwrap_or_default());
    let idp = sender(sp, idps, &incoming, client).await?;
    accept_with_refresh(sp, idps, idp, &incoming, client, log).await
}

/// The login that is sealed in this ID, if `secret` is its own.
pub(super) async fn open(sp: &Config, id: &MessageId, secret: &str) -> Result<Option<Opened>> {
    // This decoding takes one spelling only, so a login cannot be used again under another ID.
    let text = id.as_str().strip_prefix('_').filter(|text| text.len() < MAX_ID_BYTES);
    let Some(sealed) = text.and_then(|text| BASE64URL_NOPAD.decode(text.as_bytes()).ok()) else {
        return Ok(None);
    };
    let opened = sp.sealer.open(&sp.party, purpose(secret), &sealed).await?;
    Ok(opened.map(|(pending, return_to)| Opened { pending, return_to, spent_cookie: None }))
}

pub(super) fn not_this_client() -> Error {
    Error::new(ErrorCode::Browser, "the login was not begun by this client, or has lapsed")
        .with_hint("Start afresh, and send our ecp:RelayState header back with the Response.")
}

/// A page that does not fit is left out, as it is from a cookie.
async fn seal(
    sp: &Config,
    pending: &Pending,
    return_to: Option<&str>,
    secret: &str,
) -> Result<MessageId> {
    for return_to in [return_to, None] {
        let sealed = sp.sealer.seal(&sp.party, purpose(secret), pending, &return_to).await?;
        let id = format!("_{}", BASE64URL_NOPAD.encode(&sealed));
        if id.len() <= MAX_ID_BYTES {
            return MessageId::new(id);
        }
    }
    Err(Error::new(ErrorCode::Limit, "the login's state and options do not fit in a request")
        .with_hint("Keep long state in your own storage, and pass its key."))
}

fn decode(sp: &Config, content_type: &str, body: &[u8]) -> Result<Incoming> {
    check_enabled(sp, ErrorCode::Binding)?;
    // Else another site's form could log a browser into the attacker's account.
    if !is_paos(content_type) {
        return Err(Error::new(ErrorCode::Binding, "an ECP client's Response has the wrong type")
            .with_expected("application/vnd.paos+xml")
            .with_found(content_type));
    }
    Incoming::from_paos(body, &sp.party.settings().limits)
}

fn check_enabled(sp: &Config, code: ErrorCode) -> Result<()> {
    if sp.takes(Binding::Paos) {
        return Ok(());
    }
    Err(Error::new(code, "ECP is off").with_hint("Add the response binding PAOS."))
}

fn purpose(secret: &str) -> Purpose<'_> {
    Purpose { kind: "ecp-login-1", id: secret }
}
