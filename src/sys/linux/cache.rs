//! Getting past what this host has cached about a file that another host may have written since.

use std::fs::{self, File};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, StatxFlags, statx};
use rustix::io::Errno;

/// Call this before reading `path`. Otherwise a shared file system may go on saying that the file
/// is missing, or cut it at the length of the file that it replaced. This changes no file.
pub(crate) fn refresh(path: &Path) {
    let folder = path.parent().unwrap_or(path);
    // Opening the folder makes NFS check whether the names in it have changed.
    drop(File::open(folder));
    let ask_server = || {
        statx(
            CWD,
            path,
            AtFlags::STATX_FORCE_SYNC,
            StatxFlags::BASIC_STATS,
        )
    };
    if ask_server().is_err_and(|error| error == Errno::NOENT) {
        // FUSE looks a missing name up again only when it is about to be created. This link is
        // never made, because Linux allows no hard link to a folder.
        drop(fs::hard_link(folder.join("."), path));
    }
}
