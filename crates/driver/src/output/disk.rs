//! Getting data safely onto a disk, on file systems that lack some of the means to ask for that.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind};
use std::path::Path;

/// Waits until the file is on disk, if the file system can be asked to.
pub(super) fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| if is_not_offered(&error) { Ok(()) } else { Err(error) })
}

/// The same for the names in a folder.
pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    // Not every system opens a folder as a file.
    File::open(path).map_or(Ok(()), |folder| sync(&folder))
}

/// Writes out, syncs and closes. A network file system may report a full quota only at the last of these.
pub(super) fn close(out: BufWriter<File>) -> io::Result<()> {
    let file = out.into_inner()?;
    sync(&file)?;
    #[cfg(unix)]
    nix::unistd::close(file)?;
    Ok(())
}

fn is_not_offered(error: &io::Error) -> bool {
    // EBADF, for a folder that is open only for reading; and Linux's own ENOTSUPP, which has no `ErrorKind`.
    const CODES: [i32; 2] = [9, 524];
    matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported)
        || error.raw_os_error().is_some_and(|code| CODES.contains(&code))
}
