//! `saml metadata generate`.

use std::path::PathBuf;

use saml_crypto::{EncryptionOptions, SignatureOptions, Wait};
use saml_metadata::{
    AttributeConsumingService, ContactPerson, Endpoint, EntityDescriptor, IdpSsoDescriptor,
    KeyDescriptor, KeyUse, Localized, Organization, RequestedAttribute, Scope, SpSsoDescriptor,
    SsoDescriptor, Writer, warnings,
};
use saml_model::{Attribute, Binding, EntityId, Error, ErrorCode, Instant, Result};

use crate::context::Context;
use crate::input;

const LANGUAGE: &str = "en";

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("role").required(true).args(["acs_url", "sso_url"])))]
pub(crate) struct Arguments {
    /// The entity ID
    #[arg(long, value_name = "ID", aliases = ["sp-entity-id", "idp-entity-id"])]
    entity_id: EntityId,
    /// For a service provider: an assertion consumer service (repeats, the default first)
    #[arg(long, value_name = "URL")]
    acs_url: Vec<String>,
    /// For an identity provider: the sign-on service
    #[arg(long, value_name = "URL", requires = "signing_cert")]
    sso_url: Option<String>,
    /// The logout service
    #[arg(long, value_name = "URL")]
    slo_url: Option<String>,
    /// A certificate that signs messages (repeats)
    #[arg(long, value_name = "FILE")]
    signing_cert: Vec<PathBuf>,
    /// A certificate to encrypt to (repeats)
    #[arg(long, value_name = "FILE")]
    encryption_cert: Vec<PathBuf>,
    /// Say that requests are signed, or for an identity provider that they must be
    #[arg(long, requires = "signing_cert")]
    signed_requests: bool,
    /// Say that each assertion needs its own signature
    #[arg(long, conflicts_with = "sso_url")]
    signed_assertions: bool,
    /// A supported NameID format (repeats)
    #[arg(long, value_name = "URI")]
    name_id_format: Vec<String>,
    /// An attribute that is asked for or offered (repeats)
    #[arg(long, value_name = "NAME")]
    attribute: Vec<String>,
    /// An attribute that the service provider cannot do without (repeats)
    #[arg(long, value_name = "NAME", conflicts_with = "sso_url")]
    required_attribute: Vec<String>,
    /// A domain for which the identity provider asserts scoped values (repeats)
    #[arg(long, value_name = "DOMAIN", conflicts_with = "acs_url")]
    scope: Vec<String>,
    /// The organization's name
    #[arg(long, value_name = "NAME", requires = "organization_url")]
    organization: Option<String>,
    /// The organization's web page
    #[arg(long, value_name = "URL", requires = "organization")]
    organization_url: Option<String>,
    /// A contact, as in technical=ops@example.org (repeats)
    #[arg(long, value_name = "TYPE=EMAIL", value_parser = contact)]
    contact: Vec<ContactPerson>,
    /// When the metadata lapses; by default never, since many peers import it once
    #[arg(long, value_name = "INSTANT")]
    valid_until: Option<Instant>,
    /// Sign the metadata with this key
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// That key's certificate
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Start with a byte order mark, which some identity providers need
    #[arg(long)]
    bom: bool,
}

fn contact(text: &str) -> Result<ContactPerson> {
    let (kind, address) = text
        .split_once('=')
        .ok_or_else(|| Error::new(ErrorCode::Configuration, "a contact is TYPE=EMAIL"))?;
    let mut contact = ContactPerson::new(kind.parse()?);
    contact.email_addresses.push(format!("mailto:{}", address.trim_start_matches("mailto:")));
    Ok(contact)
}

pub(super) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let entity = entity(arguments)?;
    // What we would refuse in a peer's metadata is not published without its relaxation.
    let refuses = |warning: &Error| match warning.relaxation() {
        Some(relaxation) => !context.allowed.allows(relaxation),
        None => matches!(
            warning.code(),
            ErrorCode::InsecureUrl
                | ErrorCode::KeySize
                | ErrorCode::KeyUnsupported
                | ErrorCode::MetadataExpired
        ),
    };
    warnings(&entity, context.now()).into_iter().find(refuses).map_or(Ok(()), Err)?;
    let mut writer = Writer::new().with_bom(arguments.bom);
    if let Some((key, cert)) = arguments.key.as_ref().zip(arguments.cert.as_ref()) {
        let options = context.relax(
            SignatureOptions::new().dangerous(),
            &[saml_model::Relaxation::Sha1, saml_model::Relaxation::Rsa1024],
        );
        writer = writer.with_signature(input::signing_key(key, cert)?, options);
    }
    context.output.document(&writer.write(&entity).wait()?);
    Ok(())
}

fn entity(arguments: &Arguments) -> Result<EntityDescriptor> {
    let mut entity = EntityDescriptor::new(arguments.entity_id.clone());
    entity.valid_until = arguments.valid_until;
    entity.contacts = arguments.contact.clone();
    let organization = arguments.organization.as_ref().zip(arguments.organization_url.as_ref());
    entity.organization = organization.map(|(name, url)| Organization::new(LANGUAGE, name, url));
    match &arguments.sso_url {
        Some(url) => entity.idp_roles.push(idp(arguments, url)?),
        None => entity.sp_roles.push(sp(arguments)?),
    }
    Ok(entity)
}

fn idp(arguments: &Arguments, sso_url: &str) -> Result<IdpSsoDescriptor> {
    let mut idp = IdpSsoDescriptor::default();
    idp.sso = sso(arguments)?;
    idp.sso.extensions.scopes = arguments.scope.iter().map(Scope::new).collect();
    idp.want_authn_requests_signed = arguments.signed_requests;
    idp.single_sign_on_services = browser_endpoints(sso_url).into();
    idp.attributes = arguments.attribute.iter().map(|name| attribute(name)).collect();
    Ok(idp)
}

fn sp(arguments: &Arguments) -> Result<SpSsoDescriptor> {
    let mut sp = SpSsoDescriptor::default();
    sp.sso = sso(arguments)?;
    sp.authn_requests_signed = arguments.signed_requests;
    sp.want_assertions_signed = arguments.signed_assertions;
    for (url, index) in arguments.acs_url.iter().zip(0..=u16::MAX) {
        let mut endpoint = Endpoint::new(Binding::Post, url).with_index(index);
        endpoint.is_default = (index == 0).then_some(true);
        sp.assertion_consumer_services.push(endpoint);
    }
    let mut service = AttributeConsumingService::default();
    for (names, required) in [(&arguments.required_attribute, true), (&arguments.attribute, false)]
    {
        let requested = names.iter().map(|name| RequestedAttribute::new(attribute(name), required));
        service.requested_attributes.extend(requested);
    }
    if !service.requested_attributes.is_empty() {
        let name = arguments.organization.as_deref().unwrap_or(arguments.entity_id.as_str());
        service.names.push(Localized::new(LANGUAGE, name));
        sp.attribute_consuming_services.push(service);
    }
    Ok(sp)
}

fn sso(arguments: &Arguments) -> Result<SsoDescriptor> {
    let mut sso = SsoDescriptor::default();
    let files = [
        (KeyUse::Signing, &arguments.signing_cert),
        (KeyUse::Encryption, &arguments.encryption_cert),
    ];
    for (key_use, files) in files {
        for certificate in input::certificates(files)? {
            let mut key = KeyDescriptor::new(key_use, certificate.der());
            // A bare key is published as a `KeyValue`.
            key.key_info = certificate.key_info();
            if key_use == KeyUse::Encryption {
                let methods = EncryptionOptions::accepted_methods(&certificate);
                key.encryption_methods.extend(methods.iter().map(|uri| (*uri).to_owned()));
            }
            sso.keys.push(key);
        }
    }
    sso.single_logout_services
        .extend(arguments.slo_url.iter().flat_map(|url| browser_endpoints(url)));
    sso.name_id_formats = arguments.name_id_format.clone();
    Ok(sso)
}

fn browser_endpoints(url: &str) -> [Endpoint; 2] {
    [Binding::Redirect, Binding::Post].map(|binding| Endpoint::new(binding, url))
}

fn attribute(name: &str) -> Attribute {
    let mut attribute = Attribute::new(name);
    let format = if name.contains(':') { Attribute::URI } else { Attribute::BASIC };
    attribute.name_format = Some(format.to_owned());
    attribute
}
