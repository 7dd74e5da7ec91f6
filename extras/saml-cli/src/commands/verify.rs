//! `saml verify`.

use std::path::PathBuf;

use saml_metadata::Role;
use saml_model::{CheckLog, EntityId, MessageId, Outcome, Result};
use saml_profiles::Party;
use saml_sp::{Identity, ServiceProvider, TrustedIdp, Wait};
use serde_json::{Map, Value, json};

use crate::context::Context;
use crate::input;
use crate::message::{Encoded, Message, RESPONSE};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Responses as XML, base64, form bodies or URLs; they share one replay store
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    /// The identity provider's metadata
    #[arg(long, value_name = "FILE", conflicts_with = "idp_cert")]
    idp_metadata: Option<PathBuf>,
    /// The identity provider's entity ID; with metadata, it picks one from an aggregate
    #[arg(long, value_name = "ID", required_unless_present = "idp_metadata")]
    idp_entity_id: Option<EntityId>,
    /// A signing certificate of the identity provider (repeats)
    #[arg(long, value_name = "FILE", required_unless_present = "idp_metadata")]
    idp_cert: Vec<PathBuf>,
    /// Our entity ID, which is the audience
    #[arg(long, value_name = "ID")]
    sp_entity_id: EntityId,
    /// Our assertion consumer service
    #[arg(long, value_name = "URL")]
    acs_url: String,
    /// The ID of the request that was sent; leave it out for an unsolicited Response
    #[arg(long, value_name = "ID")]
    request_id: Option<MessageId>,
    /// A private key to decrypt with (repeats)
    #[arg(long, value_name = "FILE")]
    sp_key: Vec<PathBuf>,
}

pub(crate) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let configured = configure(arguments, context);
    super::check_each(&arguments.files, context, configured, |(sp, idp), message, log| {
        let form = form_of(message, log)?;
        // Each file gets the request anew, so that only its assertion can be a replay.
        let cookie = arguments.request_id.as_ref().map(|id| sp.expect_login(idp, id).wait());
        let cookie = cookie.transpose()?.map(|cookie| cookie.pair()).unwrap_or_default();
        let identity = sp.finish_login_with_log(idp, form.as_bytes(), &cookie, log).wait()?;
        Ok(describe(&identity))
    })
}

fn configure(arguments: &Arguments, context: &Context) -> Result<(ServiceProvider, TrustedIdp)> {
    let mut builder = ServiceProvider::builder(
        arguments.sp_entity_id.clone(),
        &arguments.acs_url,
        context.store(),
    )
    .clock(context.clock.clone());
    for path in &arguments.sp_key {
        builder = builder.decryption_key(input::decryption_key(path)?);
    }
    let idp = match (&arguments.idp_metadata, &arguments.idp_entity_id) {
        (Some(path), id) => {
            TrustedIdp::from_entity(&input::entity(path, Role::Idp, id.as_ref(), context.now())?)?
        }
        (None, id) => {
            let idp = TrustedIdp::new(id.clone().expect("clap demands one of the two"));
            input::certificates(&arguments.idp_cert)?
                .into_iter()
                .fold(idp, TrustedIdp::with_certificate)
        }
    };
    let sp = context.relax(builder.dangerous(), Party::RELAXATIONS).build()?;
    Ok((sp, context.relax(idp.dangerous(), TrustedIdp::RELAXATIONS)))
}

fn form_of(message: Message, log: &mut CheckLog) -> Result<String> {
    let encoded = message.encoded(RESPONSE);
    let by_redirect = matches!(encoded, Encoded::Query(_));
    let form = encoded.into_form()?;
    if by_redirect {
        log.record("binding", Outcome::Warning, || {
            "a server takes no Response by Redirect (Profiles §4.1.2); checked as if it were posted"
        });
    }
    Ok(form)
}

fn describe(identity: &Identity) -> Value {
    let attributes = identity.attributes().iter().map(|attribute| {
        (attribute.name.clone(), attribute.values.iter().map(|value| value.text()).collect())
    });
    let mut fields = json!({
        "issuer": identity.issuer(),
        "name_id": identity.name_id().map(|name| &name.value),
        "name_id_format": identity.name_id().and_then(|name| name.format.as_ref()),
        "assertion_id": identity.assertion_id(),
        "authn_instant": identity.authn_instant(),
        "authn_context": identity.authn_context().class_ref,
        "session_indexes": identity.session_indexes(),
    });
    fields["attributes"] = attributes.collect::<Map<_, _>>().into();
    fields
}
