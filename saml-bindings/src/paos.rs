//! The PAOS binding (Bindings §3.3), with the header blocks of ECP (Profiles §4.2.4).

use saml_model::Result;
use saml_xml::names::{ecp, paos, saml, samlp};
use saml_xml::{Document, Writer};

use crate::envelope::{block, envelope_with_header};
use crate::soap::{CONTENT_TYPE, SoapResponse};

const MEDIA_TYPE: &str = "application/vnd.paos+xml";

/// Whether a request with these `Accept` and `PAOS` headers offers to log in by ECP (Profiles §4.2.3.1).
pub fn is_ecp_client(accept: &str, paos: &str) -> bool {
    // The profile's own example parts media types by a semicolon, and clients follow it.
    let lists = |uri| paos.split(['"', '\'']).any(|quoted| quoted == uri);
    accept.split([',', ';']).any(is_paos) && lists(paos::NAMESPACE) && lists(ecp::NAMESPACE)
}

/// Whether a `Content-Type` is that of PAOS, which no form of another site can make a browser send.
pub fn is_paos(content_type: &str) -> bool {
    content_type.split(';').next().unwrap_or_default().trim().eq_ignore_ascii_case(MEDIA_TYPE)
}

impl SoapResponse {
    /// The envelope in which a service provider hands its `AuthnRequest` to an ECP client. It names
    /// the identity provider `idp`, and that provider's endpoint for ECP if it is known.
    ///
    /// # Errors
    ///
    /// `schema` if the request has no `Issuer` or `AssertionConsumerServiceURL`, or `xml`.
    pub fn ecp_request(
        request: &Document,
        idp: &str,
        idp_url: Option<&str>,
        relay_state: &str,
    ) -> Result<Self> {
        let root = request.root();
        let (issuer, acs_url) =
            (root.child(saml::ISSUER)?, root.required_attribute("AssertionConsumerServiceURL")?);
        let write_entry = |w: &mut Writer<'_>| {
            w.attribute("ProviderID", idp);
            idp_url.iter().for_each(|url| w.attribute("Loc", url));
        };
        let write_header = |header: &mut Writer<'_>| {
            block(header, paos::REQUEST, |w| {
                w.attribute("responseConsumerURL", acs_url);
                w.attribute("service", ecp::NAMESPACE);
            });
            block(header, ecp::REQUEST, |w| {
                // Unlike the request's own, this one is true when it is left out.
                w.attribute("IsPassive", root.attribute("IsPassive").unwrap_or("false"));
                w.copy(issuer);
                w.element(samlp::IDP_LIST, |w| w.element(samlp::IDP_ENTRY, write_entry));
            });
            block(header, ecp::RELAY_STATE, |w| w.text(relay_state));
        };
        Ok(Self::of(envelope_with_header(write_header, request)?, MEDIA_TYPE))
    }

    /// The envelope in which an identity provider hands an ECP client the Response for `acs_url`.
    ///
    /// # Errors
    ///
    /// `xml` if the envelope cannot be written.
    pub fn ecp_response(response: &Document, acs_url: &str) -> Result<Self> {
        let write_header = |header: &mut Writer<'_>| {
            block(header, ecp::RESPONSE, |w| w.attribute("AssertionConsumerServiceURL", acs_url));
        };
        Ok(Self::of(envelope_with_header(write_header, response)?, CONTENT_TYPE))
    }
}
