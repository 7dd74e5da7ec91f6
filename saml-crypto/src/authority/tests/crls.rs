use super::*;

fn scope(fields: &[u8]) -> Vec<u8> {
    extension(oid::ID_CE_ISSUING_DISTRIBUTION_POINT, true, &sequence(&[fields]))
}

fn flag(number: u8) -> Vec<u8> {
    encode(primitive(number), &[&[0xff]])
}

#[test]
fn a_list_vouches_until_its_next_update_and_is_due_halfway() {
    let setup = Setup::new();
    assert_eq!(setup.check(hour(0)), Some(RevocationUnknown));
    let others = [entry(9, KEY_COMPROMISE), entry(200, HOLD), entry(6, KEY_COMPROMISE)].concat();
    setup.supply_crl(&setup.root.crl([0, 10], &others, &[]), hour(0)).unwrap();
    assert_eq!(
        [0, 10, 11].map(hour).map(|now| setup.check(now)),
        [None, None, Some(RevocationUnknown)]
    );
    assert_eq!([4, 5].map(|hours| setup.authority.due(hour(hours)).len()), [0, 2]);

    // It also covers a certificate that is seen later.
    for (serial, expected) in
        [(8, None), (6, Some(CertificateRevoked)), (200, Some(CertificateRevoked))]
    {
        let next = setup.root.issue(Template { serial, ..Template::leaf() });
        assert_eq!(code(setup.authority.check(&next.certificate, &[], hour(1))), expected);
    }
}

#[test]
fn revoked_refuses_even_if_stale_and_unknown_is_accepted() {
    let setup = Setup::with(UnknownRevocation::Accept);
    assert_eq!(setup.check(hour(0)), None);
    setup.supply_crl(&setup.root.crl([-4, -3], &entry(7, KEY_COMPROMISE), &[]), hour(0)).unwrap();
    assert_eq!(setup.check(hour(0)), Some(CertificateRevoked));
    assert_eq!(
        code(setup.authority.register(&setup.leaf.certificate, &[], hour(0))),
        Some(CertificateRevoked)
    );
    assert_eq!(setup.authority.due(hour(9)), []);
}

#[test]
fn an_earlier_list_cannot_undo_a_revocation() {
    for earlier in [-1, 0] {
        let setup = Setup::new();
        setup.supply_crl(&setup.root.crl([0, 9], &entry(7, KEY_COMPROMISE), &[]), hour(0)).unwrap();
        setup.supply_crl(&setup.root.crl([earlier, 99], &[], &[]), hour(0)).unwrap();
        assert_eq!(setup.check(hour(0)), Some(CertificateRevoked));
    }
}

#[test]
fn a_serial_number_keeps_its_sign() {
    let setup = Setup::new();
    let minus_one = sequence(&[&der(&-1_i8), &time(hour(-5))]);
    setup.supply_crl(&setup.root.crl([0, 9], &minus_one, &[]), hour(0)).unwrap();
    let leaf = setup.root.issue(Template { serial: 255, ..Template::leaf() });
    assert_eq!(code(setup.authority.check(&leaf.certificate, &[], hour(0))), None);
}

#[test]
fn after_a_key_rollover_the_old_keys_list_covers_a_certificate_that_names_no_url() {
    let old = Party::root();
    let new = old.issue(Template::authority("root", None));
    let crl = Crl::parse(&old.crl([0, 9], &entry(8, KEY_COMPROMISE), &[])).unwrap();
    let authority = builder(&old).intermediates([new.certificate.clone()]).crls([crl]);
    let authority = authority.build("CN=idp").unwrap();
    let by_ldap = Template::bare("idp", 9).with(servers(OCSP_URL, "ldap:///crl"));
    let codes = [Template::bare("idp", 9), Template::bare("idp", 8), Template::leaf(), by_ldap]
        .map(|leaf| code(authority.check(&new.issue(leaf).certificate, &[], hour(0))));
    assert_eq!(
        codes,
        [None, Some(CertificateRevoked), Some(RevocationUnknown), Some(RevocationUnknown)]
    );
}

#[test]
fn a_later_list_lifts_a_hold() {
    let setup = Setup::new();
    setup.supply_crl(&setup.root.crl([0, 9], &entry(7, HOLD), &[]), hour(0)).unwrap();
    assert_eq!(setup.check(hour(0)), Some(CertificateRevoked));
    setup.authority.add_crl(Crl::parse(&setup.root.crl([1, 9], &[], &[])).unwrap()).unwrap();
    assert_eq!(setup.check(hour(1)), None);
}

#[test]
fn ignores_a_list_that_is_not_current() {
    for hours in [[-2, -1], [1, 2]] {
        let setup = Setup::new();
        setup.assert_ignored(
            setup.supply_crl(&setup.root.crl(hours, &[], &[]), hour(0)),
            "not current",
        );
        assert_eq!(setup.authority.due(hour(0)).len(), 2);
    }
}

#[test]
fn ignores_a_list_by_another_key_or_in_another_name() {
    let setup = Setup::new();
    let renamed = Template { key: setup.root.key.clone(), ..Template::authority("other", None) };
    for signer in [Party::root(), renamed.self_signed(), setup.leaf.clone()] {
        let crl = signer.crl([0, 9], &[], &[]);
        setup.assert_ignored(setup.supply_crl(&crl, hour(0)), "not signed by a CA");
        let added = setup.authority.add_crl(Crl::parse(&crl).unwrap());
        assert_eq!(code(added), Some(CertificateUntrusted));
    }
}

#[test]
fn one_roots_list_says_nothing_about_its_namesakes_certificates() {
    let (old, new) = (Party::root(), Party::root());
    let roots = [old.certificate.clone(), new.certificate.clone()];
    let crl = Crl::parse(&old.crl([0, 9], &[], &[])).unwrap();
    let authority = CertificateAuthority::builder(roots).crls([crl]).build("CN=idp").unwrap();
    let check = |root: Party| {
        code(authority.check(&root.issue(Template::leaf()).certificate, &[], hour(0)))
    };
    assert_eq!([old, new].map(check), [None, Some(RevocationUnknown)]);
}

#[test]
fn the_issuer_must_be_allowed_to_sign_lists() {
    for (bits, expected) in [(0x06, None), (0x04, Some(CertificateUntrusted))] {
        let root = Template::authority("root", None).with(usage(bits)).self_signed();
        let crl = Crl::parse(&root.crl([0, 9], &[], &[])).unwrap();
        assert_eq!(code(builder(&root).crls([crl]).build("CN=idp").map(drop)), expected);
    }
}

#[test]
fn a_list_counts_only_within_its_scope() {
    let setup = Setup::new();
    let supply =
        |extensions: &[u8]| setup.supply_crl(&setup.root.crl([0, 9], &[], extensions), hour(0));
    for (extensions, reason) in [
        (scope(&point("http://ca.test/partition-2")), "about other certificates"),
        (scope(&flag(2)), "about other certificates"),
        (scope(&encode(primitive(3), &[&[6, 0x40]])), "for some reasons"),
        (scope(&flag(4)), "indirect"),
        (extension(oid::ID_CE_DELTA_CRL_INDICATOR, false, &unsigned(&[1])), "delta"),
        (extension(UNKNOWN, true, &[]), "critical extension"),
    ] {
        setup.assert_ignored(supply(&extensions), reason);
    }
    let critical = sequence(&[&extension(UNKNOWN, true, &[])]);
    let entry = sequence(&[&unsigned(&[9]), &time(hour(0)), &critical]);
    setup.assert_ignored(
        setup.supply_crl(&setup.root.crl([0, 9], &entry, &[]), hour(0)),
        "critical entry",
    );

    supply(&scope(&[point(CRL_URL), flag(1)].concat())).unwrap();
    assert_eq!(setup.check(hour(0)), None);
}

#[test]
fn every_ca_on_the_path_needs_a_status_of_its_own() {
    let root = Party::root();
    let issuing = root.issue(Template::authority("issuing", None));
    let leaf = issuing.issue(Template::leaf()).certificate;
    let own = issuing.crl([0, 9], &[], &[]);
    for (above, expected) in [
        (root.crl([0, 9], &[], &[]), None),
        (root.crl([-2, -1], &[], &[]), Some(RevocationUnknown)),
        (root.crl([0, 9], &[], &scope(&flag(1))), Some(RevocationUnknown)),
        (root.crl([0, 9], &entry(2, KEY_COMPROMISE), &[]), Some(CertificateRevoked)),
    ] {
        let crls = [&above, &own].map(|crl| Crl::parse(crl).unwrap());
        let authority = builder(&root).crls(crls).build("CN=idp").unwrap();
        let sent = [issuing.certificate.clone()];
        assert_eq!(code(authority.check(&leaf, &sent, hour(0))), expected);
        assert_eq!(authority.due(hour(0)).is_empty(), expected == Some(CertificateRevoked));

        // Nothing more is fetched from below a CA once it is revoked.
        let revoking = root.crl([1, 9], &entry(2, KEY_COMPROMISE), &[]);
        authority.add_crl(Crl::parse(&revoking).unwrap()).unwrap();
        assert_eq!(authority.due(hour(1)), []);
    }
}

#[test]
fn no_changed_or_shortened_list_is_accepted() {
    let setup = Setup::new();
    let good = setup.root.crl([0, 9], &entry(9, KEY_COMPROMISE), &scope(&point(CRL_URL)));
    for at in 0..good.len() {
        assert!(setup.supply_crl(&good[..at], hour(0)).is_err(), "cut at {at}");
        for bit in [0x01, 0x20, 0x80] {
            let mut changed = good.clone();
            changed[at] ^= bit;
            assert!(setup.supply_crl(&changed, hour(0)).is_err(), "changed at {at}");
        }
    }
    setup.supply_crl(&good, hour(0)).unwrap();
}
