//! `saml verify-request`.

use std::path::PathBuf;

use saml_idp::{
    Binding, Endpoint, EntityId, IdentityProvider, KeyAlgorithm, LoginRequest, RegisteredSp,
    Result, SigningKey, Wait,
};
use saml_metadata::Role;
use saml_profiles::Party;
use serde_json::{Value, json};

use crate::context::Context;
use crate::input;
use crate::message::REQUEST;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The request as XML, base64, a form body or a Redirect URL
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The service provider's metadata
    #[arg(long, value_name = "FILE", conflicts_with_all = ["acs_url", "sp_cert"])]
    sp_metadata: Option<PathBuf>,
    /// The service provider's entity ID; with metadata, it picks one from an aggregate
    #[arg(long, value_name = "ID", required_unless_present = "sp_metadata")]
    sp_entity_id: Option<EntityId>,
    /// A registered assertion consumer service (repeats, indexed from 0)
    #[arg(long, value_name = "URL", required_unless_present = "sp_metadata")]
    acs_url: Vec<String>,
    /// A signing certificate of the service provider (repeats, oldest first)
    #[arg(long, value_name = "FILE")]
    sp_cert: Vec<PathBuf>,
    /// Our sign-on endpoint
    #[arg(long, value_name = "URL")]
    sso_url: String,
    /// Refuse a request that is not signed
    #[arg(long)]
    require_signed: bool,
    /// Our entity ID, for a request with Scoping; by default the sign-on endpoint
    #[arg(long, value_name = "ID")]
    idp_entity_id: Option<EntityId>,
    /// A NameID format that it may ask for (repeats); by default persistent, transient and email
    #[arg(long, value_name = "URI")]
    name_id_format: Vec<String>,
}

pub(crate) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let configured = configure(arguments, context);
    super::check_each(&[&arguments.file], context, configured, |(idp, sp), message, log| {
        let encoded = message.encoded(REQUEST);
        Ok(describe(&idp.receive_request_with_log(sp, encoded.payload(), None, log).wait()?))
    })
}

fn configure(arguments: &Arguments, context: &Context) -> Result<(IdentityProvider, RegisteredSp)> {
    let mut sp = match (&arguments.sp_metadata, &arguments.sp_entity_id) {
        (Some(path), id) => {
            RegisteredSp::from_entity(&input::entity(path, Role::Sp, id.as_ref(), context.now())?)?
        }
        (None, id) => {
            let id = id.clone().expect("clap demands one of the two");
            let mut sp = RegisteredSp::new(id, &arguments.acs_url[0])?;
            for (url, index) in arguments.acs_url.iter().zip(0..=u16::MAX).skip(1) {
                sp = sp.with_acs(Endpoint::new(Binding::Post, url).with_index(index))?;
            }
            input::certificates(&arguments.sp_cert)?
                .into_iter()
                .fold(sp, RegisteredSp::with_certificate)
        }
    };
    if arguments.require_signed {
        sp = sp.with_required_verification(true);
    }
    let sp = context.relax(
        sp.with_name_id_formats(&arguments.name_id_format).dangerous(),
        RegisteredSp::RELAXATIONS,
    );
    let entity_id =
        arguments.idp_entity_id.clone().map_or_else(|| arguments.sso_url.parse(), Ok)?;
    // Every identity provider has a key, and this one signs nothing.
    let key = SigningKey::generate(KeyAlgorithm::P256, "unused", context.now())?;
    let builder = IdentityProvider::builder(entity_id, &arguments.sso_url, key, context.store());
    Ok((
        context
            .relax(builder.clock(context.clock.clone()).dangerous(), Party::RELAXATIONS)
            .build()?,
        sp,
    ))
}

fn describe(request: &LoginRequest) -> Value {
    json!({
        "issuer": request.sp().entity_id(),
        "id": request.id(),
        "acs_url": request.acs_url(),
        "response_binding": request.response_binding().uri(),
        "relay_state": request.relay_state(),
        "signed": request.is_signed(),
        "force_authn": request.force_authn(),
        "is_passive": request.is_passive(),
        "name_id_format": request.name_id_format(),
    })
}
