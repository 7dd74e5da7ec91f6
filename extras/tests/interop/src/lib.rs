//! Tests of both roles against other SAML software: see `docs/interoperability.md`.
