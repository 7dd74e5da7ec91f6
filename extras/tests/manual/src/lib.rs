//! Compiles the Rust examples of the README and of `docs/`, which the published crates do not hold.

#![cfg(doctest)]

#[doc = include_str!("../../../../README.md")]
struct Readme;

#[doc = include_str!("../../../../docs/administration.md")]
struct Administration;

#[doc = include_str!("../../../../docs/axum.md")]
struct Axum;

#[doc = include_str!("../../../../docs/certificate-authority.md")]
struct CertificateAuthority;

#[doc = include_str!("../../../../docs/idp.md")]
struct Idp;

#[doc = include_str!("../../../../docs/keys.md")]
struct Keys;

#[doc = include_str!("../../../../docs/metadata.md")]
struct Metadata;

#[doc = include_str!("../../../../docs/profiles.md")]
struct Profiles;

#[doc = include_str!("../../../../docs/services.md")]
struct Services;

#[doc = include_str!("../../../../docs/settings.md")]
struct Settings;

#[doc = include_str!("../../../../docs/sp.md")]
struct Sp;

#[doc = include_str!("../../../../docs/stores.md")]
struct Stores;

#[doc = include_str!("../../../../docs/web.md")]
struct Web;

#[doc = include_str!("../../../../docs/xml.md")]
struct Xml;
