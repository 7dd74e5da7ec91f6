//! Shibboleth SP: its daemon, and its module in Apache.

use std::os::unix::net::UnixStream;
use std::process::Command;

use saml_sp::{DigestAlgorithm, SignatureAlgorithm};

use super::{Paths, Peer, apache};
use crate::harness::Site;

pub(crate) fn sp(idp_metadata: &str) -> Peer {
    sp_with_logout(idp_metadata, r#"asynchronous="false""#)
}

/// `logout` is the attributes of its `Logout` element.
pub(crate) fn sp_with_logout(idp_metadata: &str, logout: &str) -> Peer {
    configured(idp_metadata, r#"asynchronous="false""#, logout)
}

/// Under ECP it does not know the identity provider when it signs, so it would use SHA-1.
pub(crate) fn sp_for_ecp(idp_metadata: &str) -> Peer {
    let (signature, digest) = (SignatureAlgorithm::RsaSha256.uri(), DigestAlgorithm::Sha256.uri());
    let signing = format!(r#"signing="true" signingAlg="{signature}" digestAlg="{digest}""#);
    configured(idp_metadata, r#"signing="true""#, &signing)
}

fn configured(idp_metadata: &str, from: &str, to: &str) -> Peer {
    let mut site = Site::new();
    let idp = saml_sp::TrustedIdp::from_metadata(idp_metadata.as_bytes()).unwrap();
    let configuration = include_str!("../../../peers/shibboleth/shibboleth2.xml")
        .replace("@IDP@", idp.entity_id().as_str())
        .replace(from, to);
    site.write("shibboleth2.xml", &configuration);
    site.write("console.logger", include_str!("../../../peers/shibboleth/console.logger"));
    site.write("guarded", include_str!("../../../peers/apache/whoami"));
    site.write("ours.xml", idp_metadata);
    let mut shibd = Command::new("/usr/sbin/shibd");
    shibd.args(["-F", "-f", "-c"]).arg(site.path("shibboleth2.xml"));
    shibd.env("SHIBSP_LOGGING", site.path("console.logger"));
    let socket = site.path("shibd.sock");
    site.start(&mut shibd, || UnixStream::connect(&socket).is_ok());
    apache::serve(&mut site, include_str!("../../../peers/apache/shibboleth.conf"));
    let paths = Paths {
        metadata: "/Shibboleth.sso/Metadata",
        login: "/Shibboleth.sso/Login?target=http://@ADDRESS@/whoami",
        logout: "/Shibboleth.sso/Logout?return=http://@ADDRESS@/whoami",
    };
    Peer { site, paths }
}

/// What `resolvertest` prints after it has sent `idp` an attribute query for a persistent name.
pub(crate) fn resolve(sp: &Peer, idp: &str, name: &str) -> String {
    let mut command = Command::new("resolvertest");
    command.args(["-n", name, "-i", idp, "-f", saml_sp::NameId::PERSISTENT, "-saml2"]);
    command.env("SHIBSP_CONFIG", sp.site.path("shibboleth2.xml"));
    command.env("SHIBSP_LOGGING", sp.site.path("console.logger"));
    let output = sp.site.prepare(&mut command).output().expect("resolvertest");
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}
