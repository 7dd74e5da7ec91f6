//! The same jobs through this library and the other SAML libraries in Rust.
//!
//! `peers` starts one worker for each build, and has them time one batch of each library in turn.

pub mod aggregate;
pub mod chart;
pub mod contest;
#[cfg(feature = "rustcrypto")]
mod gamlastan;
#[cfg(feature = "rustcrypto")]
mod samael;
#[cfg(feature = "rustcrypto")]
mod saml;
mod saml_rs;
pub mod table;
pub mod worker;

pub use saml_benches::Result;

/// Whatever is timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entrant {
    Ours,
    OursQuick,
    Gamlastan,
    Saml,
    SamlRs,
    SamlRsAwsLc,
    Samael,
    Floor,
    FloorQuick,
    Parser,
}

impl Entrant {
    pub const ALL: [Self; 10] = [
        Self::Ours,
        Self::OursQuick,
        Self::Gamlastan,
        Self::Saml,
        Self::SamlRs,
        Self::SamlRsAwsLc,
        Self::Samael,
        Self::Floor,
        Self::FloorQuick,
        Self::Parser,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Ours => "ours",
            Self::OursQuick => "ours, quick-xml",
            Self::Gamlastan => "gamlastan",
            Self::Saml => "saml",
            Self::SamlRs => "saml-rs",
            Self::SamlRsAwsLc => "saml-rs, aws-lc",
            Self::Samael => "samael",
            Self::Floor => "floor",
            Self::FloorQuick => "floor, quick-xml",
            Self::Parser => "xml-rs alone",
        }
    }

    fn named(name: &str) -> Result<Self> {
        Ok(Self::ALL.into_iter().find(|entrant| entrant.name() == name).ok_or(name)?)
    }

    fn is_ours(self) -> bool {
        matches!(self, Self::Ours | Self::OursQuick)
    }

    fn is_peer(self) -> bool {
        matches!(
            self,
            Self::Gamlastan | Self::Saml | Self::SamlRs | Self::SamlRsAwsLc | Self::Samael
        )
    }

    /// Whether it runs in the program that has `aws-lc` and `quick-xml`.
    fn is_in_child(self) -> bool {
        matches!(self, Self::OursQuick | Self::SamlRsAwsLc | Self::FloorQuick)
    }
}
