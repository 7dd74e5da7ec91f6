//! mod_auth_mellon, which is built on Lasso.

use super::{Paths, Peer, apache};
use crate::harness::Site;

pub(crate) fn sp(idp_metadata: &str) -> Peer {
    let mut site = Site::new();
    site.write("ours.xml", idp_metadata);
    apache::serve(&mut site, include_str!("../../../peers/apache/mellon.conf"));
    let paths = Paths {
        metadata: "/mellon/metadata",
        login: "/mellon/login?ReturnTo=/whoami",
        logout: "/mellon/logout?ReturnTo=/whoami",
    };
    Peer { site, paths }
}
