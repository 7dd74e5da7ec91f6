//! NameIDs, identifier attributes, and a requested Subject.

use saml_crypto::Decryption;
use saml_idp::model::Encryptable;
use saml_idp::*;
use saml_xml::ToXml;
use saml_xml::names::saml;

use crate::support::*;

/// HMAC-SHA-256 under 32 bytes of 7, by Python's `hmac`, of the IdP, the SP or nothing, and `1042`,
/// each after its length in 8 bytes. Accounts depend on these, so they can never change.
const PAIRWISE: &str = "e0a26a8739e627cf3f5f6bcc5a7b55bd294401f03f921b8cdcb1a5c6cbab6817";
const GLOBAL: &str = "b370db7d33371ab4b42baaf4e5596bdc9435121e9b28130b39399de077478705";

fn asking(format: &str) -> String {
    request("", &format!("<samlp:NameIDPolicy Format='{format}' AllowCreate='false'/>"))
}

fn naming(attributes: &str, value: &str, policy: &str) -> String {
    request(
        "",
        &format!(
            "<saml:Subject><saml:NameID {attributes}>{value}</saml:NameID></saml:Subject>{policy}"
        ),
    )
}

fn name(sp: &RegisteredSp, xml: &str, user: &User) -> NameId {
    name_id(&login(&idp(), sp, xml, user).unwrap())
}

fn mailed() -> User {
    alice().with_email("alice@example.org")
}

#[test]
fn the_default_name_is_stable_and_pairwise() {
    let own = name(&sp(), &plain(), &mailed());
    assert_eq!((own.value.as_str(), own.effective_format()), (PAIRWISE, NameId::PERSISTENT));
    assert_eq!(
        (own.name_qualifier.as_deref(), own.sp_name_qualifier.as_deref()),
        (Some(IDP), Some(SP))
    );
    assert_eq!(name(&sp(), &asking(NameId::UNSPECIFIED), &alice()), own);

    let other = RegisteredSp::new("urn:other".parse().unwrap(), ACS).unwrap();
    assert_ne!(name(&other, &plain().replace(SP, "urn:other"), &alice()).value, PAIRWISE);
    assert_ne!(name(&sp(), &plain(), &User::new("1043", start())).value, PAIRWISE);
    let rekeyed = builder().identifier_secret([8; 32]).build().unwrap();
    assert_ne!(name_id(&login(&rekeyed, &sp(), &plain(), &alice()).unwrap()).value, PAIRWISE);
}

#[test]
fn no_name_is_made_without_a_secret_or_a_user() {
    let bare =
        IdentityProvider::builder(IDP.parse().unwrap(), SSO, IDP_KEY.clone(), MemoryStore::new());
    let bare = bare.clock(FixedClock::new(start())).build().unwrap();
    assert_eq!(code(login(&bare, &sp(), &plain(), &alice())), Some(ErrorCode::Configuration));
    for user in [User::new("", start()), alice().with_name_id(NameId::new(""))] {
        assert_eq!(code(login(&idp(), &sp(), &plain(), &user)), Some(ErrorCode::UserId));
    }
}

#[test]
fn a_transient_name_is_new_each_time() {
    let published =
        sp_metadata("", &format!("<NameIDFormat>{}</NameIDFormat>", NameId::TRANSIENT), "");
    let one = name(&sp(), &asking(NameId::TRANSIENT), &alice());
    let other = name(&RegisteredSp::from_metadata(&published).unwrap(), &plain(), &alice());
    assert_eq!([one.effective_format(), other.effective_format()], [NameId::TRANSIENT; 2]);
    assert_ne!(one.value, other.value);
}

#[test]
fn an_address_goes_only_where_the_deployer_lists_it() {
    let (idp, listed) = (idp(), sp().with_name_id_formats([NameId::EMAIL]));
    assert_eq!(
        name(&listed, &plain(), &mailed()),
        NameId::new("alice@example.org").with_format(NameId::EMAIL)
    );
    let published = sp_metadata("", &format!("<NameIDFormat>{}</NameIDFormat>", NameId::EMAIL), "");
    for (sp, user) in [
        (sp(), mailed()),
        (RegisteredSp::from_metadata(&published).unwrap(), mailed()),
        (listed, alice()),
    ] {
        let result = login(&idp, &sp, &asking(NameId::EMAIL), &user);
        assert_answered(&idp, result, ErrorCode::NameId, Status::INVALID_NAME_ID_POLICY);
    }
}

#[test]
fn a_policy_that_cannot_be_met_is_refused_before_the_login() {
    let idp = idp();
    for (sp, xml) in [
        (sp(), asking("urn:oasis:names:tc:SAML:2.0:nameid-format:kerberos")),
        (sp(), asking(NameId::ENCRYPTED)),
        (sp(), request("", "<samlp:NameIDPolicy SPNameQualifier='urn:other'/>")),
        (sp().with_name_id_formats([NameId::TRANSIENT]), asking(NameId::PERSISTENT)),
    ] {
        assert_answered(
            &idp,
            receive(&idp, &sp, &xml),
            ErrorCode::NameId,
            Status::INVALID_NAME_ID_POLICY,
        );
    }
    receive(&idp, &sp(), &request("", &format!("<samlp:NameIDPolicy SPNameQualifier='{SP}'/>")))
        .unwrap();
}

#[test]
fn the_applications_own_name_is_sent_unless_another_format_is_asked_for() {
    let own = NameId::new("alice").with_format("urn:custom");
    let (sp, user) = (
        sp().with_name_id_formats(["urn:custom", NameId::PERSISTENT]),
        alice().with_name_id(own.clone()),
    );
    assert_eq!(name(&sp, &plain(), &user), own);
    assert_eq!(name(&sp, &asking("urn:custom"), &user), own);
    assert_eq!(name(&sp, &asking(NameId::PERSISTENT), &user).value, PAIRWISE);
}

#[test]
fn a_name_is_encrypted_on_request() {
    let sp = sp()
        .with_encryption_certificate(certificate(&RSA, KeyRole::Encryption, "sp"))
        .with_encryption(false);
    let idp = idp();
    let message = idp
        .respond(receive(&idp, &sp, &asking(NameId::ENCRYPTED)).unwrap(), &alice())
        .wait()
        .unwrap();
    let (incoming, verifier, keys, limits) =
        (incoming(&message), verifier(), [decryption_key()], Limits::default());
    let response = verifier.verify(incoming.message(), start()).unwrap();
    let path = [saml::ASSERTION, saml::SUBJECT, saml::ENCRYPTED_ID];
    let encrypted = path.into_iter().fold(response, |element, name| element.child(name).unwrap());
    let plain = Decryption::new(&keys, &verifier, &limits).decrypt(&encrypted).wait().unwrap();
    assert_eq!(plain.root().text().unwrap(), PAIRWISE);
}

#[test]
fn identifier_attributes_are_scoped_and_made_only_if_released() {
    let idp = builder().scope("example.org").build().unwrap();
    let values = |names: &[&str]| -> Vec<_> {
        let assertion =
            login(&idp, &sp().with_released_attributes(names.iter().copied()), &plain(), &alice())
                .unwrap();
        let attributes = assertion
            .attribute_statements
            .iter()
            .flat_map(|s| &s.attributes)
            .flat_map(Encryptable::plain);
        attributes
            .inspect(|a| assert_eq!(a.name_format.as_deref(), Some(Attribute::URI)))
            .map(|a| a.values[0].text().into_owned())
            .collect()
    };
    assert_eq!(values(&[PAIRWISE_ID]), [format!("{PAIRWISE}@example.org")]);
    assert_eq!(values(&[SUBJECT_ID]), [format!("{GLOBAL}@example.org")]);
    assert!(values(&[]).is_empty());
    let unscoped = login(
        &crate::support::idp(),
        &sp().with_released_attributes([SUBJECT_ID]),
        &plain(),
        &alice(),
    );
    assert_eq!(code(unscoped), Some(ErrorCode::Configuration));
}

#[test]
fn a_requested_subject_is_matched_strongly() {
    let sp = sp().with_name_id_formats([NameId::PERSISTENT, NameId::EMAIL]);
    let email = format!("Format='{}'", NameId::EMAIL);
    let expected = NameId::new("alice@example.org").with_format(NameId::EMAIL);
    assert_eq!(name(&sp, &naming(&email, "alice@example.org", ""), &mailed()), expected);
    let persistent = format!("Format='{}'", NameId::PERSISTENT);
    let bare = NameId::new(PAIRWISE).with_format(NameId::PERSISTENT);
    assert_eq!(name(&sp, &naming(&persistent, PAIRWISE, ""), &mailed()), bare);
    let policy = format!("<samlp:NameIDPolicy Format='{}'/>", NameId::PERSISTENT);
    assert_eq!(name(&sp, &naming(&email, "alice@example.org", &policy), &mailed()).value, PAIRWISE);
}

#[test]
fn a_request_cannot_drop_a_qualifier_or_the_format_of_the_users_name() {
    let (idp, own) = (idp(), NameId::new("bob").with_format("urn:f"));
    assert_eq!(name(&sp(), &naming("", "bob", ""), &mailed().with_name_id(own.clone())), own);
    let qualify: [fn(&mut NameId) -> &mut Option<String>; 3] =
        [|n| &mut n.name_qualifier, |n| &mut n.sp_name_qualifier, |n| &mut n.sp_provided_id];
    for qualifier in qualify {
        let mut own = own.clone();
        *qualifier(&mut own) = Some("https://partner.example".into());
        let request = receive(&idp, &sp(), &naming("Format='urn:f'", "bob", "")).unwrap();
        let answer = idp.respond(request, &mailed().with_name_id(own)).wait();
        assert_answered(&idp, answer, ErrorCode::NameId, Status::UNKNOWN_PRINCIPAL);
    }
}

#[test]
fn a_request_cannot_choose_the_name_that_is_asserted() {
    let (idp, email) = (idp(), format!("Format='{}'", NameId::EMAIL));
    for (sp, xml) in [
        (sp().with_name_id_formats([NameId::EMAIL]), naming(&email, "admin@example.org", "")),
        // A right guess at a name that is not released tells nothing either.
        (sp(), naming(&email, "alice@example.org", "")),
        (sp(), naming("", "1042", "")),
        (sp(), naming("NameQualifier='urn:other'", PAIRWISE, "")),
        (sp(), naming("SPNameQualifier='urn:other'", PAIRWISE, "")),
        (sp(), naming("SPProvidedID='admin'", PAIRWISE, "")),
    ] {
        let request = receive(&idp, &sp, &xml).unwrap();
        assert_eq!(
            idp.next_step(&request, Some(&User::new("1042", start() - MINUTE))),
            NextStep::Authenticate
        );
        assert_eq!(
            idp.next_step(&request, Some(&mailed())),
            NextStep::Deny(Denial::UnknownPrincipal)
        );
        assert_answered(
            &idp,
            idp.respond(request, &mailed()).wait(),
            ErrorCode::NameId,
            Status::UNKNOWN_PRINCIPAL,
        );
    }
}

#[test]
fn a_requested_subject_has_no_confirmation_but_an_empty_bearer() {
    let (idp, bearer) = (idp(), "urn:oasis:names:tc:SAML:2.0:cm:bearer");
    let xml = |method: &str, content: &str| {
        let confirmation = format!(
            "<saml:SubjectConfirmation Method='{method}'>{content}</saml:SubjectConfirmation>"
        );
        request("", &format!("<saml:Subject>{confirmation}</saml:Subject>"))
    };
    receive(&idp, &sp(), &xml(bearer, "")).unwrap();
    for xml in [
        xml("urn:any", ""),
        xml(bearer, "<saml:NameID>other</saml:NameID>"),
        xml(bearer, "<saml:SubjectConfirmationData Recipient='https://evil.example'/>"),
    ] {
        let refused = receive(&idp, &sp(), &xml);
        assert_answered(&idp, refused, ErrorCode::RequestUnsupported, Status::REQUEST_UNSUPPORTED);
    }
}

#[test]
fn an_encrypted_subject_is_read_only_under_a_signature() {
    let name_id = NameId::new(PAIRWISE);
    let encrypted = certificate(&RSA, KeyRole::Encryption, "idp")
        .encrypt(
            name_id.to_document().unwrap().root(),
            &EncryptionOptions::new(),
            &saml_crypto::SystemRandom,
        )
        .unwrap();
    let subject = format!(
        "<saml:Subject>{}</saml:Subject>",
        Encryptable::<NameId>::Encrypted(encrypted).to_document().unwrap()
    );
    let (idp, key) = (builder().decryption_key(decryption_key()).build().unwrap(), ec_key("sp"));
    let sp = sp().with_certificate(key.certificate().clone());
    let signed =
        Wire::signed(&request("", &subject), Binding::Redirect, &key, SignatureOptions::new());
    assert_eq!(signed.send(&idp, &sp).unwrap().subject(), Some(&name_id));
    assert_eq!(
        code(receive(&idp, &sp, &request("", &subject))),
        Some(ErrorCode::RequestUnsupported)
    );
}
