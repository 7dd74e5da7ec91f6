//! Writing our own metadata.

use saml_crypto::{SignatureOptions, SigningKey};
use saml_model::metadata::EntityDescriptor;
use saml_model::{Error, ErrorCode, MessageId, Relaxations, Result};
use saml_xml::{ToXml, validate};

use crate::hash::hash;

/// Writes an entity as an indented UTF-8 document, signed or not.
#[derive(Clone, Debug, Default)]
pub struct Writer {
    signature: Option<(SigningKey, SignatureOptions)>,
    bom: bool,
}

impl Writer {
    /// The media type to serve metadata under.
    pub const CONTENT_TYPE: &'static str = "application/samlmetadata+xml";

    /// A writer that adds neither a signature nor a byte order mark.
    pub fn new() -> Self {
        Self::default()
    }

    /// Signs the entity. One without an `ID` is given one that follows from its content.
    #[must_use]
    pub fn with_signature(mut self, key: SigningKey, options: SignatureOptions) -> Self {
        self.signature = Some((key, options));
        self
    }

    /// Starts the document with a byte order mark, which some identity providers need.
    #[must_use]
    pub fn with_bom(mut self, bom: bool) -> Self {
        self.bom = bom;
        self
    }

    /// The document.
    ///
    /// # Errors
    ///
    /// `schema` or `xml` if a peer could not load it, or the key's error.
    pub async fn write(&self, entity: &EntityDescriptor) -> Result<String> {
        check_complete(entity)?;
        let mut entity = entity.clone();
        if self.signature.is_some() && entity.id.is_none() {
            let content = entity.to_document()?.to_string();
            entity.id = Some(MessageId::new(format!("_{}", hash(&content)))?);
        }
        let mut document = entity.to_document()?.indented()?;
        validate(document.root(), Relaxations::default())?;
        if let Some((key, options)) = &self.signature {
            let root = document.root().id();
            document = key.sign_element(document, root, options).await?;
        }
        let bom = if self.bom { "\u{feff}" } else { "" };
        Ok(format!("{bom}<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{document}\n"))
    }
}

/// What the OASIS schema demands, and ours forgives in what others publish.
fn check_complete(entity: &EntityDescriptor) -> Result<()> {
    let (idps, sps) = (entity.idp_roles.iter(), entity.sp_roles.iter());
    let roles = idps.clone().map(|role| &role.sso).chain(sps.clone().map(|role| &role.sso));
    let mut indexed = roles
        .flat_map(|role| &role.artifact_resolution_services)
        .chain(sps.clone().flat_map(|role| &role.assertion_consumer_services));
    let mut services = sps.flat_map(|role| &role.attribute_consuming_services);
    let mut organization =
        entity.organization.iter().flat_map(|o| [&o.names, &o.display_names, &o.urls]);
    let problem = if idps.clone().any(|role| role.single_sign_on_services.is_empty()) {
        "an identity provider needs a SingleSignOnService"
    } else if indexed.any(|endpoint| endpoint.index.is_none()) {
        "a consumer or artifact resolution service needs an index"
    } else if services.any(|s| s.names.is_empty() || s.requested_attributes.is_empty()) {
        "an AttributeConsumingService needs a name and a requested attribute"
    } else if organization.any(Vec::is_empty) {
        "an Organization needs a name, a display name and a URL"
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorCode::Schema, problem))
}
