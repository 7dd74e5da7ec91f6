//! `metadata show` and `metadata generate`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::json;

use crate::support::{ACS, Folder, IDP, SP, Saml, utf16};

fn idp(folder: &Folder) -> Saml {
    folder.saml(&format!(
        "metadata generate --entity-id {IDP} --sso-url {IDP}/sso --signing-cert idp.crt"
    ))
}

fn sp(folder: &Folder) -> Saml {
    folder.saml(&format!(
        "metadata generate --entity-id {SP} --acs-url {ACS} --acs-url {ACS}2 --slo-url {SP}/slo \
         --signing-cert next.crt --encryption-cert sp.crt --signed-requests --required-attribute mail \
         --attribute urn:oid:2.5.4.3 --organization Example --organization-url {SP} \
         --contact technical=ops@sp.example --name-id-format urn:x"
    ))
}

#[test]
fn shows_what_was_generated() {
    let folder = Folder::new();
    let xml = idp(&folder).and("--signing-cert idp.crt --scope example.org").run().done();
    for file in [format!("\n\n{xml}").replace('\n', "\r\n").into_bytes(), utf16(&xml)] {
        let shown = folder.saml("metadata show --json").feed(file).accepted();
        let entity = &shown["entity"];
        assert_eq!(
            (&shown["entities"], &entity["entity_id"], &entity["sp"]),
            (&json!(1), &json!(IDP), &json!(null))
        );
        let [certificate] = &entity["idp"]["signing_certificates"].as_array().unwrap()[..] else {
            panic!("{entity}")
        };
        let endpoint = &entity["idp"]["single_sign_on_services"][0];
        assert_eq!(endpoint["binding"], "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect");
        assert_eq!(endpoint["location"], format!("{IDP}/sso"));
        for name in ["response_location", "index", "is_default"] {
            assert_eq!(endpoint.get(name), Some(&json!(null)));
        }
        assert_eq!(certificate["sha256"], folder.certificate("idp.crt").fingerprint());
        assert_eq!((&certificate["days_left"], &shown["warnings"]), (&json!(333), &json!([])));
    }
    let shown = folder.saml("metadata show --json").feed(sp(&folder).run().done()).accepted();
    assert_eq!(shown["entity"]["idp"], json!(null));
    assert_eq!(shown["entity"]["sp"]["requested_attributes"], json!(["mail", "urn:oid:2.5.4.3"]));
    let text = folder.saml("metadata show").feed(xml).done();
    assert!(text.contains("333 days left") && text.contains("/sso (HTTP-Redirect)"), "{text}");
}

#[test]
fn a_certificate_demands_its_signature() {
    let folder = Folder::new();
    let signed = idp(&folder).and("--key next.key --cert next.crt --bom").run().done();
    assert!(signed.starts_with("\u{feff}<?xml"));
    let show = folder.saml("metadata show --json --cert next.crt");
    assert_eq!(show.feed(&signed).accepted()["signature"], "verified");
    show.feed(signed.replace("/sso", "/ssp")).refused("signature-invalid");
    show.feed(idp(&folder).run().done()).refused("signature-missing");
    show.clone().set("--cert", "idp.crt").feed(&signed).refused("signature-invalid");
    show.clone().and("--entity urn:other").feed(&signed).refused("entity-unknown");
    assert_eq!(
        folder.saml("metadata show --json").feed(&signed).accepted()["signature"],
        "not checked"
    );
}

#[test]
fn weaknesses_are_warnings_when_shown_and_refusals_when_generated() {
    let folder = Folder::new();
    let generate = idp(&folder).set("--sso-url", "http://idp.example/sso");
    generate.clone().and("--json").run().refused("insecure-url");
    let show = folder.saml("metadata show --json").set("--now", "2040-01-01T00:00:00Z");
    let shown = show.feed(generate.and("--allow http").run().done()).accepted();
    let codes: Vec<_> =
        shown["warnings"].as_array().unwrap().iter().map(|warning| &warning["code"]).collect();
    assert_eq!(codes, ["certificate-expired", "insecure-url"]);
}

#[test]
fn a_flaw_is_a_warning_and_a_certificate_may_be_pem() {
    let folder = Folder::new();
    let xml = idp(&folder).run().done().replace("\"false\"", "\"True\"");
    let xml =
        xml.replace("<ds:X509Certificate>", "<ds:X509Certificate>-----BEGIN CERTIFICATE-----\n");
    let xml =
        xml.replace("</ds:X509Certificate>", "\n-----END CERTIFICATE-----</ds:X509Certificate>");
    let shown = folder.saml("metadata show --json").feed(xml).accepted();
    let [warning] = &shown["warnings"].as_array().unwrap()[..] else { panic!("{shown}") };
    let idp = &shown["entity"]["idp"];
    assert_eq!(
        (&warning["code"], &idp["want_authn_requests_signed"]),
        (&json!("schema"), &json!(true))
    );
    assert_eq!(
        idp["signing_certificates"][0]["sha256"],
        folder.certificate("idp.crt").fingerprint()
    );
}

#[test]
fn fetches_a_url() {
    let folder = Folder::new();
    let xml = idp(&folder).run().done();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let show =
        folder.saml(&format!("metadata show --json http://{}/md", listener.local_addr().unwrap()));
    let server = std::thread::spawn(move || {
        for (status, missing) in [(200, 0), (500, 0), (200, 1)] {
            let (mut stream, _) = listener.accept().unwrap();
            BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
            let length = xml.len() + missing;
            stream
                .write_all(
                    format!("HTTP/1.1 {status} X\r\nContent-Length: {length}\r\n\r\n{xml}")
                        .as_bytes(),
                )
                .unwrap();
        }
    });
    assert_eq!(show.run().accepted()["entity"]["entity_id"], IDP);
    assert!(show.run().refused("transport").contains("500"));
    show.run().refused("transport");
    server.join().unwrap();
}

#[test]
#[ignore = "needs xmlsec1, xmllint and the OASIS schemas"]
fn other_software_accepts_what_is_generated() {
    let folder = Folder::new();
    let locations = [
        ("http://www.w3.org/XML/1998/namespace", "xmltooling/xml.xsd"),
        ("http://www.w3.org/2000/09/xmldsig#", "xmltooling/xmldsig-core-schema.xsd"),
        ("http://www.w3.org/2001/04/xmlenc#", "xmltooling/xenc-schema.xsd"),
        ("urn:oasis:names:tc:SAML:2.0:assertion", "opensaml/saml-schema-assertion-2.0.xsd"),
        ("urn:oasis:names:tc:SAML:2.0:metadata", "opensaml/saml-schema-metadata-2.0.xsd"),
    ];
    let imports = locations.map(|(namespace, file)| {
        format!(r#"<import namespace="{namespace}" schemaLocation="/usr/share/xml/{file}"/>"#)
    });
    folder.write(
        "all.xsd",
        format!(
            r#"<schema xmlns="http://www.w3.org/2001/XMLSchema">{}</schema>"#,
            imports.concat()
        ),
    );
    for generate in
        [idp(&folder).and("--scope example.org --attribute mail"), sp(&folder).and("--bom")]
    {
        folder.write("md.xml", generate.and("--key next.key --cert next.crt").run().done());
        folder.tool("xmllint", "--nonet --noout --schema all.xsd md.xml".split(' '));
        let verify =
            "--verify --insecure --pubkey-cert-pem next.crt --id-attr:ID EntityDescriptor md.xml";
        folder.tool("xmlsec1", verify.split(' '));
    }
}
