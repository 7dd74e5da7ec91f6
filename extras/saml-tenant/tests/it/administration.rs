//! The log of responses, the archive, and refreshing metadata.

use std::sync::atomic::Ordering;

use saml_sp::*;
use saml_tenant::*;

use crate::site::*;
use crate::support::*;

const METADATA: &str = "https://idp.example/metadata";

fn junk(tenant: &Tenant, bytes: usize) -> String {
    let form = format!("SAMLResponse={}", "A".repeat(bytes));
    refused(tenant.finish_login(form.as_bytes(), "", None).wait()).reference().to_owned()
}

#[test]
fn the_log_is_off_until_switched_on_any_node_and_says_who_did() {
    let site = Site::new();
    let with_archive = [(); 2].map(|()| site.node(settings()));
    let without = [(); 2].map(|()| site.bare("bare", settings()).build().unwrap());
    for [one, two] in [with_archive, without] {
        admitted(log_in(&two, &[]));
        one.set_switch("first", Switch::ResponseLog, true).wait().unwrap();
        admitted(log_in(&two, &[]));
        let reference = junk(&two, 8);
        two.set_switch("second", Switch::ResponseLog, false).wait().unwrap();
        admitted(log_in(&one, &[]));

        let log = one.logged_responses().wait().unwrap();
        let lines: Vec<_> = log.iter().map(|entry| (entry.code, entry.user.as_deref())).collect();
        assert_eq!(lines, [(Some(ErrorCode::Xml), None), (None, Some("alice"))]);
        assert_eq!(one.logged_response(&reference).wait().unwrap().unwrap().base64, "AAAAAAAA");

        one.clear_log("third").wait().unwrap();
        assert!(two.logged_response(&reference).wait().unwrap().is_none());
        let history = two.history().wait().unwrap();
        assert_eq!(
            history.iter().map(|change| (&*change.who, change.action)).collect::<Vec<_>>(),
            [
                ("third", Action::ClearedLog),
                ("second", Action::SwitchedOff(Switch::ResponseLog)),
                ("first", Action::SwitchedOn(Switch::ResponseLog)),
            ]
        );
    }
}

#[test]
fn the_log_is_bounded_in_number_size_and_time() {
    let site = Site::new();
    let tenant = site.node(changed(|s| (s.log.entries, s.log.hours) = (2, 1)));
    tenant.set_switch("root", Switch::ResponseLog, true).wait().unwrap();
    let references = [8, 8, 200_000].map(|bytes| junk(&tenant, bytes));
    let reports = || references.each_ref().map(|it| tenant.logged_response(it).wait().unwrap());
    let kept = reports().map(|report| report.map(|report| (report.base64.len(), report.is_cut)));
    assert_eq!(kept, [None, Some((8, false)), Some((128 << 10, true))]);
    site.clock.advance(minutes(61));
    assert!(reports().iter().all(Option::is_none));
    assert!(tenant.logged_responses().wait().unwrap().is_empty());
}

#[test]
fn an_archive_of_format_1_is_read_and_cannot_move_our_endpoints() {
    let site = Site::new();
    let sample = include_str!("samples/archive-1.json");
    site.database.texts.lock().unwrap().insert("acme".into(), sample.into());
    let tenant = site.node(settings());
    let read = tenant.settings().wait().unwrap();
    assert_eq!((read.session.idle_minutes, read.sp), (7, settings().sp));
    assert!(tenant.is_on(Switch::ResponseLog).wait().unwrap());
    assert_eq!(tenant.history().wait().unwrap().len(), 3);

    let later = sample.replacen("\"version\": 1", "\"version\": 3, \"switches\": {}", 1);
    site.database.texts.lock().unwrap().insert("acme".into(), later);
    let error = site.node(settings()).settings().wait().unwrap_err();
    assert_eq!((error.code(), error.found()), (ErrorCode::Store, Some("format 3")));
}

#[test]
fn while_the_archive_is_down_logins_are_refused_and_sessions_go_on() {
    let site = Site::new();
    let tenant = site.node(settings());
    let alice = admitted(log_in(&tenant, &[]));
    // Alice's logout would refuse a login of her own that is under way.
    let bob = |draft: Draft| draft.with(|d| d.subject().name_id = Some(NameId::new("bob").into()));
    let begun = Begun::login(&tenant).with(bob);
    site.database.archive_is_down.store(true, Ordering::SeqCst);
    site.clock.advance(minutes(2));
    assert_eq!(code(begun.finish(&tenant)), ErrorCode::Store);
    assert!(is_live(&tenant, &alice));
    tenant.start_logout(alice.user.session().id(), None).wait().unwrap();
    assert!(!is_live(&tenant, &alice));
    site.database.archive_is_down.store(false, Ordering::SeqCst);
    admitted(begun.finish(&tenant));
}

#[test]
fn a_folder_keeps_each_tenants_text() {
    let folder = tempfile::tempdir().unwrap();
    let archive = FolderArchive::new(folder.path());
    for text in ["old", "new"] {
        archive.save("acme", text).wait().unwrap();
    }
    assert_eq!(archive.load("acme").wait().unwrap().as_deref(), Some("new"));
    assert_eq!(archive.load("other").wait().unwrap(), None);
    assert_eq!(archive.save("../acme", "").wait().unwrap_err().code(), ErrorCode::Configuration);
    drop(folder);
    assert_eq!(archive.load("acme").wait().unwrap_err().code(), ErrorCode::File);
}

fn following(site: &Site) -> Tenant {
    site.node(changed(|settings| {
        settings.idp.clear_source();
        settings.idp.metadata_url = Some(METADATA.into());
    }))
}

fn trusts_only(tenant: &Tenant, key: &SigningKey) -> bool {
    tenant.idp().wait().unwrap().certificates() == [key.certificate().clone()]
}

#[test]
fn refreshing_now_reaches_every_node() {
    let site = Site::new();
    site.web.serve(METADATA, idp_metadata(&IDP_KEY));
    let (one, two) = (following(&site), following(&site));
    admitted(Begun::login(&one).finish(&two));
    site.web.serve(METADATA, idp_metadata(&OTHER_KEY));
    assert!(trusts_only(&two, &IDP_KEY));
    one.refresh_metadata("root").wait().unwrap();
    assert!(trusts_only(&one, &OTHER_KEY) && trusts_only(&two, &OTHER_KEY));
    assert_eq!(site.web.requests.lock().unwrap().len(), 4, "two downloads for each node");

    site.web.serve(METADATA, "<html>Maintenance</html>");
    assert_eq!(two.refresh_metadata("root").wait().unwrap_err().code(), ErrorCode::Metadata);
    assert!(trusts_only(&two, &OTHER_KEY));
}

#[test]
fn metadata_is_followed_on_schedule_and_after_a_rollover() {
    let site = Site::new();
    site.web.serve(METADATA, idp_metadata(&IDP_KEY));
    let tenant = following(&site);
    let begun = Begun::login(&tenant);
    site.web.serve(METADATA, idp_metadata(&OTHER_KEY));
    admitted(begun.finish_signed(&tenant, &OTHER_KEY));
    site.web.serve(METADATA, idp_metadata(&IDP_KEY));
    site.clock.advance(minutes(90));
    assert!(trusts_only(&tenant, &IDP_KEY));
}

#[test]
fn metadata_that_must_be_signed_is_refused_without() {
    let site = Site::new();
    site.web.serve(METADATA, idp_metadata(&IDP_KEY));
    let mut settings = following(&site).settings().wait().unwrap();
    settings.idp.metadata_certificates = vec![OTHER_KEY.certificate().clone()];
    assert_eq!(site.node(settings).idp().wait().unwrap_err().code(), ErrorCode::SignatureMissing);
}

#[test]
fn a_restart_keeps_the_last_good_metadata_and_its_entity_id() {
    let site = Site::new();
    site.web.serve(METADATA, idp_metadata(&IDP_KEY));
    admitted(log_in(&following(&site), &[]));
    site.clock.advance(minutes(120));
    let other =
        idp_metadata(&OTHER_KEY).replace(&format!("\"{IDP}\""), "\"https://other.example\"");
    for body in ["<html>Maintenance</html>", &other] {
        site.web.serve(METADATA, body);
        let from_archive = Site { store: Site::new().store, ..site.clone() };
        let from_store = Site { database: Default::default(), ..site.clone() };
        for restarted in [from_archive, from_store] {
            assert!(trusts_only(&following(&restarted), &IDP_KEY));
        }
    }
}

#[test]
fn a_maintenance_page_in_place_of_metadata_is_an_outage() {
    let site = Site::new();
    site.web.serve(METADATA, "<html>Maintenance</html>");
    let error = following(&site).start_login(None, None, None).wait().unwrap_err();
    assert_eq!(error.class().http_status(), 503);
}

#[test]
fn a_section_that_the_application_has_changed_replaces_the_saved_one() {
    let site = Site::new();
    let old = changed(|s| s.idp.certificates.push(OTHER_KEY.certificate().clone()));
    let mut edited = old.clone();
    (edited.idp.clock_skew_seconds, edited.session.idle_minutes) = (10, 7);
    let old_node = site.node(old);
    save(&old_node, edited);
    for _ in 0..2 {
        let tenant = site.node(settings());
        let forged = Begun::login(&tenant).finish_signed(&tenant, &OTHER_KEY);
        assert_eq!(code(forged), ErrorCode::SignatureInvalid);
        assert_eq!(tenant.settings().wait().unwrap().session.idle_minutes, 7);
        let actions: Vec<_> = tenant.history().wait().unwrap().iter().map(|it| it.action).collect();
        assert_eq!(actions, [Action::ReplacedSection(Section::Idp), Action::SavedSettings]);
        site.clock.advance(minutes(2));
        old_node.settings().wait().unwrap();
    }
}

#[test]
fn changes_of_the_application_count_from_the_first_load_of_format_1() {
    let site = Site::new();
    let sample = include_str!("samples/archive-1.json");
    site.database.texts.lock().unwrap().insert("acme".into(), sample.into());
    let idle = |settings| site.node(settings).settings().wait().unwrap().session.idle_minutes;
    assert_eq!(idle(settings()), 7);
    assert_eq!(idle(changed(|s| s.session.idle_minutes = 9)), 9);
}

#[test]
fn undoing_a_change_that_conflicts_with_the_saved_settings_loses_nothing() {
    let site = Site::new();
    let mut saved = changed(|s| s.account.groups = Some("groups".into()));
    let mut rule =
        saml_tenant::account::AccessRule::new("staff", saml_tenant::account::Effect::Allow);
    rule.groups.push("staff".into());
    saved.access.rules.push(rule);
    let text = serde_json::json!({
        "version": 2, "settings": saved, "base": settings(), "switches": [], "refreshes": 0, "history": [],
    });
    site.database.texts.lock().unwrap().insert("acme".into(), text.to_string());
    let conflicting = site.node(changed(|s| s.account.email = Some("mail".into())));
    assert_eq!(conflicting.settings().wait().unwrap_err().code(), ErrorCode::Configuration);
    assert_eq!(site.node(settings()).settings().wait().unwrap(), saved);
}

#[test]
fn a_user_is_logged_out_by_their_id_or_email_address() {
    let tenant = Site::new().node(changed(|s| s.account.email = Some("mail".into())));
    let bob = admitted(named(&tenant, Some(NameId::new("bob"))));
    for name in ["alice", " Alice@Example.org "] {
        let alice = admitted(log_in(&tenant, &[("mail", &["alice@example.org"])]));
        assert!(is_live(&tenant, &alice));
        tenant.end_sessions_named("root", name).wait().unwrap();
        assert!(!is_live(&tenant, &alice) && is_live(&tenant, &bob));
    }
    assert_eq!(tenant.history().wait().unwrap()[0].action, Action::EndedUserSessions);
}
