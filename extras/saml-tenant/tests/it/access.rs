//! Access rules.

use saml_sp::*;
use saml_tenant::account::*;
use saml_tenant::*;
use serde_json::{Value, json};

use crate::site::*;

const GROUPS: &str = "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups";
const LINK: (&str, &[&str]) =
    ("http://schemas.microsoft.com/claims/groups.link", &["https://a.b/"]);

fn tenant(access: Value) -> Tenant {
    let mut settings = with_preset(Preset::Entra);
    settings.access = serde_json::from_value(access).unwrap();
    let tenant = Site::new().node(settings);
    tenant.set_switch("root", Switch::ResponseLog, true).wait().unwrap();
    tenant
}

/// What the record of checks says of access.
fn decision(tenant: &Tenant, attributes: &[(&str, &[&str])]) -> String {
    let outcome = log_in(tenant, attributes);
    let entry = &tenant.logged_responses().wait().unwrap()[0];
    let report = tenant.logged_response(&entry.reference).wait().unwrap().unwrap();
    let detail = report.checks.into_iter().find(|check| check.name == "access").unwrap().detail;
    match detail.starts_with("allowed") {
        true => drop(admitted(outcome)),
        false => assert_eq!(code(outcome), ErrorCode::AccessDenied),
    }
    detail
}

#[test]
fn the_first_matching_rule_decides_and_is_recorded() {
    let tenant = tenant(json!({"rules": [
        {"name": "guests", "effect": "deny", "groups": ["Guests"], "may_be_missing": true},
        {"name": "sales", "effect": "allow", "groups": ["Staff"], "attribute": "ou", "values": ["Sales"]},
        {"name": "ours", "effect": "allow", "attribute": "mail", "domains": ["example.org"]},
        {"name": "badge", "effect": "allow", "attribute": "badge"},
    ]}));
    const NONE: &str = "denied since no rule matches";
    type Attributes = &'static [(&'static str, &'static [&'static str])];
    let cases: [(Attributes, _); 11] = [
        (&[(GROUPS, &["Staff", " GUESTS\n"]), ("ou", &["Sales"])], "denied by rule 1, \"guests\""),
        (&[(GROUPS, &["Staff"]), ("ou", &["IT", "Sales"])], "allowed by rule 2, \"sales\""),
        (&[(GROUPS, &["staff"]), ("ou", &["Sales"])], NONE),
        (&[(GROUPS, &["Staff"]), ("ou", &["IT"])], NONE),
        (&[("mail", &["a@Example.ORG"])], "allowed by rule 3, \"ours\""),
        (&[("mail", &["a@notexample.org", "a@sub.example.org", "example.org"])], NONE),
        (&[("mail", &["a@example.org@other.example"])], NONE),
        (&[("badge", &["7"])], "allowed by rule 4, \"badge\""),
        (&[("badge", &[""])], NONE),
        (&[("ou", &["Sales"])], NONE),
        (&[], NONE),
    ];
    for (attributes, expected) in cases {
        assert_eq!(decision(&tenant, attributes), expected, "{attributes:?}");
    }
}

#[test]
fn rules_that_only_deny_let_the_others_in() {
    let rules = json!([{"name": "guests", "effect": "deny", "groups": ["Guests"]}]);
    let staff: &[(_, &[_])] = &[(GROUPS, &["Staff"])];
    assert_eq!(decision(&tenant(json!({"rules": rules})), staff), "allowed since no rule matches");
    let closed = tenant(json!({"rules": rules, "otherwise": "deny"}));
    assert_eq!(decision(&closed, staff), "denied since no rule matches");
}

#[test]
fn a_link_in_place_of_groups_is_never_read_as_no_groups() {
    for rule in [
        json!({"name": "guests", "effect": "deny", "groups": ["Guests"]}),
        json!({"name": "guests", "effect": "deny", "attribute": GROUPS, "values": ["Guests"]}),
    ] {
        assert_eq!(
            code(log_in(&tenant(json!({"rules": [rule]})), &[LINK])),
            ErrorCode::GroupsOverage
        );
    }
    let tenant = Site::new().node(with_preset(Preset::Entra));
    let admission = admitted(log_in(&tenant, &[LINK]));
    assert_eq!(warned(&admission), ["groups-overage"]);
    let user = tenant.user(admission.user.session().id()).wait().unwrap().unwrap();
    assert_eq!(user.profile().groups().unwrap_err().code(), ErrorCode::GroupsOverage);
}

#[test]
fn a_link_also_stops_a_rule_on_a_renamed_groups_attribute() {
    let tenant = Site::new().node(changed(|settings| {
        settings.account.groups = Some("groups".into());
        let rule = json!({"name": "guests", "effect": "deny", "attribute": "groups", "values": ["Guests"]});
        settings.access = serde_json::from_value(json!({"rules": [rule]})).unwrap();
    }));
    assert_eq!(code(log_in(&tenant, &[LINK])), ErrorCode::GroupsOverage);
}

#[test]
fn a_rule_that_denies_refuses_what_was_not_sent_and_ignores_case() {
    for (mut rule, name) in [
        (json!({"name": "r", "effect": "deny", "groups": ["Gäste"]}), GROUPS),
        (json!({"name": "r", "effect": "deny", "attribute": "ou", "values": ["Gäste"]}), "ou"),
    ] {
        let strict = tenant(json!({"rules": [rule]}));
        assert!(decision(&strict, &[]).contains(&format!("the attribute {name} was not sent")));
        assert_eq!(decision(&strict, &[(name, &["GÄSTE"])]), "denied by rule 1, \"r\"");
        assert_eq!(decision(&strict, &[(name, &[])]), "allowed since no rule matches");
        rule["may_be_missing"] = json!(true);
        assert_eq!(
            decision(&tenant(json!({"rules": [rule]})), &[]),
            "allowed since no rule matches"
        );
    }
}
