//! `saml verify-logout`.

use std::path::PathBuf;

use saml_bindings::Wait;
use saml_crypto::Verifier;
use saml_model::{EntityId, MessageId, Relaxation, Result};
use saml_profiles::{LogoutVerifier, VerifiedLogout};
use serde_json::json;

use crate::context::Context;
use crate::input;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The message as XML, base64, a form body, a Redirect URL or a SOAP envelope
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The sender's entity ID
    #[arg(long, value_name = "ID")]
    peer_entity_id: EntityId,
    /// A signing certificate of the sender (repeats)
    #[arg(long, value_name = "FILE", required = true)]
    peer_cert: Vec<PathBuf>,
    /// Our logout endpoint
    #[arg(long, value_name = "URL")]
    slo_url: String,
    /// For a response, the ID of the request that was sent
    #[arg(long, value_name = "ID")]
    request_id: Option<MessageId>,
    /// A private key to decrypt the NameID with (repeats)
    #[arg(long, value_name = "FILE")]
    key: Vec<PathBuf>,
}

pub(crate) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let configured = configure(arguments, context);
    super::check_each(&[&arguments.file], context, configured, |verifier, message, log| {
        let incoming =
            log.check("decode", message.decode(), |incoming| incoming.binding().uri())?;
        Ok(match verifier.verify(&incoming, arguments.request_id.as_ref(), log).wait()? {
            VerifiedLogout::Request(request) => json!({
                "type": "LogoutRequest",
                "issuer": request.issuer(),
                "id": request.id(),
                "name_id": request.name_id().value,
                "name_id_format": request.name_id().format,
                "session_indexes": request.session_indexes(),
                "relay_state": incoming.relay_state(),
            }),
            VerifiedLogout::Response(response) => json!({
                "type": "LogoutResponse",
                "issuer": response.issuer(),
                "in_response_to": response.in_response_to(),
                "status": response.status().code,
                "nested_status": response.status().nested_codes,
                "relay_state": incoming.relay_state(),
            }),
        })
    })
}

fn configure(arguments: &Arguments, context: &Context) -> Result<LogoutVerifier> {
    let keys = arguments.key.iter().map(|path| input::decryption_key(path));
    let keys = keys.collect::<Result<Vec<_>>>()?;
    let verifier = context.relax(
        Verifier::new(input::certificates(&arguments.peer_cert)?).dangerous(),
        Relaxation::ALL,
    );
    let peer = arguments.peer_entity_id.clone();
    let verifier = LogoutVerifier::new(peer, verifier, &arguments.slo_url, context.store())?;
    Ok(keys
        .into_iter()
        .fold(verifier.with_clock(context.clock.clone()), LogoutVerifier::with_decryption_key))
}
