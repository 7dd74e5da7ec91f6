//! Logins that begin at the identity provider (Profiles §4.1.5).

use std::net::IpAddr;

use saml_model::{Error, ErrorCode, MessageId, Result};
use saml_profiles::check_source_address;

use super::endpoint::{not_registered, select};
use crate::config::Config;
use crate::request::{RequestOptions, Terms};
use crate::{LoginRequest, RegisteredSp};

pub(crate) fn start_login(
    idp: &Config,
    sp: &RegisteredSp,
    relay_state: Option<&str>,
    address: Option<IpAddr>,
) -> Result<LoginRequest> {
    let mut request = unrequested(idp, sp, "an IdP-initiated login")?;
    if !sp.settings().idp_initiated {
        return Err(Error::new(
            ErrorCode::Unsolicited,
            "IdP-initiated login is off for this service provider",
        )
        .with_hint("Begin at the service provider, or allow it with `with_idp_initiated`."));
    }
    check_source_address(&sp.settings().source_addresses, address)?;
    idp.with(sp).check_relay_state(relay_state)?;
    request.terms.relay_state = relay_state.map(str::to_owned);
    Ok(request)
}

pub(crate) fn test_login(
    idp: &Config,
    sp: &RegisteredSp,
    request_id: Option<MessageId>,
) -> Result<LoginRequest> {
    let mut request = unrequested(idp, sp, "a test login")?;
    request.terms.id = request_id;
    request.terms.own_id = Some(idp.party.new_id()?);
    Ok(request)
}

fn unrequested(idp: &Config, sp: &RegisteredSp, what: &str) -> Result<LoginRequest> {
    let now = idp.party.now();
    sp.check_usable(now)?;
    if idp.requires_a_request(sp) {
        return Err(Error::new(
            ErrorCode::RequestNotSigned,
            format_args!("{what} has no signed request, which this service provider must send"),
        )
        .with_hint("Begin at the service provider, or stop requiring verification for it."));
    }
    let (acs_url, binding) = select(sp, |binding| idp.can_respond_by(binding), |_| true)?
        .ok_or_else(|| not_registered(sp, "the default".to_owned()))?;
    let acceptable_contexts = idp.settings.authn_contexts.clone();
    let terms = Terms {
        id: None,
        own_id: None,
        acs_url: acs_url.to_owned(),
        binding,
        relay_state: None,
        received: now,
        signed: false,
        options: RequestOptions { acceptable_contexts, ..RequestOptions::default() },
    };
    Ok(LoginRequest { sp: sp.clone(), terms, spent_cookie: None })
}
