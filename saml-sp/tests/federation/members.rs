//! Many identity providers under one signature.

use saml_sp::federation::*;
use saml_sp::metadata::{Federation, Mdq, Reader, Refresher, Role, Source};
use saml_sp::model::metadata::{EntityDescriptor, Scope};
use saml_sp::*;

use crate::publisher::*;
use crate::support::*;

const OTHER: &str = "https://other.example";
const PRINCIPAL_NAME: &str = "urn:oid:1.3.6.1.4.1.5923.1.1.1.6";

/// The federation signs with `SP_KEY`, which nothing else here uses.
fn aggregate(entities: &[EntityDescriptor]) -> String {
    let members: String = entities.iter().map(xml).collect();
    let group = format!(
        r#"<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" validUntil="2100-01-01T00:00:00Z">{members}</EntitiesDescriptor>"#
    );
    sign_root(parse(&group), &SP_KEY).to_string()
}

fn verifier() -> Verifier {
    Verifier::new([SP_KEY.certificate().clone()])
}

fn fixed(entities: &[EntityDescriptor]) -> FederatedIdps {
    Federation::read(
        &Reader::new().with_verifier(verifier()),
        aggregate(entities).as_bytes(),
        start(),
    )
    .unwrap()
    .into()
}

fn get(idps: &FederatedIdps, entity_id: &str) -> Result<TrustedIdp> {
    idps.get(&id(entity_id)).wait()
}

#[test]
fn no_members_key_speaks_for_another() {
    let (world, idps) = (World::new(), fixed(&[entity(IDP, &IDP_KEY), entity(OTHER, &OTHER_KEY)]));
    let (idp, other) = (get(&idps, IDP).unwrap(), get(&idps, OTHER).unwrap());
    assert_eq!(log_in(&world, &idps, &idp, by(&IDP_KEY)).unwrap().issuer().as_str(), IDP);
    assert_eq!(
        log_in(&world, &idps, &idp, by(&OTHER_KEY)).unwrap_err().code(),
        ErrorCode::SignatureInvalid
    );
    // The login went to the other member, whatever the Response says of itself.
    for key in [&IDP_KEY, &OTHER_KEY] {
        assert_eq!(log_in(&world, &idps, &other, by(key)).unwrap_err().code(), ErrorCode::Issuer);
    }
}

#[test]
fn scoped_values_need_a_scope_in_the_members_metadata() {
    let mut scoped = entity(IDP, &IDP_KEY);
    scoped.extensions.scopes.push(Scope::new("idp.example"));
    for (member, kept) in [(scoped, &["a@idp.example"][..]), (entity(IDP, &IDP_KEY), &[])] {
        let idps = fixed(&[member]);
        let answer = |draft: Draft| {
            draft.attribute(PRINCIPAL_NAME, &["a@idp.example", "a@other.example"]).xml()
        };
        let identity = log_in(&World::new(), &idps, &get(&idps, IDP).unwrap(), answer).unwrap();
        assert_eq!(identity.values(PRINCIPAL_NAME).collect::<Vec<_>>(), kept);
    }
}

#[test]
fn a_members_certificate_is_a_bare_key_and_its_metadata_still_lapses() {
    let mut member = entity(IDP, &IDP_KEY);
    member.valid_until = Some(start() + minutes(2_000_000));
    let (world, idps) = (World::new(), fixed(&[member]));
    let idp = get(&idps, IDP).unwrap();
    world.clock.advance(minutes(1_999_999));
    assert!(IDP_KEY.certificate().days_left(world.clock.now()) < 0);
    log_in(&world, &idps, &idp, by(&IDP_KEY)).unwrap();
    let late = |draft: Draft| {
        world.clock.advance(minutes(1));
        draft.xml()
    };
    assert_eq!(log_in(&world, &idps, &idp, late).unwrap_err().code(), ErrorCode::MetadataExpired);
}

#[test]
fn settings_can_leave_a_member_out_and_cannot_add_a_certificate() {
    let idps =
        fixed(&[entity(IDP, &IDP_KEY), entity(OTHER, &OTHER_KEY)]).with_settings(|idp, entity| {
            (entity.entity_id.as_str() == IDP)
                .then(|| idp.with_certificate(OTHER_KEY.certificate().clone()))
        });
    assert_eq!(get(&idps, OTHER).unwrap_err().code(), ErrorCode::EntityUnknown);
    assert_eq!(get(&idps, IDP).unwrap_err().code(), ErrorCode::Configuration);
}

#[test]
fn an_aggregate_and_a_query_service_follow_a_members_new_key() {
    let kinds: [fn(Source) -> FederatedIdps; 2] = [
        |source| Refresher::federation(source, Role::Idp).unwrap().into(),
        |source| Mdq::new(source, Role::Idp).unwrap().into(),
    ];
    for kind in kinds {
        let (world, publisher) =
            (World::new(), Publisher::new(&aggregate(&[entity(IDP, &IDP_KEY)])));
        let idps = kind(publisher.source(&world).with_verifier(verifier()));
        let idp = get(&idps, IDP).unwrap();
        publisher.answer(ok(200, &aggregate(&[entity(IDP, &OTHER_KEY)])));
        world.clock.advance(minutes(10));
        log_in(&world, &idps, &idp, by(&OTHER_KEY)).unwrap();
        assert_eq!(
            log_in(&world, &idps, &idp, by(&IDP_KEY)).unwrap_err().code(),
            ErrorCode::SignatureInvalid
        );
        assert_eq!(publisher.requests(), 2);
        assert_eq!(get(&idps, OTHER).unwrap_err().code(), ErrorCode::EntityUnknown);

        // Nobody drives the refresh, and no unknown key prompts it.
        publisher.answer(ok(200, &aggregate(&[entity(IDP, &IDP_KEY)])));
        world.clock.advance(minutes(60));
        assert_eq!(
            log_in(&world, &idps, &idp, by(&OTHER_KEY)).unwrap_err().code(),
            ErrorCode::SignatureInvalid
        );
    }
}
