#![doc = include_str!("../README.md")]

mod browser;
mod federation;
mod idp;
mod user;

pub use browser::{Browser, Page};
pub use federation::TestFederation;
pub use idp::{Form, TestIdp};
pub use user::TestUser;

use saml_sp::{Clock, KeyAlgorithm, MessageId, SigningKey, SystemClock, SystemRandom};

/// A new key with its certificate, such as for a tenant that needs one for single logout.
pub fn signing_key() -> SigningKey {
    SigningKey::generate(KeyAlgorithm::P256, "test", SystemClock.now()).expect("a key can be made")
}

fn new_token() -> String {
    saml_profiles::new_token(&SystemRandom).expect("the system has randomness")
}

fn new_id() -> MessageId {
    MessageId::new(format!("_{}", new_token())).expect("a token makes an ID")
}
