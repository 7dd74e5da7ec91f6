//! One person has one account, and never another's.

use saml_sp::*;
use saml_tenant::account::*;
use saml_tenant::*;
use serde_json::json;

use crate::site::*;

const OBJECT_ID: &str = "http://schemas.microsoft.com/identity/claims/objectidentifier";
/// The key of `alice` in the first release, whether she came as the NameID or in an attribute.
const ALICE: &str = "f4f8426c3cc41a62712054ecd452eb3ededb988092a5143a268baf77c7b3d240";

fn by(attribute: &str) -> Settings {
    changed(|settings| settings.account.user_id = Some(attribute.into()))
}

fn key(site: &Site, settings: Settings) -> String {
    let sent = ["uid", "mail", OBJECT_ID].map(|name| (name, &["alice"][..]));
    key_of(&admitted(log_in(&site.node(settings), &sent)))
}

#[test]
fn old_settings_keep_their_ids_or_name_the_line_that_does() {
    for settings in [
        settings(),
        by("uid"),
        by(OBJECT_ID),
        with_preset(Preset::Entra),
        settings().with_version_2(),
    ] {
        assert_eq!(key(&Site::new(), settings), ALICE);
    }
    for preset in [Preset::Entra, Preset::EduPerson] {
        let undecided = changed(|s| s.account.preset = Some(preset));
        let error = Site::new().builder("acme", undecided.clone()).build().unwrap_err();
        assert!(error.hint().unwrap().contains("`user_id = \"<NameID>\"`"), "{error}");

        let site = Site::new();
        let saved = json!({"version": 1, "settings": undecided, "switches": [], "refreshes": 0, "history": []});
        site.database.texts.lock().unwrap().insert("acme".into(), saved.to_string());
        assert_eq!(key(&site, settings()), ALICE);
    }
}

#[test]
fn a_preset_chooses_the_lasting_id() {
    for (preset, name) in
        [(Preset::Entra, OBJECT_ID), (Preset::EduPerson, "urn:oid:1.3.6.1.4.1.5923.1.1.1.13")]
    {
        let mut settings = changed(|s| s.account.preset = Some(preset)).with_version_2();
        settings.idp.scopes = vec!["example.org".into()];
        let tenant = Site::new().node(settings);
        let [first, second] = ["1@example.org", "2@example.org"]
            .map(|it| admitted(log_in(&tenant, &[(name, &[it])])));
        assert_ne!(first.user.account(), second.user.account());
        assert_eq!(code(log_in(&tenant, &[])), ErrorCode::UserId);
    }
}

#[test]
fn equal_values_of_two_attributes_are_two_users() {
    let [uid, mail] = ["uid", "mail"].map(|name| key(&Site::new(), by(name).with_version_2()));
    assert!(uid != mail && uid != ALICE && mail != ALICE);

    let site = Site::new();
    assert_eq!(key(&site, by("uid")), ALICE);
    for mut settings in [by("mail"), settings(), by("uid").with_version_2()] {
        let sent = ["uid", "mail"].map(|name| (name, &["alice"][..]));
        let refusal = refused(log_in(&site.node(settings.clone()), &sent));
        assert_eq!(refusal.error().code(), ErrorCode::Configuration);
        assert!(refusal.error().hint().unwrap().contains("`original_user_id = \"uid\"`"));
        settings.account.original_user_id = Some("uid".into());
        let is_same = settings.account.user_id.as_deref() == Some("uid");
        assert_eq!(key(&site, settings) == ALICE, is_same);
    }
}

#[test]
fn an_administrators_change_of_the_id_opens_no_other_account() {
    let tenant = Site::new().node(settings());
    let by_name = admitted(named(&tenant, Some(NameId::new("staff"))));
    save(&tenant, by("role"));
    let by_role = admitted(log_in(&tenant, &[]));
    assert_eq!(by_role.user.profile().id().value(), "staff");
    assert_ne!(by_role.user.account(), by_name.user.account());
}

#[test]
fn another_name_id_format_makes_no_second_account() {
    let site = Site::new();
    let log_in_as =
        |settings, format| named(&site.node(settings), Some(NameId::new("a").with_format(format)));
    admitted(log_in_as(settings(), NameId::PERSISTENT));
    let listed = changed(|s| s.account.name_id_formats = vec![NameId::PERSISTENT.into()]);
    for settings in [settings(), listed] {
        for format in [NameId::EMAIL, NameId::UNSPECIFIED] {
            assert_eq!(code(log_in_as(settings.clone(), format)), ErrorCode::UserId);
        }
        admitted(log_in_as(settings, NameId::PERSISTENT));
    }
    assert_eq!(site.accounts().len(), 1);
}

#[test]
fn another_change_by_the_application_keeps_the_saved_source_of_ids() {
    let site = Site::new();
    let mut saved = by("uid");
    (saved.account.original_user_id, saved.account.department) =
        (Some("<NameID>".into()), Some("ou".into()));
    let text = serde_json::json!({
        "version": 2, "settings": saved, "base": settings(), "switches": [], "refreshes": 0, "history": [],
    });
    site.database.texts.lock().unwrap().insert("acme".into(), text.to_string());
    let before = key(&site, settings());
    let edited = changed(|s| s.account.email = Some("mail".into()));
    for _ in 0..2 {
        assert!(before != ALICE && key(&site, edited.clone()) == before);
    }
    let tenant = site.node(edited);
    let account = tenant.settings().wait().unwrap().account;
    assert_eq!((account.email.as_deref(), account.department), (Some("mail"), None));
    assert_eq!(tenant.history().wait().unwrap().len(), 1);
}

#[test]
fn a_preset_keeps_to_the_identifier_that_it_first_chose() {
    let mut settings = changed(|s| s.account.preset = Some(Preset::EduPerson)).with_version_2();
    settings.idp.scopes = vec!["example.org".into()];
    let tenant = Site::new().node(settings);
    admitted(log_in(
        &tenant,
        &[("urn:oasis:names:tc:SAML:attribute:subject-id", &["1@example.org"])],
    ));
    let other = log_in(&tenant, &[("urn:oid:1.3.6.1.4.1.5923.1.1.1.13", &["1@example.org"])]);
    assert_eq!(code(other), ErrorCode::UserId);
}
