//! The identity provider: its metadata, and the messages that it sends.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use saml_bindings::{Incoming, Outgoing};
use saml_sp::metadata::{
    EntityDescriptor, IdpSsoDescriptor, KeyDescriptor, KeyUse, Localized, Role, Scope, UiInfo,
    Writer, read_entity,
};
use saml_sp::model::{Header, LogoutRequest, LogoutResponse};
use saml_sp::xml::{Document, ToXml};
use saml_sp::{
    Attribute, Binding, Clock, Endpoint, EntityId, Limits, NameId, SignatureOptions, SigningKey,
    Status, SystemClock, Wait,
};
use saml_tenant::Settings;
use saml_tenant::account::Preset;

use crate::{TestUser, new_id, new_token, signing_key};

/// An identity provider with a key and an entity ID of its own. Clones are the same provider.
#[derive(Clone, Debug)]
pub struct TestIdp {
    pub(crate) preset: Preset,
    pub(crate) key: SigningKey,
    pub(crate) entity: EntityDescriptor,
    sso_url: String,
    /// By the service provider's entity ID.
    logout_urls: Arc<Mutex<HashMap<String, Option<String>>>>,
}

/// A form that a page posts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Form {
    /// Where it goes.
    pub url: String,
    /// Its fields, URL-encoded.
    pub body: String,
}

impl TestIdp {
    /// Like Microsoft Entra ID: it signs the assertion, sends claims with an object ID, and has single logout.
    pub fn entra() -> Self {
        let id = guid(&new_token());
        let sso_url = format!("https://login.entra.example/{id}/saml2");
        Self::new(Preset::Entra, &format!("https://sts.entra.example/{id}/"), sso_url)
    }

    /// Like Okta: it signs the Response and the assertion, and has single logout.
    pub fn okta() -> Self {
        let id = format!("exk{}", &new_token()[..17]);
        let sso_url = format!("https://okta.example/app/{id}/sso/saml");
        Self::new(Preset::Okta, &format!("http://www.okta.example/{id}"), sso_url)
    }

    /// Like Google Workspace: it signs the assertion, has a query in its URLs, and has no single logout.
    pub fn google() -> Self {
        let query = format!("idpid=C{}", &new_token()[..8]);
        let sso_url = format!("https://accounts.google.example/o/saml2/idp?{query}");
        Self::new(
            Preset::Google,
            &format!("https://accounts.google.example/o/saml2?{query}"),
            sso_url,
        )
    }

    /// Like a university's Shibboleth: it signs the Response, and sends a transient NameID and eduPerson
    /// attributes. Its users' addresses must be at the domain that [`named`](Self::named) gives it.
    pub fn shibboleth() -> Self {
        let site = format!("https://idp.u{}.example/idp", &new_token()[..8]);
        Self::new(
            Preset::EduPerson,
            &format!("{site}/shibboleth"),
            format!("{site}/profile/SAML2/Redirect/SSO"),
        )
    }

    /// Gives it the name and the domain by which a federation's users find it. The domain is its scope too.
    #[must_use]
    pub fn named(mut self, name: &str, domain: &str) -> Self {
        let extensions = &mut self.entity.idp_roles[0].sso.extensions;
        let info = extensions.ui_info.get_or_insert_with(UiInfo::default);
        info.display_names.push(Localized::new("en", name));
        extensions.disco_hints.domain_hints.push(domain.to_owned());
        extensions.scopes.push(Scope::new(domain));
        self
    }

    /// The same provider with another key, which its metadata then lists in place of the old one.
    #[must_use]
    pub fn with_key(mut self, key: SigningKey) -> Self {
        self.entity.idp_roles[0].sso.keys =
            vec![KeyDescriptor::new(KeyUse::Signing, key.certificate().der())];
        Self { key, ..self }
    }

    /// Puts it in an entity category.
    #[must_use]
    pub fn in_category(mut self, category: &str) -> Self {
        let attribute =
            Attribute::new("http://macedir.org/entity-category").with_values([category]);
        self.entity.extensions.entity_attributes.push(attribute);
        self
    }

    /// Its entity ID.
    pub fn entity_id(&self) -> &EntityId {
        &self.entity.entity_id
    }

    /// The link by which a user chooses it in a federation, from that of the application's login route.
    pub fn chosen_at(&self, login_url: &str) -> String {
        let url = url::Url::parse_with_params(login_url, [("entityID", self.entity_id().as_str())]);
        url.expect("the URL has a scheme and a host").into()
    }

    /// Its metadata.
    pub fn metadata_xml(&self) -> String {
        Writer::new().write(&self.entity).wait().expect("the metadata can be written")
    }

    /// The settings of a tenant that trusts it, with the preset for its attributes.
    pub fn settings(&self, acs_url: &str) -> Settings {
        self.trusted_by(Settings::new(acs_url).with_version_2())
    }

    /// `settings` with its metadata and the preset for its attributes.
    pub fn trusted_by(&self, mut settings: Settings) -> Settings {
        settings.idp.metadata = Some(self.metadata_xml());
        settings.account.preset = Some(self.preset);
        settings
    }

    /// One of its users. The same address is the same user each time.
    pub fn user(&self, email: &str) -> TestUser {
        TestUser::new(self.clone(), email)
    }

    /// Tells it where a service provider takes logout messages. A [`Browser`](crate::Browser) does this
    /// by itself if the entity ID is the URL of the metadata, as it is by default.
    pub fn register(&self, sp_metadata: &str) {
        let entity =
            read_entity(sp_metadata.as_bytes(), Role::Sp).expect("the metadata is an SP's");
        let mut services =
            entity.sp().into_iter().flat_map(|role| &role.sso.single_logout_services);
        let url = services.find(|it| it.has(Binding::Redirect)).map(|it| it.location.clone());
        self.logout_urls
            .lock()
            .expect("no holder panics")
            .insert(entity.entity_id.to_string(), url);
    }

    fn new(preset: Preset, entity_id: &str, sso_url: String) -> Self {
        let (key, endpoint) = (signing_key(), Endpoint::new(Binding::Redirect, &sso_url));
        let mut role = IdpSsoDescriptor::default();
        role.sso.keys.push(KeyDescriptor::new(KeyUse::Signing, key.certificate().der()));
        role.sso
            .single_logout_services
            .extend((preset != Preset::Google).then(|| endpoint.clone()));
        role.single_sign_on_services.push(endpoint);
        let mut entity = EntityDescriptor::new(entity_id.parse().expect("it is a URI"));
        entity.idp_roles.push(role);
        Self { preset, key, entity, sso_url, logout_urls: Arc::default() }
    }

    /// The message in `url`, if that is one of its own.
    pub(crate) fn receive(&self, url: &str) -> Option<Incoming> {
        let (_, query) = url.split_once('?').filter(|_| url.starts_with(&self.sso_url))?;
        Some(Incoming::from_query(query, &Limits::default()).expect("the URL holds a message"))
    }

    pub(crate) fn knows(&self, sp: &str) -> bool {
        self.logout_urls.lock().expect("no holder panics").contains_key(sp)
    }

    pub(crate) fn header(&self, destination: &str) -> Header {
        let header = Header::new(new_id(), SystemClock.now());
        header.with_issuer(self.entity_id().clone()).with_destination(destination)
    }

    /// The URL that carries its request to end a session.
    pub(crate) fn logout_request(
        &self,
        sp: &str,
        name_id: NameId,
        session_index: String,
    ) -> String {
        let url = self.logout_url(sp);
        let mut request = LogoutRequest::new(self.header(&url), name_id);
        request.session_indexes.push(session_index);
        self.redirect(&request, &url, None)
    }

    /// The URL that carries its answer to a logout request.
    pub(crate) fn logout_response(
        &self,
        request: &LogoutRequest,
        sp: &str,
        relay_state: Option<&str>,
    ) -> String {
        let (url, id) = (self.logout_url(sp), request.header.id.clone());
        self.redirect(
            &LogoutResponse::new(self.header(&url), Some(id), Status::success()),
            &url,
            relay_state,
        )
    }

    pub(crate) fn post(document: Document, url: &str, relay_state: Option<&str>) -> Form {
        let message =
            Outgoing::new(document).with_relay_state(relay_state).encode(Binding::Post, url);
        Form {
            url: url.to_owned(),
            body: message.wait().expect("it can be posted").encoded_fields(),
        }
    }

    fn logout_url(&self, sp: &str) -> String {
        let url = self.logout_urls.lock().expect("no holder panics").get(sp).cloned().flatten();
        url.expect(
            "single logout needs a tenant with a signing key, and its metadata given to `register`",
        )
    }

    fn redirect(&self, message: &impl ToXml, url: &str, relay_state: Option<&str>) -> String {
        let outgoing = Outgoing::new(message.to_document().expect("the message can be written"));
        let signed = outgoing
            .with_relay_state(relay_state)
            .with_signature(&self.key, SignatureOptions::new());
        signed.encode(Binding::Redirect, url).wait().expect("it can be sent").url().to_owned()
    }
}

pub(crate) fn guid(hex: &str) -> String {
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..32]].join("-")
}
