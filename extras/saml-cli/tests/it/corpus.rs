//! Real products' files, from `../shared/corpus` beside the checkout.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Run, Saml};

struct Case {
    folder: PathBuf,
    facts: Value,
}

fn cases(kind: &str) -> Vec<Case> {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    let case = |folder: PathBuf| {
        let facts = serde_json::from_slice(&fs::read(folder.join("case.json")).unwrap()).unwrap();
        Case { folder, facts }
    };
    let cases: Vec<_> =
        fs::read_dir(corpus.join(kind)).unwrap().map(|entry| case(entry.unwrap().path())).collect();
    assert!(!cases.is_empty());
    cases
}

impl Case {
    /// Each option gets the fact at its JSON pointer, if there is one.
    fn saml(&self, words: &str, options: &[(&str, &str)]) -> Saml {
        println!("{}", self.folder.display());
        let options = options.iter().chain(&[("--now", "/now")]);
        let known = options
            .filter_map(|(option, fact)| Some((option, self.facts.pointer(fact)?.as_str()?)));
        known.fold(Saml::new(&self.folder, words).and("--json"), |saml, (option, value)| {
            saml.set(option, value)
        })
    }

    fn has(&self, file: &str) -> bool {
        self.folder.join(file).exists()
    }

    /// Runs with the listed relaxations, having seen that each is needed and is named.
    fn run_relaxed(&self, saml: &Saml) -> Run {
        let listed = self.facts["allow"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let without = |missing| {
            let others = listed.clone().filter(|name| Some(*name) != missing);
            others.fold(saml.clone(), |saml, name| saml.and("--allow").and(name)).run()
        };
        for name in listed.clone() {
            let refusal = without(Some(name)).refusal();
            assert!(
                refusal["message"].as_str().unwrap().contains(&format!("`{name}`")),
                "{name}: {refusal}"
            );
        }
        without(None)
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_response_gives_its_identity_with_exactly_its_relaxations() {
    for case in cases("responses") {
        let options = [
            ("--idp-entity-id", "/idp_entity_id"),
            ("--sp-entity-id", "/sp_entity_id"),
            ("--acs-url", "/acs_url"),
            ("--request-id", "/request_id"),
        ];
        let saml = case.saml("verify response.xml --idp-cert idp.pem", &options);
        let saml = if case.has("sp-key.pem") { saml.and("--sp-key sp-key.pem") } else { saml };
        let identity = case.run_relaxed(&saml).accepted();
        assert_eq!(identity["issuer"], case.facts["idp_entity_id"]);
        assert_eq!(identity["name_id"], case.facts["expect"]["name_id"]);
        assert_eq!(identity["attributes"], case.facts["expect"]["attributes"]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_request_and_logout_message_verifies() {
    for case in cases("messages") {
        let saml = if case.facts["type"] == "AuthnRequest" {
            let options = [
                ("--sp-entity-id", "/expect/issuer"),
                ("--acs-url", "/expect/acs_url"),
                ("--sso-url", "/expect/destination"),
            ];
            case.saml("verify-request --require-signed --sp-cert signer.pem", &options)
        } else {
            let options = [
                ("--peer-entity-id", "/expect/issuer"),
                ("--slo-url", "/expect/destination"),
                ("--request-id", "/expect/in_response_to"),
            ];
            case.saml("verify-logout --peer-cert signer.pem", &options)
        };
        let file = if case.has("query.txt") { "query.txt" } else { "message.xml" };
        let run = case.run_relaxed(&saml.and(file));
        let fields = run.accepted();
        let is_response = case.facts["type"] == "LogoutResponse";
        for (name, expected) in case.facts["expect"].as_object().unwrap() {
            if name != "destination" && !(name == "id" && is_response) {
                assert_eq!(fields[name], *expected, "{name}");
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn all_metadata_reads_with_its_expected_values() {
    for case in cases("metadata") {
        let saml = case.saml("metadata show metadata.xml", &[]);
        let saml = if case.has("signer.pem") { saml.and("--cert signer.pem") } else { saml };
        let (shown, expected) = (case.run_relaxed(&saml).accepted(), &case.facts["expect"]);
        assert_eq!(shown["entities"], expected["entities"], "{}", shown["skipped"]);
        assert_eq!(shown["entity"]["entity_id"], expected["first_entity_id"]);
        let certificates =
            shown["entity"]["idp"]["signing_certificates"].as_array().map_or(0, Vec::len);
        assert_eq!(certificates, expected["idp_signing_certificates"]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn whole_documents_canonicalize_as_the_w3c_vectors_say() {
    let whole: Vec<_> =
        cases("c14n").into_iter().filter(|case| case.facts["element"].is_null()).collect();
    assert!(!whole.is_empty());
    for case in whole {
        let algorithm = case.facts["algorithm"].as_str().unwrap();
        let saml = Saml::new(&case.folder, "c14n input.xml")
            .and(if algorithm.contains("exc") { "" } else { "--inclusive" })
            .and(if algorithm.contains("Comments") { "--with-comments" } else { "" });
        assert_eq!(
            saml.run().done(),
            fs::read_to_string(case.folder.join("expected.xml")).unwrap()
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_kind_of_input_from_public_bug_reports_gives_the_right_result() {
    for Case { folder, facts } in cases("reported") {
        println!("{}", folder.display());
        let arguments = facts["arguments"].as_array().unwrap().iter().filter_map(Value::as_str);
        let result = Saml::new(&folder, &arguments.collect::<Vec<_>>().join(" ")).run().accepted();
        for (field, expected) in facts["expect"].as_object().unwrap() {
            assert_eq!(&result[field], expected, "{field}");
        }
    }
}
