//! Makes certificates, CRLs and OCSP answers, with any fault.

use der::asn1::{BitStringRef, UintRef};
use der::oid::db::rfc4519::COMMON_NAME;
use der::oid::db::rfc6960::ID_PKIX_OCSP_BASIC;
use der::{DateTime, Encode, Length};

use crate::oid::{self, Oid};
use crate::{Certificate, DigestAlgorithm, Instant, KeyAlgorithm, PrivateKey, SignatureAlgorithm};

pub(super) const OCSP_URL: &str = "http://ca.test/ocsp";
pub(super) const CRL_URL: &str = "http://ca.test/crl";
pub(super) const UNKNOWN: Oid = Oid::new_unwrap("1.2.3.4");
pub(super) const KEY_COMPROMISE: u8 = 1;
pub(super) const HOLD: u8 = 6;

const BOOLEAN: u8 = 0x01;
const BIT_STRING: u8 = 0x03;
const OCTET_STRING: u8 = 0x04;
const ENUMERATED: u8 = 0x0a;
const UTF8_STRING: u8 = 0x0c;
const SET: u8 = 0x31;

pub(super) fn der(value: &impl Encode) -> Vec<u8> {
    value.to_der().unwrap()
}

/// An element of any tag, whose value is `parts` joined.
pub(super) fn encode(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [vec![tag], der(&Length::try_from(value.len()).unwrap()), value].concat()
}

pub(super) fn sequence(fields: &[&[u8]]) -> Vec<u8> {
    encode(0x30, fields)
}

pub(super) fn constructed(number: u8) -> u8 {
    0xa0 | number
}

pub(super) fn primitive(number: u8) -> u8 {
    0x80 | number
}

pub(super) fn unsigned(magnitude: &[u8]) -> Vec<u8> {
    der(&UintRef::new(magnitude).unwrap())
}

/// A `GeneralizedTime`.
pub(super) fn time(instant: Instant) -> Vec<u8> {
    der(&DateTime::from_unix_duration(instant.since(Instant::from_unix_seconds(0))).unwrap())
}

pub(super) fn subject(certificate: &Certificate) -> Vec<u8> {
    der(certificate.fields().unwrap().subject())
}

pub(super) fn hour(hours: i64) -> Instant {
    Instant::from_unix_seconds(1_900_000_000 + hours * 3600)
}

pub(super) fn extension(id: Oid, critical: bool, value: &[u8]) -> Vec<u8> {
    let critical = if critical { encode(BOOLEAN, &[&[0xff]]) } else { Vec::new() };
    sequence(&[&der(&id), &critical, &encode(OCTET_STRING, &[value])])
}

pub(super) fn usage(bits: u8) -> Vec<u8> {
    let unused = bits.trailing_zeros() as u8;
    extension(oid::ID_CE_KEY_USAGE, true, &encode(BIT_STRING, &[&[unused, bits]]))
}

pub(super) fn purpose(id: Oid) -> Vec<u8> {
    extension(oid::ID_CE_EXT_KEY_USAGE, false, &sequence(&[&der(&id)]))
}

/// The `distributionPoint` field of a certificate or a CRL.
pub(super) fn point(url: &str) -> Vec<u8> {
    encode(constructed(0), &[&encode(constructed(0), &[&encode(primitive(6), &[url.as_bytes()])])])
}

pub(super) fn servers(ocsp: &str, crl: &str) -> Vec<u8> {
    let access = sequence(&[&der(&oid::ID_AD_OCSP), &encode(primitive(6), &[ocsp.as_bytes()])]);
    let points = sequence(&[&sequence(&[&point(crl)])]);
    [
        extension(oid::ID_PE_AUTHORITY_INFO_ACCESS, false, &sequence(&[&access])),
        extension(oid::ID_CE_CRL_DISTRIBUTION_POINTS, false, &points),
    ]
    .concat()
}

pub(super) fn name(common_name: &str) -> Vec<u8> {
    let value = encode(UTF8_STRING, &[common_name.as_bytes()]);
    sequence(&[&encode(SET, &[&sequence(&[&der(&COMMON_NAME), &value])])])
}

fn explicit(number: u8, extensions: &[u8]) -> Vec<u8> {
    match extensions {
        [] => Vec::new(),
        _ => encode(constructed(number), &[&sequence(&[extensions])]),
    }
}

/// A certificate to issue. Without extensions it is of version 1.
#[derive(Clone)]
pub(super) struct Template {
    pub(super) name: &'static str,
    pub(super) serial: u8,
    pub(super) hours: [i64; 2],
    pub(super) extensions: Vec<u8>,
    pub(super) key: PrivateKey,
}

impl Template {
    pub(super) fn bare(name: &'static str, serial: u8) -> Self {
        let key = PrivateKey::generate(KeyAlgorithm::P256).unwrap();
        Self { name, serial, hours: [-1000, 1000], extensions: Vec::new(), key }
    }

    pub(super) fn leaf() -> Self {
        Self::bare("idp", 7).with(servers(OCSP_URL, CRL_URL))
    }

    pub(super) fn authority(name: &'static str, path_limit: Option<u8>) -> Self {
        let limit = path_limit.map_or(Vec::new(), |limit| unsigned(&[limit]));
        let constraints = sequence(&[&encode(BOOLEAN, &[&[0xff]]), &limit]);
        Self::bare(name, 2).with(extension(oid::ID_CE_BASIC_CONSTRAINTS, true, &constraints))
    }

    pub(super) fn with(mut self, extension: Vec<u8>) -> Self {
        self.extensions.extend(extension);
        self
    }

    pub(super) fn self_signed(self) -> Party {
        let (issuer, key) = (name(self.name), self.key.clone());
        self.signed_by(&issuer, &key, SignatureAlgorithm::EcdsaSha256)
    }

    pub(super) fn signed_by(
        self,
        issuer: &[u8],
        key: &PrivateKey,
        how: SignatureAlgorithm,
    ) -> Party {
        let version = encode(constructed(0), &[&unsigned(&[2])]);
        let content = sequence(&[
            if self.extensions.is_empty() { &[] } else { &version },
            &unsigned(&[self.serial]),
            &identifier(how),
            issuer,
            &sequence(&[&time(hour(self.hours[0])), &time(hour(self.hours[1]))]),
            &name(self.name),
            &der(&self.key.public_key().to_info().unwrap()),
            &explicit(3, &self.extensions),
        ]);
        let certificate = Certificate::from_der(&sequence(&[&sign(&content, key, how)])).unwrap();
        Party { key: self.key, certificate, algorithm: SignatureAlgorithm::EcdsaSha256 }
    }
}

#[derive(Clone)]
pub(super) struct Party {
    pub(super) key: PrivateKey,
    pub(super) certificate: Certificate,
    pub(super) algorithm: SignatureAlgorithm,
}

impl Party {
    pub(super) fn root() -> Self {
        Template::authority("root", None).self_signed()
    }

    pub(super) fn issue(&self, template: Template) -> Self {
        template.signed_by(&subject(&self.certificate), &self.key, self.algorithm)
    }

    /// `entries` are joined results of [`entry`].
    pub(super) fn crl(&self, hours: [i64; 2], entries: &[u8], extensions: &[u8]) -> Vec<u8> {
        let content = sequence(&[
            &unsigned(&[1]),
            &identifier(self.algorithm),
            &subject(&self.certificate),
            &time(hour(hours[0])),
            &time(hour(hours[1])),
            &if entries.is_empty() { Vec::new() } else { sequence(&[entries]) },
            &explicit(0, extensions),
        ]);
        sequence(&[&sign(&content, &self.key, self.algorithm)])
    }

    /// A response that this party signs and encloses its certificate in.
    pub(super) fn respond(&self, single: &Single, extensions: &[u8]) -> Vec<u8> {
        let content = sequence(&[
            &encode(constructed(1), &[&subject(&self.certificate)]),
            &time(hour(single.this_update)),
            &sequence(&[&single.encode()]),
            &explicit(1, extensions),
        ]);
        let certificates = explicit(0, self.certificate.der());
        let basic = sequence(&[&sign(&content, &self.key, self.algorithm), &certificates]);
        let bytes = sequence(&[&der(&ID_PKIX_OCSP_BASIC), &encode(OCTET_STRING, &[&basic])]);
        sequence(&[&encode(ENUMERATED, &[&[0]]), &encode(constructed(0), &[&bytes])])
    }
}

pub(super) fn entry(serial: u8, reason: u8) -> Vec<u8> {
    let reason = extension(oid::ID_CE_CRL_REASONS, false, &encode(ENUMERATED, &[&[reason]]));
    sequence(&[&unsigned(&[serial]), &time(hour(-5)), &sequence(&[&reason])])
}

/// A `SingleResponse`.
#[derive(Clone)]
pub(super) struct Single {
    pub(super) issuer: Certificate,
    pub(super) digest: DigestAlgorithm,
    pub(super) serial: u8,
    pub(super) status: Vec<u8>,
    pub(super) this_update: i64,
    pub(super) next_update: Option<i64>,
    pub(super) extensions: Vec<u8>,
}

impl Single {
    pub(super) fn good(issuer: &Party) -> Self {
        Self {
            issuer: issuer.certificate.clone(),
            digest: DigestAlgorithm::Sha1,
            serial: 7,
            status: encode(primitive(0), &[]),
            this_update: 0,
            next_update: Some(10),
            extensions: Vec::new(),
        }
    }

    pub(super) fn revoked(issuer: &Party, reason: u8) -> Self {
        let reason = encode(constructed(0), &[&encode(ENUMERATED, &[&[reason]])]);
        let status = encode(constructed(1), &[&time(hour(-5)), &reason]);
        Self { status, ..Self::good(issuer) }
    }

    fn encode(&self) -> Vec<u8> {
        let hash = |bytes: &[u8]| encode(OCTET_STRING, &[&self.digest.digest(bytes)]);
        let id = sequence(&[
            &sequence(&[&der(&self.digest.identifier().oid)]),
            &hash(&subject(&self.issuer)),
            &hash(&self.issuer.public_key().bytes),
            &unsigned(&[self.serial]),
        ]);
        let next = self.next_update.map(|next| encode(constructed(0), &[&time(hour(next))]));
        let (from, to) = (time(hour(self.this_update)), next.unwrap_or_default());
        sequence(&[&id, &self.status, &from, &to, &explicit(1, &self.extensions)])
    }
}

fn identifier(algorithm: SignatureAlgorithm) -> Vec<u8> {
    let null = der(&der::asn1::Null);
    match algorithm {
        SignatureAlgorithm::RsaSha1 => sequence(&[&der(&oid::SHA_1_WITH_RSA_ENCRYPTION), &null]),
        SignatureAlgorithm::RsaSha256 => {
            sequence(&[&der(&oid::SHA_256_WITH_RSA_ENCRYPTION), &null])
        }
        _ => sequence(&[&der(&oid::ECDSA_WITH_SHA_256)]),
    }
}

/// The content, its algorithm and its signature, joined.
fn sign(content: &[u8], key: &PrivateKey, algorithm: SignatureAlgorithm) -> Vec<u8> {
    let mut signature = key.sign(algorithm, content).unwrap();
    if algorithm == SignatureAlgorithm::EcdsaSha256 {
        signature = crate::public_key::ecdsa_to_der(&signature).unwrap();
    }
    [content, &identifier(algorithm), &der(&BitStringRef::from_bytes(&signature).unwrap())].concat()
}
