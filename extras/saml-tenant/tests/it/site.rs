//! The nodes of an application, and stand-ins for its database and the network.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use saml_bindings::{HttpRequest, HttpResponse};
use saml_sp::*;
use saml_tenant::account::*;
use saml_tenant::*;

use crate::support::*;

pub(crate) fn settings() -> Settings {
    let mut settings = Settings::new(ACS);
    settings.sp.entity_id = Some(id(SP));
    settings.idp.entity_id = Some(id(IDP));
    settings.idp.sso_url = Some(SSO.into());
    settings.idp.certificates = vec![IDP_KEY.certificate().clone()];
    settings
}

pub(crate) fn changed(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = settings();
    change(&mut settings);
    settings
}

/// The preset, with the NameID as the user's ID.
pub(crate) fn with_preset(preset: Preset) -> Settings {
    changed(|s| {
        (s.account.preset, s.account.user_id) = (Some(preset), Some(Mapping::NAME_ID.into()))
    })
}

/// What all nodes share.
#[derive(Clone)]
pub(crate) struct Site {
    pub(crate) clock: FixedClock,
    pub(crate) store: Arc<MemoryStore>,
    pub(crate) database: Arc<Database>,
    pub(crate) web: Arc<Web>,
}

impl Site {
    pub(crate) fn new() -> Self {
        let clock = FixedClock::new(start());
        let store = Arc::new(MemoryStore::new().with_clock(clock.clone()));
        Self { clock, store, database: Arc::default(), web: Arc::default() }
    }

    pub(crate) fn bare(&self, name: &str, settings: Settings) -> TenantBuilder {
        Tenant::builder(name, settings, self.store.clone()).clock(self.clock.clone())
    }

    pub(crate) fn builder(&self, name: &str, settings: Settings) -> TenantBuilder {
        let database = || self.database.clone();
        self.bare(name, settings)
            .accounts(database())
            .archive(database())
            .transport(self.web.clone())
    }

    pub(crate) fn node(&self, settings: Settings) -> Tenant {
        self.builder("acme", settings).build().unwrap()
    }

    pub(crate) fn accounts(&self) -> Vec<Account> {
        self.database.accounts.lock().unwrap().clone()
    }
}

/// Notes what is written to a store, and can refuse to write.
pub(crate) struct Watched {
    store: Arc<MemoryStore>,
    pub(crate) keys: Mutex<BTreeSet<String>>,
    pub(crate) bytes: AtomicUsize,
    pub(crate) is_full: AtomicBool,
}

impl Watched {
    pub(crate) fn new(site: &Site) -> Arc<Self> {
        let (keys, bytes, is_full) = Default::default();
        Arc::new(Self { store: site.store.clone(), keys, bytes, is_full })
    }

    fn note(&self, key: &str, bytes: usize) -> Result<()> {
        self.keys.lock().unwrap().insert(key.into());
        self.bytes.fetch_add(bytes, Ordering::SeqCst);
        fail_if(&self.is_full, ErrorCode::Store, ())
    }
}

impl Store for Watched {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            self.note(key, value.len())?;
            self.store.insert(key, value, ttl).await
        })
    }

    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.store.get(key)
    }

    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.store.take(key)
    }

    fn replace<'a>(
        &'a self,
        key: &'a str,
        old: &'a [u8],
        new: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        Box::pin(async move {
            self.note(key, old.len() + new.len())?;
            self.store.replace(key, old, new, ttl).await
        })
    }
}

/// Tests and saves new settings.
pub(crate) fn save(tenant: &Tenant, settings: Settings) {
    let start = tenant.start_trial("root", Some(settings)).wait().unwrap();
    let mut begun = Begun::new(tenant, &start.step);
    begun.cookies = format!("{}; {}", begun.cookies, start.cookie.pair());
    begun.finish(tenant);
    tenant.save_trial("root", &start.id).wait().unwrap();
}

pub(crate) fn named(tenant: &Tenant, name: Option<NameId>) -> LoginOutcome {
    let rename = |draft: Draft| draft.with(|d| d.subject().name_id = name.map(Into::into));
    Begun::login(tenant).with(rename).finish(tenant)
}

pub(crate) fn key_of(admission: &Admission) -> String {
    admission.user.profile().id().key()
}

/// A login or a test that waits for its response.
pub(crate) struct Begun {
    pub(crate) draft: Draft,
    pub(crate) cookies: String,
}

impl Begun {
    pub(crate) fn new(tenant: &Tenant, step: &LoginStep) -> Self {
        let login = if let LoginStep::Send(login) = step { Some(login) } else { None };
        Self {
            draft: Draft::answering(login.map(|it| it.request_id().clone()), tenant.now()),
            cookies: login.map(|login| login.cookie().pair()).unwrap_or_default(),
        }
    }

    pub(crate) fn login(tenant: &Tenant) -> Self {
        Self::new(tenant, &tenant.start_login(None, None, None).wait().unwrap())
    }

    pub(crate) fn with(self, change: impl FnOnce(Draft) -> Draft) -> Self {
        Self { draft: change(self.draft), ..self }
    }

    pub(crate) fn finish(&self, tenant: &Tenant) -> LoginOutcome {
        self.finish_signed(tenant, &IDP_KEY)
    }

    pub(crate) fn finish_signed(&self, tenant: &Tenant, key: &SigningKey) -> LoginOutcome {
        let form = form(self.draft.signed_by(Sign::Assertion, key));
        tenant.finish_login(form.as_bytes(), &self.cookies, None).wait()
    }
}

pub(crate) fn log_in(tenant: &Tenant, attributes: &[(&str, &[&str])]) -> LoginOutcome {
    let add = |draft| attributes.iter().fold(draft, |d: Draft, (name, all)| d.attribute(name, all));
    Begun::login(tenant).with(add).finish(tenant)
}

#[track_caller]
pub(crate) fn admitted(outcome: LoginOutcome) -> Admission {
    match outcome {
        LoginOutcome::Admitted(admission) => *admission,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
pub(crate) fn refused(outcome: LoginOutcome) -> Refusal {
    match outcome {
        LoginOutcome::Refused(refusal) => refusal,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
pub(crate) fn code(outcome: LoginOutcome) -> ErrorCode {
    refused(outcome).error().code()
}

pub(crate) fn warned(admission: &Admission) -> Vec<&'static str> {
    admission.warnings.iter().map(|check| check.name).collect()
}

pub(crate) fn is_live(tenant: &Tenant, admission: &Admission) -> bool {
    tenant.user(admission.user.session().id()).wait().unwrap().is_some()
}

#[derive(Clone)]
pub(crate) struct Account {
    pub(crate) id: UserId,
    pub(crate) fields: HashMap<Field, String>,
    pub(crate) image: Option<Image>,
}

#[derive(Default)]
pub(crate) struct Database {
    accounts: Mutex<Vec<Account>>,
    pub(crate) texts: Mutex<HashMap<String, String>>,
    pub(crate) archive_is_down: AtomicBool,
    pub(crate) refuses_accounts: AtomicBool,
    /// The account appears, and yet its creation fails, as when another login was faster.
    pub(crate) loses_race: AtomicBool,
}

fn fail_if<T>(flag: &AtomicBool, code: ErrorCode, value: T) -> Result<T> {
    if flag.load(Ordering::SeqCst) {
        Err(Error::new(code, "the database failed"))
    } else {
        Ok(value)
    }
}

impl Accounts for Database {
    fn find<'a>(&'a self, id: &'a UserId) -> BoxFuture<'a, Result<Option<String>>> {
        let index = self.accounts.lock().unwrap().iter().position(|account| account.id == *id);
        Box::pin(async move { Ok(index.map(|index| index.to_string())) })
    }

    fn create<'a>(
        &'a self,
        profile: &'a Profile,
        image: Option<&'a Image>,
    ) -> BoxFuture<'a, Result<String>> {
        Box::pin(async move {
            fail_if(&self.refuses_accounts, ErrorCode::Account, ())?;
            let fields = profile.fields().map(|(field, value)| (field, value.into())).collect();
            let mut all = self.accounts.lock().unwrap();
            all.push(Account { id: profile.id().clone(), fields, image: image.cloned() });
            fail_if(&self.loses_race, ErrorCode::Account, (all.len() - 1).to_string())
        })
    }

    fn update<'a>(&'a self, account: &'a str, profile: &'a Profile) -> BoxFuture<'a, Result<()>> {
        let fields = &mut self.accounts.lock().unwrap()[account.parse::<usize>().unwrap()].fields;
        for (field, value) in profile.updates() {
            fields.remove(&field);
            fields.extend(value.map(|value| (field, value.into())));
        }
        Box::pin(async { fail_if(&self.refuses_accounts, ErrorCode::Account, ()) })
    }
}

impl Archive for Database {
    fn load<'a>(&'a self, tenant: &'a str) -> BoxFuture<'a, Result<Option<String>>> {
        let text = self.texts.lock().unwrap().get(tenant).cloned();
        Box::pin(async { fail_if(&self.archive_is_down, ErrorCode::Store, text) })
    }

    fn save<'a>(&'a self, tenant: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>> {
        self.texts.lock().unwrap().insert(tenant.into(), text.into());
        Box::pin(async { Ok(()) })
    }
}

/// Files by URL, and the requests that were made.
#[derive(Default)]
pub(crate) struct Web {
    files: Mutex<HashMap<String, Vec<u8>>>,
    pub(crate) requests: Mutex<Vec<HttpRequest>>,
}

impl Web {
    pub(crate) fn serve(&self, url: &str, body: impl Into<Vec<u8>>) {
        self.files.lock().unwrap().insert(url.into(), body.into());
    }
}

impl Transport for Web {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        let body = self.files.lock().unwrap().get(request.url()).cloned();
        let body = body.ok_or_else(|| Error::new(ErrorCode::Transport, request.url()));
        self.requests.lock().unwrap().push(request);
        Box::pin(async { body.map(|body| HttpResponse::new(200, [], body)) })
    }
}

pub(crate) fn idp_metadata(key: &SigningKey) -> String {
    use saml_sp::model::metadata::*;
    use saml_xml::ToXml;
    let mut role = IdpSsoDescriptor::default();
    role.sso.keys.push(KeyDescriptor::new(KeyUse::Signing, key.certificate().der()));
    role.single_sign_on_services.push(Endpoint::new(Binding::Redirect, SSO));
    let mut entity = EntityDescriptor::new(id(IDP));
    entity.idp_roles.push(role);
    entity.to_document().unwrap().to_string()
}
