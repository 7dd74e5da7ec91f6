//! What the compiler must go on holding of the public types. A fault here fails the build.

use std::ops::DerefMut;

use saml_sp::crypto::Signed;
use saml_sp::model::Assertion;
use serde::de::DeserializeOwned;

/// If a type has the trait, both implementations apply, and the call is ambiguous.
macro_rules! assert_lacks {
    ($bound:path: $($type:ty),*) => {
        const _: () = {
            trait Ambiguous<Marker> {
                fn check() {}
            }
            impl<T> Ambiguous<()> for T {}
            impl<T: $bound> Ambiguous<u8> for T {}
            $(let _ = <$type as Ambiguous<_>>::check;)*
        };
    };
}

macro_rules! assert_unforgeable {
    ($($type:ty),*) => {
        assert_lacks!(Default: $($type),*);
        assert_lacks!(DeserializeOwned: $($type),*);
        assert_lacks!(DerefMut: $($type),*);
    };
}

assert_unforgeable!(
    Signed<Assertion>,
    Signed<String>,
    saml_sp::Identity,
    saml_sp::Principal,
    saml_sp::Session,
    saml_tenant::User,
    saml_tenant::Trial,
    saml_idp::LoginRequest,
    saml_idp::Session,
    saml_profiles::VerifiedLogoutRequest
);
assert_lacks!(From<Assertion>: Signed<Assertion>, saml_sp::Identity, saml_sp::Principal);

const _: () = {
    const fn shareable<T: Send + Sync + 'static>() {}
    shareable::<(saml_sp::ServiceProvider, saml_sp::TrustedIdp, saml_tenant::Tenant)>();
    shareable::<(saml_sp::Login, saml_sp::Identity, saml_sp::Session, saml_sp::LogoutStep)>();
    shareable::<(saml_sp::federation::FederatedIdps, saml_sp::federation::RefreshingIdp)>();
    shareable::<(saml_idp::IdentityProvider, saml_idp::RegisteredSp, saml_idp::Refusal)>();
    shareable::<(saml_idp::LoginRequest, saml_idp::Session, saml_idp::User, saml_idp::LogoutStep)>(
    );
    shareable::<(saml_sp::Error, saml_sp::Verifier, saml_sp::SigningKey, saml_sp::DecryptionKey)>();
    shareable::<(saml_bindings::Incoming, saml_profiles::MemoryStore, Signed<Assertion>)>();
};
