//! `saml respond`.

use std::path::PathBuf;

use saml_idp::{
    Attribute, EntityId, IdentityProvider, MessageId, NameId, RegisteredSp, Result, Signing, User,
    Wait,
};
use saml_profiles::Party;

use crate::context::Context;
use crate::input;

/// Every identity provider has a sign-on endpoint, and a Response does not name it.
const UNUSED_SSO_URL: &str = "https://idp.invalid/sso";

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Our entity ID
    #[arg(long, value_name = "ID")]
    idp_entity_id: EntityId,
    /// Our signing key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Its certificate
    #[arg(long, value_name = "FILE")]
    cert: PathBuf,
    /// The service provider's entity ID, which is the audience
    #[arg(long, value_name = "ID")]
    sp_entity_id: EntityId,
    /// Its assertion consumer service
    #[arg(long, value_name = "URL")]
    acs_url: String,
    /// The ID of the request to answer; leave it out for an unsolicited Response
    #[arg(long, value_name = "ID")]
    request_id: Option<MessageId>,
    /// The user's name
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    name_id: String,
    /// The format of that name
    #[arg(long, value_name = "URI", default_value = NameId::UNSPECIFIED)]
    name_id_format: String,
    /// A value of an attribute (repeats)
    #[arg(long, value_name = "NAME=VALUE", value_parser = name_and_value)]
    attribute: Vec<(String, String)>,
    /// How the user authenticated
    #[arg(long, value_name = "URI")]
    authn_context: Option<String>,
    /// What to sign
    #[arg(long, value_enum, default_value = "both")]
    sign: Sign,
    /// Encrypt the assertion to this certificate
    #[arg(long, value_name = "CERT")]
    encrypt_to: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sign {
    Assertion,
    Response,
    Both,
}

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(name, _)| !name.is_empty());
    pair.map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or("expected NAME=VALUE")
}

pub(crate) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let key = input::signing_key(&arguments.key, &arguments.cert)?;
    let mut sp = RegisteredSp::new(arguments.sp_entity_id.clone(), &arguments.acs_url)?
        .with_released_attributes(arguments.attribute.iter().map(|(name, _)| name))
        .with_signing(match arguments.sign {
            Sign::Assertion => Signing::Assertion,
            Sign::Response => Signing::Response,
            Sign::Both => Signing::Both,
        });
    if let Some(certificate) =
        input::certificates(arguments.encrypt_to.as_slice())?.into_iter().next()
    {
        sp = sp.with_encryption_certificate(certificate);
    }
    let builder = IdentityProvider::builder(
        arguments.idp_entity_id.clone(),
        UNUSED_SSO_URL,
        key,
        context.store(),
    );
    let idp = context
        .relax(builder.clock(context.clock.clone()).dangerous(), Party::RELAXATIONS)
        .build()?;
    let request = idp.test_login(
        &context.relax(sp.dangerous(), RegisteredSp::RELAXATIONS),
        arguments.request_id.clone(),
    )?;
    let xml = idp.respond_with_xml(request, &user(arguments, context)).wait()?;
    context.output.document(&(xml + "\n"));
    Ok(())
}

fn user(arguments: &Arguments, context: &Context) -> User {
    let mut attributes: Vec<Attribute> = Vec::new();
    for (name, value) in &arguments.attribute {
        match attributes.iter_mut().find(|attribute| attribute.name == *name) {
            Some(attribute) => attribute.values.push(value.as_str().into()),
            None => attributes.push(Attribute::new(name).with_values([value.as_str()])),
        }
    }
    let name_id = NameId::new(&arguments.name_id).with_format(&arguments.name_id_format);
    let user = User::new(&arguments.name_id, context.now()).with_name_id(name_id);
    let user = arguments.authn_context.iter().fold(user, User::with_authn_context);
    attributes.into_iter().fold(user, User::with_attribute)
}
