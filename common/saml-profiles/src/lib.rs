#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(
    not(test),
    warn(
        clippy::unwrap_used,
        clippy::cast_possible_truncation,
        clippy::cast_possible_wrap,
        clippy::cast_sign_loss,
        clippy::missing_errors_doc,
        clippy::panic
    )
)]

mod address;
mod artifact;
mod checks;
mod cookie;
mod description;
mod exchange;
mod format;
mod hash;
mod keys;
mod logout;
mod logout_verifier;
mod members;
mod party;
mod peer;
mod recent;
mod records;
mod replay;
mod revocation;
mod seal;
mod sealed_cookie;
mod session_index;
mod sessions;
mod store;
mod timing;
mod verified_logout;

pub use address::{AddressRange, check_source_address};
pub use artifact::Artifacts;
pub use checks::{
    check_destination, check_in_response_to, check_issuer, claimed_issuer, describe_signature,
    is_same_name, only_one,
};
pub use cookie::Cookie;
pub use description::Description;
pub use exchange::Exchange;
pub use format::version_of;
pub use hash::{hash, new_token};
pub use keys::Keys;
pub use logout::{FRONT_CHANNEL, LogoutRefusal, Logouts, Reply};
pub use logout_verifier::LogoutVerifier;
pub use members::Members;
pub use party::{Party, PartySettings};
pub use peer::{EncryptionTarget, Peer};
pub use recent::RecentKeys;
pub use records::{RecordKey, Records};
pub use replay::{SingleUse, Use};
pub use revocation::refresh_revocation;
pub use seal::{CookieSecrets, Purpose, Sealer};
pub use sealed_cookie::{CookieFamily, SealedCookies};
pub use session_index::{Found, Issued, Participation, SessionIndex, names_format};
pub use sessions::{SessionRecord, Sessions};
pub use store::{MemoryStore, Store, conformance};
pub use timing::{Moment, Timing};
pub use verified_logout::{VerifiedLogout, VerifiedLogoutRequest, VerifiedLogoutResponse};
