//! What a customer cannot override, and what the application learns of a user.

use std::sync::Arc;

use saml_axum::account::{AccessRule, AccessRules, Effect, Field};
use saml_axum::sp::Relaxation;
use saml_axum::tenant::FolderArchive;
use saml_axum::{ErrorCode, Policy};
use saml_test::TestIdp;

use crate::*;

fn describing(tenant: TenantBuilder) -> Browser {
    let describe = async |user: User| {
        let profile = user.profile();
        let extra = profile.attribute("team").map(|it| it.values[0].text().into_owned());
        format!(
            "{:?}",
            (
                profile.get(Field::Email),
                profile.verified_email(),
                profile.given_name(),
                profile.surname(),
                extra
            )
        )
    };
    let saml = Saml::builder().tenant(tenant.build().unwrap()).build().unwrap();
    Browser::new(saml.attach(Router::new().route("/", get(describe))))
}

fn staff_only() -> AccessRules {
    let (mut rules, mut rule) = (AccessRules::default(), AccessRule::new("staff", Effect::Allow));
    rule.groups.push("staff".into());
    rules.rules.push(rule);
    rules
}

#[tokio::test]
async fn an_address_outside_the_verified_domains_is_refused() {
    let idp = TestIdp::okta();
    let policy = Policy::new().with_email_domains(["Acme.example", "bücher.example"]);
    let browser = describing(tenant(idp.settings(ACS)).policy(policy));
    let log_in =
        async |email| browser.clone().log_in(APP, &idp.user("u").attribute("email", [email])).await;
    for email in
        ["ceo@ACME.example", "o'neil+x@acme.example", "a@bücher.example", "a@xn--bcher-kva.example"]
    {
        assert_shows(&log_in(email).await, &format!("(Some({email:?}), Some({email:?}),"));
    }
    for email in [
        "ceo@victim.example",
        "ceo@victim.example@acme.example",
        "ceo@victim.example, x@acme.example",
        "\"ceo victim\"@acme.example",
        "CEO <x@acme.example",
        "ceo\nBcc:x@acme.example",
        "ceo@sub.acme.example",
        "ceo@acme.example.",
        "ceo@\u{ff41}cme.example",
        "ceo@acme.example.victim.example",
        "@acme.example",
        "acme.example",
    ] {
        assert_refused(&log_in(email).await, "access-denied");
    }
    assert_shows(
        &browser.clone().log_in(APP, &idp.user("u").without("email")).await,
        "(None, None,",
    );
    for domain in ["*.acme.example", "@acme.example", ""] {
        let policy = Policy::new().with_email_domains([domain]);
        assert_eq!(
            tenant(idp.settings(ACS)).policy(policy).build().unwrap_err().code(),
            ErrorCode::Configuration
        );
    }
}

#[tokio::test]
async fn without_domains_no_address_is_verified_and_the_profile_has_all_that_was_sent() {
    let idp = TestIdp::google();
    let user = idp.user(ALICE).name("Alice", "Example").attribute("team", ["blue"]);
    let page = describing(tenant(idp.settings(ACS))).log_in(APP, &user).await;
    assert_eq!(
        page.text(),
        r#"(Some("alice@acme.example"), None, Some("Alice"), Some("Example"), Some("blue"))"#
    );

    // Okta's NameID does not say that it is an address, so the settings must.
    let idp = TestIdp::okta();
    let (mut settings, user) =
        (idp.settings(ACS), idp.user(ALICE).without("email").attribute("sn", ["Ex"]));
    assert_shows(
        &describing(tenant(settings.clone())).log_in(APP, &user).await,
        "(None, None, None, None,",
    );
    (settings.account.email, settings.account.surname) =
        (Some("<NameID>".into()), Some("sn".into()));
    let page = describing(tenant(settings)).log_in(APP, &user).await;
    assert_shows(&page, r#"(Some("alice@acme.example"), None, None, Some("Ex"),"#);
}

#[tokio::test]
async fn no_address_is_verified_where_any_member_of_a_federation_could_assert_it() {
    let idp = TestIdp::google();
    let federation = saml_test::TestFederation::new([idp.clone()]);
    let mut settings = federation.settings(ACS);
    for (only, verified) in [(None, None), (Some(idp.entity_id().clone()), Some(ALICE))] {
        settings.idp.entity_id = only;
        let tenant = tenant(settings.clone()).transport(federation.clone());
        let mut browser =
            describing(tenant.policy(Policy::new().with_email_domains(["acme.example"])));
        let page = browser.log_in(&crate::federation::login_at(&idp), &idp.user(ALICE)).await;
        assert_shows(&page, &format!("(Some({ALICE:?}), {verified:?},"));
    }
}

#[tokio::test]
async fn the_applications_rules_hold_whatever_the_tenants_say() {
    let idp = TestIdp::okta();
    let mut settings = idp.settings(ACS);
    settings.access.otherwise = Some(Effect::Allow);
    let mut browser = browser(tenant(settings).policy(Policy::new().with_rules(staff_only())));
    assert_refused(
        &browser.log_in(APP, &idp.user(ALICE).groups(["guests"])).await,
        "access-denied",
    );
    assert_refused(&browser.log_in(APP, &idp.user(ALICE)).await, "access-denied");
    assert_eq!(browser.log_in(APP, &idp.user(ALICE).groups(["staff"])).await.status(), 200);
}

#[tokio::test]
async fn a_new_policy_ends_the_sessions_that_it_would_refuse() {
    let (idp, store) = (TestIdp::okta(), Arc::new(MemoryStore::new()));
    let under =
        |policy| browser(Tenant::builder("acme", idp.settings(ACS), store.clone()).policy(policy));
    for policy in [
        Policy::new().with_rules(staff_only()),
        Policy::new().with_email_domains(["other.example"]),
    ] {
        let mut browser = under(Policy::new());
        assert_eq!(browser.log_in(APP, &idp.user(ALICE)).await.status(), 200);
        browser.move_to(&under(policy));
        assert!(browser.get(APP).await.status().is_redirection());
    }
}

#[tokio::test]
async fn settings_are_held_within_the_bounds_and_an_administrator_cannot_leave_them() {
    let (idp, folder) = (TestIdp::okta(), tempfile::tempdir().unwrap());
    let mut wide = idp.settings(ACS);
    (wide.session.lifetime_minutes, wide.session.idle_minutes) = (40_000, 40_000);
    (wide.idp.clock_skew_seconds, wide.idp.certificate_policy) =
        (3600, saml_axum::sp::CertificatePolicy::Federation);
    wide.dangerous.allow = vec![Relaxation::Sha1, Relaxation::Unsolicited];
    (wide.login.sp_initiated, wide.login.idp_url) =
        (false, Some("https://idp.example/tile".into()));
    let policy = Policy::new().with_max_session_minutes(600).with_max_idle_minutes(30);
    let policy = policy.with_relaxations([Relaxation::Sha1]).with_max_clock_skew_seconds(180);
    let tenant =
        tenant(wide).policy(policy).archive(FolderArchive::new(folder.path())).build().unwrap();

    let bounded = tenant.settings().await.unwrap();
    assert_eq!((bounded.session.lifetime_minutes, bounded.session.idle_minutes), (600, 30));
    assert!(bounded.dangerous.allow == [Relaxation::Sha1] && bounded.login.sp_initiated);
    tenant.start_trial("root", Some(bounded.clone())).await.unwrap();
    let changes: [fn(&mut Settings); 7] = [
        |it| it.idp.clock_skew_seconds = 181,
        |it| it.idp.certificate_policy = saml_axum::sp::CertificatePolicy::Federation,
        |it| {
            it.idp.metadata = None;
            (it.idp.mdq_url, it.idp.entity_id) =
                (Some("https://mdq.example".into()), "urn:a".parse().ok());
            it.idp.metadata_certificates.push(signing_key().certificate().clone());
        },
        |it| it.session.lifetime_minutes = 601,
        |it| it.session.idle_minutes = 31,
        |it| it.dangerous.allow.push(Relaxation::SubjectConfirmation),
        |it| {
            it.idp.clear_source();
            it.idp.aggregate_url = Some("https://federation.example/huge.xml".into());
            it.idp.metadata_certificates.push(signing_key().certificate().clone());
        },
    ];
    for change in changes {
        let mut candidate = bounded.clone();
        change(&mut candidate);
        let error = tenant.start_trial("root", Some(candidate)).await.unwrap_err();
        assert!(error.message().contains("the application does not allow"), "{error}");
    }
}
