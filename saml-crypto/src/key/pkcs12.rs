//! PKCS#12 files (RFC 7292), which Windows calls `.pfx`. They may be BER.
//!
//! The `pkcs12` crate has these structures only in a pre-release.

use der::asn1::{OctetString, OctetStringRef};
use der::oid::db::rfc5911::{ID_DATA, ID_ENCRYPTED_DATA};
use der::{AnyRef, Choice, Decode, Encode, EncodingRules, Sequence};
use spki::AlgorithmIdentifierRef;
use zeroize::Zeroizing;

use super::PrivateKey;
use super::parse::{Archive, several_keys};
use super::password::{MacData, Password, unsupported};
use super::private::{damaged, mismatch};
use crate::oid::Oid;
use crate::{Certificate, Error, ErrorCode, Result};

const KEY_BAG: Oid = Oid::new_unwrap("1.2.840.113549.1.12.10.1.1");
const SHROUDED_KEY_BAG: Oid = Oid::new_unwrap("1.2.840.113549.1.12.10.1.2");
const CERTIFICATE_BAG: Oid = Oid::new_unwrap("1.2.840.113549.1.12.10.1.3");

#[derive(Sequence)]
struct Pfx<'a> {
    version: u8,
    auth_safe: ContentInfo<'a>,
    mac_data: Option<MacData>,
}

#[derive(Sequence)]
struct ContentInfo<'a> {
    content_type: Oid,
    #[asn1(context_specific = "0")]
    content: Content<'a>,
}

#[derive(Choice)]
enum Content<'a> {
    Data(OctetString),
    Encrypted(EncryptedData<'a>),
}

#[derive(Sequence)]
struct EncryptedData<'a> {
    version: u8,
    info: EncryptedContentInfo<'a>,
}

#[derive(Sequence)]
struct EncryptedContentInfo<'a> {
    content_type: Oid,
    algorithm: AlgorithmIdentifierRef<'a>,
    #[asn1(context_specific = "0", tag_mode = "IMPLICIT")]
    content: OctetString,
}

/// A `SafeBag`, and without attributes a `CertBag`.
#[derive(Sequence)]
struct Bag<'a> {
    id: Oid,
    #[asn1(context_specific = "0")]
    value: AnyRef<'a>,
    attributes: Option<AnyRef<'a>>,
}

impl PrivateKey {
    /// The key, and its own certificate from among those of its chain.
    pub(super) fn with_certificate_from_pkcs12(
        input: &[u8],
        password: &str,
    ) -> Result<(Self, Certificate)> {
        let Archive { key, certificates } = Archive::parse(input, password)?;
        let own = certificates.iter().filter(|certificate| key.matches(certificate));
        match (own.max_by_key(|certificate| certificate.not_after()), certificates.first()) {
            (Some(certificate), _) => Ok((key, certificate.clone())),
            (None, Some(other)) => Err(mismatch(other)),
            (None, None) => Err(Error::new(
                ErrorCode::CertificateInvalid,
                "this is a key alone, not PKCS#12 with a key and its certificate",
            )
            .with_hint("Export both, or load the key and the certificate separately.")),
        }
    }
}

pub(super) fn read(ber: &[u8], password: &str) -> Result<Archive> {
    let mut reader =
        der::SliceReader::new_with_encoding_rules(ber, EncodingRules::Ber).map_err(damaged)?;
    let Pfx { auth_safe, mac_data, .. } = Pfx::decode(&mut reader).map_err(damaged)?;
    let content = auth_safe.open(&Password::new(password))?;
    let password = match mac_data {
        Some(mac) => Password::for_mac(password, &mac, &content)?,
        None => Password::new(password),
    };

    let (mut keys, mut certificates) = (Vec::new(), Vec::new());
    for safe in Vec::<ContentInfo<'_>>::from_ber(&content).map_err(damaged)? {
        for bag in Vec::<Bag<'_>>::from_ber(&safe.open(&password)?).map_err(damaged)? {
            let value = Zeroizing::new(bag.value.to_der().map_err(damaged)?);
            match bag.id {
                KEY_BAG => keys.push(PrivateKey::from_pkcs8(&value)?),
                SHROUDED_KEY_BAG => keys.push(password.open_key(&value)?),
                CERTIFICATE_BAG => {
                    // Other types of certificate are not octets.
                    let value = Bag::from_der(&value).map_err(damaged)?.value;
                    if let Ok(der) = value.decode_as::<&OctetStringRef>() {
                        certificates.push(Certificate::from_der(der.as_bytes())?);
                    }
                }
                _ => {}
            }
        }
    }
    match keys.pop() {
        Some(key) if keys.is_empty() => Ok(Archive { key, certificates }),
        Some(_) => Err(several_keys()),
        None => {
            Err(Error::new(ErrorCode::KeyIsCertificate, "the PKCS#12 file holds no private key")
                .with_hint("Export it again, choosing to include the private key."))
        }
    }
}

impl ContentInfo<'_> {
    fn open(self, password: &Password<'_>) -> Result<Zeroizing<Vec<u8>>> {
        match (self.content_type, self.content) {
            (ID_DATA, Content::Data(data)) => Ok(Zeroizing::new(data.into_bytes().into())),
            (ID_ENCRYPTED_DATA, Content::Encrypted(EncryptedData { info, .. })) => {
                password.decrypt(info.algorithm, info.content.as_bytes())
            }
            (other, _) => Err(unsupported(other)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As Bouncy Castle and NSS write it.
    #[test]
    fn octets_may_come_in_pieces() {
        let pieces = b"\x04\x02ab\x04\x01c\0\0\0\0";
        let id = ID_DATA.to_der().unwrap();
        let data = [b"\x30\x80", &id[..], b"\xa0\x80\x24\x80", pieces, b"\0\0"].concat();
        assert_eq!(
            *ContentInfo::from_ber(&data).unwrap().open(&Password::new("")).unwrap(),
            b"abc"
        );
        let encrypted = [b"\x30\x80", &id[..], b"\x30\x0b", &id, b"\xa0\x80", pieces].concat();
        assert_eq!(EncryptedContentInfo::from_ber(&encrypted).unwrap().content.as_bytes(), b"abc");
    }
}
