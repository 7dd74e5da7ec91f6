//! What a refused user is told, and what their reference tells an administrator.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use saml_sp::*;
use saml_tenant::{Refusal, RefusalKind, Switch, Tenant, account};

use crate::site::*;
use crate::support::*;

fn forged(tenant: &Tenant) -> Refusal {
    refused(Begun::login(tenant).finish_signed(tenant, &OTHER_KEY))
}

fn code_of(tenant: &Tenant, reference: &str) -> Option<ErrorCode> {
    tenant.look_up(reference).wait().unwrap().unwrap().code
}

#[test]
fn a_strangers_reference_explains_itself_and_writes_nothing() {
    let site = Site::new();
    admitted(log_in(&site.node(settings()), &[]));
    let store = Watched::new(&site);
    let tenant = Tenant::builder("acme", settings(), store.clone()).clock(site.clock.clone());
    let tenant = tenant.archive(site.database.clone()).build().unwrap();
    let (refusal, at) = (forged(&tenant), tenant.now());
    assert_eq!(store.bytes.load(Ordering::SeqCst), 0);

    site.clock.advance(minutes(60 * 24 * 100));
    let restarted = Site { store: Arc::new(MemoryStore::new()), ..site.clone() }.node(settings());
    let by_eye =
        format!(" {}\n", refusal.reference().to_lowercase().replace('0', "o").replace('-', " "));
    let incident = restarted.look_up(&by_eye).wait().unwrap().unwrap();
    assert_eq!((incident.at, incident.kind), (at.whole_seconds(), RefusalKind::Other));
    assert_eq!((incident.code, incident.cause), (Some(ErrorCode::SignatureInvalid), None));

    // Without the key, the code stays sealed.
    assert_eq!(code_of(&Site::new().node(settings()), refusal.reference()), None);
    let other = site.builder("other", settings()).build().unwrap();
    assert!(other.look_up(refusal.reference()).wait().unwrap().is_none());
    for typed in ["", &refusal.reference()[1..], &refusal.reference().repeat(2)] {
        assert!(tenant.look_up(typed).wait().unwrap().is_none());
    }
}

#[test]
fn a_reference_from_before_the_first_login_is_explained() {
    let tenant = Site::new().node(settings());
    let refusal = forged(&tenant);
    admitted(log_in(&tenant, &[]));
    assert_eq!(code_of(&tenant, refusal.reference()), Some(ErrorCode::SignatureInvalid));
}

#[test]
fn the_cause_of_a_signed_login_is_kept_and_no_other_pushes_it_out() {
    let site = Site::new();
    let tenant = site.node(changed(|s| s.access.otherwise = Some(account::Effect::Deny)));
    let for_nobody = |draft: Draft| draft.with(|d| d.conditions().audience_restrictions.clear());
    let first = refused(Begun::login(&tenant).with(for_nobody).finish(&tenant));
    let denied = [(); 51].map(|()| refused(log_in(&tenant, &[("mail", &["a@example.org"])])));
    let cause = |it: &Refusal| tenant.look_up(it.reference()).wait().unwrap().unwrap().cause;
    assert_eq!(cause(&first).unwrap().code, ErrorCode::Audience);
    assert_eq!(cause(&denied[1]).unwrap().finding, "denied since no rule matches");
    assert_eq!(cause(&denied[0]), None);
    assert_eq!(code_of(&tenant, denied[0].reference()), Some(ErrorCode::AccessDenied));

    let kept = tenant.recent_causes().wait().unwrap();
    let text = serde_json::to_string(&kept).unwrap();
    assert!(kept.len() == 51 && !text.contains("alice") && !text.contains("a@example.org"));
    site.clock.advance(minutes(30 * 24 * 60));
    assert!(tenant.recent_causes().wait().unwrap().is_empty());
}

#[test]
fn logins_do_not_push_a_failure_out_of_the_log() {
    let tenant = Site::new().node(changed(|settings| settings.log.entries = 2));
    tenant.set_switch("root", Switch::ResponseLog, true).wait().unwrap();
    let refusal = forged(&tenant);
    for _ in 0..5 {
        admitted(log_in(&tenant, &[]));
    }
    let codes: Vec<_> =
        tenant.logged_responses().wait().unwrap().iter().map(|it| it.code).collect();
    assert_eq!(codes, [None, None, Some(ErrorCode::SignatureInvalid)]);
    assert!(tenant.look_up(refusal.reference()).wait().unwrap().unwrap().report.is_some());
}

#[test]
fn a_refusal_keeps_only_a_page_that_a_login_could_return_to() {
    let tenant =
        Site::new().node(changed(|s| s.sp.return_origins = vec!["https://docs.example".into()]));
    let kept = |page| forged(&tenant).or_return_to(Some(page)).return_to().map(str::to_owned);
    let own = url::Url::parse(ACS).unwrap().origin().ascii_serialization();
    assert_eq!(kept("/a?b#c"), Some(format!("{own}/a?b#c")));
    assert_eq!(kept("https://docs.example/a").as_deref(), Some("https://docs.example/a"));
    for page in ["//evil.example", "/\\evil.example", "javascript:1", "blob:https://docs.example/1"]
    {
        assert_eq!(kept(page), None, "{page}");
    }
}

/// `samples/references-1.json` holds a reference, a cause and a draft in their first formats.
#[test]
fn references_causes_and_drafts_of_every_format_still_open() {
    let site = Site::new();
    if let Some(path) = std::env::var_os("SAML_WRITE_REFERENCES") {
        let store = Watched::new(&site);
        let settings = changed(|s| s.access.otherwise = Some(account::Effect::Deny));
        let tenant = Tenant::builder("acme", settings, store.clone()).clock(site.clock.clone());
        let tenant = tenant.archive(site.database.clone()).build().unwrap();
        tenant.set_switch("root", Switch::Troubleshooting, true).wait().unwrap();
        tenant.end_sessions_named("root", "alice").wait().unwrap();
        let mut draft = saml_tenant::SettingsDraft::default();
        draft.edits.insert("session.idle_minutes".into(), "7".into());
        tenant.change_draft("root", |it| it.clone_from(&draft)).wait().unwrap();
        let references =
            [forged(&tenant), refused(log_in(&tenant, &[]))].map(|it| it.reference().to_owned());
        let keys = store.keys.lock().unwrap().clone();
        let keys =
            keys.into_iter().filter(|key| key.starts_with("causes") || key.starts_with("draft"));
        let read = |key: String| {
            (key.clone(), String::from_utf8(store.get(&key).wait().unwrap().unwrap()).unwrap())
        };
        let records: std::collections::BTreeMap<_, _> = keys.map(read).collect();
        let archive = site.database.texts.lock().unwrap()["acme"].clone();
        let sample =
            serde_json::json!({"references": references, "records": records, "archive": archive});
        return std::fs::write(path, format!("{sample:#}\n")).unwrap();
    }
    let sample: serde_json::Value =
        serde_json::from_str(include_str!("samples/references-1.json")).unwrap();
    for (key, record) in sample["records"].as_object().unwrap() {
        site.store.insert(key, record.as_str().unwrap().as_bytes(), minutes(9)).wait().unwrap();
    }
    site.database
        .texts
        .lock()
        .unwrap()
        .insert("acme".into(), sample["archive"].as_str().unwrap().into());
    let tenant = site.node(settings());
    let [forged, denied] = [0, 1].map(|index| sample["references"][index].as_str().unwrap());
    assert_eq!(code_of(&tenant, forged), Some(ErrorCode::SignatureInvalid));
    let denied = tenant.look_up(denied).wait().unwrap().unwrap();
    assert_eq!(
        (denied.kind, denied.cause.unwrap().code),
        (RefusalKind::NoAccess, ErrorCode::AccessDenied)
    );
    assert_eq!(tenant.draft("root").wait().unwrap().edits["session.idle_minutes"], "7");
    assert!(tenant.draft("another").wait().unwrap().edits.is_empty());
}

#[test]
fn a_signed_message_is_kept_once_and_without_the_applications_text() {
    let site = Site::new();
    let tenant = site.node(settings());
    let old = Begun::login(&tenant);
    site.clock.advance(minutes(60));
    for _ in 0..3 {
        assert_eq!(code(old.finish(&tenant)), ErrorCode::Expired);
    }
    assert_eq!(tenant.recent_causes().wait().unwrap().len(), 1);

    site.database.refuses_accounts.store(true, Ordering::SeqCst);
    let refusal = refused(log_in(&tenant, &[]));
    let cause = tenant.look_up(refusal.reference()).wait().unwrap().unwrap().cause.unwrap();
    assert!(cause.code == ErrorCode::Account && !cause.message.contains(refusal.error().message()));
}

#[test]
fn of_a_signed_failure_only_the_status_codes_are_kept() {
    let tenant = Site::new().node(settings());
    let failure = Status::new(Status::RESPONDER).with_message("alice is not assigned");
    let draft = Begun::login(&tenant).draft.with(|d| d.response.status = failure);
    let form = form(draft.signed_by(Sign::Response, &IDP_KEY));
    let refusal = refused(tenant.finish_login(form.as_bytes(), "", None).wait());
    assert!(
        refusal.kind() == RefusalKind::RefusedByIdp
            && refusal.error().to_string().contains("alice")
    );
    let kept = serde_json::to_string(&tenant.recent_causes().wait().unwrap()).unwrap();
    assert!(kept.contains(Status::RESPONDER) && !kept.contains("alice"), "{kept}");
}
