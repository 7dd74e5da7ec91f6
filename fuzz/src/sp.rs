//! A service provider with a store of its own, and what it must make of the genuine login.

use std::sync::Arc;

use saml_bindings::{BoxFuture, HttpRequest, HttpResponse, Transport};
use saml_model::{Assertion, Result};
use saml_sp::{FixedClock, Identity, MemoryStore, ServiceProvider, TrustedIdp};
use saml_xml::encode_base64;

use crate::keys::{self, Constant, now};
use crate::messages::{ACS, IDP, SP, entity};

pub(crate) fn service_provider() -> (ServiceProvider, Arc<MemoryStore>) {
    let clock = FixedClock::new(now());
    let store = Arc::new(MemoryStore::new().with_clock(clock.clone()));
    let builder = ServiceProvider::builder(entity(SP), ACS, store.clone());
    (builder.clock(clock).random(Constant).decryption_key(keys::SP.clone()).build().unwrap(), store)
}

pub(crate) fn trusted_idp() -> TrustedIdp {
    keys::idp_certificates()
        .into_iter()
        .fold(TrustedIdp::new(entity(IDP)), TrustedIdp::with_certificate)
}

pub(crate) fn form_of(xml: impl AsRef<[u8]>) -> Vec<u8> {
    ["SAMLResponse=", &encode_base64(xml.as_ref()).replace('+', "%2B")].concat().into()
}

/// `signed` is in the clear, and no two of its attributes have one name.
pub(crate) fn assert_identity(identity: &Identity, signed: &Assertion) {
    assert_eq!(
        (identity.issuer(), identity.assertion_id()),
        (&signed.issuer.entity_id, &signed.id)
    );
    let name_id = signed.subject.as_ref().and_then(|subject| subject.name_id.as_ref()?.plain());
    // A blank name is no name (Core §1.3.1).
    assert_eq!(identity.name_id(), name_id.filter(|name_id| !name_id.value.trim().is_empty()));
    let attributes = signed.attribute_statements.iter().flat_map(|statement| &statement.attributes);
    assert!(identity.attributes().iter().eq(attributes.filter_map(|attribute| attribute.plain())));
    let is_used = |statement: &saml_model::AuthnStatement| {
        (statement.authn_instant, &statement.context)
            == (identity.authn_instant(), identity.authn_context())
    };
    assert!(signed.authn_statements.iter().any(is_used));
}

/// Answers every call with these bytes.
pub(crate) struct Answer(pub(crate) Vec<u8>);

impl Transport for Answer {
    fn send(&self, _: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        Box::pin(async { Ok(HttpResponse::new(200, [], self.0.clone())) })
    }
}
