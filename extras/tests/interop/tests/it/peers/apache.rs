//! Apache, the host of Shibboleth's module and of Mellon.

use std::process::Command;

use crate::harness::Site;

/// `module` is the configuration of the SAML module.
pub(super) fn serve(site: &mut Site, module: &str) {
    site.write("httpd.conf", include_str!("../../../peers/apache/httpd.conf"));
    site.write("module.conf", module);
    site.write("whoami", include_str!("../../../peers/apache/whoami"));
    let mut apache = Command::new("/usr/sbin/apache2");
    apache.arg("-f").arg(site.path("httpd.conf")).arg("-DFOREGROUND");
    site.serve(apache.env("SHIBSP_LOGGING", site.path("console.logger")));
}
