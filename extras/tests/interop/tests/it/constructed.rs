//! Messages written here, in the shapes that manuals describe, and a service provider to take them.

use saml_bindings::Outgoing;
use saml_crypto::{EncryptionOptions, SystemRandom};
use saml_sp::model::{Encryptable, Response};
use saml_sp::{
    Binding, Clock, Endpoint, Identity, LoginOptions, MemoryStore, Result, ServiceProvider,
    ServiceProviderBuilder, SignatureOptions, SigningKey, SystemClock, TrustedIdp, Wait,
};
use saml_xml::{Document, FromXml, Limits, ToXml, encode_base64};

use crate::harness::{DECRYPTION_KEY, SIGNING_KEY};

pub(crate) const IDP: &str = "https://idp.example";
pub(crate) const SP: &str = "https://sp.example";
pub(crate) const ACS: &str = "https://sp.example/acs";
pub(crate) const SLO: &str = "https://sp.example/slo";
pub(crate) const EMAIL: &str =
    r#" Format="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress""#;

const ASSERTION: &str = r#"<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" ID="a@REQUEST@"
    Version="2.0" IssueInstant="@NOW@">
  <Issuer>https://idp.example</Issuer>
  <Subject>
    <NameID Format="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress">alice@example.org</NameID>
    <SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
      <SubjectConfirmationData InResponseTo="@REQUEST@" NotOnOrAfter="2999-01-01T00:00:00Z"
          Recipient="https://sp.example/acs"/>
    </SubjectConfirmation>
  </Subject>
  <Conditions><AudienceRestriction><Audience>https://sp.example</Audience></AudienceRestriction></Conditions>
  <AuthnStatement AuthnInstant="@NOW@" SessionIndex="_session">
    <AuthnContext><AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:Password</AuthnContextClassRef></AuthnContext>
  </AuthnStatement>
</Assertion>"#;

/// One login. By default only the assertion is signed, as most products do it.
#[derive(Clone)]
pub(crate) struct Exchange {
    pub(crate) sp: ServiceProvider,
    pub(crate) idp: TrustedIdp,
    pub(crate) options: LoginOptions,
    pub(crate) key: SigningKey,
    pub(crate) signature: SignatureOptions,
    pub(crate) signs_response: bool,
    pub(crate) encryption: Option<EncryptionOptions>,
    assertion: String,
}

impl Exchange {
    pub(crate) fn new() -> Self {
        Self::with_sp(|builder| builder)
    }

    pub(crate) fn with_sp(
        configure: impl FnOnce(ServiceProviderBuilder) -> ServiceProviderBuilder,
    ) -> Self {
        let builder =
            configure(ServiceProvider::builder(SP.parse().unwrap(), ACS, MemoryStore::new()))
                .signing_key(SIGNING_KEY.clone())
                .decryption_key(DECRYPTION_KEY.clone())
                .logout_url(SLO);
        let idp = TrustedIdp::new(IDP.parse().unwrap())
            .with_certificate(SIGNING_KEY.certificate().clone())
            .with_sso_service(Endpoint::new(Binding::Redirect, "https://idp.example/sso"))
            .with_logout_service(Endpoint::new(Binding::Redirect, "https://idp.example/slo"));
        Self {
            sp: builder.build().unwrap(),
            idp,
            options: LoginOptions::new(),
            key: SIGNING_KEY.clone(),
            signature: SignatureOptions::new(),
            signs_response: false,
            encryption: None,
            assertion: ASSERTION.to_owned(),
        }
    }

    /// Changes the assertion's text before it is signed.
    #[track_caller]
    pub(crate) fn replace(mut self, old: &str, new: &str) -> Self {
        assert!(self.assertion.contains(old), "no {old} in the assertion");
        self.assertion = self.assertion.replace(old, new);
        self
    }

    pub(crate) fn log_in(&self) -> Result<Identity> {
        let login = self.sp.start_login(&self.idp, self.options.clone()).wait()?;
        let (request, now) = (login.request_id().as_str(), SystemClock.now().to_string());
        let assertion =
            self.sign(&self.assertion.replace("@REQUEST@", request).replace("@NOW@", &now));
        let mut response = format!(
            r#"<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="r{request}" Version="2.0"
                IssueInstant="{now}" InResponseTo="{request}" Destination="{ACS}">
              <Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">{IDP}</Issuer>
              <p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>
              {assertion}
            </p:Response>"#
        );
        if let Some(options) = &self.encryption {
            let certificate = DECRYPTION_KEY.certificate().unwrap();
            let encrypted = certificate.encrypt(assertion.root(), options, &SystemRandom)?;
            let mut model = Response::from_xml(parse(&response).root())?;
            model.assertions = vec![Encryptable::Encrypted(encrypted)];
            response = model.to_document()?.to_string();
        }
        if self.signs_response {
            response = self.sign(&response).to_string();
        }
        let mut form = url::form_urlencoded::Serializer::new(String::new());
        form.append_pair("SAMLResponse", &encode_base64(response.as_bytes()));
        self.sp.finish_login(&self.idp, form.finish().as_bytes(), &login.cookie().pair()).wait()
    }

    /// The query of a request by Redirect to end the login's session. `format` is the NameID's attribute.
    pub(crate) fn logout_request(&self, format: &str, signed: bool) -> String {
        let xml = format!(
            r#"<p:LogoutRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="_logout" Version="2.0"
                xmlns="urn:oasis:names:tc:SAML:2.0:assertion" IssueInstant="{}" Destination="{SLO}">
              <Issuer>{IDP}</Issuer>
              <NameID{format}>alice@example.org</NameID>
              <p:SessionIndex>_session</p:SessionIndex>
            </p:LogoutRequest>"#,
            SystemClock.now()
        );
        let mut outgoing = Outgoing::new(parse(&xml));
        if signed {
            outgoing = outgoing.with_signature(&self.key, self.signature.clone());
        }
        outgoing.encode(Binding::Redirect, SLO).wait().unwrap().encoded_fields()
    }

    fn sign(&self, xml: &str) -> Document {
        let document = parse(xml);
        let root = document.root().id();
        self.key.sign_element(document, root, &self.signature).wait().unwrap()
    }
}

fn parse(xml: &str) -> Document {
    Document::parse(xml.as_bytes(), &Limits::default()).unwrap()
}
