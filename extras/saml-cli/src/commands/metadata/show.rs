//! `saml metadata show`.

use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use saml_bindings::HttpRequest;
use saml_bindings::url::Origin;
use saml_crypto::Verifier;
use saml_http::HttpClient;
use saml_metadata::{Metadata, Reader, Writer, warnings};
use saml_model::{EntityId, Error, ErrorCode, Instant, Relaxation, Result};
use saml_xml::{Limit, Limits};
use serde_json::json;
use url::Url;

use super::describe;
use super::progress::Progress;
use crate::context::Context;
use crate::input;
use crate::output::error_object;

const DOWNLOAD_TIME: Duration = Duration::from_secs(600);
/// People get the first few skipped entities, and `--json` all that the report has.
const SKIPPED_SHOWN: usize = 10;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A file or a URL
    #[arg(default_value = "-")]
    file: PathBuf,
    /// Demand a signature by this certificate's key (repeats)
    #[arg(long, value_name = "FILE")]
    cert: Vec<PathBuf>,
    /// The entity to show; by default the first
    #[arg(long, value_name = "ID")]
    entity: Option<EntityId>,
    /// Let the URL lead to a private address
    #[arg(long)]
    private_network: bool,
    /// Trust this authority for TLS, beside the web's
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Fetch through this HTTP proxy
    #[arg(long, value_name = "URL")]
    proxy: Option<String>,
}

pub(super) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let mut reader = arguments
        .entity
        .clone()
        .into_iter()
        .fold(Reader::new().with_max_entities(1), Reader::with_entity);
    let verified = !arguments.cert.is_empty();
    if verified {
        let verifier = Verifier::new(input::certificates(&arguments.cert)?);
        reader = reader.with_verifier(context.relax(verifier.dangerous(), Relaxation::ALL));
        // Showing a document trusts nothing in it, so this is only a warning here.
        reader = reader.dangerous().allow(Relaxation::NoValidUntil);
    }
    let url = arguments.file.to_str().and_then(|text| Url::parse(text).ok());
    let opened = match url.filter(|url| matches!(url.scheme(), "https" | "http")) {
        Some(url) => download(&client(&url, arguments, context)?, &url),
        None => input::open(&arguments.file),
    };
    let now = context.now();
    match opened.and_then(|(input, length)| reader.read(Progress::new(input, length), now)) {
        Ok(metadata) if context.output.is_json => print_json(&metadata, verified, context),
        Ok(metadata) => print_text(&metadata, verified, context),
        Err(error) => context.output.refusal(&error),
    }
    Ok(())
}

/// Loopback is open only to a URL that names it, so no other server can redirect there.
fn client(url: &Url, arguments: &Arguments, context: &Context) -> Result<HttpClient> {
    let (loopback, mut builder) = (Origin::of(url.as_str())?.is_loopback(), HttpClient::builder());
    if loopback {
        builder = builder.dangerous().allow_loopback();
    }
    if loopback || context.allowed.allows(Relaxation::Http) {
        builder = builder.dangerous().allow_http();
    } else if url.scheme() == "http" {
        return Err(Error::new(ErrorCode::InsecureUrl, "the metadata URL does not use TLS")
            .with_relaxation(Relaxation::Http));
    }
    if arguments.private_network {
        builder = builder.dangerous().allow_private_addresses();
    }
    if let Some(path) = &arguments.tls_ca {
        builder = builder.root_certificates(input::read(path, 1)?);
    }
    arguments.proxy.iter().fold(builder, |builder, proxy| builder.proxy(proxy)).build()
}

fn download(client: &HttpClient, url: &Url) -> Result<(Box<dyn Read>, Option<u64>)> {
    let request = HttpRequest::get(url.as_str())
        .with_header(
            "Accept",
            format!("{}, application/xml;q=0.9, */*;q=0.1", Writer::CONTENT_TYPE),
        )
        .with_max_bytes(Limits::default().get(Limit::AggregateBytes))
        .with_timeout(DOWNLOAD_TIME);
    let download = client.open(request)?;
    if download.status() != 200 {
        return Err(Error::new(ErrorCode::Transport, "the server gave no metadata")
            .with_expected("HTTP status 200")
            .with_found(download.status()));
    }
    let length = download.content_length();
    Ok((Box::new(download), length))
}

fn signature(metadata: &Metadata, verified: bool) -> &'static str {
    match (verified, metadata.report().has_signature()) {
        (true, _) => "verified",
        (false, true) => "not checked",
        (false, false) => "none",
    }
}

fn all_warnings(metadata: &Metadata, now: Instant) -> Vec<Error> {
    let (report, mut all) = (metadata.report(), warnings(&metadata.entities()[0], now));
    if report.has_signature() && report.entity_count() > 1 && report.valid_until().is_none() {
        let problem = "the aggregate has no validUntil, so it is refused for logins";
        all.push(
            Error::new(ErrorCode::Metadata, problem).with_relaxation(Relaxation::NoValidUntil),
        );
    }
    all
}

fn print_json(metadata: &Metadata, verified: bool, context: &mut Context) {
    let (report, entity, now) = (metadata.report(), &metadata.entities()[0], context.now());
    let skipped = report.skipped().iter().map(|skipped| {
        let mut object = error_object(skipped.error());
        object["entity_id"] = json!(skipped.entity_id());
        object
    });
    context.output.json(&json!({
        "accepted": true,
        "name": report.name(),
        "signature": signature(metadata, verified),
        "entities": report.entity_count(),
        "entity": describe::object(entity, now),
        "warnings": all_warnings(metadata, now).iter().map(error_object).collect::<Vec<_>>(),
        "skipped": skipped.collect::<Vec<_>>(),
        "skipped_count": report.skipped_count(),
    }));
}

fn print_text(metadata: &Metadata, verified: bool, context: &mut Context) {
    let (report, entity, now) = (metadata.report(), &metadata.entities()[0], context.now());
    let output = &mut context.output;
    output.line("document");
    report.name().into_iter().for_each(|name| output.field("name", name));
    output.field("entities", report.entity_count());
    output.field("signature", signature(metadata, verified));
    describe::print(entity, now, output);
    for warning in all_warnings(metadata, now) {
        output.line(format_args!("warning {}: {warning}", warning.code()));
    }
    for error in report.skipped().iter().take(SKIPPED_SHOWN).map(|skipped| skipped.error()) {
        output.line(format_args!("skipped {}: {error}", error.code()));
    }
    if report.skipped_count() > SKIPPED_SHOWN {
        output.line(format_args!("skipped {} more", report.skipped_count() - SKIPPED_SHOWN));
    }
}
