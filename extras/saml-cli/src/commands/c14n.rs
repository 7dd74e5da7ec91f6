//! `saml c14n`.

use std::path::PathBuf;

use saml_model::Result;
use saml_xml::{Canonicalization, Canonicalizer, Document, Limits};

use crate::context::Context;
use crate::input;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Any XML document without a DTD
    #[arg(default_value = "-")]
    file: PathBuf,
    /// Use Canonical XML in place of the exclusive form; 1.0 and 1.1 agree on a whole document
    #[arg(long)]
    inclusive: bool,
    /// Keep comments
    #[arg(long)]
    with_comments: bool,
}

pub(crate) fn run(arguments: &Arguments, context: &mut Context) -> Result<()> {
    let algorithm = match (arguments.inclusive, arguments.with_comments) {
        (false, false) => Canonicalization::Exclusive,
        (false, true) => Canonicalization::ExclusiveWithComments,
        (true, false) => Canonicalization::Inclusive,
        (true, true) => Canonicalization::InclusiveWithComments,
    };
    let (canonicalizer, output) = (Canonicalizer::new(algorithm), &mut context.output);
    match input::read(&arguments.file, 1).and_then(|xml| Document::parse(&xml, &Limits::default()))
    {
        Ok(document) if output.is_json => {
            let xml = canonicalizer.document_to_string(&document);
            output.document(&xml);
        }
        Ok(document) => canonicalizer.write_document(document.root(), |text| output.raw(text)),
        Err(error) => output.refusal(&error),
    }
    Ok(())
}
