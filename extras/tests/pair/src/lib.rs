//! The two roles may not depend on each other, so the tests that need both are in `tests/` here.
