//! Where an IP address leads, after IANA's registries of special-purpose addresses (RFC 6890).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    Public,
    Private,
    Loopback,
    /// No SAML peer lives here, and a cloud's credentials may.
    Reserved,
}

const fn v4([a, b, c, d]: [u8; 4], prefix: u8) -> IpNet {
    IpNet::new_assert(IpAddr::V4(Ipv4Addr::new(a, b, c, d)), prefix)
}

const fn v6([a, b]: [u16; 2], prefix: u8) -> IpNet {
    IpNet::new_assert(IpAddr::V6(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0)), prefix)
}

/// The first match decides. What matches nothing is reserved, as is most of IPv6.
const SCOPES: &[(IpNet, Scope)] = &[
    // Clouds' metadata services that lie outside the link-local range.
    (v4([100, 100, 100, 200], 32), Scope::Reserved), // Alibaba
    (v4([168, 63, 129, 16], 32), Scope::Reserved),   // Azure
    (v6([0xfd00, 0xec2], 32), Scope::Reserved),      // AWS
    (v6([0xfd20, 0xce], 32), Scope::Reserved),       // Google
    (v4([0, 0, 0, 0], 8), Scope::Reserved),          // Linux connects 0.0.0.0 to this host.
    (v4([10, 0, 0, 0], 8), Scope::Private),
    (v4([100, 64, 0, 0], 10), Scope::Private), // Carrier-grade NAT, and overlay networks
    (v4([127, 0, 0, 0], 8), Scope::Loopback),
    (v4([169, 254, 0, 0], 16), Scope::Reserved), // Link-local
    (v4([172, 16, 0, 0], 12), Scope::Private),
    (v4([192, 0, 0, 0], 24), Scope::Reserved), // Protocol assignments
    (v4([192, 0, 2, 0], 24), Scope::Reserved), // Documentation
    (v4([192, 88, 99, 0], 24), Scope::Reserved), // 6to4 relays
    (v4([192, 168, 0, 0], 16), Scope::Private),
    (v4([198, 18, 0, 0], 15), Scope::Reserved), // Benchmarks
    (v4([198, 51, 100, 0], 24), Scope::Reserved), // Documentation
    (v4([203, 0, 113, 0], 24), Scope::Reserved), // Documentation
    (v4([224, 0, 0, 0], 3), Scope::Reserved),   // Multicast, future use and broadcast
    (v4([0, 0, 0, 0], 0), Scope::Public),
    (IpNet::new_assert(IpAddr::V6(Ipv6Addr::LOCALHOST), 128), Scope::Loopback),
    (v6([0x2001, 0], 23), Scope::Reserved), // Protocol assignments, with Teredo
    (v6([0x2001, 0xdb8], 32), Scope::Reserved), // Documentation
    (v6([0x3fff, 0], 20), Scope::Reserved), // Documentation
    (v6([0x2000, 0], 3), Scope::Public),
    (v6([0xfc00, 0], 7), Scope::Private),
];

pub(crate) fn scope(address: IpAddr) -> Scope {
    let address = address.to_canonical();
    let listed = |address: IpAddr| {
        SCOPES
            .iter()
            .find(|(network, _)| network.contains(&address))
            .map_or(Scope::Reserved, |row| row.1)
    };
    let IpAddr::V6(v6) = address else { return listed(address) };
    let embedded = |high: u16, low: u16| {
        listed(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)).into())
    };
    match v6.segments() {
        // NAT64 (RFC 6052) and 6to4 (RFC 3056) are for public IPv4 only. Any other would be reached
        // from the gateway, which no opt-in for our own network or host means to allow.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            match embedded(high, low) {
                Scope::Public => Scope::Public,
                _ => Scope::Reserved,
            }
        }
        // ISATAP (RFC 5214) tunnels to the IPv4 address in the interface ID, under any prefix.
        [.., 0 | 0x200, 0x5efe, high, low] if embedded(high, low) != Scope::Public => {
            Scope::Reserved
        }
        _ => listed(address),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_scope(expected: Scope, addresses: &str) {
        for address in addresses.split_whitespace() {
            assert_eq!(scope(address.parse().unwrap()), expected, "{address}");
        }
    }

    #[test]
    fn the_neighbours_of_each_special_range_are_public() {
        assert_scope(
            Scope::Public,
            "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255
             169.255.0.0 172.15.255.255 172.32.0.0 192.0.1.0 192.0.3.0 192.88.98.255 192.88.100.0 192.167.255.255
             192.169.0.0 198.17.255.255 198.20.0.0 198.51.101.0 203.0.112.255 223.255.255.255
             2000:: 2001:200:: 2001:db7:ffff:: 2001:db9:: 2a00::1 3fff:1000::",
        );
    }

    #[test]
    fn private_ranges_and_loopback_reach_to_their_ends() {
        assert_scope(
            Scope::Private,
            "10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 172.16.0.0 172.31.255.255 192.168.0.0
             192.168.255.255 fc00:: fdff:ffff::1",
        );
        assert_scope(Scope::Loopback, "127.0.0.0 127.0.0.1 127.255.255.255 ::1");
    }

    #[test]
    fn special_ranges_are_reserved() {
        assert_scope(
            Scope::Reserved,
            "0.0.0.0 0.255.255.255 169.254.0.0 169.254.255.255 192.0.0.192 192.0.2.1 192.88.99.1 198.18.0.0
             198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
             100.100.100.200 168.63.129.16 fd00:ec2::254 fd20:ce::254
             :: 100::1 1fff:: 2001::1 2001:1ff:: 2001:db8::1 3fff:fff:: 4000:: 5f00::1 fe80::1 fec0::1 ff02::1",
        );
    }

    #[test]
    fn ipv4_cannot_hide_in_ipv6() {
        assert_scope(
            Scope::Public,
            "::ffff:11.0.0.1 64:ff9b::11.0.0.1 2002:b00:1::1 2a00::200:5efe:11.0.0.1",
        );
        assert_scope(Scope::Private, "::ffff:10.0.0.1");
        assert_scope(Scope::Loopback, "::ffff:127.0.0.1");
        assert_scope(
            Scope::Reserved,
            "::ffff:169.254.0.1 ::ffff:0.0.0.0 ::127.0.0.1 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1 64:ff9b::127.0.0.1
             64:ff9b:1::11.0.0.1 2002:a00:1::1 2002:7f00:1:: 2002:a9fe:1:: 2001:0:b00:1::f5ff:fffe
             2a00::5efe:10.0.0.1",
        );
    }
}
