//! Any model: writing it fails with `xml`, or reading the result gives it back.
//!
//! The input is the kind of model, and then the bytes from which `arbitrary` makes one.

use std::fmt::Debug;

use arbitrary::{Arbitrary, Unstructured};
use saml_model::metadata::EntityDescriptor;
use saml_model::{
    ArtifactResolve, ArtifactResponse, Assertion, Attribute, AttributeQuery, AuthnRequest,
    Encryptable, LogoutRequest, LogoutResponse, Response, ValueContent, ValueNode,
};
use saml_xml::names::saml;
use saml_xml::{ErrorCode, FromXml, Name, ToXml};

use crate::tree::{parse_own, prefixed};

const KINDS: u8 = 10;

pub(super) fn run(input: &[u8]) -> bool {
    let [kind, bytes @ ..] = input else { return false };
    match kind % KINDS {
        0 => round_trip(bytes, |response: &mut Response| {
            plain(&mut response.assertions).for_each(assertion)
        }),
        1 => round_trip(bytes, assertion),
        2 => round_trip(bytes, attribute),
        3 => round_trip(bytes, entity),
        4 => round_trip::<AuthnRequest>(bytes, |_| {}),
        5 => round_trip::<LogoutRequest>(bytes, |_| {}),
        6 => round_trip::<LogoutResponse>(bytes, |_| {}),
        7 => round_trip::<ArtifactResolve>(bytes, |_| {}),
        8 => round_trip(bytes, |query: &mut AttributeQuery| {
            query.attributes.iter_mut().for_each(attribute)
        }),
        _ => round_trip::<ArtifactResponse>(bytes, |_| {}),
    }
}

/// `normalize` removes the distinctions that XML does not make.
fn round_trip<'a, T>(bytes: &'a [u8], normalize: fn(&mut T)) -> bool
where
    T: Arbitrary<'a> + FromXml + ToXml + PartialEq + Debug,
{
    let Ok(mut model) = Unstructured::new(bytes).arbitrary::<T>() else { return false };
    normalize(&mut model);
    let written = model.to_document().inspect_err(|error| assert_eq!(error.code(), ErrorCode::Xml));
    let Some(document) = written.ok().and_then(|written| parse_own(&written.to_string())) else {
        return false;
    };
    assert_eq!(T::from_xml(document.root()).as_ref(), Ok(&model), "{document}");
    true
}

fn plain<T>(items: &mut [Encryptable<T>]) -> impl Iterator<Item = &mut T> {
    items.iter_mut().filter_map(|item| match item {
        Encryptable::Plain(plain) => Some(plain),
        Encryptable::Encrypted(_) => None,
    })
}

fn assertion(assertion: &mut Assertion) {
    assertion
        .attribute_statements
        .iter_mut()
        .flat_map(|s| plain(&mut s.attributes))
        .for_each(attribute);
}

fn entity(entity: &mut EntityDescriptor) {
    // These are read and never written.
    entity.claim_types.clear();
    entity.extensions.entity_attributes.iter_mut().for_each(attribute);
    for idp in &mut entity.idp_roles {
        idp.sso
            .extensions
            .entity_attributes
            .iter_mut()
            .chain(&mut idp.attributes)
            .for_each(attribute);
    }
    for sp in &mut entity.sp_roles {
        sp.sso.extensions.entity_attributes.iter_mut().for_each(attribute);
        let requested =
            sp.attribute_consuming_services.iter_mut().flat_map(|s| &mut s.requested_attributes);
        requested.for_each(|requested| attribute(&mut requested.attribute));
    }
}

/// A structure without an element is text, and one that is a `NameID` is read as such. A type whose
/// prefix is unknown is not written.
fn attribute(attribute: &mut Attribute) {
    for value in &mut attribute.values {
        value.type_name.take_if(|name| {
            name.split_once(':').is_some_and(|(prefix, _)| !matches!(prefix, "xs" | "xsd" | "saml"))
        });
        let ValueContent::Structured(content) = &mut value.content else { continue };
        nodes(content);
        let is_structure = |node: &ValueNode| matches!(node, ValueNode::Element { name, .. } if Name::new(&name.namespace, "", &name.local) != saml::NAME_ID);
        if !content.iter().any(is_structure) {
            value.content = ValueContent::Text(value.text().into_owned());
        }
    }
}

/// Text is joined and never empty, and attributes are sorted.
fn nodes(content: &mut Vec<ValueNode>) {
    content.retain(|node| !matches!(node, ValueNode::Text(text) if text.is_empty()));
    content.dedup_by(|next, previous| match (previous, next) {
        (ValueNode::Text(previous), ValueNode::Text(next)) => {
            previous.push_str(next);
            true
        }
        _ => false,
    });
    for node in content {
        if let ValueNode::Element { attributes, children, .. } = node {
            attributes.sort_by_key(|(name, _)| (name.namespace.clone(), name.local.clone()));
            nodes(children);
        }
    }
}

/// `arbitrary` takes text and choices from the front of its input, and lengths from the back.
pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut state = 1_u32;
    let mut below = |bound: u32| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        ((state >> 16) % bound) as u8
    };
    let mut seeds = Vec::new();
    for kind in (0..KINDS).cycle().take(20 * usize::from(KINDS)) {
        let mut bytes: Vec<_> = (0..600).map(|_| b'a' + below(26)).collect();
        bytes.extend((0..150).flat_map(|_| [0, 1 + below(4)]));
        seeds.push(prefixed(&[kind], bytes));
    }
    seeds.retain(|seed| run(seed));
    seeds
}
