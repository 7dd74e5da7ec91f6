//! A whole login: the client's address, the response, the profile, access, the account, the session.

use std::net::IpAddr;

use saml_model::{CheckLog, Error, Outcome, Result};
use saml_profiles::check_source_address;

use super::setup::Setup;
use super::{Admission, LoginOutcome, LoginStep, Refusal, Report, Switch, Tenant, User};
use crate::account::Profile;
use saml_sp::Identity;

/// What a browser has brought to the assertion consumer service.
#[derive(Clone, Copy)]
pub(crate) struct Visit<'a> {
    pub(crate) form: &'a [u8],
    pub(crate) cookies: &'a str,
    pub(crate) address: Option<IpAddr>,
}

/// How far a login has got.
pub(crate) struct Progress {
    pub(crate) log: CheckLog,
    pub(crate) identity: Option<Identity>,
    pub(crate) profile: Option<Profile>,
}

impl Progress {
    pub(crate) fn new(log: CheckLog) -> Self {
        Self { log, identity: None, profile: None }
    }
}

impl Tenant {
    /// Begins a login for the client at `address`. If it succeeds, it ends `old_session`, whose cookie
    /// would not come with the response.
    pub async fn start_login(
        &self,
        return_to: Option<&str>,
        address: Option<IpAddr>,
        old_session: Option<&str>,
    ) -> Result<LoginStep> {
        let setup = &self.state().await?.setup;
        check_source_address(&setup.settings.login.source_addresses, address)?;
        setup.start_login(return_to, old_session).await
    }

    /// Takes what the browser brought to the assertion consumer service, as
    /// [`ServiceProvider::finish_login`](saml_sp::ServiceProvider::finish_login) does.
    pub async fn finish_login(
        &self,
        form: &[u8],
        cookies: &str,
        address: Option<IpAddr>,
    ) -> LoginOutcome {
        let outcome = self.route(Visit { form, cookies, address }).await;
        outcome.unwrap_or_else(|error| LoginOutcome::Refused(self.refusal(error)))
    }

    /// Gives any error a reference, and decides whether the user may see it.
    pub fn refusal(&self, error: Error) -> Refusal {
        let shows_error = self.0.cache.state().setup.settings.login.show_errors;
        Refusal { reference: self.new_reference(), error, shows_error }
    }

    async fn route(&self, visit: Visit<'_>) -> Result<LoginOutcome> {
        if let Some(tested) = self.finish_trial(visit).await? {
            return Ok(tested);
        }
        let state = self.state().await?;
        let is_logged = state.saved.switches.contains(&Switch::ResponseLog);
        let mut progress = Progress::new(if is_logged { CheckLog::new() } else { CheckLog::off() });
        let admitted = self.admit(&state.setup, visit, &mut progress).await;
        let admitted = admitted.map_err(|error| self.refusal(error));
        if is_logged {
            let refusal = admitted.as_ref().err();
            let reference = refusal.map_or_else(|| self.new_reference(), |it| it.reference.clone());
            let error = refusal.map(Refusal::error);
            let report = Report::new(reference, self.now(), visit.form, progress, error);
            // The login stands whether or not it can be logged.
            let _ = self.log_response(&state.setup.settings.log, report).await;
        }
        Ok(admitted.map(Box::new).map_or_else(LoginOutcome::Refused, LoginOutcome::Admitted))
    }

    async fn admit(
        &self,
        setup: &Setup,
        visit: Visit<'_>,
        progress: &mut Progress,
    ) -> Result<Admission> {
        let (identity, profile, log) = self.judge(setup, visit, progress).await?;
        let account = self.provision(setup, identity, profile, log).await?;
        // The session is read on every request, and the image is needed only once.
        if let Some(image) = &setup.settings.account.image {
            identity.retain_attributes(|attribute| attribute.name != *image);
        }
        let user = User::start(&setup.sp, identity, profile.clone(), account).await;
        let user = log.check("session", user, |_| "started")?;
        let warnings = log.checks().iter().filter(|check| check.outcome == Outcome::Warning);
        Ok(Admission {
            user,
            return_to: identity.return_to().map(str::to_owned),
            spent_cookie: identity.spent_cookie().cloned(),
            warnings: warnings.cloned().collect(),
        })
    }

    /// Every check of a login. It makes neither a session nor an account.
    pub(crate) async fn judge<'p>(
        &self,
        setup: &Setup,
        visit: Visit<'_>,
        progress: &'p mut Progress,
    ) -> Result<(&'p mut Identity, &'p Profile, &'p mut CheckLog)> {
        let (settings, Progress { log, identity, profile }) = (&setup.settings, progress);
        let allowed = &settings.login.source_addresses;
        if !allowed.is_empty() {
            log.check(
                "source-address",
                check_source_address(allowed, visit.address),
                |()| "allowed",
            )?;
        }
        log.check("identity-provider", setup.idp().await, |idp| idp.entity_id().clone())?;
        let finished = setup.sp.finish_login_with_log(setup, visit.form, visit.cookies, log).await;
        let identity = identity.insert(finished?);
        // The few lines from here on are always kept, for their warnings.
        if !log.is_on() {
            *log = CheckLog::new();
        }
        let profile = profile.insert(settings.account.profile(self.name(), identity, log)?);
        settings.access.check(identity, profile, &settings.account, log)?;
        Ok((identity, profile, log))
    }

    /// Creates or updates the account, if the application keeps any.
    async fn provision(
        &self,
        setup: &Setup,
        identity: &Identity,
        profile: &Profile,
        log: &mut CheckLog,
    ) -> Result<Option<String>> {
        let Some(accounts) = &self.0.parts.accounts else { return Ok(None) };
        let provision = async {
            if let Some(account) = accounts.find(profile.id()).await? {
                return accounts.update(&account, profile).await.map(|()| (account, "updated"));
            }
            let transport = self.0.parts.transport.as_deref();
            let image = setup.settings.account.read_image(identity, transport, log).await;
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

    pub(crate) fn new_reference(&self) -> String {
        self.new_token().map_or_else(|_| "none".to_owned(), |token| token[..12].to_owned())
    }
}

impl Setup {
    pub(crate) async fn start_login(
        &self,
        return_to: Option<&str>,
        old_session: Option<&str>,
    ) -> Result<LoginStep> {
        let login = &self.settings.login;
        if let Some(url) = login.idp_url.clone().filter(|_| !login.sp_initiated) {
            let (message, automatic) = (login.message.clone(), login.automatic);
            return Ok(LoginStep::Link { url, message, automatic });
        }
        let mut options = self.login_options();
        if let Some(target) = return_to {
            options = options.with_return_to(target);
        }
        if let Some(old_session) = old_session {
            options = options.with_old_session(old_session);
        }
        self.sp.start_login(&self.idp().await?, options).await.map(LoginStep::Send)
    }
}
