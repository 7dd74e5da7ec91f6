//! `KeyInfo` (XML Signature §4.4).

use saml_model::{KeyInfo, Result};

use super::{FromXml, ToXml};
use crate::names::{ds, ds11};
use crate::{Element, Writer, encode_base64};

impl FromXml for KeyInfo {
    fn from_xml(element: Element<'_>) -> Result<Self> {
        read_key_info(element.named(ds::KEY_INFO)?)
    }
}

impl ToXml for KeyInfo {
    fn write(&self, writer: &mut Writer<'_>) {
        writer.element(ds::KEY_INFO, |w| write_key_info(self, w));
    }
}

/// Reads any element of `KeyInfoType`.
pub(super) fn read_key_info(element: Element<'_>) -> Result<KeyInfo> {
    let bytes = |element: Element<'_>| element.base64().unwrap_or_default();
    let mut info = KeyInfo::default();
    info.key_names = element.each(ds::KEY_NAME, Element::owned_text)?;
    for key in element.children_named(ds::KEY_VALUE).flat_map(Element::children) {
        // A missing part leaves a key that names nothing, like one whose base64 is unreadable.
        let part = |name| key.child(name).map(bytes).unwrap_or_default();
        if key.is(ds::RSA_KEY_VALUE) {
            info.rsa_keys.push((part(ds::MODULUS), part(ds::EXPONENT)));
        } else if key.is(ds11::EC_KEY_VALUE) {
            let curve = key.child(ds11::NAMED_CURVE).ok().and_then(|curve| curve.string("URI"));
            info.ec_keys.push((curve.unwrap_or_default(), part(ds11::PUBLIC_KEY)));
        }
    }
    for item in element.children_named(ds::X509_DATA).flat_map(Element::children) {
        if item.is(ds::X509_CERTIFICATE) {
            let text = |_| item.owned_text().unwrap_or_default().into_bytes();
            info.certificates.push(item.base64().unwrap_or_else(text));
        } else if item.is(ds::X509_ISSUER_SERIAL) {
            let text = |name| item.child(name)?.owned_text();
            info.issuer_serials.push((text(ds::X509_ISSUER_NAME)?, text(ds::X509_SERIAL_NUMBER)?));
        } else if item.is(ds::X509_SUBJECT_NAME) {
            info.subject_names.push(item.owned_text()?);
        } else if item.is(ds::X509_SKI) {
            info.subject_key_identifiers.push(bytes(item));
        } else if item.is(ds11::X509_DIGEST) {
            info.certificate_digests.push((item.required_string("Algorithm")?, bytes(item)));
        }
    }
    Ok(info)
}

/// Writes the content of any element of `KeyInfoType`.
pub(super) fn write_key_info(info: &KeyInfo, writer: &mut Writer<'_>) {
    writer.texts(ds::KEY_NAME, &info.key_names);
    for (modulus, exponent) in &info.rsa_keys {
        writer.element(ds::KEY_VALUE, |w| {
            w.element(ds::RSA_KEY_VALUE, |w| {
                w.base64_element(ds::MODULUS, modulus);
                w.base64_element(ds::EXPONENT, exponent);
            });
        });
    }
    for (curve, point) in &info.ec_keys {
        writer.element(ds::KEY_VALUE, |w| {
            w.element(ds11::EC_KEY_VALUE, |w| {
                w.element(ds11::NAMED_CURVE, |w| w.attribute("URI", curve));
                w.base64_element(ds11::PUBLIC_KEY, point);
            });
        });
    }
    let x509_items = info.certificates.len()
        + info.issuer_serials.len()
        + info.subject_names.len()
        + info.subject_key_identifiers.len()
        + info.certificate_digests.len();
    if x509_items > 0 {
        writer.element(ds::X509_DATA, |w| write_x509_data(info, w));
    }
}

fn write_x509_data(info: &KeyInfo, writer: &mut Writer<'_>) {
    for (issuer, serial) in &info.issuer_serials {
        writer.element(ds::X509_ISSUER_SERIAL, |w| {
            w.text_element(ds::X509_ISSUER_NAME, issuer);
            w.text_element(ds::X509_SERIAL_NUMBER, serial);
        });
    }
    writer.texts(ds::X509_SUBJECT_NAME, &info.subject_names);
    info.subject_key_identifiers
        .iter()
        .for_each(|identifier| writer.base64_element(ds::X509_SKI, identifier));
    info.certificates.iter().for_each(|der| writer.base64_element(ds::X509_CERTIFICATE, der));
    for (algorithm, digest) in &info.certificate_digests {
        writer.element(ds11::X509_DIGEST, |w| {
            w.attribute("Algorithm", algorithm);
            w.text(&encode_base64(digest));
        });
    }
}
