//! Reading, writing and refreshing metadata.

mod cache;
mod flaws;
mod mdq;
mod read;
mod refresh;
mod signed;
mod support;
mod write;
