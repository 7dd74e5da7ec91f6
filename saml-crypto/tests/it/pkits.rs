//! NIST's Public Key Interoperability Test Suite, with the default policy inputs.

use std::path::Path;

use saml_crypto::{
    Certificate, CertificateAuthority, CertificatePolicy, Crl, ErrorCode, Instant, KeyRole, Result,
    Severity,
};
use serde_json::Value;

/// The valid paths that are refused, as `docs/certificate-authority.md` lists their kinds.
const UNSUPPORTED: &[&str] = &[
    "4.1.4", "4.1.5", // DSA
    "4.2.3", // A date before 1970
    "4.4.19", "4.5.4", "4.5.6", // A separate key for CRLs
    "4.14.18", "4.14.19", // CRLs for some reasons
    "4.14.22", "4.14.24", "4.14.25", "4.14.28", "4.14.29", "4.14.30",
    "4.14.33", // Indirect CRLs
    "4.15.2", "4.15.5", "4.15.7", "4.15.8", // Delta CRLs
];
/// The valid paths that end at a CA or at an empty subject, neither of which can be a peer.
const NO_PEER: &[&str] = &["4.6.8", "4.6.14", "4.8.6", "4.13.14", "4.14.13"];

/// The verdicts of a login and of `saml cert check`.
fn verdicts(folder: &Path, case: &Value) -> Result<[Result<()>; 2]> {
    let now: Instant = "2020-01-01T00:00:00Z".parse()?;
    let files = |list: &str, kind: &str| -> Vec<_> {
        let names = case[list].as_array().unwrap().iter();
        names.map(|name| folder.join(kind).join(name.as_str().unwrap())).collect()
    };
    let chain =
        files("chain", "certs").iter().map(Certificate::from_file).collect::<Result<Vec<_>>>()?;
    let crls = files("crls", "crls").iter().map(Crl::all_from_file).collect::<Result<Vec<_>>>()?;
    let root = Certificate::from_file(folder.join("certs/TrustAnchorRootCertificate.crt"))?;
    let builder = CertificateAuthority::builder([root]).crls(crls.concat());
    let (leaf, sent) = (&chain[0], &chain[1..]);

    let mut findings = leaf.findings(KeyRole::Signing, CertificatePolicy::Default, now);
    findings.extend(builder.findings(leaf, sent, now));
    let error = findings.iter().find(|finding| finding.severity() == Severity::Error);
    let audit = error.map_or(Ok(()), |finding| Err(finding.details().clone()));
    let login =
        builder.build(&leaf.subject()).and_then(|authority| authority.check(leaf, sent, now));
    Ok([login, audit])
}

#[test]
#[ignore = "needs ../shared"]
fn refuses_every_invalid_path_and_accepts_the_valid_ones_or_says_what_is_unsupported() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus/pkits");
    let cases: Vec<Value> =
        serde_json::from_slice(&std::fs::read(folder.join("cases.json")).unwrap()).unwrap();
    let (mut invalid, mut unsupported) = (0, Vec::new());
    for case in &cases {
        let name = case["test"].as_str().unwrap();
        let [login, audit] =
            verdicts(&folder, case).unwrap_or_else(|error| [Err(error.clone()), Err(error)]);
        if case["valid"] == false {
            assert!(login.is_err() && audit.is_err(), "{name}: {login:?}, {audit:?}");
            invalid += 1;
        } else if let Err(error) = audit {
            for error in [error, login.unwrap_err()] {
                assert!(error.to_string().contains("not supported"), "{name}: {error}");
                assert_ne!(error.code(), ErrorCode::CertificateRevoked, "{name}");
            }
            unsupported.push(name);
        } else {
            assert_eq!(login.is_err(), NO_PEER.contains(&name), "{name}: {login:?}");
        }
    }
    assert_eq!((cases.len(), invalid, &unsupported[..]), (214, 122, UNSUPPORTED));
}
