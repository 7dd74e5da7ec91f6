//! Sending the user to the identity provider (Profiles §4.1.4.1).

use saml_bindings::BrowserMessage;
use saml_bindings::url::{escape, with_query};
use saml_model::{AuthnRequest, Binding, Error, ErrorCode, MessageId, NameId, Result};
use saml_profiles::{Artifacts, Cookie, FRONT_CHANNEL, Sessions};
use saml_xml::ToXml;

use super::options::LoginOptions;
use crate::config::Config;
use crate::config::check_response_binding;
use crate::pending::{Pending, adopt, new_request_id};
use crate::trusted_idp::TrustedIdp;

/// A login that has begun. Send the browser its [`message`](Self::message) and [`cookies`](Self::cookies).
#[derive(Clone, Debug)]
pub struct Login {
    message: BrowserMessage,
    /// Never empty.
    cookies: Vec<Cookie>,
    request_id: MessageId,
}

impl Login {
    /// The redirect or form that takes the browser to the identity provider.
    pub fn message(&self) -> &BrowserMessage {
        &self.message
    }

    /// The cookie that the browser must bring back to the assertion consumer service.
    pub fn cookie(&self) -> &Cookie {
        &self.cookies[0]
    }

    /// Every cookie to set, in order: [`cookie`](Self::cookie), on plain http a copy for Chrome, and
    /// with [`LoginOptions::with_cookies`] those that remove abandoned logins.
    pub fn cookies(&self) -> &[Cookie] {
        &self.cookies
    }

    /// The ID of the `AuthnRequest`, for logs.
    pub fn request_id(&self) -> &MessageId {
        &self.request_id
    }
}

pub(crate) async fn start_login(
    sp: &Config,
    idp: &TrustedIdp,
    options: LoginOptions,
) -> Result<Login> {
    idp.check_usable(sp.party.now())?;
    let return_to = sp.return_targets.check_to_keep(options.return_to.as_deref())?;
    let (binding, endpoint) = sso_service(idp)?;
    check_response_binding(&sp.party, idp.0.response_binding)?;
    let mut request = authn_request(sp, idp.0.response_binding, &options)?;
    request.header.id = new_request_id(sp)?;
    request.header.destination = Some(endpoint.to_owned());
    let (mut document, request_id) = (request.to_document()?, request.header.id);
    let signed = signs_requests(sp, idp);
    // The return target is in the cookie, so RelayState is only the ID that finds it.
    let (exchange, relay_state) = (sp.with(idp), Some(request_id.as_str()));
    let hint = options.login_hint.as_deref().map(|name| format!("login_hint={}", escape(name)));
    let endpoint = &hint.map_or_else(|| endpoint.to_owned(), |hint| with_query(endpoint, &hint));
    let message = if binding == Binding::Artifact {
        if signed {
            document = exchange.sign(document).await?;
        }
        Artifacts::new(exchange).issue_for_stranger(&document, endpoint, relay_state).await?
    } else {
        exchange.outgoing(document, relay_state, signed)?.encode(binding, endpoint).await?
    };
    let header = options.cookies.clone();
    let pending = pending(sp, idp, options);
    let cookies = pending.seal(sp, &request_id, return_to.as_deref(), header.as_deref()).await?;
    Ok(Login { message, cookies, request_id })
}

pub(crate) async fn expect_login(
    sp: &Config,
    idp: &TrustedIdp,
    request_id: &MessageId,
) -> Result<Cookie> {
    adopt(sp, request_id);
    let mut pending = pending(sp, idp, LoginOptions::new());
    pending.round = sp.party.new_token()?;
    pending.round.truncate(16);
    Ok(pending.seal(sp, request_id, None, None).await?.swap_remove(0))
}

pub(super) fn pending(sp: &Config, idp: &TrustedIdp, options: LoginOptions) -> Pending {
    Pending {
        idp: idp.entity_id().clone(),
        started: sp.party.timing().moment(),
        round: String::new(),
        force_authn: options.force_authn,
        authn_context: options.authn_context,
        name_id_policy: options.name_id_policy,
        state: options.state,
        old_session: options.old_session.map(|id| Sessions::new(&sp.party).key(&id)),
    }
}

pub(super) fn signs_requests(sp: &Config, idp: &TrustedIdp) -> bool {
    // Several products ask for signatures in their metadata and take unsigned requests all the same.
    let asked = idp.0.wants_signed_requests && sp.party.settings().keys.signing_key.is_some();
    sp.role.authn_requests_signed || idp.0.signed_requests.unwrap_or(asked)
}

pub(super) fn authn_request(
    sp: &Config,
    response_binding: Binding,
    options: &LoginOptions,
) -> Result<AuthnRequest> {
    if options
        .authn_context
        .as_ref()
        .is_some_and(|asked| asked.class_refs.is_empty() == asked.decl_refs.is_empty())
    {
        return Err(Error::new(
            ErrorCode::Configuration,
            "a requested context lists either classes or declarations",
        ));
    }
    let mut request = AuthnRequest::new(sp.party.header()?);
    request.assertion_consumer_service_url = Some(sp.acs_url().to_owned());
    request.protocol_binding = Some(response_binding.uri().to_owned());
    request.force_authn = options.force_authn;
    request.is_passive = options.is_passive;
    request.name_id_policy = options.name_id_policy.clone();
    // Core §3.4.1.1, as amended by erratum E14.
    if let Some(policy) = &mut request.name_id_policy
        && policy.format.as_deref() == Some(NameId::TRANSIENT)
    {
        policy.allow_create = None;
    }
    request.requested_authn_context = options.authn_context.clone();
    request.attribute_consuming_service_index = options.attribute_consuming_service;
    request.scoping = options.scoping.clone();
    Ok(request)
}

fn sso_service(idp: &TrustedIdp) -> Result<(Binding, &str)> {
    let bindings = idp.0.request_binding.as_ref().map_or(&FRONT_CHANNEL[..], std::slice::from_ref);
    let find = |binding: &Binding| {
        Some((
            *binding,
            &*idp.sso_services().iter().find(|service| service.has(*binding))?.location,
        ))
    };
    bindings.iter().find_map(find).ok_or_else(|| {
        Error::new(
            ErrorCode::Configuration,
            format_args!("{} has no SSO service for the binding", idp.entity_id()),
        )
        .with_expected(bindings[0].uri())
    })
}
