//! Any metadata: under a signature only the signed entities are read, no entity ID is read twice, a
//! federation gives back what it was given, only signing keys are trusted to sign, and a flaw that
//! the schema finds is never passed over in silence or with the loss of a demand.
//!
//! The input is a byte of flags, and then the document.

use std::collections::HashSet;
use std::sync::LazyLock;

use saml_crypto::{Certificate, SignatureOptions, Verifier, Wait};
use saml_idp::RegisteredSp;
use saml_metadata::{EntityDescriptor, Federation, KeyUse, Reader, Role, read_entity, warnings};
use saml_model::{Relaxation, Relaxations};
use saml_sp::TrustedIdp;
use saml_xml::names::md;
use saml_xml::{Document, Element, Name, ToXml, validate};

use crate::idp::identity_provider;
use crate::keys::{IDP_P256, now};
use crate::messages::sign_root;
use crate::tree::{parse, prefixed};
use crate::{samples, sp};

const VERIFIED: u8 = 1;
/// The trusted key signs the input, which may then say anything.
const SIGNED_HERE: u8 = 2;

static GENUINE: LazyLock<[EntityDescriptor; 2]> =
    LazyLock::new(|| [identity_provider().metadata(), sp::service_provider().0.metadata()]);

pub(super) fn run(input: &[u8]) -> bool {
    let [flags, body @ ..] = input else { return false };
    let signed = (flags & SIGNED_HERE != 0).then(|| sign(body)).flatten();
    let body = signed.as_ref().map_or(body, String::as_bytes);
    let verifying = Reader::new().with_verifier(Verifier::new([IDP_P256.certificate().clone()]));
    let verifying = verifying.dangerous().allow(Relaxation::NoValidUntil);
    let reader = if flags & VERIFIED != 0 { verifying } else { Reader::new() };
    for role in [Role::Idp, Role::Sp] {
        read_entity(body, role).iter().for_each(assert_usable);
    }
    let Ok(metadata) = reader.read(body, now()) else { return false };
    let entities = metadata.entities();
    assert_eq!(
        entities.iter().map(|entity| &entity.entity_id).collect::<HashSet<_>>().len(),
        entities.len()
    );
    entities.iter().for_each(assert_usable);
    if let Ok(document) = parse(body)
        && document.root().is(md::ENTITY_DESCRIPTOR)
    {
        assert_nothing_relaxed(document.root(), &entities[0]);
    }
    if flags & VERIFIED != 0 {
        // What stands outside the signed content can add a warning, and nothing else.
        let mut content = entities.to_vec();
        content.iter_mut().for_each(|entity| entity.flaws.clear());
        assert!(signed.is_some() || content == *GENUINE);
        let federation = Federation::read(&reader, body, now()).unwrap();
        for entity in entities {
            assert_eq!(federation.entity(&entity.entity_id, now()).as_ref(), Ok(entity));
        }
    }
    true
}

fn sign(xml: &[u8]) -> Option<String> {
    let document = parse(xml).ok()?;
    let root = document.root().id();
    Some(IDP_P256.sign_element(document, root, &SignatureOptions::new()).wait().ok()?.to_string())
}

fn assert_nothing_relaxed(root: Element<'_>, entity: &EntityDescriptor) {
    if let Err(error) = validate(root, Relaxations::default()) {
        assert!(!entity.flaws.is_empty() || error.message().contains("one ID"), "{error}");
    }
    assert!(root.attribute("validUntil").is_none() || entity.valid_until.is_some());
    let name = |local| Name::new(md::ENTITY_DESCRIPTOR.namespace(), "md", local);
    let demands = |role: Element<'_>, name: &str| {
        let text = role.attribute(name).unwrap_or("0").trim_ascii();
        text != "0" && !text.eq_ignore_ascii_case("false")
    };
    for (role, idp) in root.children_named(name("IDPSSODescriptor")).zip(&entity.idp_roles) {
        assert!(idp.want_authn_requests_signed || !demands(role, "WantAuthnRequestsSigned"));
        let keys = role.children_named(name("KeyDescriptor"));
        let open = keys.filter(|key| key.attribute("use").is_none()).count();
        assert!(idp.sso.keys.iter().filter(|key| key.key_use.is_none()).count() <= open);
    }
    for (role, sp) in root.children_named(name("SPSSODescriptor")).zip(&entity.sp_roles) {
        assert!(sp.authn_requests_signed || !demands(role, "AuthnRequestsSigned"));
        assert!(sp.want_assertions_signed || !demands(role, "WantAssertionsSigned"));
    }
}

fn assert_usable(entity: &EntityDescriptor) {
    warnings(entity, now());
    if let Ok(idp) = TrustedIdp::from_entity(entity) {
        let keys = entity.idp().unwrap().sso.keys_for(KeyUse::Signing);
        let listed = keys.flat_map(|key| Certificate::from_key_info(&key.key_info));
        let listed: Vec<_> = listed.flatten().collect();
        assert!(idp.certificates().iter().all(|trusted| listed.contains(trusted)));
    }
    if let Ok(sp) = RegisteredSp::from_entity(entity) {
        let mut locations =
            sp.assertion_consumer_services().iter().map(|acs| acs.location.to_ascii_lowercase());
        assert!(locations.all(|url| url.starts_with("https://") || url.starts_with("http://")));
    }
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let group = Document::build(|writer| {
        writer.element(md::ENTITIES_DESCRIPTOR, |w| {
            GENUINE.iter().for_each(|entity| entity.write(w))
        });
    });
    let group = group.unwrap();
    vec![
        prefixed(&[0], samples::GROUP),
        prefixed(&[0], samples::ENTITY),
        prefixed(&[0], samples::ENTITY.replace("true", "True").replacen("Location", "Place", 1)),
        prefixed(&[0], format!("\u{feff}\u{feff}This XML file has no style.\n{}", samples::GROUP)),
        prefixed(&[VERIFIED | SIGNED_HERE], group.to_string()),
        prefixed(&[VERIFIED], sign_root(group, &IDP_P256, &SignatureOptions::new()).to_string()),
    ]
}
