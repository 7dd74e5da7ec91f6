//! Attribute queries, in both directions.

use std::collections::BTreeSet;
use std::time::Duration;

use saml_sp::{NameId, Wait};

use crate::harness::{AFFILIATION, ALICE, Browser, DISPLAY_NAME, OurSp, RoutedIdp, UID};
use crate::peers::{pysaml2, shibboleth};

#[test]
#[ignore = "needs Shibboleth SP and its resolvertest"]
fn resolvertest_queries_attributes_from_our_idp() {
    let idp = RoutedIdp::bind();
    let sp = shibboleth::sp(&idp.idp.metadata_xml().unwrap());
    idp.serve(sp.as_sp().with_attribute_queries(Duration::from_secs(600)));
    let page = Browser::default().open(&sp.login_url());
    let resolve = |name| shibboleth::resolve(&sp, &idp.host.url(""), name);

    let answer = resolve(page.value("name_id"));
    let expected = ["uid: alice", "affiliation: member;staff", &format!("display_name: {ALICE}")];
    assert!(expected.iter().all(|line| answer.contains(line)), "{answer}");
    assert!(!answer.contains("telephone"), "{answer}");
    let answer = resolve("alice");
    assert!(answer.contains("SAML error") && !answer.contains("uid:"), "{answer}");
}

#[test]
#[ignore = "needs pysaml2"]
fn our_sp_queries_attributes_from_pysaml2() {
    let sp = OurSp::start();
    let peer = pysaml2::idp(&sp.metadata());
    let mut name_id = NameId::new("alice").with_format(NameId::PERSISTENT);
    (name_id.name_qualifier, name_id.sp_name_qualifier) = (Some(peer.url("")), Some(sp.url("")));
    let answer = sp.sp().query_attributes(&peer.as_idp(), &name_id, &[]).wait().unwrap();
    let pairs =
        answer.iter().flat_map(|it| it.values.iter().map(|v| format!("{}={}", it.name, v.text())));
    let all =
        [(UID, "alice"), (DISPLAY_NAME, ALICE), (AFFILIATION, "member"), (AFFILIATION, "staff")];
    assert_eq!(
        pairs.collect::<BTreeSet<_>>(),
        all.map(|(name, value)| format!("{name}={value}")).into()
    );
}
