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

mod diagnose;
mod federation;
mod gather;
mod hash;
mod mdq;
mod pipeline;
mod preamble;
mod reader;
mod refresh;
mod report;
mod role;
mod validity;
mod warnings;
mod writer;

pub use federation::Federation;
pub use mdq::Mdq;
pub use reader::{Reader, read_entity};
pub use refresh::{
    Cache, FileCache, ListedCertificate, RefreshStatus, Refresher, SharedCache, Source,
};
pub use report::{Metadata, Report, Skipped};
pub use role::Role;
pub use saml_model::metadata::*;
pub use validity::check_current;
pub use warnings::warnings;
pub use writer::Writer;
