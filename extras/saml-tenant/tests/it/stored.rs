//! What a tenant has stored in one release must open in every later one.
//!
//! `samples/records-N.json` holds a tenant's records and archive in format N. A sample never changes.
//! To add one for a new format, run this test with `SAML_WRITE_SAMPLE` set to the new file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use saml_sp::*;
use saml_tenant::account::Field;
use saml_tenant::*;
use serde_json::{Value, json};

use crate::site::*;
use crate::support::*;

const SAMPLES: [&str; 1] = [include_str!("samples/records-1.json")];

/// Notes the key of each record.
struct Noting(Arc<MemoryStore>, Mutex<BTreeSet<String>>);

impl Store for Noting {
    fn insert<'a>(
        &'a self,
        key: &'a str,
        value: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.1.lock().unwrap().insert(key.into());
        self.0.insert(key, value, ttl)
    }
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.0.get(key)
    }
    fn take<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        self.0.take(key)
    }
    fn replace<'a>(
        &'a self,
        key: &'a str,
        old: &'a [u8],
        new: &'a [u8],
        ttl: Duration,
    ) -> BoxFuture<'a, Result<bool>> {
        self.0.replace(key, old, new, ttl)
    }
}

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
    let store = Arc::new(Noting(site.store.clone(), Mutex::default()));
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

    let read = |key: &String| {
        Some((key.clone(), String::from_utf8(store.get(key).wait().unwrap()?).unwrap()))
    };
    let records: BTreeMap<_, _> = store.1.lock().unwrap().iter().filter_map(read).collect();
    let exchange = |begun: &Begun| json!([form(begun.draft.xml()), begun.cookies]);
    json!({
        "certificate": IDP_KEY.certificate().to_pem(),
        "session": alice.session().id(),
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

fn read_everything(sample: &Value) {
    let (site, text) = (Site::new(), |name: &str| sample[name].as_str().unwrap());
    for (key, record) in sample["records"].as_object().unwrap() {
        site.store.insert(key, record.as_str().unwrap().as_bytes(), minutes(9)).wait().unwrap();
    }
    site.database.texts.lock().unwrap().insert("acme".into(), text("archive").into());
    let settings = trusting(&text("certificate").parse().unwrap());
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

    assert_eq!(tenant.logged_responses().wait().unwrap().len(), 2);
    let report = tenant.logged_response(text("reference")).wait().unwrap().unwrap();
    assert_eq!(report.error.unwrap().code, ErrorCode::SignatureInvalid);
    let trial = tenant.trial("root", text("saved_trial")).wait().unwrap().unwrap();
    assert_eq!(trial.report().unwrap().attributes[0].values, ["staff"]);

    let finish = |name: &str| {
        let [form, cookies] = [0, 1].map(|index| sample[name][index].as_str().unwrap());
        tenant.finish_login(form.as_bytes(), cookies, None).wait()
    };
    assert_eq!(code(finish("used")), ErrorCode::Replay);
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
    SAMPLES.iter().for_each(|sample| read_everything(&serde_json::from_str(sample).unwrap()));
}
