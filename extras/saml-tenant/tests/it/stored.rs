//! What a tenant has stored in one release must open in every later one.
//!
//! `samples/records-N.json` holds a tenant's records and archive in format N. A sample never changes.
//! To add one for a new format, run this test with `SAML_WRITE_SAMPLE` set to the new file.

use std::collections::BTreeMap;

use saml_sp::*;
use saml_tenant::account::Field;
use saml_tenant::*;
use serde_json::{Value, json};

use crate::site::*;
use crate::support::*;

const FIRST: &str = include_str!("samples/records-1.json");

/// It trusts `earlier` too, with which the sample's messages were signed.
fn trusting(earlier: &Certificate) -> Settings {
    changed(|settings| {
        settings.idp.certificates.push(earlier.clone());
        settings.account.email = Some("mail".into());
        settings.account.groups = Some("role".into());
    })
}

fn new_sample() -> Value {
    let site = Site::new();
    let store = Watched::new(&site);
    let settings = trusting(IDP_KEY.certificate());
    let builder =
        |name| Tenant::builder(name, settings.clone(), store.clone()).clock(site.clock.clone());
    let tenant = builder("acme").accounts(site.database.clone()).archive(site.database.clone());
    let tenant = tenant.build().unwrap();
    builder("bare").build().unwrap().set_switch("root", Switch::ResponseLog, true).wait().unwrap();

    tenant.clear_log("root").wait().unwrap();
    for (switch, on) in [(Switch::ResponseLog, true), (Switch::Troubleshooting, false)] {
        tenant.set_switch("root", switch, on).wait().unwrap();
    }
    let used = Begun::login(&tenant).with(|draft| draft.attribute("mail", &["a@example.org"]));
    let alice = admitted(used.finish(&tenant)).user;
    let failed = refused(Begun::login(&tenant).finish_signed(&tenant, &OTHER_KEY));
    let step = tenant.start_login(None, None, Some(alice.session().id())).wait().unwrap();
    let pending = Begun::new(&tenant, &step);

    let mut candidate = settings.clone();
    candidate.session.idle_minutes = 7;
    let [saved, open] = [(); 2].map(|()| {
        let start = tenant.start_trial("root", Some(candidate.clone())).wait().unwrap();
        let mut begun = Begun::new(&tenant, &start.step);
        begun.cookies = format!("{}; {}", begun.cookies, start.cookie.pair());
        (start.id, begun)
    });
    saved.1.finish(&tenant);
    tenant.save_trial("root", &saved.0).wait().unwrap();

    let ended = admitted(named(&tenant, Some(NameId::new("bob"))));
    tenant.end_sessions_of(&key_of(&ended)).wait().unwrap();

    let read = |key: &String| {
        Some((key.clone(), String::from_utf8(store.get(key).wait().unwrap()?).unwrap()))
    };
    let records: BTreeMap<_, _> = store.keys.lock().unwrap().iter().filter_map(read).collect();
    let exchange = |begun: &Begun| json!([form(begun.draft.xml()), begun.cookies]);
    json!({
        "certificate": IDP_KEY.certificate().to_pem(),
        "session": alice.session().id(),
        "ended": ended.user.session().id(),
        "user": alice.profile().id().key(),
        "reference": failed.reference(),
        "saved_trial": saved.0,
        "used": exchange(&used),
        "pending": exchange(&pending),
        "open_trial": exchange(&open.1),
        "archive": site.database.texts.lock().unwrap()["acme"],
        "records": records,
    })
}

fn restore(sample: &Value) -> (Site, Settings) {
    let (site, text) = (Site::new(), |name: &str| sample[name].as_str().unwrap());
    for (key, record) in sample["records"].as_object().unwrap() {
        site.store.insert(key, record.as_str().unwrap().as_bytes(), minutes(9)).wait().unwrap();
    }
    site.database.texts.lock().unwrap().insert("acme".into(), text("archive").into());
    let settings = trusting(&text("certificate").parse().unwrap());
    (site, settings)
}

fn read_everything(sample: &Value) {
    let ((site, settings), text) = (restore(sample), |name: &str| sample[name].as_str().unwrap());
    let (tenant, bare) =
        (site.node(settings.clone()), site.bare("bare", settings).build().unwrap());
    assert!(bare.is_on(Switch::ResponseLog).wait().unwrap());
    assert_eq!(tenant.settings().wait().unwrap().session.idle_minutes, 7);
    let actions: Vec<_> = tenant.history().wait().unwrap().iter().map(|it| it.action).collect();
    let switched =
        [Action::SwitchedOff(Switch::Troubleshooting), Action::SwitchedOn(Switch::ResponseLog)];
    assert_eq!(actions, [Action::SavedSettings, switched[0], switched[1], Action::ClearedLog]);

    let alice = tenant.user(text("session")).wait().unwrap().unwrap();
    let profile = alice.profile();
    assert_eq!((alice.account(), profile.get(Field::Email)), (Some("0"), Some("a@example.org")));
    assert_eq!(
        (&*profile.id().key(), profile.groups().unwrap()),
        (text("user"), &["staff".to_owned()][..])
    );

    let ended = sample["ended"].as_str();
    assert!(ended.is_none_or(|id| tenant.user(id).wait().unwrap().is_none()));
    assert_eq!(tenant.logged_responses().wait().unwrap().len(), 2 + usize::from(ended.is_some()));
    let report = tenant.logged_response(text("reference")).wait().unwrap().unwrap();
    assert_eq!(report.error.unwrap().code, ErrorCode::SignatureInvalid);
    let trial = tenant.trial("root", text("saved_trial")).wait().unwrap().unwrap();
    assert_eq!(trial.report().unwrap().attributes[0].values, ["staff"]);

    let finish = |name: &str| {
        let [form, cookies] = [0, 1].map(|index| sample[name][index].as_str().unwrap());
        tenant.finish_login(form.as_bytes(), cookies, None).wait()
    };
    assert_eq!(code(finish("used")), ErrorCode::Replay);
    // Format 1 kept logins in the store. Those that were under way start again.
    if ended.is_none() {
        return assert_eq!(code(finish("pending")), ErrorCode::InResponseTo);
    }
    let LoginOutcome::Tested { id, .. } = finish("open_trial") else { panic!() };
    assert!(tenant.trial("root", &id).wait().unwrap().unwrap().has_passed());
    admitted(finish("pending"));
    assert!(tenant.user(text("session")).wait().unwrap().is_none());
}

#[test]
fn a_tenants_records_of_every_format_still_open() {
    let current = new_sample();
    if let Some(path) = std::env::var_os("SAML_WRITE_SAMPLE") {
        std::fs::write(path, format!("{current:#}\n")).unwrap();
    }
    read_everything(&current);
    for sample in [FIRST, include_str!("samples/records-2.json")] {
        read_everything(&serde_json::from_str(sample).unwrap());
    }
}

#[test]
fn sessions_of_format_1_can_be_ended() {
    let sample: Value = serde_json::from_str(FIRST).unwrap();
    let [session, user] = ["session", "user"].map(|name| sample[name].as_str().unwrap());
    for ends_all in [false, true] {
        let (site, settings) = restore(&sample);
        let (one, two) = (site.node(settings.clone()), site.node(settings));
        site.clock.advance(minutes(2));
        assert!(two.user(session).wait().unwrap().is_some());
        if ends_all {
            one.end_all_sessions("root").wait()
        } else {
            one.end_sessions_of(user).wait()
        }
        .unwrap();
        assert!(two.user(session).wait().unwrap().is_none());
    }
}

#[test]
fn a_log_of_format_1_belongs_to_the_application_that_its_responses_were_for() {
    let (site, ours) = restore(&serde_json::from_str(FIRST).unwrap());
    let mut theirs = ours.clone();
    theirs.sp.acs_url = "https://wiki.example/saml/acs".into();
    let (ours, theirs) = (site.node(ours), site.bare("acme", theirs).build().unwrap());
    assert!(theirs.logged_responses().wait().unwrap().is_empty());
    theirs.clear_log("root").wait().unwrap();
    assert_eq!(ours.logged_responses().wait().unwrap().len(), 2);
    ours.clear_log("root").wait().unwrap();
    assert!(ours.logged_responses().wait().unwrap().is_empty());
}
