//! Shibboleth SP: its daemon, and its module in Apache.

use std::os::unix::net::UnixStream;
use std::process::Command;

use super::{Paths, Peer, apache};
use crate::harness::Site;

pub(crate) fn sp(idp_metadata: &str) -> Peer {
    sp_with_logout(idp_metadata, r#"asynchronous="false""#)
}

/// `logout` is the attributes of its `Logout` element.
pub(crate) fn sp_with_logout(idp_metadata: &str, logout: &str) -> Peer {
    let mut site = Site::new();
    let idp = saml_sp::TrustedIdp::from_metadata(idp_metadata.as_bytes()).unwrap();
    let configuration = include_str!("../../../peers/shibboleth/shibboleth2.xml")
        .replace("@IDP@", idp.entity_id().as_str())
        .replace(r#"asynchronous="false""#, logout);
    site.write("shibboleth2.xml", &configuration);
    site.write("console.logger", include_str!("../../../peers/shibboleth/console.logger"));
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
