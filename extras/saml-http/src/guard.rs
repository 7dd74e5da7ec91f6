//! Which URLs and addresses may be contacted. Nothing here touches the network.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use saml_model::Result;
use url::Url;

use crate::address::{Scope, scope};
use crate::failure;

#[derive(Clone, Debug, Default)]
pub(crate) struct Guard {
    pub(crate) http: bool,
    pub(crate) downgrade: bool,
    pub(crate) private: bool,
    pub(crate) loopback: bool,
    pub(crate) networks: Vec<IpNet>,
}

impl Guard {
    /// Checks the scheme of a URL, to which `previous` redirected if there is one.
    pub(crate) fn check_scheme(&self, url: &Url, previous: Option<&Url>) -> Result<()> {
        match url.scheme() {
            "https" => Ok(()),
            "http" if !self.downgrade && previous.is_some_and(|previous| previous.scheme() == "https") => {
                Err(failure("a redirect from https to http is not allowed")
                    .with_hint("Have the server redirect to https, or build the client with `allow_downgrade`."))
            }
            "http" if self.http => Ok(()),
            "http" => Err(failure("plain http is not allowed")
                .with_hint("Use an https URL, or build the client with `allow_http` if the content is signed.")),
            other => Err(failure("the URL's scheme is not supported").with_expected("https").with_found(other)),
        }
    }

    pub(crate) fn check_address(&self, address: IpAddr) -> Result<()> {
        let (kind, opt_in) = match scope(address) {
            Scope::Public => return Ok(()),
            Scope::Private if self.private => return Ok(()),
            Scope::Loopback if self.loopback => return Ok(()),
            _ if self.networks.iter().any(|network| network.contains(&address.to_canonical())) => {
                return Ok(());
            }
            Scope::Private => ("a private", "allow_private_addresses"),
            Scope::Loopback => ("a loopback", "allow_loopback"),
            Scope::Reserved => ("a reserved", "allow_network"),
        };
        // The address itself is withheld: a tenant who sees this could map the internal DNS with it.
        Err(failure("the host's address is not allowed")
            .with_expected("a public address")
            .with_found(format_args!("{kind} address"))
            .with_hint(format_args!(
                "If the peer really is there, build the client with `{opt_in}`."
            )))
    }

    /// Keeps those of a name's addresses that may be contacted, and fails if there are none.
    pub(crate) fn filter(&self, mut addresses: Vec<SocketAddr>) -> Result<Vec<SocketAddr>> {
        let mut refusal = None;
        addresses.retain(|address| {
            self.check_address(address.ip()).map_err(|error| refusal = Some(error)).is_ok()
        });
        match refusal {
            Some(refusal) if addresses.is_empty() => Err(refusal),
            _ => Ok(addresses),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_opt_in_opens_only_its_own_addresses() {
        let addresses = ["11.0.0.1", "10.1.2.3", "10.2.0.0", "127.0.0.1", "169.254.0.1"];
        let allowed = |guard: Guard| {
            addresses.map(|address| guard.check_address(address.parse().unwrap()).is_ok())
        };
        let networks = vec!["10.1.0.0/16".parse().unwrap()];
        assert_eq!(allowed(Guard::default()), [true, false, false, false, false]);
        assert_eq!(
            allowed(Guard { http: true, downgrade: true, ..Guard::default() }),
            allowed(Guard::default())
        );
        assert_eq!(
            allowed(Guard { private: true, ..Guard::default() }),
            [true, true, true, false, false]
        );
        assert_eq!(
            allowed(Guard { loopback: true, ..Guard::default() }),
            [true, false, false, true, false]
        );
        assert_eq!(
            allowed(Guard { networks, ..Guard::default() }),
            [true, true, false, false, false]
        );
    }

    #[test]
    fn a_public_address_does_not_vouch_for_the_names_others() {
        let [private, public] =
            ["10.0.0.1:443", "11.0.0.1:443"].map(|address| address.parse().unwrap());
        assert_eq!(Guard::default().filter(vec![private, public, private]).unwrap(), [public]);
        assert_eq!(
            Guard::default().filter(vec![private]).unwrap_err().found(),
            Some("a private address")
        );
    }

    #[test]
    fn a_downgrade_needs_both_opt_ins_and_other_schemes_have_none() {
        let [https, http, file] =
            ["https://a.example", "http://a.example", "file:///a"].map(|url| url.parse().unwrap());
        for (allow_http, downgrade) in [(false, false), (false, true), (true, false), (true, true)]
        {
            let guard = Guard { http: allow_http, downgrade, ..Guard::default() };
            assert!(guard.check_scheme(&https, Some(&http)).is_ok());
            assert_eq!(guard.check_scheme(&http, None).is_ok(), allow_http);
            assert_eq!(guard.check_scheme(&http, Some(&https)).is_ok(), allow_http && downgrade);
            assert!(guard.check_scheme(&file, None).is_err());
        }
    }
}
