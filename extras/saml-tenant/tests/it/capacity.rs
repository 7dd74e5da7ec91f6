//! What a tenant writes to the store, and what happens when that is full.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use saml_sp::*;
use saml_tenant::*;

use crate::site::*;
use crate::support::*;

fn watched(site: &Site, settings: Settings) -> (TenantBuilder, Arc<Watched>) {
    let store = Watched::new(site);
    (Tenant::builder("acme", settings, store.clone()).clock(site.clock.clone()), store)
}

#[test]
fn a_stranger_writes_nothing() {
    let site = Site::new();
    let (builder, store) = watched(&site, settings());
    let tenant = builder.cookie_secret([7; 32]).store_budget(1 << 20).build().unwrap();
    for _ in 0..2 {
        refused(Begun::login(&tenant).finish_signed(&tenant, &OTHER_KEY));
        assert!(tenant.user("none").wait().unwrap().is_none());
        tenant.start_logout("none", None).wait().unwrap();
        tenant.metadata_xml().wait().unwrap();
        site.clock.advance(minutes(90));
    }
    assert_eq!(*store.keys.lock().unwrap(), Default::default());
}

#[test]
fn a_full_store_serves_live_sessions_even_after_a_restart() {
    let site = Site::new();
    let alice = admitted(log_in(&watched(&site, settings()).0.build().unwrap(), &[]));
    let (builder, store) = watched(&site, settings());
    store.is_full.store(true, Ordering::SeqCst);
    site.clock.advance(minutes(5));
    assert!(is_live(&builder.build().unwrap(), &alice));
}

#[test]
fn a_session_with_ten_thousand_groups_costs_little_more_than_their_names() {
    let (builder, store) =
        watched(&Site::new(), changed(|s| s.account.groups = Some("groups".into())));
    let tenant = builder.build().unwrap();
    let groups: Vec<_> = (0..10_000).map(|number| format!("{number:036}")).collect();
    let alice = admitted(log_in(
        &tenant,
        &[("groups", &groups.iter().map(|it| &**it).collect::<Vec<_>>())],
    ));
    assert!(store.bytes.load(Ordering::SeqCst) < 10_000 * 36 * 11 / 10);
    let user = tenant.user(alice.user.session().id()).wait().unwrap().unwrap();
    assert_eq!(user.profile().groups().unwrap(), groups);
}

#[test]
fn logging_a_response_costs_the_same_however_long_the_log_is() {
    let (builder, store) = watched(&Site::new(), changed(|s| s.log.entries = 200));
    let tenant = builder.build().unwrap();
    tenant.set_switch("root", Switch::ResponseLog, true).wait().unwrap();
    let cost = || {
        refused(tenant.finish_login(b"SAMLResponse=AAAA", "", None).wait());
        store.bytes.swap(0, Ordering::SeqCst)
    };
    let costs: Vec<_> = (0..400).map(|_| cost()).collect();
    assert!(costs[399] < 2 * costs[1], "{costs:?}");
    assert_eq!(tenant.logged_responses().wait().unwrap().len(), 200);
}

#[test]
fn a_tenant_keeps_to_its_budget_on_all_nodes_and_gets_it_back() {
    let (site, large) = (Site::new(), "a".repeat(20_000));
    let nodes =
        [(); 2].map(|()| site.builder("acme", settings()).store_budget(200_000).build().unwrap());
    let fill = || {
        let attempts =
            nodes.iter().cycle().take(30).map(|node| log_in(node, &[("large", &[&large])]));
        let is_admitted = |outcome: &LoginOutcome| matches!(outcome, LoginOutcome::Admitted(_));
        let all: Vec<_> = attempts.take_while(is_admitted).map(admitted).collect();
        assert!((8..=11).contains(&all.len()), "{}", all.len());
        all
    };
    let all = fill();
    let error = refused(log_in(&nodes[0], &[])).error().clone();
    assert_eq!((error.code(), error.class().http_status()), (ErrorCode::Limit, 503));
    admitted(log_in(&site.builder("other", settings()).build().unwrap(), &[]));
    assert!(all.iter().all(|admission| is_live(&nodes[1], admission)));
    for admission in &all {
        nodes[1].start_logout(admission.user.session().id(), None).wait().unwrap();
    }
    fill();
    site.clock.advance(minutes(8 * 60 + 10));
    fill();
}

#[test]
fn one_of_several_tenants_has_a_budget_by_default() {
    let site = Site::new();
    site.builder("other", settings()).build().unwrap();
    let (builder, store) = watched(&site, settings());
    admitted(log_in(&builder.build().unwrap(), &[]));
    let key = store
        .keys
        .lock()
        .unwrap()
        .iter()
        .find(|key| key.starts_with("tenant-usage:"))
        .cloned()
        .unwrap();
    let step = start().unix_seconds() / 600 + 6;
    let usage =
        serde_json::json!({"version": 2, "record": {"bytes": {step.to_string(): 64 << 20}}});
    store.take(&key).wait().unwrap();
    store.insert(&key, usage.to_string().as_bytes(), minutes(60)).wait().unwrap();
    assert_eq!(code(log_in(&site.node(settings()), &[])), ErrorCode::Limit);
}
