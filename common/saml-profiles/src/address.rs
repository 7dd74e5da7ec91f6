//! The network addresses from which a login may come.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use saml_model::{Error, ErrorCode, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// One address or a network, parsed from text such as `192.0.2.7`, `10.0.0.0/8` or `2001:db8::/32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AddressRange(IpNet);

impl AddressRange {
    /// Whether `address` is in the range. An IPv4 address counts as itself when a dual-stack socket
    /// reports it as `::ffff:a.b.c.d`.
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for AddressRange {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse(text.trim()).ok_or_else(|| {
            Error::new(ErrorCode::Configuration, "the address range is malformed")
                .with_expected("an address, or a network's first address and prefix length")
                .with_found(text)
        })
    }
}

impl Serialize for AddressRange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for AddressRange {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for AddressRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Refuses a client outside `allowed`, or one whose address is unknown. An empty list allows all.
///
/// # Errors
///
/// `source-address`.
pub fn check_source_address(allowed: &[AddressRange], address: Option<IpAddr>) -> Result<()> {
    let is_allowed = |address| allowed.iter().any(|range| range.contains(address));
    if allowed.is_empty() || address.is_some_and(is_allowed) {
        return Ok(());
    }
    let allowed: Vec<_> = allowed.iter().map(ToString::to_string).collect();
    Err(Error::new(ErrorCode::SourceAddress, "the client's address is not allowed")
        .with_expected(allowed.join(" or "))
        .with_found(address.map_or_else(|| "no address".to_owned(), |found| found.to_string()))
        .with_hint("Pass the client's address. Behind a proxy, that is not the socket's."))
}

fn parse(text: &str) -> Option<AddressRange> {
    let written = text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from))?;
    let address = written.addr().to_canonical();
    let mapped_bits = written.max_prefix_len() - IpNet::from(address).max_prefix_len();
    let network = IpNet::new(address, written.prefix_len().checked_sub(mapped_bits)?).ok()?;
    // Bits past the prefix are a typing error more often than not, and would widen the range.
    (network == network.trunc()).then_some(AddressRange(network))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_holds_exactly_its_addresses() {
        for (range, address, inside) in [
            ("10.0.0.0/8", "10.255.255.255", true),
            ("10.0.0.0/8", "11.0.0.0", false),
            ("10.0.0.0/8", "::ffff:10.1.2.3", true),
            ("10.0.0.0/8", "a00::", false),
            ("::ffff:10.0.0.0/104", "10.1.2.3", true),
            ("192.0.2.7", "192.0.2.7", true),
            ("192.0.2.7", "192.0.2.6", false),
            ("0.0.0.0/0", "203.0.113.1", true),
            ("0.0.0.0/0", "::1", false),
            ("2001:db8::/32", "2001:db8:ffff::1", true),
            ("2001:db8::/32", "2001:db9::", false),
            ("::1", "::1", true),
        ] {
            let parsed: AddressRange = range.parse().unwrap();
            assert_eq!(parsed.contains(address.parse().unwrap()), inside, "{range} {address}");
        }
    }

    #[test]
    fn a_malformed_range_is_refused() {
        for text in ["", "host", "10.0.0.1/8", "10.0.0.0/33", "10.0.0.0/", "10.0.0.0/+8", "::/129"]
        {
            let error = text.parse::<AddressRange>().unwrap_err();
            assert_eq!(error.code(), ErrorCode::Configuration, "{text}");
        }
    }
}
