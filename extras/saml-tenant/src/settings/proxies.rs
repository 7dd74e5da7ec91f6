//! The client's address, behind proxies.

use std::net::{IpAddr, SocketAddr};

use saml_profiles::AddressRange;
use serde::{Deserialize, Serialize};

use super::text::texts;

/// The proxies whose word on the client's address is taken. By default there is none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Proxies {
    /// Their addresses.
    #[serde(with = "texts")]
    pub addresses: Vec<AddressRange>,
    /// The one header that they append to. They pass any other on as the client wrote it.
    pub header: ForwardingHeader,
    /// What they put in the `Host` header, such as `app.internal:3000`, if they rewrite it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hosts: Vec<String>,
}

/// A header that lists the addresses that a request came through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ForwardingHeader {
    /// `X-Forwarded-For`.
    #[default]
    XForwardedFor,
    /// `Forwarded` (RFC 7239).
    Forwarded,
}

impl ForwardingHeader {
    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::XForwardedFor => "x-forwarded-for",
            Self::Forwarded => "forwarded",
        }
    }

    fn address(self, hop: &str) -> Option<IpAddr> {
        let text = match self {
            Self::XForwardedFor => hop.trim(),
            // No proxy needs an escape, and one could hide the end of a quoted value.
            Self::Forwarded if hop.contains('\\') => return None,
            Self::Forwarded => {
                let mut pairs =
                    hop.split(outside_quotes(';')).filter_map(|pair| pair.trim().split_once('='));
                pairs.find(|(name, _)| name.eq_ignore_ascii_case("for"))?.1.trim_matches('"')
            }
        };
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        bare.parse().ok().or_else(|| Some(text.parse::<SocketAddr>().ok()?.ip()))
    }
}

impl Proxies {
    /// The client: the nearest address that is not a proxy's. `peer` is the socket's, and `header`
    /// has the values of [`header`](Self::header), joined by commas.
    ///
    /// It is `None` if a proxy named no client, or if an address of the inner network that is not
    /// listed here has forwarded the request. A proxy's own address would pass an allowlist of that
    /// network for everyone.
    pub fn client_address(&self, peer: IpAddr, header: &str) -> Option<IpAddr> {
        // What stands further left than our proxies wrote is the client's own text.
        let (mut address, mut hops) = (peer, header.rsplit(outside_quotes(',')));
        while self.addresses.iter().any(|range| range.contains(address)) {
            address = self.header.address(hops.next()?)?;
        }
        let has_forwarded = hops.any(|hop| !hop.trim().is_empty());
        (!(has_forwarded && is_inner(address))).then_some(address)
    }
}

fn is_inner(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(v4) => {
            // RFC 6598's shared space, which clusters and overlay networks use.
            let is_shared = matches!(v4.octets(), [100, 64..=127, ..]);
            v4.is_private() || v4.is_loopback() || v4.is_link_local() || is_shared
        }
        IpAddr::V6(v6) => v6.is_unique_local() || v6.is_loopback() || v6.is_unicast_link_local(),
    }
}

/// A proxy may quote the client's own `Host` in its hop, separators and all.
fn outside_quotes(separator: char) -> impl FnMut(char) -> bool {
    let mut is_quoted = false;
    move |c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    }
}
