//! Everything that either role emits, under the OASIS schemas.

use std::fs;
use std::process::Command;

use saml_idp::*;

use crate::logins::each_way;
use crate::world::*;

const OPENSAML: &str = "/usr/share/xml/opensaml";
const XMLTOOLING: &str = "/usr/share/xml/xmltooling";

fn emitted() -> Vec<String> {
    let mut worlds: Vec<_> = each_way().collect();
    for world in &worlds {
        let encrypting = world.clone().registering(|n, sp| sp.with_encryption(n == 0));
        encrypting.log_in_everywhere();
        let login = world.start_login(0);
        let denial =
            world.idp.deny(world.receive(&login).unwrap(), Denial::AuthnFailed).wait().unwrap();
        // The second time, an artifact gets an empty answer.
        assert!((0..2).all(|_| world.finish(0, &login, &denial).is_err()));
    }
    for binding in LOGOUT_BINDINGS {
        let world = World::new()
            .logging_out_by(binding)
            .registering(|n, sp| sp.with_encrypted_logout(n == 2));
        let (one, other) = (world.log_in_everywhere(), world.log_in_everywhere());
        world.log_out_at_idp(&one);
        world.take_down(1, "");
        world.log_out_at_sp(0, &other.sps[0]);
        worlds.push(world);
    }
    let mut all: Vec<_> =
        worlds.iter().flat_map(|world| world.network.messages.lock().unwrap().clone()).collect();
    let World { idp, sps, registered, .. } = &worlds[0];
    all.extend([idp.metadata_xml().unwrap(), sps[0].metadata_xml().unwrap()]);
    all.extend(crate::ecp::emitted().into_iter().chain(crate::queries::emitted()));
    all.push(idp.receive_soap(registered, b"<a/>").wait().body().to_owned());
    all
}

#[test]
#[ignore = "needs xmllint and the OASIS schemas"]
fn every_message_and_both_metadata_documents_are_valid() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    // The W3C schemas come first, so that the others' imports of them by URL are skipped.
    let imports = [
        ("http://www.w3.org/XML/1998/namespace", XMLTOOLING, "xml"),
        ("http://www.w3.org/2000/09/xmldsig#", XMLTOOLING, "xmldsig-core-schema"),
        ("http://www.w3.org/2001/04/xmlenc#", XMLTOOLING, "xenc-schema"),
        ("http://schemas.xmlsoap.org/soap/envelope/", XMLTOOLING, "soap-envelope"),
        ("urn:oasis:names:tc:SAML:2.0:protocol", OPENSAML, "saml-schema-protocol-2.0"),
        ("urn:oasis:names:tc:SAML:2.0:metadata", OPENSAML, "saml-schema-metadata-2.0"),
        ("urn:oasis:names:tc:SAML:2.0:profiles:SSO:ecp", OPENSAML, "saml-schema-ecp-2.0"),
    ]
    .map(|(namespace, folder, name)| {
        format!("<import namespace='{namespace}' schemaLocation='{folder}/{name}.xsd'/>")
    });
    write(
        "all.xsd",
        &format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{}</schema>", imports.concat()),
    );
    let validate = |documents: &[String]| {
        let names = documents.iter().enumerate().map(|(n, xml)| {
            write(&format!("{n}.xml"), xml);
            format!("{n}.xml")
        });
        let mut command = Command::new("xmllint");
        command.args(["--nonet", "--noout", "--schema", "all.xsd"]).args(names);
        command.current_dir(&folder).output().expect("xmllint")
    };

    let documents = emitted();
    for kind in [
        ":AuthnRequest",
        ":Response",
        ":EncryptedID",
        ":LogoutRequest",
        ":PartialLogout",
        ":ArtifactResolve",
        ":ArtifactResponse",
        ":Fault",
        ":AttributeQuery",
        ":AttributeAuthorityDescriptor",
        ":RelayState",
    ] {
        assert!(documents.iter().any(|xml| xml.contains(kind)), "{kind}");
    }
    let output = validate(&documents);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    // The control: validation does reach into an envelope.
    let enveloped = documents.iter().find(|xml| xml.contains(":ArtifactResponse")).unwrap();
    assert!(!validate(&[enveloped.replace(" Version=", " Edition=")]).status.success());
}
