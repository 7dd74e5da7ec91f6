//! Writing a file that other processes may be reading.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

/// Replaces the file at `path` wholly or not at all.
pub fn replace_file(path: &Path, content: &mut dyn Read) -> io::Result<()> {
    static SAVES: AtomicU64 = AtomicU64::new(0);
    // Containers that share a volume often have the same process ID.
    let (process, save) = (std::process::id(), SAVES.fetch_add(1, Ordering::Relaxed));
    let time = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    let mut draft = path.as_os_str().to_owned();
    draft.push(format!(".{process}-{save}-{time}.tmp"));
    let mut file = File::create_new(&draft)?;
    let written = io::copy(content, &mut file).and_then(|_| file.sync_all());
    drop(file);
    written.and_then(|()| fs::rename(&draft, path)).inspect_err(|_| {
        let _ = fs::remove_file(&draft);
    })
}
