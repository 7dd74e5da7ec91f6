//! Asking an identity provider for a user's attributes (Core §3.3.2.3, §3.3.4; Profiles §6).

use saml_bindings::url::check_url;
use saml_bindings::{Incoming, send_soap};
use saml_crypto::Signed;
use saml_metadata::check_current;
use saml_model::metadata::SsoDescriptor;
use saml_model::{
    Assertion, Attribute, AttributeQuery, Binding, CheckLog, Error, ErrorCode, MessageId, NameId,
    Result,
};
use saml_profiles::{check_in_response_to, check_issuer, is_same_name};
use saml_xml::names::{saml, samlp};
use saml_xml::{Element, ToXml, response_without_assertions};

use crate::config::Config;
use crate::login::asserted::read_name_id;
use crate::rules::Rules;
use crate::trusted_idp::TrustedIdp;

pub(crate) async fn query_attributes(
    sp: &Config,
    idp: &TrustedIdp,
    name_id: &NameId,
    wanted: &[Attribute],
) -> Result<Vec<Attribute>> {
    let party = &sp.party;
    idp.check_usable(party.now())?;
    let (idp, url) = authority(sp, idp)?;
    check_url(url, idp.relaxations())?;
    let mut query = AttributeQuery::new(party.header()?.with_destination(url), name_id.clone());
    query.attributes = wanted.to_vec();
    let signed = sp.with(&idp).sign(query.to_document()?).await?;
    let answer = send_soap(party.transport()?, url, &signed, &party.settings().limits).await?;
    let rules = Rules { sp, idp: &idp.0, now: party.now() };
    let response = rules.check_answer(&answer, &query.header.id)?;
    // Core §3.3.4: success without an assertion means that there is nothing to tell.
    if !response.children().any(|it| it.is(saml::ASSERTION) || it.is(saml::ENCRYPTED_ASSERTION)) {
        return Ok(Vec::new());
    }

    let (mut decryption, mut plaintext) = (sp.with(&idp).decryption(), None);
    let log = &mut CheckLog::off();
    let element = rules
        .signed_assertion(*response, Some(&response), &mut decryption, &mut plaintext, log)
        .await?;
    let assertion = element.read::<Assertion>()?;
    rules.check_attribute_assertion(&assertion)?;
    let Assertion { subject, attribute_statements, .. } = assertion.into_inner();
    let is_asked = |found: &NameId| {
        found.effective_format() == name_id.effective_format()
            && is_same_name(found, name_id, idp.entity_id(), party.entity_id())
    };
    if !read_name_id(&element, subject, &mut decryption, log).await?.as_ref().is_some_and(is_asked)
    {
        return Err(Error::new(
            ErrorCode::NameId,
            "the answer is not about the user who was named",
        ));
    }
    rules.read_attributes(&element, attribute_statements, &mut decryption, log).await
}

/// `idp` with the keys of its attribute authority, and that role's endpoint.
fn authority<'a>(sp: &Config, idp: &'a TrustedIdp) -> Result<(TrustedIdp, &'a str)> {
    if let Some(url) = &idp.0.attribute_service {
        return Ok((idp.clone(), url));
    }
    let published = idp.0.authority.as_ref().and_then(|role| {
        Some((role, role.attribute_services.iter().find(|service| service.has(Binding::Soap))?))
    });
    let (role, service) = published.ok_or_else(|| {
        let problem = format!("{} takes no attribute queries", idp.entity_id());
        Error::new(ErrorCode::Configuration, problem)
            .with_hint("If it does and its metadata is silent, set `with_attribute_service`.")
    })?;
    check_current(role.valid_until, Some(sp.party.now()))?;
    let (mut authority, mut keys) = (idp.clone(), SsoDescriptor::default());
    keys.keys = role.keys.clone();
    authority.peer_mut().load_signing_keys(&keys);
    Ok((authority, &service.location))
}

impl Rules<'_> {
    /// The Response must be signed itself, since nothing else ties it to our query.
    fn check_answer<'d>(
        &self,
        answer: &'d Incoming,
        query_id: &MessageId,
    ) -> Result<Signed<Element<'d>>> {
        let peer = &self.idp.peer;
        answer.validate(peer.relaxations())?;
        answer.message().named(samlp::RESPONSE)?;
        let signed = answer.verify(&peer.verifier, self.now)?;
        let response = response_without_assertions(*signed)?;
        check_issuer("Response", response.header.issuer.as_ref(), &peer.entity_id)?;
        check_in_response_to(response.in_response_to.as_ref(), query_id)?;
        self.sp.party.timing().check_age("Response", response.header.issue_instant, self.now)?;
        if !response.status.is_success() {
            return Err(Error::new(ErrorCode::Status, "the identity provider refused the query")
                .with_found(&response.status)
                .with_status(response.status));
        }
        Ok(signed)
    }

    /// Unlike a login's, it need not name an audience.
    fn check_attribute_assertion(&self, assertion: &Signed<Assertion>) -> Result<()> {
        check_issuer("assertion", Some(&assertion.issuer), &self.idp.peer.entity_id)?;
        if assertion.conditions.iter().any(|it| !it.audience_restrictions.is_empty()) {
            self.check_audience(assertion)?;
        }
        self.check_conditions(assertion)
    }
}
