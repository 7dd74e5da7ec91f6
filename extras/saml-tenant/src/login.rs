//! A whole login: the client's address, the response, the profile, access, the account, the session.

use std::net::IpAddr;

use saml_model::{CheckLog, EntityId, Error, ErrorCode, Outcome, Result};
use saml_profiles::check_source_address;
use saml_sp::{Identity, LoginOptions, Principal};

use url::form_urlencoded::Serializer;

use crate::account::{Mapping, Profile};
use crate::history::Switch;
use crate::id_pin::{IdPin, check_format};
use crate::log::Log;
use crate::node::{Head, Node, State};
use crate::outcome::{Admission, LoginOutcome, LoginStep};
use crate::refusal::Refusal;
use crate::report::{Progress, Report};
use crate::route::Route;
use crate::saved::Saved;
use crate::setup::Setup;
use crate::{misconfigured, new_reference, session};

/// What a browser has brought to the assertion consumer service.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    pub(crate) form: &'a [u8],
    pub(crate) cookies: &'a str,
    pub(crate) address: Option<IpAddr>,
    /// Set if it is an ECP client, whose envelope is in `form`.
    pub(crate) ecp_content_type: Option<&'a str>,
}

pub(crate) async fn start(
    node: &Node,
    idp: Option<&EntityId>,
    options: LoginOptions,
    address: Option<IpAddr>,
) -> Result<LoginStep> {
    let setup = &node.state().await?.setup;
    check_address(setup, address)?;
    begin_at(setup, idp, options).await
}

pub(crate) async fn begin_at(
    setup: &Setup,
    idp: Option<&EntityId>,
    options: LoginOptions,
) -> Result<LoginStep> {
    let login = &setup.settings.login;
    if let Some(url) = login.idp_url.clone().filter(|_| !login.sp_initiated) {
        // The user would come back as they went, and be sent round again.
        if options.force_authn() || options.authn_context().is_some() {
            return Err(misconfigured("a fresh or stronger login needs `login.sp_initiated`"));
        }
        return Ok(LoginStep::Link {
            url,
            message: login.message.clone(),
            automatic: login.automatic,
        });
    }
    let idp = match (setup.trust.choice(), idp) {
        (None, _) => setup.idp().await?,
        (Some(members), Some(idp)) => members.idps.get(idp).await?,
        (Some(_), None) => {
            let demands =
                Route::login_parameters(&options).into_iter().filter(|it| it.0 != "return_to");
            let query = Serializer::new(String::new()).extend_pairs(demands).finish();
            let url = match setup
                .discovery(format!("?{}=1&{query}", Route::ASKED).trim_end_matches('&'))?
            {
                Some(service) => setup.sp.start_discovery(&service, options.return_to())?,
                None => Route::Login.url(&setup.settings.sp),
            };
            return Ok(LoginStep::Link { url, message: None, automatic: true });
        }
    };
    setup.sp.start_login(&idp, setup.login_options(options)).await.map(LoginStep::Send)
}

pub(crate) async fn finish(node: &Node, visit: Visit<'_>) -> Result<LoginOutcome> {
    let head = node.head().await?;
    let state = node.state_at(&head).await?;
    let is_logged = state.saved.switches.contains(&Switch::ResponseLog);
    let mut progress = Progress::new(if is_logged { CheckLog::new() } else { CheckLog::off() });
    let admitted = admit(node, &head, &state, visit, &mut progress).await;
    let admitted = match admitted {
        Ok(admission) => Ok(admission),
        Err(error) => Err(Refusal::of_response(node, error, visit, &progress).await),
    };
    if is_logged {
        let refusal = admitted.as_ref().err();
        let reference = refusal.map_or_else(new_reference, |it| it.reference().to_owned());
        let report =
            Report::new(reference, node.now(), visit.form, progress, refusal.map(Refusal::error));
        // The login stands whether or not it can be logged.
        let _ = Log(&node.storage).add(&state.setup.settings.log, report).await;
    }
    Ok(admitted.map(Box::new).map_or_else(LoginOutcome::Refused, LoginOutcome::Admitted))
}

async fn admit(
    node: &Node,
    head: &Head,
    State { setup, saved, .. }: &State,
    visit: Visit<'_>,
    progress: &mut Progress,
) -> Result<Admission> {
    let (identity, profile, log) = judge(node, setup, saved, visit, progress).await?;
    node.budget.check().await?;
    let account = provision(node, setup, identity, profile, log).await?;
    let (issuer, pin) = (profile.id().issuer(), id_pin(setup, identity, profile));
    // Any change draws the key of references, and a stranger must not be the one to cause that.
    if saved.id_pin(issuer) != Some(&pin) || saved.reference_key.is_none() {
        let settle = |saved: &mut Saved| {
            saved.id_pin(issuer).map_or(Ok(()), |first| pin.check_against(first))?;
            saved.set_id_pin(issuer, pin);
            Ok(())
        };
        // If another login holds the lock, that one settles it.
        let _ = node.change(None, settle).await;
    }
    // The session is read on every request, and the image is needed only once.
    let is_judged = |name: &String| {
        let mut rules = setup.settings.access.rules.iter().chain(&node.policy.rules().rules);
        rules.any(|rule| rule.attribute.as_ref() == Some(name))
    };
    if let Some(image) = setup.mapping.image.as_ref().filter(|image| !is_judged(image)) {
        identity.retain_attributes(|attribute| attribute.name != *image);
    }
    let user = session::start(&setup.sp, head, identity, profile, account).await;
    let user = log.check("session", user, |_| "started")?;
    node.budget.share().await;
    let warnings = log.checks().iter().filter(|check| check.outcome == Outcome::Warning);
    Ok(Admission {
        user,
        return_to: identity.return_to().map(str::to_owned),
        state: identity.state().map(str::to_owned),
        spent_cookie: identity.spent_cookie().cloned(),
        warnings: warnings.cloned().collect(),
    })
}

/// Every check of a login. It makes neither a session nor an account.
pub(crate) async fn judge<'p>(
    node: &Node,
    setup: &Setup,
    saved: &Saved,
    visit: Visit<'_>,
    Progress { log, identity, profile }: &'p mut Progress,
) -> Result<(&'p mut Identity, &'p Profile, &'p mut CheckLog)> {
    let (settings, mapping) = (&setup.settings, &setup.mapping);
    if !settings.login.source_addresses.is_empty() {
        log.check("source-address", check_address(setup, visit.address), |()| "allowed")?;
    }
    match setup.trust.choice() {
        Some(_) => log.check("federation", setup.trust.check_ready().await, |()| "current")?,
        None => {
            _ = log.check("identity-provider", setup.idp().await, |it| it.entity_id().clone())?
        }
    }
    let (sp, idps) = (&setup.sp, &setup.trust);
    let finished = match visit.ecp_content_type {
        Some(content_type) => sp.finish_ecp_login(idps, content_type, visit.form, log).await,
        None => sp.finish_login_with_log(idps, visit.form, visit.cookies, log).await,
    };
    let identity = identity.insert(finished?);
    // The few lines from here on are always kept, for their warnings.
    if !log.is_on() {
        *log = CheckLog::new();
    }
    if !settings.login.authn_contexts.is_empty() {
        log.check("authn-context", check_context(setup, identity), |()| "one of those listed")?;
    }
    let profile = profile.insert(mapping.profile(&node.parts.name, identity, log)?);
    log.check(
        "one-account",
        check_id(setup, saved, identity, profile),
        |()| "the ID is of the usual kind",
    )?;
    node.policy.check(identity, profile, setup, log)?;
    settings.access.check(identity, profile, mapping, log)?;
    Ok((identity, profile, log))
}

pub(crate) fn check_address(setup: &Setup, address: Option<IpAddr>) -> Result<()> {
    check_source_address(&setup.settings.login.source_addresses, address).map_err(|error| match address {
        Some(_) => error,
        None => error.with_hint(
            "Pass the socket's address. If a proxy forwards the request, list it in `sp.proxies.addresses`.",
        ),
    })
}

/// An unsolicited login has made no demand, and the application may have made another.
pub(crate) fn check_context(setup: &Setup, principal: &Principal) -> Result<()> {
    let (listed, actual) =
        (&setup.settings.login.authn_contexts, &principal.authn_context().class_ref);
    if listed.is_empty() || actual.as_ref().is_some_and(|class| listed.contains(class)) {
        return Ok(());
    }
    Err(Error::new(ErrorCode::AuthnContext, "the user authenticated in a way that is not listed")
        .with_expected(listed.join(" or "))
        .with_found(actual.as_deref().unwrap_or("no context"))
        .with_hint("If that way is good enough, add it to `login.authn_contexts`."))
}

fn check_id(setup: &Setup, saved: &Saved, identity: &Identity, profile: &Profile) -> Result<()> {
    if setup.mapping.id_source(identity) == Mapping::NAME_ID {
        check_format(profile.id().format(), &setup.mapping.name_id_formats)?;
    }
    let first = saved.id_pin(profile.id().issuer());
    first.map_or(Ok(()), |first| id_pin(setup, identity, profile).check_against(first))
}

fn id_pin(setup: &Setup, identity: &Identity, profile: &Profile) -> IdPin {
    IdPin::new(
        &setup.mapping,
        setup.settings.login.name_id_format.as_deref(),
        identity,
        profile.id(),
    )
}

/// Creates or updates the account, if the application keeps any.
async fn provision(
    node: &Node,
    setup: &Setup,
    identity: &Identity,
    profile: &Profile,
    log: &mut CheckLog,
) -> Result<Option<String>> {
    let Some(accounts) = &node.parts.accounts else { return Ok(None) };
    let provision = async {
        if let Some(account) = accounts.find(profile.id()).await? {
            return accounts.update(&account, profile).await.map(|()| (account, "updated"));
        }
        let image = setup.mapping.read_image(identity, node.parts.transport.as_deref(), log).await;
        match accounts.create(profile, image.as_ref()).await {
            Ok(account) => Ok((account, "created")),
            Err(error) => match accounts.find(profile.id()).await {
                Ok(Some(account)) => Ok((account, "created by another login meanwhile")),
                _ => Err(error),
            },
        }
    };
    let provided = provision.await;
    log.check("account", provided, |(_, how)| *how).map(|(account, _)| Some(account))
}
