//! SimpleSAMLphp in PHP's own web server. Its settings are those of its hosted IdP or its SP.

use std::process::Command;

use super::{Paths, Peer};
use crate::harness::Site;

pub(crate) fn idp(sp_metadata: &str) -> Peer {
    let paths = Paths {
        metadata: "/saml2/idp/metadata.php",
        login: "/saml2/idp/SSOService.php?RelayState=/inbox&spentityid=",
        logout: "/saml2/idp/SingleLogoutService.php?ReturnTo=http://@ADDRESS@/whoami",
    };
    Peer { site: serve(sp_metadata, "password"), paths }
}

pub(crate) fn sp(idp_metadata: &str) -> Peer {
    let metadata = "/module.php/saml/sp/metadata.php/sp";
    Peer {
        site: serve(idp_metadata, "sp"),
        paths: Paths { metadata, login: "/login", logout: "/logout" },
    }
}

/// `source` is the authentication source whose session `/whoami` shows.
fn serve(our_metadata: &str, source: &str) -> Site {
    let mut site = Site::new();
    site.write("config.php", include_str!("../../../peers/simplesamlphp/config.php"));
    site.write("authsources.php", include_str!("../../../peers/simplesamlphp/authsources.php"));
    site.write(
        "saml20-idp-hosted.php",
        include_str!("../../../peers/simplesamlphp/saml20-idp-hosted.php"),
    );
    site.write("router.php", include_str!("../../../peers/simplesamlphp/router.php"));
    site.write("settings.json", "{}");
    site.write("ours.xml", our_metadata);
    let mut php = Command::new("php");
    php.args(["-q", "-d", "error_log=/dev/stderr", "-S", &site.address()]);
    php.args(["-t", "/usr/share/simplesamlphp/www"]).arg(site.path("router.php"));
    site.serve(php.env("SIMPLESAMLPHP_CONFIG_DIR", site.path("")).env("AUTH_SOURCE", source));
    site
}
