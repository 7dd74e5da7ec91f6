//! Logins over every pair of bindings.

use saml_idp::*;

use crate::world::*;

pub(crate) fn each_way() -> impl Iterator<Item = World> {
    let requests = [Binding::Redirect, Binding::Post, Binding::SimpleSign, Binding::Artifact];
    let responses = [Binding::Post, Binding::SimpleSign, Binding::Artifact];
    requests.into_iter().flat_map(move |request| {
        responses.map(|response| {
            World::new()
                .trusting(|idp| idp.with_request_binding(request).with_response_binding(response))
        })
    })
}

#[test]
fn a_user_logs_in_over_each_binding_signed_and_encrypted_in_each_way() {
    for world in each_way() {
        for encrypted in [false, true] {
            let ways = [Signing::Assertion, Signing::Response, Signing::Both];
            let world = world
                .clone()
                .registering(|n, sp| sp.with_signing(ways[n]).with_encryption(encrypted));
            let user = world
                .start_session()
                .user()
                .with_attribute(Attribute::new("role").with_values(["<staff>\r\n"]));
            for sp in 0..3 {
                assert_eq!(
                    world.log_in(sp, &user).values("role").collect::<Vec<_>>(),
                    ["<staff>\r\n"]
                );
            }
        }
    }
}

#[test]
fn a_denial_reaches_the_sp_over_each_binding() {
    for world in each_way() {
        let login = world.start_login(0);
        let denial =
            world.idp.deny(world.receive(&login).unwrap(), Denial::NoPassive).wait().unwrap();
        let error = world.finish(0, &login, &denial).unwrap_err();
        assert!(error.status().unwrap().has_code(Status::NO_PASSIVE), "{error}");
    }
}
