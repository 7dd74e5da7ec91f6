use super::*;
use crate::DigestAlgorithm;

fn responder() -> Template {
    Template::bare("responder", 3).with(purpose(oid::ID_KP_OCSP_SIGNING))
}

#[test]
fn an_answer_vouches_until_its_next_update_and_is_due_halfway() {
    for digest in [DigestAlgorithm::Sha1, DigestAlgorithm::Sha256] {
        let setup = Setup::new();
        let answer = setup.root.respond(&Single { digest, ..Single::good(&setup.root) }, &[]);
        setup.authority.supply(&setup.authority.due(hour(0))[0], &answer, hour(0)).unwrap();
        assert_eq!([10, 11].map(|hours| setup.check(hour(hours))), [None, Some(RevocationUnknown)]);
        assert_eq!([4, 5].map(|hours| setup.authority.due(hour(hours)).len()), [0, 2]);
    }
}

#[test]
fn an_answer_without_a_next_update_lasts_an_hour() {
    let setup = Setup::new();
    let single = Single { next_update: None, ..Single::good(&setup.root) };
    setup.supply_ocsp(&setup.root.respond(&single, &[]), hour(0)).unwrap();
    assert_eq!([1, 2].map(|hours| setup.check(hour(hours))), [None, Some(RevocationUnknown)]);
}

#[test]
fn a_revocation_is_final_and_a_hold_yields_only_to_a_later_answer() {
    for (reason, this_update, expected) in [
        (KEY_COMPROMISE, 1, Some(CertificateRevoked)),
        (HOLD, -1, Some(CertificateRevoked)),
        (HOLD, 0, Some(CertificateRevoked)),
        (HOLD, 5, Some(CertificateRevoked)),
        (HOLD, 1, None),
    ] {
        let setup = Setup::with(UnknownRevocation::Accept);
        let supply = |single| setup.supply_ocsp(&setup.root.respond(&single, &[]), hour(1));
        supply(Single::revoked(&setup.root, reason)).unwrap();
        assert_eq!(
            supply(Single { this_update, ..Single::good(&setup.root) }).is_ok(),
            this_update <= 1
        );
        assert_eq!(setup.check(hour(1)), expected, "{reason} {this_update}");
    }
}

#[test]
fn a_good_answer_does_not_outweigh_a_crl() {
    let setup = Setup::new();
    setup.supply_crl(&setup.root.crl([-1, 9], &entry(7, KEY_COMPROMISE), &[]), hour(0)).unwrap();
    setup.supply_ocsp(&setup.root.respond(&Single::good(&setup.root), &[]), hour(0)).unwrap();
    assert_eq!(setup.check(hour(0)), Some(CertificateRevoked));
}

#[test]
fn a_revoked_certificate_stays_revoked_under_another_signature() {
    let setup = Setup::with(UnknownRevocation::Accept);
    let revoked = Single::revoked(&setup.root, KEY_COMPROMISE);
    setup.supply_ocsp(&setup.root.respond(&revoked, &[]), hour(0)).unwrap();
    let twin = setup.root.issue(Template { key: setup.leaf.key.clone(), ..Template::leaf() });
    assert_ne!(twin.certificate, setup.leaf.certificate);
    assert_eq!(
        code(setup.authority.check(&twin.certificate, &[], hour(0))),
        Some(CertificateRevoked)
    );
}

#[test]
fn ignores_an_answer_that_is_not_current_or_not_about_the_certificate() {
    let setup = Setup::new();
    let good = || Single::good(&setup.root);
    let renamed = Template { key: setup.root.key.clone(), ..Template::authority("other", None) };
    for (single, reason) in [
        (Single { this_update: -2, next_update: Some(-1), ..good() }, "not current"),
        (Single { this_update: -2, next_update: None, ..good() }, "not current"),
        (Single { this_update: 1, ..good() }, "not current"),
        (Single { serial: 8, ..good() }, "about another certificate"),
        (Single::good(&Party::root()), "about another certificate"),
        (Single::good(&renamed.self_signed()), "about another certificate"),
        (Single { status: encode(primitive(2), &[]), ..good() }, "does not know"),
        (Single { extensions: extension(UNKNOWN, true, &[]), ..good() }, "critical"),
    ] {
        setup.assert_ignored(setup.supply_ocsp(&setup.root.respond(&single, &[]), hour(0)), reason);
    }
    let critical = setup.root.respond(&good(), &extension(UNKNOWN, true, &[]));
    setup.assert_ignored(setup.supply_ocsp(&critical, hour(0)), "critical");
    setup.assert_ignored(setup.supply_ocsp(b"\x30\x03\x0a\x01\x03", hour(0)), "tryLater");
    setup.assert_ignored(setup.supply_ocsp(b"<html>", hour(0)), "not an OCSP answer");
}

#[test]
fn only_the_ca_and_its_own_responder_may_answer() {
    let setup = Setup::new();
    let root = &setup.root;
    let supply =
        |signer: &Party| setup.supply_ocsp(&signer.respond(&Single::good(root), &[]), hour(0));
    let revoked = Crl::parse(&root.crl([-2, -1], &entry(4, KEY_COMPROMISE), &[])).unwrap();
    setup.authority.add_crl(revoked).unwrap();
    for signer in [
        Party::root(),
        setup.leaf.clone(),
        responder().self_signed(),
        Party::root().issue(responder()),
        root.issue(Template::authority("issuing", None)).issue(responder()),
        root.issue(Template::bare("responder", 3).with(purpose(oid::ANY_EXTENDED_KEY_USAGE))),
        root.issue(Template { hours: [-9, -1], ..responder() }),
        root.issue(Template { serial: 4, ..responder() }),
        root.issue(responder().with(usage(0x20))),
        root.issue(responder().with(extension(UNKNOWN, true, &[]))),
        Party { key: setup.leaf.key.clone(), ..root.issue(responder()) },
    ] {
        setup.assert_ignored(supply(&signer), "signed neither");
    }
    supply(&root.issue(responder())).unwrap();
    assert_eq!(setup.check(hour(0)), None);
}

#[test]
fn no_changed_or_shortened_answer_is_accepted() {
    let setup = Setup::new();
    let good = setup.root.issue(responder()).respond(&Single::good(&setup.root), &[]);
    for at in 0..good.len() {
        assert!(setup.supply_ocsp(&good[..at], hour(0)).is_err(), "cut at {at}");
        for bit in [0x01, 0x20, 0x80] {
            let mut changed = good.clone();
            changed[at] ^= bit;
            assert!(setup.supply_ocsp(&changed, hour(0)).is_err(), "changed at {at}");
        }
    }
    setup.supply_ocsp(&good, hour(0)).unwrap();
}
