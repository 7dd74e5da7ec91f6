//! A federation's signed metadata.

use std::fmt::Write as _;

use saml_crypto::{SignatureOptions, SigningKey, Wait};
use saml_xml::{Document, Limit, Limits, encode_base64};

/// An aggregate of about 4.9 KB for each entity, signed by `key`.
pub fn generate(entities: usize, key: &SigningKey) -> String {
    let base64 = encode_base64(key.certificate().der());
    let lines: Vec<_> = base64.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    let certificate = lines.join("\n");
    let mut xml = r#"<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata"
        xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui"
        xmlns:shibmd="urn:mace:shibboleth:metadata:1.0" ID="_aggregate" Name="urn:example:federation"
        validUntil="2100-01-01T00:00:00Z">"#
        .to_owned();
    (0..entities).for_each(|number| write_entity(number, &certificate, &mut xml));
    xml.push_str("</EntitiesDescriptor>");
    let unbounded = [Limit::MessageBytes, Limit::Elements, Limit::NamespaceWork];
    let limits = unbounded
        .into_iter()
        .fold(Limits::default(), |limits, limit| limits.with(limit, usize::MAX));
    let document = Document::parse(xml.as_bytes(), &limits).unwrap();
    let root = document.root().id();
    key.sign_element(document, root, &SignatureOptions::new()).wait().unwrap().to_string()
}

/// A university's identity provider. All share one certificate, of which no use is made in loading.
fn write_entity(number: usize, certificate: &str, xml: &mut String) {
    let (domain, name) =
        (format!("member{number}.example"), format!("University of Example {number}"));
    let keys = ["signing", "encryption"].map(|key_use| {
        format!(
            r#"
    <KeyDescriptor use="{key_use}">
      <ds:KeyInfo><ds:X509Data><ds:X509Certificate>{certificate}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    </KeyDescriptor>"#
        )
    });
    let endpoints = |service: &str, path: &str| {
        let endpoint = |binding| {
            format!(
                r#"
    <{service} Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-{binding}" Location="https://idp.{domain}/idp/profile/SAML2/{binding}/{path}"/>"#
            )
        };
        ["Redirect", "POST", "POST-SimpleSign"].map(endpoint).concat()
    };
    let (keys, logout, sign_on) = (
        keys.concat(),
        endpoints("SingleLogoutService", "SLO"),
        endpoints("SingleSignOnService", "SSO"),
    );
    write!(
        xml,
        r#"
<EntityDescriptor entityID="https://idp.{domain}/idp/shibboleth">
  <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <Extensions>
      <shibmd:Scope regexp="false">{domain}</shibmd:Scope>
      <mdui:UIInfo>
        <mdui:DisplayName xml:lang="en">{name}</mdui:DisplayName>
        <mdui:Description xml:lang="en">The identity provider for the students, staff and guests of the {name}.</mdui:Description>
        <mdui:PrivacyStatementURL xml:lang="en">https://www.{domain}/privacy</mdui:PrivacyStatementURL>
        <mdui:Logo height="60" width="80">https://www.{domain}/logo.png</mdui:Logo>
      </mdui:UIInfo>
    </Extensions>{keys}
    <ArtifactResolutionService Binding="urn:oasis:names:tc:SAML:2.0:bindings:SOAP" Location="https://idp.{domain}/idp/profile/SAML2/SOAP/ArtifactResolution" index="1"/>{logout}
    <NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:persistent</NameIDFormat>{sign_on}
  </IDPSSODescriptor>
  <Organization>
    <OrganizationName xml:lang="en">{name}</OrganizationName>
    <OrganizationDisplayName xml:lang="en">{name}</OrganizationDisplayName>
    <OrganizationURL xml:lang="en">https://www.{domain}/</OrganizationURL>
  </Organization>
  <ContactPerson contactType="technical">
    <EmailAddress>mailto:identity@{domain}</EmailAddress>
  </ContactPerson>
</EntityDescriptor>"#
    )
    .unwrap();
}
