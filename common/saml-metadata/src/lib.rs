//! Reading, writing and refreshing metadata.
//!
//! | To | Use |
//! |---|---|
//! | Read one peer's file | [`read_entity`] |
//! | Read any document as a stream, and verify its signature | [`Reader`] |
//! | Hold a whole aggregate in little memory | [`Federation`] |
//! | Keep a peer or an aggregate current from its URL | [`Source`] and [`Refresher`] |
//! | Ask a federation for one entity at a time | [`Mdq`] |
//! | Publish our own | [`Writer`] |

mod diagnose;
mod federation;
mod file;
mod gather;
mod hash;
mod mdq;
mod pipeline;
mod reader;
mod refresh;
mod report;
mod role;
mod validity;
mod warnings;
mod writer;

pub use federation::Federation;
pub use file::replace_file;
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
