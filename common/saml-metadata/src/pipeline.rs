//! Parsing a large document on one thread while another digests and reads it.

use std::cell::Cell;
use std::io::{self, Read};
use std::sync::mpsc;
use std::thread;

use saml_model::Result;
use saml_xml::names::md;
use saml_xml::{Limits, Piece, Pieces};

/// Pieces cross in batches, since waking a thread costs as much as reading a small entity.
const BATCH_BYTES: usize = 128 << 10;
const BATCH_PIECES: usize = 32;
const BATCHES_WAITING: usize = 2;

type Stream<'a> = &'a mut dyn Iterator<Item = Result<Piece>>;

/// Gives `consume` the pieces of `input` in order, on this thread or on another.
pub(super) fn run<T: Send>(
    input: impl Read,
    limits: &Limits,
    consume: impl Fn(Stream<'_>) -> Result<T> + Sync,
) -> Result<T> {
    let position = Cell::new(0);
    let mut pieces =
        Pieces::new(Counted { input, position: &position }, md::ENTITIES_DESCRIPTOR, limits)?;
    let mut batches = std::iter::from_fn(|| {
        let end = position.get() + BATCH_BYTES;
        let more = std::iter::from_fn(|| (position.get() <= end).then(|| pieces.next())?);
        Some(more.take(BATCH_PIECES).collect::<Vec<_>>()).filter(|batch| !batch.is_empty())
    });
    // A document that fits one batch is not worth a thread.
    let first = batches.next().unwrap_or_default();
    let whole = first.last().is_none_or(|piece| piece.as_ref().map_or(true, Piece::is_last));
    let mut batches = std::iter::once(first).chain(batches);
    if whole {
        return consume(&mut batches.flatten());
    }
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel::<Vec<_>>(BATCHES_WAITING);
        let worker = thread::Builder::new()
            .name("saml-metadata".to_owned())
            .spawn_scoped(scope, || consume(&mut receiver.into_iter().flatten()));
        let Ok(worker) = worker else {
            return consume(&mut batches.flatten());
        };
        // Sending fails once the worker has refused the document.
        let _ = batches.try_for_each(|batch| sender.send(batch));
        drop(sender);
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

struct Counted<'a, R> {
    input: R,
    position: &'a Cell<usize>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.input.read(buffer)?;
        self.position.set(self.position.get() + read);
        Ok(read)
    }
}
