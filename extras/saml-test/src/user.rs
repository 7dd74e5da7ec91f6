//! A user, and the Response that logs them in.

use std::time::Duration;

use saml_sp::model::{
    Assertion, AttributeStatement, AudienceRestriction, AuthnRequest, AuthnStatement, Conditions,
    Response, Subject, SubjectConfirmation, SubjectConfirmationData,
};
use saml_sp::xml::names::saml;
use saml_sp::xml::{Document, FromXml, ToXml};
use saml_sp::{
    Attribute, AuthnContext, Clock, Instant, MessageId, NameId, Result, SignatureOptions, Status,
    SystemClock, Wait,
};
use saml_tenant::account::Preset;

use crate::idp::guid;
use crate::{Form, TestIdp, new_id};

const CLAIMS: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";
const MICROSOFT: &str = "http://schemas.microsoft.com";
const PASSWORD: &str = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport";
const LIFETIME: Duration = Duration::from_secs(5 * 60);

/// A user of a [`TestIdp`], and how it answers for them.
#[derive(Clone, Debug)]
#[must_use]
pub struct TestUser {
    pub(crate) idp: TestIdp,
    email: String,
    attributes: Vec<Attribute>,
    authn_context: String,
    authn_age: Duration,
    is_never_afresh: bool,
    fault: Option<Fault>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Expired,
    Misdirected,
    Refused,
}

/// Whom a Response is for.
pub(crate) struct Addressee {
    pub(crate) sp: String,
    pub(crate) acs_url: String,
    pub(crate) request: Option<AuthnRequest>,
    pub(crate) relay_state: Option<String>,
}

impl TestUser {
    /// Sends the given name and the surname.
    pub fn name(self, given_name: &str, surname: &str) -> Self {
        let [first, second] = match self.idp.preset {
            Preset::Entra => ["givenname", "surname"].map(|claim| format!("{CLAIMS}/{claim}")),
            Preset::EduPerson => ["urn:oid:2.5.4.42", "urn:oid:2.5.4.4"].map(String::from),
            _ => ["firstName", "lastName"].map(String::from),
        };
        self.attribute(&first, [given_name]).attribute(&second, [surname])
    }

    /// Sends these groups.
    pub fn groups<'g>(self, groups: impl IntoIterator<Item = &'g str>) -> Self {
        match self.idp.preset {
            Preset::Entra => {
                self.attribute(&format!("{MICROSOFT}/ws/2008/06/identity/claims/groups"), groups)
            }
            Preset::EduPerson => self.attribute("urn:oid:1.3.6.1.4.1.5923.1.5.1.1", groups),
            _ => self.attribute("groups", groups),
        }
    }

    /// Sends any attribute, in place of one of the same name.
    pub fn attribute<'v>(self, name: &str, values: impl IntoIterator<Item = &'v str>) -> Self {
        let mut user = self.without(name);
        user.attributes.push(Attribute::new(name).with_values(values));
        user
    }

    /// Leaves an attribute out.
    pub fn without(mut self, name: &str) -> Self {
        self.attributes.retain(|attribute| attribute.name != name);
        self
    }

    /// Authenticates in this way, and not by password.
    pub fn authn_context(self, class: &str) -> Self {
        Self { authn_context: class.to_owned(), ..self }
    }

    /// Has authenticated this long ago, unless the request demands it afresh.
    pub fn authenticated_ago(self, age: Duration) -> Self {
        Self { authn_age: age, ..self }
    }

    /// Does not authenticate afresh even then, as if the demand had been edited out of the request.
    pub fn never_afresh(self) -> Self {
        Self { is_never_afresh: true, ..self }
    }

    /// Gets a response that was issued an hour ago.
    pub fn expired(self) -> Self {
        Self { fault: Some(Fault::Expired), ..self }
    }

    /// Gets an assertion that is meant for another application.
    pub fn misdirected(self) -> Self {
        Self { fault: Some(Fault::Misdirected), ..self }
    }

    /// Is refused by the identity provider, as one who is not assigned to the application is.
    pub fn refused(self) -> Self {
        Self { fault: Some(Fault::Refused), ..self }
    }

    /// The form that answers a login which the application has redirected to `url`. This is for a
    /// test with an HTTP client of its own.
    pub fn answer(&self, url: &str) -> Form {
        self.respond(&self.addressee(url).expect("the URL is a login at this provider")).0
    }

    /// The form that a tile in the portal posts, which answers no request.
    pub fn unsolicited(
        &self,
        sp_entity_id: &str,
        acs_url: &str,
        relay_state: Option<&str>,
    ) -> Form {
        let (sp, acs_url) = (sp_entity_id.to_owned(), acs_url.to_owned());
        self.respond(&Addressee {
            sp,
            acs_url,
            request: None,
            relay_state: relay_state.map(Into::into),
        })
        .0
    }

    pub(crate) fn new(idp: TestIdp, email: &str) -> Self {
        let id = guid(&saml_profiles::hash(&[email]));
        let attributes = match idp.preset {
            Preset::Entra => vec![
                (format!("{MICROSOFT}/identity/claims/objectidentifier"), &*id),
                (format!("{CLAIMS}/name"), email),
                (format!("{CLAIMS}/emailaddress"), email),
            ],
            Preset::EduPerson => vec![
                ("urn:oasis:names:tc:SAML:attribute:subject-id".to_owned(), email),
                ("urn:oid:0.9.2342.19200300.100.1.3".to_owned(), email),
            ],
            // Google sends only the NameID until its administrator maps attributes.
            Preset::Google => Vec::new(),
            _ => vec![("email".to_owned(), email)],
        };
        Self {
            idp,
            email: email.to_owned(),
            attributes: attributes
                .into_iter()
                .map(|(name, it)| Attribute::new(name).with_values([it]))
                .collect(),
            authn_context: PASSWORD.to_owned(),
            authn_age: Duration::ZERO,
            is_never_afresh: false,
            fault: None,
        }
    }

    pub(crate) fn name_id(&self) -> NameId {
        let (value, format) = match self.idp.preset {
            Preset::Okta => (self.email.clone(), NameId::UNSPECIFIED),
            Preset::EduPerson => (saml_profiles::hash(&[&self.email]), NameId::TRANSIENT),
            _ => (self.email.clone(), NameId::EMAIL),
        };
        let mut name_id = NameId::new(value);
        name_id.format = Some(format.to_owned());
        name_id
    }

    pub(crate) fn addressee(&self, url: &str) -> Option<Addressee> {
        let incoming = self.idp.receive(url)?;
        let request = AuthnRequest::from_xml(incoming.message()).ok()?;
        Some(Addressee {
            sp: request.header.issuer.as_ref()?.entity_id.to_string(),
            acs_url: request.assertion_consumer_service_url.clone()?,
            request: Some(request),
            relay_state: incoming.relay_state().map(Into::into),
        })
    }

    /// The form, and the index of the session.
    pub(crate) fn respond(&self, to: &Addressee) -> (Form, String) {
        let late = if self.fault == Some(Fault::Expired) { 12 * LIFETIME } else { Duration::ZERO };
        let (now, id) = (SystemClock.now() - late, new_id());
        let request_id = to.request.as_ref().map(|request| request.header.id.clone());
        // Entra ID's session index is the assertion's ID, and Okta's the request's.
        let index = request_id
            .as_ref()
            .filter(|_| self.idp.preset == Preset::Okta)
            .unwrap_or(&id)
            .to_string();
        let mut response =
            Response::new(self.idp.header(&to.acs_url), request_id, Status::success());
        response.header.issue_instant = now;
        match self.fault {
            Some(Fault::Refused) => {
                response.status =
                    Status::new(Status::RESPONDER).with_nested_code(Status::REQUEST_DENIED);
            }
            _ => response.assertions.push(self.assertion(id, &index, to, now).into()),
        }
        let document = self.sign(&response).expect("the response can be signed");
        (TestIdp::post(document, &to.acs_url, to.relay_state.as_deref()), index)
    }

    fn assertion(&self, id: MessageId, index: &str, to: &Addressee, now: Instant) -> Assertion {
        let mut assertion = Assertion::new(id, now, self.idp.entity_id().clone());
        let mut data = SubjectConfirmationData::default();
        (data.recipient, data.not_on_or_after) = (Some(to.acs_url.clone()), Some(now + LIFETIME));
        data.in_response_to = to.request.as_ref().map(|request| request.header.id.clone());
        let subject = assertion.subject.insert(Subject::default());
        subject.name_id = Some(self.name_id().into());
        subject.confirmations.push(SubjectConfirmation::bearer(data));

        let conditions = assertion.conditions.insert(Conditions::default());
        (conditions.not_before, conditions.not_on_or_after) =
            (Some(now - LIFETIME), Some(now + LIFETIME));
        let audience =
            if self.fault == Some(Fault::Misdirected) { "https://other.example" } else { &to.sp };
        conditions.audience_restrictions.push(AudienceRestriction::new([audience]));

        let is_forced = to.request.as_ref().is_some_and(|request| request.force_authn);
        let authenticated =
            if is_forced && !self.is_never_afresh { now } else { now - self.authn_age };
        let mut statement =
            AuthnStatement::new(authenticated, AuthnContext::class(&self.authn_context));
        statement.session_index = Some(index.to_owned());
        assertion.authn_statements.push(statement);
        if !self.attributes.is_empty() {
            let mut statement = AttributeStatement::default();
            statement.attributes = self.attributes.iter().cloned().map(Into::into).collect();
            assertion.attribute_statements.push(statement);
        }
        assertion
    }

    fn sign(&self, response: &Response) -> Result<Document> {
        let document = response.to_document()?;
        let assertion = document.root().children_named(saml::ASSERTION).next().map(|it| it.id());
        let assertion = assertion.filter(|_| self.idp.preset != Preset::EduPerson);
        let root =
            (self.idp.preset == Preset::Okta || assertion.is_none()).then(|| document.root().id());
        let sign = |document, part| {
            self.idp.key.sign_element(document, part, &SignatureOptions::new()).wait()
        };
        assertion.into_iter().chain(root).try_fold(document, sign)
    }
}
