//! The worker for the libraries that are built on AWS-LC, ours with quick-xml.

fn main() -> saml_peers::Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match saml_peers::worker::run(&arguments)? {
        true => Ok(()),
        false => Err("only `peers` runs this program".into()),
    }
}
