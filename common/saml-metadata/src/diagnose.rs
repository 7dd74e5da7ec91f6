//! Saying what a document is, when it is not metadata.

use saml_model::{EntityId, Error, ErrorCode, Result};
use saml_xml::Element;
use saml_xml::names::{md, saml, samlp};

/// How much of the input is kept for [`explain`].
pub(super) const HEAD_BYTES: usize = 1024;

/// Replaces the parser's complaint if the input starts like something that people mistake for metadata.
pub(super) fn explain(error: Error, head: &[u8]) -> Error {
    if !matches!(error.code(), ErrorCode::Xml | ErrorCode::XmlDoctype) {
        return error;
    }
    // Keeping only ASCII also drops a byte order mark and the zeros of UTF-16.
    let ascii = head.iter().filter(|byte| (1..0x80).contains(*byte));
    let text: String = ascii.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
    let mut text = text.trim_start();
    for (open, close) in [("<?xml", "?>"), ("<!--", "-->")] {
        while let Some((_, rest)) = text.strip_prefix(open).and_then(|t| t.split_once(close)) {
            text = rest.trim_start();
        }
    }
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| text.starts_with(prefix));
    let explained = if starts(&["<!doctype html", "<html", "<head", "<body"]) {
        web_page()
    } else if starts(&["{", "["]) {
        not_metadata("JSON").with_hint(
            "This may be an API's error or an OpenID Connect configuration. Look for the link \
             that is called SAML metadata or federation metadata.",
        )
    } else if starts(&["-----begin"]) {
        not_metadata("a PEM certificate or key")
            .with_hint("Give a certificate together with the peer's entity ID, not as metadata.")
    } else if starts(&["https://", "http://"]) {
        not_metadata("a URL").with_hint("Give the document that this URL serves.")
    } else if head.len() < HEAD_BYTES && head.trim_ascii().is_empty() {
        not_metadata("empty")
    } else if text.trim_end().ends_with(".xml") && !text.contains('<') {
        not_metadata("a file's name").with_hint("Give the content of this file.")
    } else {
        return error;
    };
    explained.with_source(error)
}

/// Metadata §2.3: the root is one entity or a group.
pub(super) fn check_root(root: Element<'_>) -> Result<()> {
    let name = root.name();
    let roots = [md::ENTITY_DESCRIPTOR, md::ENTITIES_DESCRIPTOR];
    if let Some(meant) = roots.into_iter().find(|root| root.local() == name.local()) {
        return root.named(meant).map(drop).map_err(|error| error.with_code(ErrorCode::Metadata));
    }
    if name.local().eq_ignore_ascii_case("html") {
        return Err(web_page());
    }
    let message = [samlp::RESPONSE, saml::ASSERTION].map(|name| name.namespace());
    let kind = if message.contains(&name.namespace()) { "a SAML message" } else { "other XML" };
    Err(not_metadata(kind)
        .with_expected(format_args!("{:#} or EntitiesDescriptor", md::ENTITY_DESCRIPTOR))
        .with_found(format_args!("{name:#}")))
}

/// Entra ID's `common` and `organizations` endpoints describe no one tenant.
pub(super) fn check_entity_id(entity_id: &EntityId) -> Result<()> {
    let id = entity_id.as_str().to_ascii_lowercase();
    if !id.contains("{tenant}") && !id.contains("{tenantid}") {
        return Ok(());
    }
    Err(Error::new(
        ErrorCode::Metadata,
        "the entity ID has a placeholder where a tenant's ID belongs",
    )
    .with_hint(
        "This is Entra ID's tenant-independent metadata, and no response has this issuer. Use \
             the App Federation Metadata Url of the application in your own tenant.",
    ))
}

fn web_page() -> Error {
    not_metadata("an HTML page").with_hint(
        "It is probably an error or login page. Open the metadata URL in a private browser \
         window: it must give XML without a login.",
    )
}

fn not_metadata(kind: &str) -> Error {
    Error::new(ErrorCode::Metadata, format_args!("the document is {kind}, not SAML metadata"))
}
