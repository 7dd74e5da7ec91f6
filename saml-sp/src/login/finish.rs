//! The way of a login, from the form to the identity (Profiles §4.1.4.3).

use saml_bindings::{Artifact, Incoming, Payload};
use saml_model::{
    Assertion, Binding, CheckLog, EntityId, Error, ErrorCode, MessageId, Outcome, Result,
};
use saml_profiles::{
    Artifacts, Issued, SessionIndex, SingleUse, Use, claimed_issuer, describe_signature,
};
use saml_xml::names::{saml, samlp};
use saml_xml::{Element, response_without_assertions};

use super::ecp;
use crate::config::Config;
use crate::directory::{IdpDirectory, find, refreshed};
use crate::identity::{Asserted, Identity, Principal};
use crate::pending::{Opened, Pending, explain_absence};
use crate::rules::{Rules, Terms};
use crate::trusted_idp::TrustedIdp;

/// What ties a login to whoever began it.
#[derive(Clone, Copy)]
pub(super) enum Client<'a> {
    /// A browser, with its `Cookie` header.
    Browser(&'a str),
    /// An ECP client, with its RelayState.
    Ecp(&'a str),
}

impl Client<'_> {
    async fn open(self, sp: &Config, request_id: &MessageId) -> Result<Option<Opened>> {
        match self {
            Self::Browser(cookies) => Pending::open(sp, request_id, cookies).await,
            Self::Ecp(relay_state) => ecp::open(sp, request_id, relay_state).await,
        }
    }
}

pub(crate) async fn finish_login(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    form: &[u8],
    cookies: &str,
    log: &mut CheckLog,
) -> Result<Identity> {
    let client = Client::Browser(cookies);
    let received = receive(sp, idps, Payload::Form(form), client).await;
    let (idp, incoming) =
        log.check("decode", received, |(_, incoming)| incoming.binding().uri())?;
    accept_with_refresh(sp, idps, idp, &incoming, client, log).await
}

pub(super) async fn accept_with_refresh(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    idp: TrustedIdp,
    incoming: &Incoming,
    client: Client<'_>,
    log: &mut CheckLog,
) -> Result<Identity> {
    let error = match accept(sp, &idp, incoming, client, log).await {
        Ok(identity) => return Ok(identity),
        Err(error) => error,
    };
    let Some(idp) = refreshed(idps, &idp, &error).await else {
        return Err(error);
    };
    log.record("metadata", Outcome::Warning, || "checking again with newer metadata");
    accept(sp, &idp, incoming, client, log).await
}

async fn accept(
    sp: &Config,
    idp: &TrustedIdp,
    incoming: &Incoming,
    client: Client<'_>,
    log: &mut CheckLog,
) -> Result<Identity> {
    let rules = Rules { sp, idp: &idp.0, now: sp.party.now() };
    rules.warn_of_certificates(log);
    idp.check_usable(rules.now).or_else(|error| log.check("metadata", Err(error), |()| ""))?;

    // The Response. Unless it is signed, what it says can only refuse the login.
    let valid = incoming
        .validate(idp.relaxations())
        .and_then(|()| incoming.message().named(samlp::RESPONSE));
    let element = log.check("schema", valid, |_| "a SAML 2.0 Response")?;
    let response = response_without_assertions(element)?;
    rules.check_claimed_issuer(&response, element, log)?;
    let signed = incoming.verify_if_signed(&idp.peer().verifier, rules.now);
    let describe =
        |signed: &Option<_>| signed.as_ref().map_or("none".to_owned(), describe_signature);
    let signed = log.check("response-signature", signed, describe)?;
    signed.iter().for_each(|_| log.note_signed(&response.header.id));
    rules.check_response(&response, signed.as_ref(), incoming, log)?;

    // The assertion. From here on, everything is read from what a signature covers.
    let (mut decryption, mut plaintext) = (sp.with(idp).decryption(), None);
    let signed_assertion = rules
        .signed_assertion(element, signed.as_ref(), &mut decryption, &mut plaintext, log)
        .await?;
    let assertion = signed_assertion.read::<Assertion>()?;
    log.note_signed(&assertion.id);
    let terms = rules.check_assertion(&assertion, &response, signed.as_ref(), log)?;

    // The request that it answers, and whether the user met what that asked for.
    let login = match &terms.request_id {
        Some(request_id) => {
            let login = find_login(sp, idp, request_id, &assertion.id, client).await;
            Some(log.check("in-response-to", login, |_| request_id)?)
        }
        None => {
            log.check("unsolicited", rules.check_unsolicited(), |()| "allowed").map(|()| None)?
        }
    };
    let pending = login.as_ref().map(|login| &login.pending);
    let statement = rules.check_authentication(&assertion, pending, log)?;
    let asserted =
        rules.read_asserted(&signed_assertion, assertion, statement, &mut decryption, log).await?;
    let policy = pending.and_then(|pending| pending.name_id_policy.as_ref());
    rules.check_name_id(asserted.name_id.as_ref(), policy, log)?;

    // Only now does anything change in the store.
    let issued = issued(&asserted, &terms, pending);
    log.check("replay", use_once(sp, &asserted, &terms, pending, issued).await, |()| "first use")?;
    let principal = Principal(asserted);
    Ok(match login {
        Some(Opened { pending, return_to, spent_cookie }) => Identity {
            principal,
            return_to,
            state: pending.state,
            spent_cookie,
            issued,
            was_forced: pending.force_authn,
            requested_context: pending.authn_context,
            old_session: pending.old_session,
        },
        None => Identity {
            principal,
            return_to: unsolicited_target(sp, idp, incoming.relay_state(), log),
            state: None,
            spent_cookie: None,
            issued,
            was_forced: false,
            requested_context: None,
            old_session: None,
        },
    })
}

/// The login that an assertion answers, if it is this browser's and was sent to this peer.
async fn find_login(
    sp: &Config,
    idp: &TrustedIdp,
    request_id: &MessageId,
    assertion_id: &MessageId,
    client: Client<'_>,
) -> Result<Opened> {
    let Some(login) = client.open(sp, request_id).await? else {
        // A replay has lost its cookie, and should be named for what it is.
        Use::new(&sp.party, SingleUse::Assertion, idp.entity_id(), assertion_id)
            .check_unused()
            .await?;
        return Err(match client {
            Client::Browser(_) => explain_absence(sp, request_id).await,
            Client::Ecp(_) => ecp::not_this_client(),
        });
    };
    if login.pending.idp != *idp.entity_id() {
        return Err(Error::new(
            ErrorCode::Issuer,
            "the request was sent to another identity provider",
        )
        .with_expected(&login.pending.idp)
        .with_found(idp.entity_id()));
    }
    login.pending.check_in_time(sp, request_id).map(|()| login)
}

fn issued(asserted: &Asserted, terms: &Terms, pending: Option<&Pending>) -> Issued {
    // Entra ID's session index is the assertion's ID, and Okta's the request's.
    let ids = [Some(&asserted.assertion_id), terms.request_id.as_ref()];
    let is_an_id = |index: &String| ids.iter().flatten().any(|id| id.as_str() == index);
    Issued {
        at: asserted.issue_instant,
        requested: pending.map(|pending| pending.started),
        has_own_index: asserted.session_indexes.iter().any(is_an_id),
    }
}

/// Every assertion is used once, so `OneTimeUse` (Core §2.5.1.5) always holds.
async fn use_once(
    sp: &Config,
    asserted: &Asserted,
    terms: &Terms,
    pending: Option<&Pending>,
    issued: Issued,
) -> Result<()> {
    let assertion =
        Use::new(&sp.party, SingleUse::Assertion, &asserted.issuer, &asserted.assertion_id);
    assertion.record(terms.usable_until).await?;
    match terms.request_id.as_ref().zip(pending) {
        Some((request_id, pending)) => pending.consume(sp, request_id).await?,
        // The peer's clock may be ahead of ours.
        None => assertion.check_not_forgotten(issued.at - sp.party.timing().clock_skew).await?,
    }
    let Some(login) = asserted.participation() else { return Ok(()) };
    SessionIndex::new(&sp.party).check_not_logged_out(login, issued).await
}

/// Decodes the message, and chooses whose keys must have signed it.
async fn receive(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    payload: Payload<'_>,
    client: Client<'_>,
) -> Result<(TrustedIdp, Incoming)> {
    let limits = &sp.party.settings().limits;
    if let Some(artifact) = payload.artifact(limits)? {
        let unknown =
            || Err(Error::new(ErrorCode::Artifact, "the artifact belongs to no pending login"));
        let idp = choose_idp(sp, idps, artifact.relay_state(), client, unknown).await?;
        return resolve(sp, &idp, &artifact).await.map(|incoming| (idp, incoming));
    }
    let incoming = payload.decode(limits)?;
    Ok((sender(sp, idps, &incoming, client).await?, incoming))
}

pub(super) async fn sender(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    incoming: &Incoming,
    client: Client<'_>,
) -> Result<TrustedIdp> {
    let response = incoming.message().named(samlp::RESPONSE)?;
    choose_idp(sp, idps, response.attribute("InResponseTo"), client, || issuer_of(response)).await
}

/// The pending login decides, where there is one. Both hints are unverified, and checked again later.
async fn choose_idp(
    sp: &Config,
    idps: &(impl IdpDirectory + ?Sized),
    request_id: Option<&str>,
    client: Client<'_>,
    issuer: impl FnOnce() -> Result<EntityId>,
) -> Result<TrustedIdp> {
    if let Some(idp) = idps.sole() {
        return Ok(idp);
    }
    let login = match request_id.and_then(|id| MessageId::new(id).ok()) {
        Some(request_id) => client.open(sp, &request_id).await?,
        None => None,
    };
    find(idps, &login.map_or_else(issuer, |login| Ok(login.pending.idp))?).await
}

/// An unsigned Response need not name its issuer (Profiles §4.1.4.2).
fn issuer_of(response: Element<'_>) -> Result<EntityId> {
    claimed_issuer(response)
        .or_else(|error| claimed_issuer(response.child(saml::ASSERTION).map_err(|_| error)?))
}

/// Resolving an artifact costs a signature and a call, and anyone can make one up.
async fn resolve(sp: &Config, idp: &TrustedIdp, artifact: &Artifact) -> Result<Incoming> {
    if !sp.takes(Binding::Artifact) && idp.0.response_binding != Binding::Artifact {
        return Err(Error::new(ErrorCode::Binding, "a Response by artifact is not expected")
            .with_hint("Have the identity provider use POST, or add this response binding."));
    }
    Artifacts::new(sp.with(idp)).resolve(artifact).await
}

/// Nothing signs RelayState, so one that is not allowed is dropped, and the login stands.
fn unsolicited_target(
    sp: &Config,
    idp: &TrustedIdp,
    relay_state: Option<&str>,
    log: &mut CheckLog,
) -> Option<String> {
    let relay_state = relay_state?;
    let fits = sp.with(idp).check_relay_state(Some(relay_state));
    let target = fits.and_then(|()| {
        sp.return_targets.check_unsolicited(relay_state, &idp.0.unsolicited_targets)
    });
    let warn =
        |error: &Error| log.record("relay-state", Outcome::Warning, || format!("ignored: {error}"));
    target.inspect_err(warn).ok()
}
