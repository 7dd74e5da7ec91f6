//! From an identity to an account: who the user is, whether they may enter, and what to store.
//!
//! A [`Mapping`] reads a [`Profile`] from a login, [`AccessRules`] judge it, and the application's
//! [`Accounts`] keep it. A [`Tenant`](crate::Tenant) runs all three.

mod access;
mod image;
mod mapping;
mod preset;
mod profile;
mod user_id;

pub use access::{AccessRule, AccessRules, Effect};
pub use image::Image;
pub use mapping::Mapping;
pub use preset::Preset;
pub use profile::{Field, Profile};
use saml_crypto::BoxFuture;
use saml_model::Result;
pub use user_id::UserId;

/// The application's table of users. An account is named by a text of the application's choice.
///
/// Any error refuses the login. Use the code `account`, or `access-denied` for a suspended user.
pub trait Accounts: Send + Sync {
    /// The account of this user, if there is one. Look it up by the whole ID, never by email address.
    fn find<'a>(&'a self, id: &'a UserId) -> BoxFuture<'a, Result<Option<String>>>;

    /// Creates an account from [`Profile::fields`]. Two first logins can race, so keep the ID unique:
    /// if this fails, [`find`](Self::find) is asked once more.
    fn create<'a>(
        &'a self,
        profile: &'a Profile,
        image: Option<&'a Image>,
    ) -> BoxFuture<'a, Result<String>>;

    /// Writes [`Profile::updates`] at each later login, and the [groups](Profile::groups) if they were sent.
    fn update<'a>(&'a self, account: &'a str, profile: &'a Profile) -> BoxFuture<'a, Result<()>>;
}

impl<A: Accounts + ?Sized> Accounts for std::sync::Arc<A> {
    fn find<'a>(&'a self, id: &'a UserId) -> BoxFuture<'a, Result<Option<String>>> {
        (**self).find(id)
    }

    fn create<'a>(
        &'a self,
        profile: &'a Profile,
        image: Option<&'a Image>,
    ) -> BoxFuture<'a, Result<String>> {
        (**self).create(profile, image)
    }

    fn update<'a>(&'a self, account: &'a str, profile: &'a Profile) -> BoxFuture<'a, Result<()>> {
        (**self).update(account, profile)
    }
}
