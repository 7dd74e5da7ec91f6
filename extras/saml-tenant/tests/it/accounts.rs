//! The user's ID, the fields, and the account.

use std::sync::atomic::Ordering;

use saml_sp::*;
use saml_tenant::account::*;
use saml_tenant::*;

use crate::site::*;
use crate::support::*;

#[test]
fn an_unfit_id_refuses_the_login() {
    let site = Site::new();
    let by_name = site.node(settings());
    let by_attribute = site.node(changed(|s| s.account.user_id = Some("uid".into())));
    let transient = || NameId::new("_1").with_format(NameId::TRANSIENT);
    let mut targeted = Attribute::new("uid");
    targeted.values.push(transient().into());
    let add = |draft: Draft| draft.with(|d| d.attributes().push(targeted.into()));
    for (outcome, problem) in [
        (named(&by_name, None), "is missing"),
        (named(&by_name, Some(NameId::new(" "))), "is missing"),
        (log_in(&by_attribute, &[("uid", &[" "])]), "is empty"),
        (named(&by_name, Some(transient())), "is transient"),
        (log_in(&by_attribute, &[]), "is missing"),
        (log_in(&by_attribute, &[("uid", &[])]), "is empty"),
        (log_in(&by_attribute, &[("uid", &[""])]), "is empty"),
        (log_in(&by_attribute, &[("uid", &["a", "b"])]), "has several values"),
        (log_in(&by_attribute, &[("uid", &["a"]), ("uid", &["b"])]), "has several values"),
        (Begun::login(&by_attribute).with(add).finish(&by_attribute), "is transient"),
    ] {
        let error = refused(outcome).error().clone();
        assert_eq!(error.code(), ErrorCode::UserId);
        assert!(error.message().ends_with(problem), "{error}");
    }
    assert!(site.accounts().is_empty());
}

#[test]
fn an_email_address_as_the_id_draws_a_warning() {
    const SUBJECT_ID: &str = "urn:oasis:names:tc:SAML:attribute:subject-id";
    let warnings = |name| warned(&admitted(named(&Site::new().node(settings()), Some(name))));
    assert_eq!(warnings(NameId::new("a").with_format(NameId::EMAIL)), ["user-id"]);
    assert_eq!(warnings(NameId::new("a@example.org")), ["user-id"]);
    assert!(warnings(NameId::new("1042")).is_empty());
    let tenant = Site::new().node(changed(|s| s.account.user_id = Some(SUBJECT_ID.into())));
    assert!(warned(&admitted(log_in(&tenant, &[(SUBJECT_ID, &["a@example.org"])]))).is_empty());
}

#[test]
fn ids_differ_by_space_case_format_and_a_foreign_qualifier() {
    let formats = vec![NameId::UNSPECIFIED.into(), NameId::EMAIL.into()];
    let tenant = Site::new().node(changed(|s| s.account.name_id_formats = formats));
    let key = |value: &str, qualifier: Option<&str>| {
        let mut name = NameId::new(value);
        name.name_qualifier = qualifier.map(Into::into);
        admitted(named(&tenant, Some(name))).user.profile().id().key()
    };
    let alice = key("alice", None);
    assert_eq!(alice, "f4f8426c3cc41a62712054ecd452eb3ededb988092a5143a268baf77c7b3d240");
    assert_eq!(key("alice", Some(IDP)), alice);
    let as_email = named(&tenant, Some(NameId::new("alice").with_format(NameId::EMAIL)));
    assert_ne!(admitted(as_email).user.profile().id().key(), alice);
    for other in [key("alice ", None), key("Alice", None), key("alice", Some("upstream"))] {
        assert_ne!(other, alice);
    }
}

#[test]
fn later_logins_update_only_the_fields_of_the_identity_provider() {
    let site = Site::new();
    let mut settings = changed(|s| {
        s.account.preset = Some(Preset::Okta);
        s.account.department = Some("ou".into());
    });
    let all = |value: &'static [&'static str]| {
        ["displayName", "email", "title", "ou"].map(|name| (name, value))
    };
    let stored = || {
        let [account] = &site.accounts()[..] else { panic!("not one account") };
        let texts = Field::ALL.iter().map(|field| account.fields.get(field).map_or("-", |v| v));
        texts.collect::<String>()
    };
    let editable = |admission: Admission| {
        let profile = admission.user.profile();
        Field::ALL.iter().copied().filter(|field| profile.may_edit(*field)).collect::<Vec<_>>()
    };

    let first = admitted(log_in(&site.node(settings.clone()), &all(&[" 1 "])));
    assert_eq!((stored().as_str(), first.user.account()), ("1111-", Some("0")));
    assert_eq!(editable(first), [Field::DisplayName, Field::Email, Field::ExternalId]);
    admitted(log_in(&site.node(settings.clone()), &all(&["2"])));
    assert_eq!(stored(), "1122-");

    (settings.account.update_display_name, settings.account.update_email) = (true, true);
    settings.account.email = Some("email".into());
    let tenant = site.node(settings);
    assert_eq!(editable(admitted(log_in(&tenant, &all(&["3"])))), [Field::ExternalId]);
    assert_eq!(stored(), "3333-");
    let sparse = admitted(log_in(&tenant, &[]));
    assert_eq!(stored(), "3333-", "what was not sent clears nothing");
    admitted(log_in(&tenant, &all(&[""])));
    assert_eq!(stored(), "333--", "only a named department is cleared");
    assert_eq!(warned(&sparse), ["mapping", "mapping"]);
}

#[test]
fn presets_know_their_vendors_names() {
    const CLAIMS: &str = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";
    let claim = |name| format!("{CLAIMS}/{name}");
    let [given, surname, mail] = ["givenname", "surname", "emailaddress"].map(claim);
    let entra_groups = "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups";
    let eduperson =
        ["2.5.4.42", "2.5.4.4", "0.9.2342.19200300.100.1.3", "1.3.6.1.4.1.5923.1.5.1.1"]
            .map(|oid| format!("urn:oid:{oid}"));
    for (preset, [given, surname, mail, groups]) in [
        (Preset::Entra, [&*given, &surname, &mail, entra_groups]),
        (Preset::Adfs, [&given, &surname, &mail, "http://schemas.xmlsoap.org/claims/Group"]),
        (Preset::Okta, ["firstName", "lastName", "email", "groups"]),
        (Preset::Google, ["firstName", "lastName", "email", "groups"]),
        (Preset::EduPerson, eduperson.each_ref().map(String::as_str)),
    ] {
        let tenant = Site::new().node(with_preset(preset));
        let sent: [(_, &[_]); 4] =
            [(given, &["A"]), (surname, &["B"]), (mail, &["a@b.c", "x"]), (groups, &["g", "h"])];
        let user = admitted(log_in(&tenant, &sent)).user;
        let profile = user.profile();
        assert_eq!((profile.name(), profile.get(Field::Email)), ("A B", Some("a@b.c")));
        assert_eq!(profile.groups().unwrap(), ["g", "h"]);
        assert!(!format!("{user:?} {profile:?}").contains("alice"));
    }
}

#[test]
fn a_failing_table_refuses_the_login_and_a_lost_race_does_not() {
    let site = Site::new();
    let tenant = site.node(settings());
    site.database.refuses_accounts.store(true, Ordering::SeqCst);
    assert_eq!(code(log_in(&tenant, &[])), ErrorCode::Account);
    site.database.refuses_accounts.store(false, Ordering::SeqCst);
    site.database.loses_race.store(true, Ordering::SeqCst);
    assert_eq!(admitted(log_in(&tenant, &[])).user.account(), Some("0"));
    site.database.refuses_accounts.store(true, Ordering::SeqCst);
    assert_eq!(code(log_in(&tenant, &[])), ErrorCode::Account);
}

#[test]
fn groups_that_are_not_mapped_or_not_sent_are_not_an_empty_list() {
    let groups = |mapped: Option<&str>, sent: &[(&str, &[&str])]| {
        let tenant = Site::new().node(changed(|s| s.account.groups = mapped.map(Into::into)));
        let user = admitted(log_in(&tenant, sent)).user;
        let later = tenant.user(user.session().id()).wait().unwrap().unwrap();
        assert_eq!(later.profile(), user.profile());
        user.profile().groups().map(<[_]>::len).map_err(|error| error.code())
    };
    assert_eq!(groups(None, &[("groups", &["a"])]), Err(ErrorCode::AccessDenied));
    assert_eq!(groups(Some("groups"), &[]), Err(ErrorCode::AccessDenied));
    assert_eq!(groups(Some("groups"), &[("groups", &[])]), Ok(0));
    assert_eq!(groups(Some("groups"), &[("groups", &["a"])]), Ok(1));
}
