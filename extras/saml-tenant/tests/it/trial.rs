//! Test logins, and saving settings.

use std::sync::Arc;

use saml_sp::*;
use saml_tenant::*;

use crate::site::*;
use crate::support::*;

const ADMIN: &str = "root";

fn candidate() -> Settings {
    changed(|settings| settings.idp.certificates = vec![OTHER_KEY.certificate().clone()])
}

fn begin(tenant: &Tenant, candidate: Option<Settings>) -> (String, Begun) {
    let start = tenant.start_trial(ADMIN, candidate).wait().unwrap();
    let mut begun = Begun::new(tenant, &start.step);
    begun.cookies = format!("{}; {}", begun.cookies, start.cookie.pair());
    (start.id, begun)
}

fn finish(tenant: &Tenant, begun: &Begun, key: &SigningKey) -> Report {
    let outcome = begun.finish_signed(tenant, key);
    let LoginOutcome::Tested { id, .. } = outcome else { panic!("{outcome:?}") };
    tenant.trial(ADMIN, &id).wait().unwrap().unwrap().report().unwrap().clone()
}

fn passed(tenant: &Tenant, candidate: Settings) -> String {
    let (id, begun) = begin(tenant, Some(candidate));
    assert_eq!(finish(tenant, &begun, &OTHER_KEY).error, None);
    id
}

fn key_is_trusted(tenant: &Tenant, key: &SigningKey) -> bool {
    match Begun::login(tenant).finish_signed(tenant, key) {
        LoginOutcome::Admitted(_) => true,
        other => {
            assert_eq!(code(other), ErrorCode::SignatureInvalid);
            false
        }
    }
}

#[test]
fn settings_take_effect_on_all_nodes_once_tested_and_saved() {
    let site = Site::new();
    let (one, two) = (site.node(settings()), site.node(settings()));
    let alice = admitted(log_in(&two, &[]));
    let (id, begun) = begin(&one, Some(candidate()));
    assert_eq!(one.save_trial(ADMIN, &id).wait().unwrap_err().code(), ErrorCode::Configuration);
    assert_eq!(finish(&two, &begun, &OTHER_KEY).error, None);
    assert!(key_is_trusted(&two, &IDP_KEY) && !key_is_trusted(&two, &OTHER_KEY));

    assert!(one.trial("another", &id).wait().unwrap().is_none());
    assert_eq!(one.save_trial("another", &id).wait().unwrap_err().code(), ErrorCode::Configuration);
    one.save_trial(ADMIN, &id).wait().unwrap();
    for node in [&one, &two] {
        assert!(!key_is_trusted(node, &IDP_KEY) && key_is_trusted(node, &OTHER_KEY));
        assert!(is_live(node, &alice));
    }

    site.clock.advance(minutes(60 * 24 * 100));
    let restarted = Site { store: Arc::new(MemoryStore::new()), ..site };
    for node in [two, restarted.node(settings())] {
        assert_eq!(node.settings().wait().unwrap(), candidate());
        assert_eq!(node.history().wait().unwrap()[0].action, Action::SavedSettings);
    }
}

#[test]
fn settings_that_fail_any_part_of_a_login_cannot_be_saved() {
    let tenant = Site::new().node(settings());
    let cases: [Case<Settings>; 4] = [
        (ErrorCode::SignatureInvalid, |s| *s = candidate()),
        (ErrorCode::UserId, |s| s.account.user_id = Some("uid".into())),
        (ErrorCode::AccessDenied, |s| s.access.otherwise = Some(account::Effect::Deny)),
        (ErrorCode::SourceAddress, |s| s.login.source_addresses = vec![id("192.0.2.1")]),
    ];
    for (expected, change) in cases {
        let (id, begun) = begin(&tenant, Some(changed(change)));
        assert_eq!(finish(&tenant, &begun, &IDP_KEY).error.unwrap().code, expected);
        assert_eq!(
            tenant.save_trial(ADMIN, &id).wait().unwrap_err().code(),
            ErrorCode::Configuration
        );
    }
    assert_eq!(tenant.settings().wait().unwrap(), settings());
}

#[test]
fn troubleshooting_is_off_by_default_and_makes_no_session_or_account() {
    let site = Site::new();
    let tenant = site.node(settings());
    assert_eq!(
        tenant.start_trial(ADMIN, None).wait().unwrap_err().message(),
        "troubleshooting is off"
    );
    tenant.set_switch(ADMIN, Switch::Troubleshooting, true).wait().unwrap();
    let (id, begun) = begin(&tenant, None);
    let store = Watched::new(&site);
    let tenant = Tenant::builder("acme", settings(), store.clone()).clock(site.clock.clone());
    let tenant =
        tenant.accounts(site.database.clone()).archive(site.database.clone()).build().unwrap();
    let report = finish(&tenant, &begun, &IDP_KEY);
    assert!(!store.keys.lock().unwrap().iter().any(|key| key.starts_with("session")));
    assert!(site.accounts().is_empty());
    let [role] = &report.attributes[..] else { panic!() };
    assert_eq!((&*role.name, &*role.values), ("role", &["staff".to_owned()][..]));
    assert!(report.xml().unwrap().contains(">alice<") && !format!("{report:?}").contains("alice"));
    assert_eq!(report.checks.last().unwrap().name, "access");
    assert_eq!(tenant.save_trial(ADMIN, &id).wait().unwrap_err().code(), ErrorCode::Configuration);
    assert_eq!(code(begun.finish(&tenant)), ErrorCode::Replay);
}

#[test]
fn a_tests_response_is_no_login_without_the_tests_cookie() {
    let tenant = Site::new().node(settings());
    let start = tenant.start_trial(ADMIN, Some(settings())).wait().unwrap();
    assert_eq!(code(Begun::new(&tenant, &start.step).finish(&tenant)), ErrorCode::Browser);
}

#[test]
fn a_real_login_beside_a_test_is_judged_by_the_settings_in_effect() {
    let tenant = Site::new().node(settings());
    let (_, test) = begin(&tenant, Some(candidate()));
    let mut real = Begun::login(&tenant);
    real.cookies = format!("{}; {}", real.cookies, test.cookies);
    assert_eq!(code(real.finish_signed(&tenant, &OTHER_KEY)), ErrorCode::SignatureInvalid);
    admitted(real.finish(&tenant));
    assert_eq!(finish(&tenant, &test, &OTHER_KEY).error, None);
}

#[test]
fn an_unsolicited_response_can_be_tested_and_is_then_used_up() {
    let settings = changed(|settings| {
        settings.login.sp_initiated = false;
        settings.login.idp_url = Some("https://idp.example/app".into());
        settings.dangerous.allow = vec![Relaxation::Unsolicited];
    });
    let tenant = Site::new().node(settings.clone());
    let (_, mut begun) = begin(&tenant, Some(settings));
    assert_eq!(finish(&tenant, &begun, &IDP_KEY).error, None);
    begun.cookies.clear();
    assert_eq!(code(begun.finish(&tenant)), ErrorCode::Replay);
}

#[test]
fn a_test_warns_of_changes_to_users_ids() {
    let tenant = Site::new().node(settings());
    for candidate in [
        changed(|s| s.account.user_id = Some("role".into())),
        changed(|s| s.login.name_id_format = Some(NameId::UNSPECIFIED.into())),
    ] {
        let (_, begun) = begin(&tenant, Some(candidate));
        assert_eq!(finish(&tenant, &begun, &IDP_KEY).checks.last().unwrap().name, "accounts");
    }
}

#[test]
fn a_stale_test_does_not_overwrite_newer_settings() {
    let tenant = Site::new().node(settings());
    let mut newer = candidate();
    newer.log.entries = 1;
    let (stale, fresh) = (passed(&tenant, candidate()), passed(&tenant, newer.clone()));
    tenant.save_trial(ADMIN, &fresh).wait().unwrap();
    let error = tenant.save_trial(ADMIN, &stale).wait().unwrap_err();
    assert_eq!(error.message(), "other settings were saved since this test began");
    assert_eq!(tenant.settings().wait().unwrap(), newer);
}

#[test]
fn a_candidate_needs_an_archive_and_keeps_our_names() {
    let site = Site::new();
    let renamed = changed(|settings| settings.sp.entity_id = Some(id("https://another.example")));
    let error = site.node(settings()).start_trial(ADMIN, Some(renamed)).wait().unwrap_err();
    assert_eq!(error.message(), "the section `sp` cannot change at run time");
    let forgetful = site.bare("bare", settings()).build().unwrap();
    let error = forgetful.start_trial(ADMIN, Some(candidate())).wait().unwrap_err();
    assert_eq!(error.message(), "new settings could not be kept");
}

#[test]
fn tests_in_two_tabs_each_get_their_own_response() {
    let tenant = Site::new().node(settings());
    let [(_, mut one), (_, mut two)] = [candidate(), settings()].map(|it| begin(&tenant, Some(it)));
    let all = format!("{}; {}", one.cookies, two.cookies);
    (one.cookies, two.cookies) = (all.clone(), all);
    assert_eq!(finish(&tenant, &one, &OTHER_KEY).error, None);
    assert_eq!(finish(&tenant, &two, &IDP_KEY).error, None);
}

#[test]
fn a_test_can_be_saved_hours_later_and_a_second_save_changes_nothing() {
    let site = Site::new();
    let tenant = site.node(settings());
    let id = passed(&tenant, candidate());
    site.clock.advance(minutes(23 * 60));
    for _ in 0..2 {
        tenant.save_trial(ADMIN, &id).wait().unwrap();
    }
    assert_eq!(tenant.history().wait().unwrap().len(), 1);
}

#[test]
fn a_first_set_up_changes_nobodys_id() {
    let tenant = Site::new().node(changed(|s| s.idp.clear_source()));
    let (_, begun) = begin(&tenant, Some(changed(|s| s.account.user_id = Some("role".into()))));
    assert_eq!(finish(&tenant, &begun, &IDP_KEY).checks.last().unwrap().name, "access");
}

#[test]
fn metadata_is_fetched_only_with_relaxations_that_the_policy_offers() {
    const PLAIN: &str = "http://idp.example/metadata";
    let (site, relaxed) = (Site::new(), changed(|s| s.dangerous.allow = vec![Relaxation::Http]));
    site.web.serve(PLAIN, idp_metadata(&IDP_KEY));
    let fetch = |policy| {
        let tenant = site.builder("acme", settings()).policy(policy).build().unwrap();
        tenant.fetch_metadata_with(PLAIN, &relaxed).wait().err().map(|error| error.code())
    };
    assert_eq!(fetch(Policy::new()), None);
    assert_eq!(fetch(Policy::new().with_relaxations([])), Some(ErrorCode::InsecureUrl));
}

#[test]
fn a_login_from_a_tile_does_not_answer_a_test_that_sent_a_request() {
    let relaxed = changed(|settings| settings.dangerous.allow = vec![Relaxation::Unsolicited]);
    let tenant = Site::new().node(relaxed.clone());
    let (id, abandoned) = begin(&tenant, Some(relaxed));
    admitted(Begun { draft: Draft::answering(None, tenant.now()), ..abandoned }.finish(&tenant));
    assert!(tenant.trial(ADMIN, &id).wait().unwrap().unwrap().report().is_none());
}
