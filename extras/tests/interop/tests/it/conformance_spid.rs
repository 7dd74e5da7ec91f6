//! Our service provider under `spid-sp-test`, set up as far towards Italy's SPID as its settings go.

use saml_sp::model::metadata::{
    AttributeConsumingService, Localized, Organization, RequestedAttribute,
};
use saml_sp::{
    Attribute, Comparison, ErrorCode, LoginOptions, NameId, NameIdPolicy, Relaxation,
    RequestedAuthnContext, TrustedIdp,
};
use serde_json::Value;

use crate::harness::{OurSp, Site, python};

/// The responses that we accept and SPID forbids. `docs/interoperability.md` gives the reasons.
const TOLERATED: [&str; 6] = ["48", "49", "71", "76", "98", "99"];

const LEVELS: [&str; 3] = [
    "https://www.spid.gov.it/SpidL1",
    "https://www.spid.gov.it/SpidL2",
    "https://www.spid.gov.it/SpidL3",
];

#[test]
#[ignore = "needs spid-sp-test"]
fn passes_all_but_the_documented_checks() {
    let (site, sp) = (Site::new(), start_sp());
    let idp = TrustedIdp::from_metadata(&spid(&site, &["--idp-metadata"])).unwrap();
    let mut policy = NameIdPolicy::new(NameId::TRANSIENT);
    policy.allow_create = None;
    let options = LoginOptions::new()
        .with_force_authn(true)
        .with_name_id_policy(policy)
        .with_authn_context(RequestedAuthnContext::new(Comparison::Minimum, [LEVELS[1]]))
        .with_attribute_consuming_service(0);
    sp.trust_with(idp.with_authn_context_order(LEVELS), options);

    let all: Value = serde_json::from_slice(&spid(&site, &["--print-responses-settings"])).unwrap();
    // The payload of `xslt` names a server that is not ours.
    let cases: Vec<_> = all.as_object().unwrap().keys().filter(|name| *name != "xslt").collect();
    let (metadata, login) = (sp.url("/metadata"), sp.url("/login"));
    // The profiles for public bodies would call a government's register.
    let mut arguments = vec!["--profile", "saml2-sp", "--exit-zero", "-d", "CRITICAL"];
    arguments.extend(["--metadata-url", &metadata, "--authn-url", &login]);
    arguments.extend(["-rf", "json", "-o", "report.json", "--test-response", "--test-names"]);
    arguments.extend(cases.iter().map(|name| name.as_str()));
    spid(&site, &arguments);

    let report = std::fs::read(site.path("report.json")).unwrap();
    let report: Value = serde_json::from_slice(&report).unwrap();
    let results = |part: &str, class: &str| report["test"]["sp"][part][class].as_array().unwrap();
    let metadata = results("metadata_strict", "SpidSpMetadataCheck");
    let request = results("authnrequest_strict", "SpidSpAuthnReqCheck");
    let responses = results("response", "SpidSpResponseCheck");
    assert_eq!([metadata.len(), request.len(), responses.len()], [65, 45, 110]);
    assert_eq!([failures(metadata), failures(request)].concat(), [""; 0]);
    let failed = failures(responses);
    let numbers: Vec<_> =
        failed.iter().filter_map(|title| title.split(['[', ']']).nth(1)).collect();
    assert_eq!(numbers, TOLERATED, "{failed:#?}");
    // It judges by the HTTP status alone, so a lost cookie would pass for a refusal.
    let verdicts = sp.verdicts();
    assert!(verdicts.len() == 110 && !verdicts.contains(&Some(ErrorCode::Browser)), "{verdicts:?}");
}

fn start_sp() -> OurSp {
    let mut service = AttributeConsumingService::default();
    service.names.push(Localized::new("it", "Prova"));
    service
        .requested_attributes
        .push(RequestedAttribute::new(Attribute::new("fiscalNumber"), true));
    OurSp::start_with(|builder, entity_id| {
        builder
            .issuer_name_qualifier(entity_id)
            .authn_requests_signed(true)
            .want_assertions_signed(true)
            .name_id_format(NameId::TRANSIENT)
            .attribute_consuming_service(service)
            .organization(Organization::new("it", "Esempio", "https://example.org"))
            // Its HTTP client returns no `Secure` cookie over plain http.
            .dangerous()
            .allow(Relaxation::Http)
    })
}

/// Runs it as an identity provider with the site's key, and returns what it prints.
fn spid(site: &Site, arguments: &[&str]) -> Vec<u8> {
    let mut command = python("spid_on_loopback.py");
    command.args(arguments).env("IDP_ENTITYID", site.url("")).env("IDP_CERT_PATH", site.path(""));
    let output = site.prepare(&mut command).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn failures(results: &[Value]) -> Vec<&str> {
    let failed = results.iter().filter(|result| result["result"] != "success");
    failed.map(|result| result["test"].as_str().unwrap()).collect()
}
