//! An identity provider and an application, as routers.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use axum::Router;
use axum::response::{Html, IntoResponse};
use axum::routing::get;
use maud::html;
use saml_axum::account::Preset;
use saml_axum::idp::{self, Attempt, Attribute, Authenticator, IdpRouter, RegisteredSp, Verdict};
use saml_axum::sp::{Clock, KeyAlgorithm, NameId, SystemClock, Wait};
use saml_axum::tenant::{Archive, TenantBuilder};
use saml_axum::*;

use crate::client::Client;

pub(crate) const IDP: &str = "https://idp.example";
pub(crate) const APP: &str = "https://app.example";
pub(crate) const MARKUP: &str =
    "</textarea></pre><img id=\"planted\" src=x><script>document.title='run'</script>";

pub(crate) fn key(name: &str) -> SigningKey {
    SigningKey::generate(KeyAlgorithm::P256, name, SystemClock.now()).unwrap()
}

pub(crate) static DECRYPTION_KEY: LazyLock<DecryptionKey> = LazyLock::new(|| {
    DecryptionKey::generate(KeyAlgorithm::Rsa2048, "app", SystemClock.now()).unwrap()
});

pub(crate) fn identity_provider(site: &str) -> idp::IdentityProvider {
    idp::IdentityProvider::builder(
        site.parse().unwrap(),
        format!("{site}/sso"),
        key("idp"),
        MemoryStore::new(),
    )
    .logout_url(format!("{site}/slo"))
    .soap_url(format!("{site}/soap"))
    .build()
    .unwrap()
}

pub(crate) fn settings(acs_url: &str, idp: &idp::IdentityProvider) -> Settings {
    let mut settings = Settings::new(acs_url);
    settings.idp.metadata = Some(idp.metadata_xml().unwrap());
    settings.account.preset = Some(Preset::Okta);
    settings.account.user_id = Some("uid".into());
    settings
}

pub(crate) fn tenant(name: &str, settings: Settings) -> TenantBuilder {
    Tenant::builder(name, settings, MemoryStore::new())
        .signing_key(key(name))
        .archive(Texts::default())
}

pub(crate) fn registered(tenant: &Tenant) -> RegisteredSp {
    RegisteredSp::from_metadata(tenant.metadata_xml().wait().unwrap().as_bytes())
        .unwrap()
        .with_name_id_formats([NameId::TRANSIENT])
        .with_released_attributes(["uid", "displayName", "email", "title", "department", "groups"])
}

pub(crate) fn idp_router(idp: &idp::IdentityProvider, sps: Vec<RegisteredSp>) -> Router {
    IdpRouter::new(idp.clone(), sps, AnyName).build().unwrap()
}

/// The user `root` administers their own tenant.
pub(crate) fn builder() -> SamlBuilder {
    Saml::builder().admin(async |request: AdminRequest| {
        request.user.map(|user| user.profile().id().value().to_owned()).filter(|id| id == "root")
    })
}

pub(crate) fn app(saml: &Saml) -> Router {
    crate::adapters::chosen(saml).unwrap_or_else(|| on_axum(saml))
}

fn on_axum(saml: &Saml) -> Router {
    async fn page(user: User) -> Html<String> {
        Html(greeting(&user))
    }
    let guarded = Router::new().route("/{name}", get("guarded").post("changed"));
    let optional = async |user: Option<User>| if user.is_some() { "known" } else { "stranger" };
    saml.attach(
        Router::new()
            .route("/", get(page))
            .route("/pages/{name}", get(page))
            .route("/public", get(optional))
            .nest("/files", guarded.layer(saml.require_login())),
    )
}

pub(crate) fn greeting(user: &tenant::User) -> String {
    let page = html! {
        h1 { "Hello, " (user.profile().id().value()) " of " (user.profile().id().tenant()) }
        form method="post" action="/saml/logout" { button { "Log out" } }
    };
    page.into_string()
}

/// One tenant at `APP`, and its identity provider.
pub(crate) struct World {
    pub(crate) idp: idp::IdentityProvider,
    pub(crate) tenant: Tenant,
    pub(crate) client: Client,
}

impl World {
    pub(crate) fn new() -> Self {
        Self::with(|_| {}, |sp| sp)
    }

    pub(crate) fn with(
        change: impl FnOnce(&mut Settings),
        register: impl FnOnce(RegisteredSp) -> RegisteredSp,
    ) -> Self {
        let idp = identity_provider(IDP);
        let mut settings = settings(&format!("{APP}/saml/acs"), &idp);
        change(&mut settings);
        let tenant = tenant("acme", settings).build().unwrap();
        let saml = builder().tenant(tenant.clone()).build().unwrap();
        let sites =
            [(IDP, idp_router(&idp, vec![register(registered(&tenant))])), (APP, app(&saml))];
        Self { idp, tenant, client: Client::new(sites) }
    }
}

/// Believes any name but `nobody`, and keeps `banned` from every application.
struct AnyName;

impl Authenticator for AnyName {
    fn authenticate<'a>(&'a self, attempt: Attempt<'a>) -> BoxFuture<'a, Result<Verdict>> {
        let form = html! {
            h1 { "Who are you?" }
            form method="post" action=(attempt.url()) { input name="user" value=""; button { "Log in" } }
        };
        let verdict = match attempt.field("user").as_deref() {
            None | Some("") => Verdict::Show(Html(form.into_string()).into_response()),
            Some("nobody") => Verdict::Deny(idp::Denial::AuthnFailed),
            Some(name) => Verdict::Authenticated(idp::User::new(name, SystemClock.now()).into()),
        };
        Box::pin(async { Ok(verdict) })
    }

    fn describe<'a>(
        &'a self,
        session: &'a idp::Session,
        _: &'a idp::LoginRequest,
    ) -> BoxFuture<'a, Result<Option<idp::User>>> {
        let id = session.user_id();
        let attributes = [
            Attribute::new("uid").with_values([id]),
            Attribute::new("email").with_values([format!("{id}@example.org")]),
            Attribute::new("title").with_values([MARKUP]),
            Attribute::new("department").with_values(["Engineering"]),
            Attribute::new("groups").with_values(["staff", "on-call"]),
        ];
        let user = attributes.into_iter().fold(session.user(), idp::User::with_attribute);
        Box::pin(async move { Ok(Some(user).filter(|_| id != "banned")) })
    }
}

#[derive(Clone, Default)]
struct Texts(Arc<Mutex<HashMap<String, String>>>);

impl Archive for Texts {
    fn load<'a>(&'a self, tenant: &'a str) -> BoxFuture<'a, Result<Option<String>>> {
        Box::pin(async move { Ok(self.0.lock().unwrap().get(tenant).cloned()) })
    }

    fn save<'a>(&'a self, tenant: &'a str, text: &'a str) -> BoxFuture<'a, Result<()>> {
        self.0.lock().unwrap().insert(tenant.into(), text.into());
        Box::pin(async { Ok(()) })
    }
}
