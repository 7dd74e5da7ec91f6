//! The metadata extensions that federations use.

use super::{Endpoint, Localized};
use crate::Attribute;

data! {
    /// The known content of `<md:Extensions>`, on an entity or a role.
    #[derive(Debug, Default)]
    pub struct Extensions {
        /// `<shibmd:Scope>`: the domains for which an identity provider may assert scoped values.
        pub scopes: Vec<Scope>,
        /// `<mdattr:EntityAttributes>`, such as entity categories.
        pub entity_attributes: Vec<Attribute>,
        /// `<mdrpi:RegistrationInfo>`: the federation that registered the entity.
        pub registration_authority: Option<String>,
        /// `<mdui:UIInfo>`.
        pub ui_info: Option<UiInfo>,
        /// `<mdui:DiscoHints>`.
        #[cfg_attr(feature = "serde", serde(default))]
        pub disco_hints: DiscoHints,
        /// `<alg:DigestMethod>`: supported digests, the most preferred first.
        pub digest_methods: Vec<String>,
        /// `<alg:SigningMethod>`: supported signature algorithms, the most preferred first.
        pub signing_methods: Vec<String>,
        /// `<idpdisc:DiscoveryResponse>`: where a discovery service may return the user.
        pub discovery_responses: Vec<Endpoint>,
    }

    /// `<shibmd:Scope>`.
    #[derive(Debug)]
    pub struct Scope {
        /// A domain, or a regular expression for domains.
        pub value: String,
        /// Whether `value` is a regular expression.
        pub regexp: bool,
    }

    /// `<mdui:UIInfo>`: how to show an entity to users. Its URLs are the publisher's, unchecked.
    #[derive(Debug, Default)]
    pub struct UiInfo {
        /// Its names.
        pub display_names: Vec<Localized>,
        /// Its descriptions.
        pub descriptions: Vec<Localized>,
        /// Words to find it by.
        pub keywords: Vec<Localized>,
        /// Its logos.
        pub logos: Vec<Logo>,
        /// Pages about it.
        pub information_urls: Vec<Localized>,
        /// Its privacy statements.
        pub privacy_statement_urls: Vec<Localized>,
    }

    /// `<mdui:DiscoHints>`: what suggests an identity provider to a user. They are the publisher's
    /// word, and no ground for trust.
    #[derive(Debug, Default)]
    pub struct DiscoHints {
        /// The networks of its users, in CIDR form.
        pub ip_hints: Vec<String>,
        /// Its DNS domains.
        pub domain_hints: Vec<String>,
        /// Its places, as `geo:` URIs.
        pub geolocation_hints: Vec<String>,
    }

    /// `<mdui:Logo>`.
    #[derive(Debug)]
    pub struct Logo {
        /// Where it is, often a `data:` URL.
        pub url: String,
        /// Its width in pixels.
        pub width: u32,
        /// Its height in pixels.
        pub height: u32,
    }
}

impl Scope {
    /// The scope of exactly this domain.
    pub fn new(domain: impl Into<String>) -> Self {
        Self { value: domain.into(), regexp: false }
    }
}

impl Logo {
    /// The logo at `url`.
    pub fn new(url: impl Into<String>, width: u32, height: u32) -> Self {
        Self { url: url.into(), width, height }
    }
}
