use rsa::pkcs1::EncodeRsaPrivateKey;

use super::*;
use crate::SignatureAlgorithm::{RsaSha1, RsaSha256};
use crate::rust_crypto::Rng;
use crate::{PrivateKey, SystemRandom};

/// Checks only the path: the leaf first, then what is sent with it.
fn check(root: &Party, chain: &[&Party]) -> Option<ErrorCode> {
    let chain: Vec<_> = chain.iter().map(|party| party.certificate.clone()).collect();
    let authority = builder(root).unknown_revocation(UnknownRevocation::Accept);
    let authority = authority.build("CN=idp").unwrap();
    let code = code(authority.check(&chain[0], &chain[1..], hour(0)));
    assert!(code.is_none() || authority.due(hour(0)).is_empty(), "an untrusted URL is due");
    code
}

fn check_leaf(leaf: Template) -> Option<ErrorCode> {
    let root = Party::root();
    check(&root, &[&root.issue(leaf)])
}

fn check_below(root: Template, intermediate: Template) -> Option<ErrorCode> {
    let root = root.self_signed();
    let intermediate = root.issue(intermediate);
    check(&root, &[&intermediate.issue(Template::leaf()), &intermediate])
}

fn root() -> Template {
    Template::authority("root", None)
}

fn intermediate() -> Template {
    Template::authority("issuing", Some(0))
}

#[test]
fn accepts_a_path_with_sent_or_configured_intermediates() {
    assert_eq!(check_leaf(Template::leaf()), None);
    assert_eq!(check_below(root(), intermediate()), None);

    let root = Party::root();
    let issuing = root.issue(intermediate());
    let leaf = issuing.issue(Template::leaf());
    assert_eq!(check(&root, &[&leaf]), Some(CertificateUntrusted));
    assert_eq!(check(&issuing, &[&leaf]), None);
    let authority = builder(&root).intermediates([issuing.certificate]).build("/CN=idp").unwrap();
    authority.register(&leaf.certificate, &[], hour(0)).unwrap();
}

#[test]
fn a_path_that_was_accepted_is_judged_again() {
    let root = Party::root();
    let issuing = root.issue(Template { hours: [-9, 9], ..intermediate() });
    let authority = builder(&root).unknown_revocation(UnknownRevocation::Accept);
    let authority = authority.build("CN=idp").unwrap();
    let (leaf, sent) = (issuing.issue(Template::leaf()), [issuing.certificate.clone()]);
    let check =
        |leaf: &Party, sent, hours| code(authority.check(&leaf.certificate, sent, hour(hours)));
    assert_eq!(
        [0, 1, 10].map(|hours| check(&leaf, &sent, hours)),
        [None, None, Some(CertificateExpired)]
    );
    assert_eq!(check(&leaf, &[], 0), Some(CertificateUntrusted));
    assert_eq!(
        check(&intermediate().self_signed().issue(Template::leaf()), &sent, 0),
        Some(CertificateUntrusted)
    );
    let revoking = issuing.crl([0, 9], &entry(7, KEY_COMPROMISE), &[]);
    authority.add_crl(Crl::parse(&revoking).unwrap()).unwrap();
    assert_eq!(check(&leaf, &sent, 0), Some(CertificateRevoked));
}

#[test]
fn refuses_another_subject_of_the_same_ca() {
    for name in ["other", "IDP", "idp ", "idp\0", "idp,CN=idp"] {
        assert_eq!(check_leaf(Template { name, ..Template::leaf() }), Some(CertificateUntrusted));
    }
}

#[test]
fn refuses_a_ca_of_the_same_name_even_if_it_is_sent() {
    let (root, impostor) = (Party::root(), Party::root());
    for leaf in [Template::leaf(), Template::bare("idp", 7)] {
        assert_eq!(check(&root, &[&impostor.issue(leaf), &impostor]), Some(CertificateUntrusted));
    }
    assert_eq!(check(&root, &[&Template::leaf().self_signed()]), Some(CertificateUntrusted));
}

#[test]
fn refuses_an_issuer_that_may_not_issue() {
    for issuer in [
        Template::bare("server", 3).with(servers(OCSP_URL, CRL_URL)),
        Template::bare("version 1", 3),
        intermediate().with(usage(0x80)),
    ] {
        assert_eq!(check_below(root(), issuer), Some(CertificateUntrusted));
    }
    assert_eq!(check_below(root(), intermediate().with(usage(0x04))), None);
}

#[test]
fn enforces_the_path_limit_of_a_root_and_of_an_intermediate() {
    let limited = |limit| Template::authority("root", Some(limit));
    assert_eq!(check_below(limited(1), intermediate()), None);
    assert_eq!(check_below(limited(0), intermediate()), Some(CertificateUntrusted));

    let root = Party::root();
    let upper = root.issue(intermediate());
    let lower = upper.issue(Template::authority("lower", None));
    let leaf = lower.issue(Template::leaf());
    assert_eq!(check(&root, &[&leaf, &lower, &upper]), Some(CertificateUntrusted));
}

#[test]
fn refuses_any_certificate_outside_its_validity() {
    for hours in [[-9, -1], [1, 9]] {
        let expired = Some(CertificateExpired);
        assert_eq!(check_leaf(Template { hours, ..Template::leaf() }), expired);
        assert_eq!(check_leaf(Template { hours, ..Template::bare("idp", 7) }), expired);
        assert_eq!(check_below(root(), Template { hours, ..intermediate() }), expired);
        assert_eq!(check_below(Template { hours, ..root() }, intermediate()), expired);
    }
}

#[test]
fn is_scoped_to_signing_documents() {
    let [documents, tls] = [oid::ID_KP_DOCUMENT_SIGNING, oid::ID_KP_SERVER_AUTH].map(purpose);
    assert_eq!(check_leaf(Template::leaf().with(documents.clone()).with(usage(0x80))), None);
    assert_eq!(check_leaf(Template::leaf().with(tls.clone())), Some(ExtendedKeyUsage));
    assert_eq!(check_leaf(Template::leaf().with(usage(0x20))), Some(KeyUsage));
    assert_eq!(check_below(root(), intermediate().with(documents)), None);
    assert_eq!(check_below(root(), intermediate().with(tls)), Some(ExtendedKeyUsage));
}

#[test]
fn refuses_a_ca_or_an_unknown_critical_extension_as_the_leaf() {
    assert_eq!(check_leaf(Template::authority("idp", None)), Some(CertificateUntrusted));
    let with = |critical| Template::leaf().with(extension(UNKNOWN, critical, &sequence(&[])));
    assert_eq!([false, true].map(with).map(check_leaf), [None, Some(CertificateUntrusted)]);
}

#[test]
fn accepts_version_1_as_the_leaf_or_the_root() {
    assert_eq!(check_leaf(Template::bare("idp", 7)), None);
    let root = Template::bare("root", 1).self_signed();
    assert_eq!(check(&root, &[&root.issue(Template::leaf())]), None);
}

fn permitting(name: &[u8]) -> Vec<u8> {
    let permitted = sequence(&[&encode(constructed(0), &[&sequence(&[name])])]);
    extension(oid::ID_CE_NAME_CONSTRAINTS, true, &permitted)
}

#[test]
fn enforces_a_roots_name_constraints() {
    let host = |name: &str| encode(primitive(2), &[name.as_bytes()]);
    let root = root().with(permitting(&host("a.test"))).self_signed();
    let named = |name| {
        Template::leaf().with(extension(
            oid::ID_CE_SUBJECT_ALT_NAME,
            false,
            &sequence(&[&host(name)]),
        ))
    };
    let codes = [named("a.test"), named("b.test")].map(|leaf| check(&root, &[&root.issue(leaf)]));
    assert_eq!(codes, [None, Some(CertificateUntrusted)]);
}

#[test]
fn enforces_constraints_on_the_subject_also_for_version_1() {
    for (permitted, expected) in [("idp", None), ("other", Some(CertificateUntrusted))] {
        let constraint = permitting(&encode(constructed(4), &[&name(permitted)]));
        assert_eq!(check_below(root(), intermediate().with(constraint.clone())), expected);
        let root = root().with(constraint).self_signed();
        assert_eq!(check(&root, &[&root.issue(Template::bare("idp", 7))]), expected);
    }
}

#[test]
fn enforces_a_required_policy_even_if_its_extension_is_not_critical() {
    let require = extension(
        oid::ID_CE_POLICY_CONSTRAINTS,
        false,
        &sequence(&[&encode(primitive(0), &[&[0]])]),
    );
    let policy = extension(
        oid::ID_CE_CERTIFICATE_POLICIES,
        true,
        &sequence(&[&sequence(&[&der(&UNKNOWN)])]),
    );
    let root = Party::root();
    let issuing = root.issue(intermediate().with(require).with(policy.clone()));
    let codes = [Template::leaf().with(policy), Template::leaf()]
        .map(|leaf| check(&root, &[&issuing.issue(leaf), &issuing]));
    assert_eq!(codes, [None, Some(CertificateUntrusted)]);
}

#[test]
fn an_issuers_name_may_differ_in_case_and_spacing() {
    let root = Template::authority("the root", None).self_signed();
    let check = |issuer| {
        check(&root, &[&Template::leaf().signed_by(&name(issuer), &root.key, root.algorithm)])
    };
    assert_eq!([" The  ROOT", "the roots"].map(check), [None, Some(CertificateUntrusted)]);
}

#[test]
fn the_algorithm_beside_a_signature_must_be_the_signed_one() {
    let root = Party::root();
    let leaf = root.issue(Template::leaf());
    let fields = <Vec<der::Any> as der::Decode>::from_der(leaf.certificate.der()).unwrap();
    let algorithm = sequence(&[&der(&oid::ECDSA_WITH_SHA_256), &der(&der::asn1::Null)]);
    let changed = sequence(&[&der(&fields[0]), &algorithm, &der(&fields[2])]);
    let leaf = Party { certificate: Certificate::from_der(&changed).unwrap(), ..leaf };
    assert_eq!(check(&root, &[&leaf]), Some(CertificateUntrusted));
}

#[test]
fn the_search_among_certificates_that_sign_each_other_is_bounded() {
    let templates = [(); 4].map(|()| Template::authority("maze", None));
    let signers = templates.clone().map(Template::self_signed);
    let issue =
        |signer: &Party| templates.clone().map(|template| signer.issue(template).certificate);
    let authority = builder(&Party::root()).intermediates(signers.iter().flat_map(issue));
    let leaf = signers[0].issue(Template::leaf()).certificate;
    let error = authority.build("CN=idp").unwrap().check(&leaf, &[], hour(0)).unwrap_err();
    assert_eq!(error.code(), CertificateUntrusted);
    assert!(error.message().contains("too many"), "{error}");
}

#[test]
fn refuses_sha1_and_rsa_1024_on_a_certificate_and_on_a_crl() {
    let [strong, weak] = [2048, 1024].map(|bits| {
        let key = rsa::PrivateKey::new(&mut Rng(&SystemRandom), bits).unwrap();
        PrivateKey::parse(key.to_pkcs1_der().unwrap().as_bytes()).unwrap()
    });
    for (key, algorithm, expected) in [
        (strong.clone(), RsaSha256, None),
        (strong, RsaSha1, Some(CertificateUntrusted)),
        (weak, RsaSha256, Some(CertificateUntrusted)),
    ] {
        let root = Party { algorithm, ..Party::root().issue(Template { key, ..root() }) };
        assert_eq!(check(&root, &[&root.issue(Template::leaf())]), expected);
        assert_eq!(check(&root, &[&root.issue(Template::bare("idp", 7))]), expected);
        let crl = Crl::parse(&root.crl([0, 1], &[], &[])).unwrap();
        assert_eq!(code(builder(&root).crls([crl]).build("CN=idp").map(drop)), expected);
    }
}

#[test]
fn mistakes_in_the_settings_fail_at_once() {
    let root = Party::root();
    for built in [
        builder(&root).build("idp.example.com"),
        CertificateAuthority::builder([]).build("CN=idp"),
        builder(&root.issue(Template::leaf())).build("CN=idp"),
        builder(&Template::authority("root", None).with(usage(0x80)).self_signed()).build("CN=idp"),
    ] {
        assert_eq!(code(built.map(drop)), Some(Configuration));
    }
}

#[test]
fn only_web_urls_are_due_and_their_number_is_bounded() {
    let Setup { root, authority, .. } = Setup::new();
    let urls = || authority.due(hour(0)).iter().map(|q| q.url().to_owned()).collect::<Vec<_>>();
    let local = root.issue(Template::bare("idp", 8).with(servers("file:///x", "ldap://ca.test/")));
    authority.register(&local.certificate, &[], hour(0)).unwrap();
    assert_eq!(urls(), [OCSP_URL, CRL_URL]);

    let registered = authority.due(hour(0));
    let template = Template::leaf();
    for serial in 10..100 {
        let leaf = root.issue(Template { serial, ..template.clone() });
        assert_eq!(code(authority.check(&leaf.certificate, &[], hour(0))), Some(RevocationUnknown));
    }
    assert_eq!(urls().len(), 2 + 64);
    assert!(authority.due(hour(0)).starts_with(&registered));
    assert_eq!(authority.due(hour(1001)), []);
}

#[test]
fn findings_audit_any_subject_and_purpose() {
    let root = Party::root();
    let issuing = root.issue(intermediate());
    let template = Template { name: "web", hours: [-9, -1], ..Template::leaf() };
    let leaf = issuing.issue(template.with(purpose(oid::ID_KP_SERVER_AUTH))).certificate;
    let audit = |root: &Party, crls: &[Vec<u8>]| {
        let audit = builder(root).crls(crls.iter().map(|crl| Crl::parse(crl).unwrap()));
        let findings = audit.findings(&leaf, std::slice::from_ref(&issuing.certificate), hour(0));
        findings.iter().map(|finding| (finding.code(), finding.severity())).collect::<Vec<_>>()
    };
    let [above, own] = [&root, &issuing].map(|issuer| issuer.crl([0, 1], &[], &[]));
    assert_eq!(audit(&root, &[]), [(RevocationUnknown, Severity::Warning)]);
    assert_eq!(audit(&root, &[above.clone(), own.clone()]), []);
    assert_eq!(audit(&root, &[own]), [(RevocationUnknown, Severity::Warning)]);
    assert_eq!(audit(&root, &[above]), [(RevocationUnknown, Severity::Error)]);
    let revoking = issuing.crl([0, 1], &entry(7, KEY_COMPROMISE), &[]);
    assert_eq!(audit(&root, &[revoking]), [(CertificateRevoked, Severity::Error)]);
    assert_eq!(audit(&Party::root(), &[]), [(CertificateUntrusted, Severity::Error)]);
}

fn excluding(name: &[u8]) -> Vec<u8> {
    let subtrees = encode(constructed(1), &[&sequence(&[name])]);
    extension(oid::ID_CE_NAME_CONSTRAINTS, true, &sequence(&[&subtrees]))
}

#[test]
fn no_spelling_of_an_excluded_dns_name_excludes_nothing() {
    let host = |name: &str| encode(primitive(2), &[name.as_bytes()]);
    let names = extension(oid::ID_CE_SUBJECT_ALT_NAME, false, &sequence(&[&host("idp.a.test")]));
    let codes = ["b.test", "a.test", ".a.test", "a.test.", ""].map(|excluded| {
        let root = root().with(excluding(&host(excluded))).self_signed();
        check(&root, &[&root.issue(Template::leaf().with(names.clone()))])
    });
    assert_eq!((codes[0], &codes[1..]), (None, &[Some(CertificateUntrusted); 4][..]));
}

#[test]
fn another_kind_of_string_does_not_evade_an_excluded_directory_name() {
    const TELETEX_STRING: u8 = 0x14;
    let mut teletex = name("idp");
    let tag = teletex.len() - 5;
    teletex[tag] = TELETEX_STRING;
    let codes = [name("other"), name("idp"), teletex].map(|excluded| {
        check_below(root(), intermediate().with(excluding(&encode(constructed(4), &[&excluded]))))
    });
    assert_eq!(codes, [None, Some(CertificateUntrusted), Some(CertificateUntrusted)]);
}

#[test]
fn a_root_in_metadata_is_not_the_peers_key_if_its_chain_is_damaged() {
    let root = Party::root();
    let leaf = root.issue(intermediate()).issue(Template::leaf()).certificate;
    let trusted = |items: &[&[u8]]| {
        let mut info = saml_model::KeyInfo::default();
        info.certificates = items.iter().map(|item| item.to_vec()).collect();
        Certificate::from_key_info(&info).into_iter().flatten().collect::<Vec<_>>()
    };
    let root = root.certificate;
    assert_eq!(trusted(&[&leaf.der()[..99], root.der()]), []);
    assert_eq!(trusted(&[leaf.der(), root.der()]), [leaf]);
    assert_eq!(trusted(&[root.der()]), [root]);
}
