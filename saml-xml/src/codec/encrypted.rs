//! Encrypted elements (Core §2.2.4; XML Encryption §3).

use saml_model::{
    Assertion, Attribute, Encryptable, EncryptedElement, EncryptedKey, Error, KeyAgreement,
    KeyInfo, NameId, Result,
};

use super::key_info::{read_key_info, write_key_info};
use super::{FromXml, ToXml};
use crate::names::{ds, saml, xenc, xenc11};
use crate::{Element, Name, Writer};

const TYPE_ELEMENT: &str = "http://www.w3.org/2001/04/xmlenc#Element";
const OTHER_INFO: [&str; 5] =
    ["AlgorithmID", "PartyUInfo", "PartyVInfo", "SuppPubInfo", "SuppPrivInfo"];

/// The children of `parent` that are named `plain` or `encrypted`, in order.
pub(super) fn encryptables<T: FromXml>(
    parent: Element<'_>,
    plain: Name<'_>,
    encrypted: Name<'_>,
) -> Result<Vec<Encryptable<T>>> {
    let read = |child: Element<'_>| match child.is(plain) {
        true => Some(child.read().map(Encryptable::Plain)),
        false => child.is(encrypted).then(|| child.read().map(Encryptable::Encrypted)),
    };
    parent.children().filter_map(read).collect()
}

macro_rules! encryptable {
    ($($model:ident $name:expr;)*) => {$(
        impl ToXml for Encryptable<$model> {
            fn write(&self, writer: &mut Writer<'_>) {
                match self {
                    Self::Plain(plain) => plain.write(writer),
                    Self::Encrypted(encrypted) => writer.element($name, |w| write_data(encrypted, w)),
                }
            }
        }
    )*};
}

encryptable! {
    Assertion saml::ENCRYPTED_ASSERTION;
    Attribute saml::ENCRYPTED_ATTRIBUTE;
    NameId saml::ENCRYPTED_ID;
}

impl FromXml for EncryptedElement {
    /// Reads any element of `EncryptedElementType`. Keys are looked for in that element only.
    fn from_xml(element: Element<'_>) -> Result<Self> {
        let data = element.child(xenc::ENCRYPTED_DATA)?;
        let mut encrypted = Self::default();
        encrypted.algorithm = algorithm_of(data, xenc::ENCRYPTION_METHOD)?.unwrap_or_default();
        encrypted.cipher_value = cipher_value(data)?;
        // Okta puts the key beside the data.
        for holder in data.optional_child(ds::KEY_INFO)?.into_iter().chain([element]) {
            encrypted.keys.extend(holder.each(xenc::ENCRYPTED_KEY, read_key)?);
            // An agreement on the content key itself is a key without a key wrap.
            for method in holder.children_named(xenc::AGREEMENT_METHOD) {
                let mut key = EncryptedKey::default();
                read_agreement(method, &mut key)?;
                encrypted.keys.push(key);
            }
        }
        Ok(encrypted)
    }
}

fn read_key(element: Element<'_>) -> Result<EncryptedKey> {
    let mut key = EncryptedKey::default();
    if let Some(method) = element.optional_child(xenc::ENCRYPTION_METHOD)? {
        key.algorithm = method.required_string("Algorithm")?;
        key.digest = algorithm_of(method, ds::DIGEST_METHOD)?;
        key.mask = algorithm_of(method, xenc11::MGF)?;
        key.oaep_params = method.maybe(xenc::OAEP_PARAMS, Element::base64)?.unwrap_or_default();
    }
    key.recipient = element.string("Recipient");
    if let Some(info) = element.optional_child(ds::KEY_INFO)? {
        key.key_info = info.read()?;
        info.maybe(xenc::AGREEMENT_METHOD, |method| read_agreement(method, &mut key))?;
    }
    key.cipher_value = cipher_value(element)?;
    Ok(key)
}

fn read_agreement(method: Element<'_>, key: &mut EncryptedKey) -> Result<()> {
    let mut agreement = KeyAgreement::default();
    agreement.algorithm = method.required_string("Algorithm")?;
    if let Some(derivation) = method.optional_child(xenc11::KEY_DERIVATION_METHOD)? {
        agreement.derivation = derivation.required_string("Algorithm")?;
        if let Some(parameters) = derivation.optional_child(xenc11::CONCAT_KDF_PARAMS)? {
            agreement.digest = algorithm_of(parameters, ds::DIGEST_METHOD)?.unwrap_or_default();
            agreement.other_info = OTHER_INFO.map(|name| parameters.string(name));
        }
    }
    agreement.originator =
        method.maybe(xenc::ORIGINATOR_KEY_INFO, read_key_info)?.unwrap_or_default();
    if let Some(recipient) = method.maybe(xenc::RECIPIENT_KEY_INFO, read_key_info)? {
        key.key_info = recipient;
    }
    key.agreement = Some(Box::new(agreement));
    Ok(())
}

fn algorithm_of(parent: Element<'_>, name: Name<'_>) -> Result<Option<String>> {
    parent.maybe(name, |method| method.required_string("Algorithm"))
}

fn cipher_value(parent: Element<'_>) -> Result<Vec<u8>> {
    parent
        .select(&[xenc::CIPHER_DATA, xenc::CIPHER_VALUE])?
        .base64()
        .map_err(|_| Error::decryption())
}

fn write_data(encrypted: &EncryptedElement, writer: &mut Writer<'_>) {
    writer.element(xenc::ENCRYPTED_DATA, |w| {
        w.attribute("Type", TYPE_ELEMENT);
        w.element(xenc::ENCRYPTION_METHOD, |w| w.attribute("Algorithm", &encrypted.algorithm));
        if !encrypted.keys.is_empty() {
            w.element(ds::KEY_INFO, |w| encrypted.keys.iter().for_each(|key| write_key(key, w)));
        }
        w.element(xenc::CIPHER_DATA, |w| {
            w.base64_element(xenc::CIPHER_VALUE, &encrypted.cipher_value)
        });
    });
}

fn write_key(key: &EncryptedKey, writer: &mut Writer<'_>) {
    writer.element(xenc::ENCRYPTED_KEY, |w| {
        w.optional("Recipient", key.recipient.as_ref());
        w.element(xenc::ENCRYPTION_METHOD, |w| {
            w.attribute("Algorithm", &key.algorithm);
            if !key.oaep_params.is_empty() {
                w.base64_element(xenc::OAEP_PARAMS, &key.oaep_params);
            }
            for (name, algorithm) in [(ds::DIGEST_METHOD, &key.digest), (xenc11::MGF, &key.mask)] {
                algorithm.iter().for_each(|uri| w.element(name, |w| w.attribute("Algorithm", uri)));
            }
        });
        match &key.agreement {
            Some(method) => w.element(ds::KEY_INFO, |w| write_agreement(method, &key.key_info, w)),
            None => w.each(Some(&key.key_info).filter(|info| !info.is_empty())),
        }
        w.element(xenc::CIPHER_DATA, |w| w.base64_element(xenc::CIPHER_VALUE, &key.cipher_value));
    });
}

fn write_agreement(agreement: &KeyAgreement, recipient: &KeyInfo, writer: &mut Writer<'_>) {
    writer.element(xenc::AGREEMENT_METHOD, |w| {
        w.attribute("Algorithm", &agreement.algorithm);
        w.element(xenc11::KEY_DERIVATION_METHOD, |w| {
            w.attribute("Algorithm", &agreement.derivation);
            w.element(xenc11::CONCAT_KDF_PARAMS, |w| {
                for (name, value) in OTHER_INFO.into_iter().zip(&agreement.other_info) {
                    w.optional(name, value.as_ref());
                }
                w.element(ds::DIGEST_METHOD, |w| w.attribute("Algorithm", &agreement.digest));
            });
        });
        for (name, info) in [
            (xenc::ORIGINATOR_KEY_INFO, &agreement.originator),
            (xenc::RECIPIENT_KEY_INFO, recipient),
        ] {
            if !info.is_empty() {
                w.element(name, |w| write_key_info(info, w));
            }
        }
    });
}
