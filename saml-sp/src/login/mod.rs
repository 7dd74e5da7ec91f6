//! Web Browser SSO (Profiles §4.1), and ECP (§4.2), which has the same rules.

pub(crate) mod asserted;
mod assertion;
pub(crate) mod ecp;
pub(crate) mod finish;
pub(crate) mod options;
pub(crate) mod start;
