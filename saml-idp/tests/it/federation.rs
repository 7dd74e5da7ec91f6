//! Service providers from a federation, and what the deployer's rules release to them.

use saml_idp::metadata::{Federation, Mdq, Reader, Role, Source};
use saml_idp::*;

use crate::support::*;

const MD: &str = "urn:oasis:names:tc:SAML:2.0:metadata";
const CATEGORY: &str = "http://refeds.org/category/research-and-scholarship";
const REGISTRAR: &str = "https://federation.example";

/// A member in `CATEGORY` with two sets of attributes, of which the second is the default.
fn member() -> String {
    let services = "<AttributeConsumingService index='1'><RequestedAttribute Name='phone'/>\
        </AttributeConsumingService><AttributeConsumingService index='2' isDefault='true'>\
        <RequestedAttribute Name='mail' isRequired='true'/><RequestedAttribute Name='role'>\
        <a:AttributeValue>staff</a:AttributeValue></RequestedAttribute></AttributeConsumingService>";
    let endpoints = acs_element(Binding::Post.uri(), ACS, "index='0'") + services;
    let extensions = format!(
        "' validUntil='2030-01-02T00:00:00Z' xmlns:a='urn:oasis:names:tc:SAML:2.0:assertion'><Extensions>\
         <RegistrationInfo xmlns='{MD}:rpi' registrationAuthority='{REGISTRAR}'/>\
         <EntityAttributes xmlns='{MD}:attribute'><a:Attribute Name='http://macedir.org/entity-category'>\
         <a:AttributeValue>{CATEGORY}</a:AttributeValue></a:Attribute></EntityAttributes></Extensions>"
    );
    let extensions = extensions.replace(&format!("{MD}:"), "urn:oasis:names:tc:SAML:metadata:");
    String::from_utf8(sp_metadata("", "", &endpoints)).unwrap().replacen("'>", &extensions, 1)
}

fn signed(xml: &str) -> String {
    let document = parse(xml);
    let root = document.root().id();
    IDP_KEY.sign_element(document, root, &SignatureOptions::new()).wait().unwrap().to_string()
}

fn aggregate() -> FederatedSps {
    let xml = signed(&format!(
        "<EntitiesDescriptor xmlns='{MD}' validUntil='2030-01-02T00:00:00Z'>{}</EntitiesDescriptor>",
        member()
    ));
    Federation::read(&Reader::new().with_verifier(verifier()), xml.as_bytes(), start())
        .unwrap()
        .into()
}

struct QueryService;

impl Transport for QueryService {
    fn send(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse>> {
        let status = if request.url().ends_with("sp.example.com") { 200 } else { 404 };
        Box::pin(async move { Ok(HttpResponse::new(status, [], signed(&member()).into())) })
    }
}

fn released(sps: &impl SpDirectory, xml: &str) -> Result<Vec<String>> {
    let (idp, wire) = (idp(), Wire::unsigned(xml, Binding::Post));
    let user = ["mail", "phone", "salary"]
        .iter()
        .fold(alice(), |user, name| user.with_attribute(attribute(name, &["x"])))
        .with_attribute(attribute("role", &["staff", "admin"]));
    let request = idp.receive_request(sps, wire.payload(), None).wait()?;
    let message = idp.respond(request, &user).wait()?;
    Ok(attributes(response(&message).assertions[0].plain().unwrap()))
}

#[test]
fn a_member_is_found_in_an_aggregate_or_by_query_and_gets_no_attribute() {
    let source = Source::new("https://mdq.example", QueryService)
        .with_clock(FixedClock::new(start()))
        .with_verifier(verifier());
    for sps in [aggregate(), Mdq::new(source, Role::Sp).unwrap().into()] {
        assert_eq!(released(&sps, &plain()), Ok(vec![]));
        let stranger = plain().replace(SP, "https://stranger.example");
        assert_eq!(code(released(&sps, &stranger)), Some(ErrorCode::Issuer));
        assert_eq!(
            code(released(&sps.with_settings(|_, _| None), &plain())),
            Some(ErrorCode::Issuer)
        );
    }
}

#[test]
fn a_member_whose_metadata_has_lapsed_is_refused() {
    let idp = builder().clock(FixedClock::new(start() + DAY * 2)).build().unwrap();
    let wire = Wire::unsigned(&plain(), Binding::Post);
    let received = idp.receive_request(&aggregate(), wire.payload(), None).wait();
    assert_eq!(code(received), Some(ErrorCode::MetadataExpired));
}

#[test]
fn a_rule_releases_only_where_all_of_its_conditions_hold() {
    let all = || ReleaseRule::new(["mail", "phone", "role"]);
    let whole = ["mail=x", "phone=x", "role=staff;admin"];
    let first_set = "AttributeConsumingServiceIndex='1'";
    for (rule, index, expected) in [
        (all().in_category(CATEGORY).registered_by(REGISTRAR), "", &whole[..]),
        (all().in_category("urn:other").registered_by(REGISTRAR), "", &[]),
        (all().in_category(CATEGORY).registered_by("urn:other"), "", &[]),
        (all().with_entity_attribute("urn:other", CATEGORY), "", &[]),
        (all().if_requested(), "", &["mail=x", "role=staff"]),
        (all().if_requested(), first_set, &["phone=x"]),
        (all().if_required(), "", &["mail=x"]),
        (all(), first_set, &["phone=x"]),
        (ReleaseRule::new(["salary"]).if_requested(), "", &[]),
    ] {
        let rules = [rule.clone()];
        let sps =
            aggregate().with_settings(move |sp, _| Some(sp.with_release_rules(rules.clone())));
        assert_eq!(released(&sps, &request(index, "")).unwrap(), expected, "{rule:?} {index}");
    }
}

#[test]
fn the_first_of_two_directories_wins() {
    let own = sp().with_released_attributes(["salary"]);
    assert_eq!(released(&(own, aggregate()), &plain()).unwrap(), ["salary=x"]);
    assert_eq!(released(&(Vec::new(), aggregate()), &plain()), Ok(vec![]));
}
