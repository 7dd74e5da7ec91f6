//! A Response that is fetched by its artifact.

use saml_bindings::Incoming;
use saml_sp::model::{ArtifactResolve, ArtifactResponse, Header};
use saml_sp::*;
use saml_xml::{ToXml, encode_base64};

use crate::support::*;

fn artifact_of(issuer: &str) -> String {
    encode_base64(
        &[&[0, 4, 0, 0][..], &DigestAlgorithm::Sha1.digest(issuer.as_bytes()), &[7; 20]].concat(),
    )
}

fn resolver() -> Endpoint {
    Endpoint::new(Binding::Soap, "https://idp.example/soap")
}

/// Presents `artifact`, for which the identity provider answers with `enclosed`, signed by `key`.
fn resolve(
    artifact: &str,
    enclosed: Option<String>,
    key: Option<&'static SigningKey>,
    change: fn(&mut ArtifactResponse),
) -> Result<Identity> {
    let peer = Soap(move |body: &[u8]| {
        let request: ArtifactResolve =
            signed_by_sp(&Incoming::from_soap(body, &Limits::default())?);
        assert_eq!(request.artifact, artifact_of(IDP));
        let header = Header::new(id("_outer"), start()).with_issuer(id::<EntityId>(IDP));
        let mut response =
            ArtifactResponse::new(header, Some(request.header.id), Status::success());
        change(&mut response);
        let document = response.to_document()?;
        let root = document.root().id();
        let document =
            document.append(root, |w| enclosed.iter().for_each(|xml| w.copy(parse(xml).root())))?;
        Ok(key.into_iter().fold(document, sign_root))
    });
    let world = World::with(|sp| sp.signing_key(SP_KEY.clone()).transport(peer)).idp(|idp| {
        idp.with_artifact_resolution_service(resolver()).with_response_binding(Binding::Artifact)
    });
    world
        .sp
        .finish_login(&world.idp, format!("SAMLart={}", escape(artifact)).as_bytes(), &world.cookie)
        .wait()
}

#[test]
fn any_signature_that_covers_the_assertion_will_do_and_none_will_not() {
    let outcome = |sign, key| {
        resolve(&artifact_of(IDP), Some(Draft::new().signed(sign)), key, |_| {})
            .err()
            .map(|e| e.code())
    };
    assert_eq!(outcome(Sign::Nothing, Some(&*IDP_KEY)), None);
    assert_eq!(outcome(Sign::Assertion, None), None);
    assert_eq!(outcome(Sign::Both, Some(&*IDP_KEY)), None);
    assert_eq!(outcome(Sign::Nothing, None), Some(ErrorCode::SignatureMissing));
    assert_eq!(outcome(Sign::Both, Some(&*OTHER_KEY)), Some(ErrorCode::SignatureInvalid));
}

#[test]
fn the_enclosed_response_passes_the_same_rules() {
    let code =
        |xml| resolve(&artifact_of(IDP), Some(xml), Some(&IDP_KEY), |_| {}).unwrap_err().code();
    assert_eq!(
        code(Draft::new().with(|d| d.assertion.conditions = None).xml()),
        ErrorCode::Audience
    );
    assert_eq!(
        code(Draft::new().signed_by(Sign::Response, &OTHER_KEY)),
        ErrorCode::SignatureInvalid
    );
}

#[test]
fn the_artifact_response_must_answer_our_request() {
    let code = |change| {
        resolve(&artifact_of(IDP), Some(Draft::new().xml()), Some(&IDP_KEY), change)
            .unwrap_err()
            .code()
    };
    assert_eq!(code(|r| r.in_response_to = Some(id("_other"))), ErrorCode::InResponseTo);
    assert_eq!(code(|r| r.header.issuer = Some(id::<EntityId>("other").into())), ErrorCode::Issuer);
    assert_eq!(code(|r| r.header.issue_instant = start() - minutes(9)), ErrorCode::Expired);
    assert_eq!(code(|r| r.status = Status::new(Status::REQUESTER)), ErrorCode::Artifact);
}

#[test]
fn refuses_an_artifact_that_is_malformed_foreign_or_not_honoured() {
    let code = |artifact: &str, enclosed| {
        resolve(artifact, enclosed, Some(&IDP_KEY), |_| {}).unwrap_err().code()
    };
    assert_eq!(code(&artifact_of(IDP), None), ErrorCode::Artifact);
    for artifact in
        [artifact_of("other"), artifact_of(IDP).replacen("AAQ", "AAE", 1), "AAQAAA==".to_owned()]
    {
        assert_eq!(code(&artifact, Some(Draft::new().xml())), ErrorCode::Artifact);
    }
}

#[test]
fn an_unexpected_artifact_causes_no_call() {
    let peer = Soap(|_: &[u8]| panic!("the identity provider was called"));
    let world = World::with(|sp| sp.signing_key(SP_KEY.clone()).transport(peer))
        .idp(|idp| idp.with_artifact_resolution_service(resolver()));
    let query = format!("SAMLart={}", escape(&artifact_of(IDP)));
    let login = world.sp.finish_login(&world.idp, query.as_bytes(), &world.cookie).wait();
    assert_eq!(login.unwrap_err().code(), ErrorCode::Binding);
}

#[test]
fn strangers_requests_by_artifact_share_a_fixed_number_of_records() {
    let world = World::with(|sp| sp.signing_key(SP_KEY.clone()).soap_url(SOAP)).idp(|idp| {
        let idp = idp.with_sso_service(Endpoint::new(Binding::Artifact, SSO));
        idp.with_request_binding(Binding::Artifact)
    });
    for _ in 0..1500 {
        world.sp.start_login(&world.idp, LoginOptions::new()).wait().unwrap();
    }
    assert!(world.store.len() <= 1025, "{}", world.store.len());
}
