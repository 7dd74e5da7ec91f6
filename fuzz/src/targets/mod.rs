//! Each module has a `run` and a `seeds`, as [`Target`] describes them.

use crate::Target;

macro_rules! targets {
    ($($name:ident)*) => {
        /// Every target.
        pub const ALL: &[Target] =
            &[$(Target { name: stringify!($name), run: $name::run, seeds: $name::seeds }),*];

        #[cfg(test)]
        mod seeds_and_regressions {
            $(
                #[test]
                fn $name() {
                    super::tests::replay(stringify!($name));
                }
            )*
        }
    };
}

mod admin;
mod artifact;
mod bindings;
mod canonicalize;
mod decrypt;
mod ecp;
mod keys;
mod login;
mod logout;
mod metadata;
mod model;
mod parse;
mod pieces;
mod profile;
mod query;
mod request;
mod revocation;
mod routes;
mod schema;
mod sealed;
mod signature;
mod tokenizers;

targets!(
    admin artifact bindings canonicalize decrypt ecp keys login logout metadata model parse
    pieces profile query request revocation routes schema sealed signature tokenizers
);

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::ALL;

    const ROOT: &str = env!("CARGO_MANIFEST_DIR");

    pub(super) fn replay(name: &str) {
        let target = ALL.iter().find(|target| target.name == name).unwrap();
        target.checked_seeds();
        for file in
            fs::read_dir(Path::new(ROOT).join("regressions").join(name)).into_iter().flatten()
        {
            (target.run)(&fs::read(file.unwrap().path()).unwrap());
        }
    }

    #[test]
    fn every_target_has_a_binary_and_a_row_in_the_manual() {
        let read = |file: &str| fs::read_to_string(Path::new(ROOT).join(file)).unwrap();
        for name in ALL.iter().map(|target| target.name) {
            assert!(read("Cargo.toml").contains(&format!("fuzz_targets/{name}.rs")), "{name}");
            assert!(read("../docs/fuzzing.md").contains(&format!("| `{name}` |")), "{name}");
        }
    }
}
