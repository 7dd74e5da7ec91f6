//! Keeping metadata current from its URL.

mod cache;
mod refresher;
mod schedule;
mod snapshot;
mod source;
mod status;
mod update;

pub use self::cache::{Cache, FileCache, SharedCache};
pub use self::refresher::Refresher;
pub(crate) use self::schedule::LONGEST_SLEEP;
pub use self::source::Source;
pub use self::status::{ListedCertificate, RefreshStatus};
