//! pysaml2, behind the small web application in `peers/pysaml2_peer.py`.

use super::{Paths, Peer};
use crate::harness::{Site, python};

pub(crate) fn idp(sp_metadata: &str) -> Peer {
    serve("idp", sp_metadata)
}

pub(crate) fn sp(idp_metadata: &str) -> Peer {
    serve("sp", idp_metadata)
}

fn serve(role: &str, our_metadata: &str) -> Peer {
    let mut site = Site::new();
    site.write("settings.json", "{}");
    site.write("ours.xml", our_metadata);
    site.serve(python("pysaml2_peer.py").args([role, &site.address()]));
    Peer { site, paths: Paths { metadata: "/metadata", login: "/login", logout: "/logout" } }
}
