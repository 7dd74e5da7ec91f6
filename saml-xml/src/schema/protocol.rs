//! Protocol messages (Core §3) and the SOAP 1.1 envelope around them (Bindings §3.2).

use super::assertion::{
    ASSERTION, ATTRIBUTE, CLASS_REF, CONDITIONS, DECL_REF, ENCRYPTED_ASSERTION, ENCRYPTED_ID,
    ISSUER, NAME_ID, SUBJECT,
};
use super::rule::Type::{
    Boolean, DateTime, Id, OneOf, String, UnsignedInt, UnsignedShort, Version,
};
use super::rule::{AttributeRule, Rule, any, maybe, one, optional, required, some};
use super::security::SIGNATURE;
use crate::names::{samlp, soap};

/// A protocol message: the common attributes and children, then its own children.
macro_rules! message {
    ($name:expr $(, $particle:expr)* $(,)?) => {
        Rule::sequence($name, &[maybe(&[&ISSUER]), maybe(&[&SIGNATURE]), maybe(&[&EXTENSIONS]) $(, $particle)*])
            .sharing(HEADER)
    };
}

const HEADER: &[AttributeRule] = &[
    required("ID", Id),
    required("Version", Version),
    required("IssueInstant", DateTime),
    optional("Destination", String),
    optional("Consent", String),
];
const IN_RESPONSE_TO: &[AttributeRule] = &[optional("InResponseTo", String)];
static EXTENSIONS: Rule = Rule::wildcard(samlp::EXTENSIONS);

static STATUS: Rule = Rule::sequence(
    samlp::STATUS,
    &[one(&[&STATUS_CODE]), maybe(&[&STATUS_MESSAGE]), maybe(&[&STATUS_DETAIL])],
);
static STATUS_CODE: Rule = Rule::sequence(samlp::STATUS_CODE, &[maybe(&[&STATUS_CODE])])
    .with(&[required("Value", String)]);
static STATUS_MESSAGE: Rule = Rule::text(samlp::STATUS_MESSAGE);
static STATUS_DETAIL: Rule = Rule::wildcard(samlp::STATUS_DETAIL);

pub(super) static RESPONSE: Rule =
    message!(samlp::RESPONSE, one(&[&STATUS]), any(&[&ASSERTION, &ENCRYPTED_ASSERTION]))
        .with(IN_RESPONSE_TO);

pub(super) static AUTHN_REQUEST: Rule = message!(
    samlp::AUTHN_REQUEST,
    maybe(&[&SUBJECT]),
    maybe(&[&NAME_ID_POLICY]),
    maybe(&[&CONDITIONS]),
    maybe(&[&REQUESTED_AUTHN_CONTEXT]),
    maybe(&[&SCOPING]),
)
.with(&[
    optional("ForceAuthn", Boolean),
    optional("IsPassive", Boolean),
    optional("ProtocolBinding", String),
    optional("AssertionConsumerServiceIndex", UnsignedShort),
    optional("AssertionConsumerServiceURL", String),
    optional("AttributeConsumingServiceIndex", UnsignedShort),
    optional("ProviderName", String),
]);
static NAME_ID_POLICY: Rule = Rule::empty(samlp::NAME_ID_POLICY).with(&[
    optional("Format", String),
    optional("SPNameQualifier", String),
    optional("AllowCreate", Boolean),
]);
static REQUESTED_AUTHN_CONTEXT: Rule =
    Rule::either(samlp::REQUESTED_AUTHN_CONTEXT, &[some(&[&CLASS_REF])], &[some(&[&DECL_REF])])
        .with(&[optional("Comparison", OneOf(&["exact", "minimum", "maximum", "better"]))]);
static SCOPING: Rule =
    Rule::sequence(samlp::SCOPING, &[maybe(&[&IDP_LIST]), any(&[&REQUESTER_ID])])
        .with(&[optional("ProxyCount", UnsignedInt)]);
static IDP_LIST: Rule =
    Rule::sequence(samlp::IDP_LIST, &[some(&[&IDP_ENTRY]), maybe(&[&GET_COMPLETE])]);
static IDP_ENTRY: Rule = Rule::empty(samlp::IDP_ENTRY).with(&[
    required("ProviderID", String),
    optional("Name", String),
    optional("Loc", String),
]);
static GET_COMPLETE: Rule = Rule::text(samlp::GET_COMPLETE);
static REQUESTER_ID: Rule = Rule::text(samlp::REQUESTER_ID);

pub(super) static ATTRIBUTE_QUERY: Rule =
    message!(samlp::ATTRIBUTE_QUERY, one(&[&SUBJECT]), any(&[&ATTRIBUTE]));

pub(super) static LOGOUT_REQUEST: Rule =
    message!(samlp::LOGOUT_REQUEST, one(&[&NAME_ID, &ENCRYPTED_ID]), any(&[&SESSION_INDEX]))
        .with(&[optional("Reason", String), optional("NotOnOrAfter", DateTime)]);
static SESSION_INDEX: Rule = Rule::text(samlp::SESSION_INDEX);
pub(super) static LOGOUT_RESPONSE: Rule =
    message!(samlp::LOGOUT_RESPONSE, one(&[&STATUS])).with(IN_RESPONSE_TO);

pub(super) static ARTIFACT_RESOLVE: Rule = message!(samlp::ARTIFACT_RESOLVE, one(&[&ARTIFACT]));
static ARTIFACT: Rule = Rule::text(samlp::ARTIFACT);
pub(super) static ARTIFACT_RESPONSE: Rule = message!(
    samlp::ARTIFACT_RESPONSE,
    one(&[&STATUS]),
    maybe(&[&RESPONSE, &AUTHN_REQUEST, &LOGOUT_REQUEST, &LOGOUT_RESPONSE]),
)
.with(IN_RESPONSE_TO);

/// SimpleSAMLphp writes a stray backslash here, where no signature or reader looks.
pub(super) static ENVELOPE: Rule =
    Rule::sequence(soap::ENVELOPE, &[maybe(&[&SOAP_HEADER]), one(&[&BODY])])
        .mixed()
        .with_foreign_attributes();
static SOAP_HEADER: Rule = Rule::wildcard(soap::HEADER).with_foreign_attributes();
/// Bindings §3.2.2.1: exactly one message.
static BODY: Rule = Rule::sequence(
    soap::BODY,
    &[one(&[
        &ARTIFACT_RESOLVE,
        &ARTIFACT_RESPONSE,
        &LOGOUT_REQUEST,
        &LOGOUT_RESPONSE,
        &ATTRIBUTE_QUERY,
        &AUTHN_REQUEST,
        &RESPONSE,
        &FAULT,
    ])],
)
.with_foreign_attributes();
static FAULT: Rule = Rule::wildcard(soap::FAULT);
