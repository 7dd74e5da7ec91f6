//! What well-known services need. Their requests are made after their manuals.

use saml_idp::ErrorCode::{
    AccessDenied, AcsNotRegistered, Destination, Issuer, RequestAlgorithmNotAllowed,
    RequestNotSigned, RequestUnsupported,
};
use saml_idp::model::Assertion;
use saml_idp::*;

use crate::support::*;

const MICROSOFT: &str = "urn:federation:MicrosoftOnline";

fn service(entity_id: &str, acs_url: &str) -> RegisteredSp {
    RegisteredSp::new(entity_id.parse().unwrap(), acs_url).unwrap()
}

fn request_from(issuer: &str, attributes: &str, format: &str) -> String {
    request(attributes, &format!("<samlp:NameIDPolicy Format='{format}'/>"))
        .replace(SP, issuer)
        .replace(&format!("Destination=\"{SSO}\""), "")
}

fn assertion_for(request: LoginRequest, user: &User) -> Result<Assertion, Refusal> {
    let message = idp().respond(request, user).wait()?;
    Ok(response(&message).assertions[0].plain().unwrap().clone())
}

fn audiences(assertion: &Assertion) -> &[String] {
    let [only] = &assertion.conditions.as_ref().unwrap().audience_restrictions[..] else {
        panic!()
    };
    &only.audiences
}

#[test]
fn aws_gets_its_roles_in_a_login_that_begins_here() {
    let aws = service("urn:amazon:webservices", "https://signin.aws.amazon.com/saml")
        .with_preset(Preset::Aws)
        .with_renamed_attribute("uid", Preset::AWS_SESSION_NAME);
    let page = format!("https://console.aws.amazon.com/{}", "a".repeat(200));
    let log_in = |user| assertion_for(idp().start_login(&aws, Some(&page), None).unwrap(), &user);
    let user = alice().with_attribute(attribute("uid", &["alice"]));

    let refusal = log_in(user.clone()).unwrap_err();
    assert_eq!(
        (refusal.code(), refusal.error().expected()),
        (AccessDenied, Some(Preset::AWS_ROLE))
    );

    let user = user.with_attribute(attribute(Preset::AWS_ROLE, &["role,provider"]));
    let assertion = log_in(user.with_attribute(attribute("salary", &["1"]))).unwrap();
    let expected = [(Preset::AWS_SESSION_NAME, "alice"), (Preset::AWS_ROLE, "role,provider")];
    assert_eq!(attributes(&assertion), expected.map(|(name, value)| format!("{name}={value}")));
    assert_eq!(audiences(&assertion), ["urn:amazon:webservices"]);
}

#[test]
fn two_customers_of_google_share_its_issuer_and_get_the_address() {
    let acs = |domain| format!("https://www.google.com/a/{domain}/acs");
    let customer =
        |issuer, domain| service(issuer, &acs(domain)).with_preset(Preset::GoogleWorkspace);
    let sps = [
        customer("google.com", "a.example"),
        customer("google.com", "b.example"),
        customer("google.com/a/c.example", "c.example"),
        service(&acs("d.example"), &acs("d.example")),
    ];
    let send = |issuer, domain| {
        let url = format!("AssertionConsumerServiceURL='{}'", acs(domain));
        let wire =
            Wire::unsigned(&request_from(issuer, &url, NameId::UNSPECIFIED), Binding::Redirect);
        idp().receive_request(&sps, wire.payload(), None).wait()
    };
    let user = alice().with_email("alice@example.org");
    for (issuer, domain) in [
        ("google.com", "a.example"),
        ("google.com", "b.example"),
        ("google.com/a/c.example", "c.example"),
    ] {
        let request = send(issuer, domain).unwrap();
        assert_eq!(request.acs_url(), acs(domain));
        let assertion = assertion_for(request, &user).unwrap();
        assert_eq!(
            name_id(&assertion),
            NameId::new("alice@example.org").with_format(NameId::EMAIL)
        );
        assert!(
            [issuer.to_owned(), acs(domain)].iter().all(|it| audiences(&assertion).contains(it))
        );
    }
    assert_eq!(
        code(send("google.com", "d.example")),
        Some(Issuer),
        "it is no customer of Google's"
    );
    assert_eq!(code(send("other.example", "a.example")), Some(Issuer));
    assert_eq!(code(send("google.com/a/c.example", "a.example")), Some(AcsNotRegistered));
}

#[test]
fn microsoft_signs_with_sha1_and_names_no_destination() {
    let plain = service(MICROSOFT, "https://login.microsoftonline.com/login.srf")
        .with_certificate(SP_KEY.certificate().clone());
    let options = SignatureOptions::new()
        .with_algorithm(SignatureAlgorithm::RsaSha1)
        .with_key_info(KeyInfoContent::KeyName)
        .dangerous()
        .allow(Relaxation::Sha1);
    let sign = |xml: &str| Wire::signed(xml, Binding::Post, &SP_KEY, options.clone());
    let wire = sign(&request_from(MICROSOFT, "", NameId::PERSISTENT));
    let microsoft = plain.clone().with_preset(Preset::Microsoft365);
    assert_eq!(wire.code(&microsoft), Some(RequestAlgorithmNotAllowed));

    let refusal = wire.send(&idp(), &plain.dangerous().allow(Relaxation::Sha1)).unwrap_err();
    assert_eq!(refusal.code(), Destination);
    assert!(refusal.error().hint().unwrap().contains("Preset::Microsoft365"));

    let microsoft = microsoft.dangerous().allow(Relaxation::Sha1);
    let elsewhere =
        request_from(MICROSOFT, "Destination='https://other.example'", NameId::PERSISTENT);
    assert_eq!(sign(&elsewhere).code(&microsoft), Some(Destination));

    let user = alice()
        .with_attribute(attribute("ImmutableID", &["ab+c=="]))
        .with_attribute(attribute("IDPEmail", &["alice@example.org"]));
    let request = wire.send(&idp(), &microsoft).unwrap();
    assert!(request.is_signed());
    let assertion = assertion_for(request, &user).unwrap();
    assert_eq!(name_id(&assertion), NameId::new("ab.2Bc==").with_format(NameId::PERSISTENT));
    assert_eq!(attributes(&assertion), ["IDPEmail=alice@example.org"]);
}

#[test]
fn metadata_that_promises_signed_requests_lets_a_login_begin_here() {
    let xml = sp_metadata("AuthnRequestsSigned='true'", &key_element(SP_KEY.certificate()), "");
    let salesforce = RegisteredSp::from_metadata(&xml).unwrap().with_preset(Preset::Salesforce);
    let (idp, salesforce) = (idp(), salesforce.with_idp_initiated(true));
    assert_eq!(code(receive(&idp, &salesforce, &plain())), Some(RequestNotSigned));

    let strict = salesforce.clone().with_required_verification(true);
    let trial = idp.test_login(&salesforce, Some("_trial".parse().unwrap()));
    for request in [idp.start_login(&salesforce, None, None), trial] {
        let kept = idp.keep(request.unwrap()).wait().unwrap();
        let resume = |sp| idp.resume(sp, kept.token(), &kept.cookie().pair()).wait();
        assert_eq!(code(resume(&strict)), Some(RequestNotSigned));
        let assertion =
            assertion_for(resume(&salesforce).unwrap(), &alice().with_email("a@b.example"));
        assert_eq!(name_id(&assertion.unwrap()).value, "a@b.example");
    }
}

#[test]
fn slack_gets_a_persistent_name_and_the_address() {
    let slack = sp().with_preset(Preset::Slack);
    let assertion =
        login(&idp(), &slack, &plain(), &alice().with_email("alice@example.org")).unwrap();
    assert_eq!(name_id(&assertion).effective_format(), NameId::PERSISTENT);
    assert_eq!(attributes(&assertion), ["User.Email=alice@example.org"]);
}

#[test]
fn the_hint_for_a_missing_name_gives_the_call() {
    let named = sp().with_name_id_attribute("number");
    for (sp, user, call) in [
        (sp().with_name_id_formats([NameId::EMAIL]), alice(), "`User::with_email`"),
        (sp().with_name_id_formats(["urn:own"]), alice(), "`User::with_name_id`"),
        (named.clone(), alice(), "`User::with_attribute`"),
        (named.clone(), alice().with_attribute(attribute("number", &["1", "2"])), "one value"),
        (named, alice().with_attribute(attribute("number", &[" "])), "one value"),
    ] {
        let refusal = login(&idp(), &sp, &plain(), &user).unwrap_err();
        assert_eq!(refusal.code(), ErrorCode::NameId);
        assert!(refusal.error().hint().unwrap().contains(call), "{refusal}");
    }
}

#[test]
fn audiences_are_added_and_not_before_is_set_back() {
    let not_before = |sp| {
        let assertion = login(&idp(), &sp, &plain(), &alice()).unwrap();
        assert_eq!(audiences(&assertion), [SP, "urn:other"]);
        assertion.conditions.unwrap().not_before.unwrap()
    };
    let sp = sp().with_audience("urn:other");
    assert_eq!(not_before(sp.clone()), start() - MINUTE);
    assert_eq!(not_before(sp.with_not_before_margin(MINUTE * 5)), start() - MINUTE * 5);
}

#[test]
fn a_renamed_attribute_replaces_its_namesake_and_must_be_released() {
    let all = [("upn", "a"), ("mail", "b"), ("salary", "c")];
    let user = all
        .iter()
        .fold(alice(), |user, (name, value)| user.with_attribute(attribute(name, &[value])));
    let sp = sp()
        .with_renamed_attribute("upn", "mail")
        .with_renamed_attribute("salary", "pay")
        .with_released_attributes(["mail", "upn", "salary"]);
    assert_eq!(attributes(&login(&idp(), &sp, &plain(), &user).unwrap()), ["mail=a"]);
}

#[test]
fn an_assertion_can_go_without_a_name_and_its_logout_is_then_not_complete() {
    let idp = builder().logout_url("https://idp.example.org/slo").build().unwrap();
    let sp = sp()
        .with_name_id_omitted(true)
        .with_logout_service(Endpoint::new(Binding::Redirect, "https://sp.example.com/slo"));
    let session = idp.start_session(&alice(), "").wait().unwrap();
    let subject = login(&idp, &sp, &plain(), &session.user()).unwrap().subject.unwrap();
    assert_eq!((subject.name_id, subject.confirmations.len()), (None, 1));

    let policy = format!("<samlp:NameIDPolicy Format='{}'/>", NameId::PERSISTENT);
    assert_eq!(code(receive(&idp, &sp, &request("", &policy))), Some(ErrorCode::NameId));
    let named = request("", "<saml:Subject><saml:NameID>a</saml:NameID></saml:Subject>");
    assert_eq!(code(receive(&idp, &sp, &named)), Some(RequestUnsupported));

    let LogoutStep::Done(report) = idp.start_logout(&sp, session.id()).wait().unwrap() else {
        panic!()
    };
    assert_eq!(report.failed[0].1.code(), ErrorCode::NameId);
}

#[test]
fn a_session_keeps_the_user_and_a_later_attribute_replaces_the_kept_one() {
    let (idp, sp) =
        (idp(), sp().with_preset(Preset::Slack).with_released_attributes(["role", "team"]));
    let user = alice().with_email("a@b.example").with_attribute(attribute("role", &["admin"]));
    let started =
        idp.start_session(&user.with_attribute(attribute("team", &["red"])), "one").wait();
    let session = idp.session(started.unwrap().id()).wait().unwrap().unwrap();
    let sent = |user| attributes(&login(&idp, &sp, &plain(), &user).unwrap());
    assert_eq!(
        sent(session.user().with_attribute(attribute("role", &["guest"]))),
        ["team=red", "role=guest", "User.Email=a@b.example"]
    );

    let again = alice().with_email("c@d.example");
    let session = idp.reauthenticate(&session, &again).wait().unwrap();
    assert_eq!(
        (session.data(), sent(session.user())),
        ("one", vec!["User.Email=c@d.example".into()])
    );
    assert_eq!(idp.reauthenticate_with_data(&session, &again, "two").wait().unwrap().data(), "two");
}
