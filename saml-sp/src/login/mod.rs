//! Web Browser SSO (Profiles §4.1).

mod asserted;
mod assertion;
pub(crate) mod finish;
pub(crate) mod options;
pub(crate) mod start;
