//! Writing an HDF5 file straight to a disk that may fill up.
//!
//! HDF5 reports a failed write properly, except while it closes something: then it frees the
//! object, keeps its id, and crashes later. So here no close has anything to write. Metadata stays
//! in memory and datasets stay open until one flush at the end, whose failure is an ordinary error.

use std::io;
use std::path::Path;

use hdf5::File;
use hdf5::file::{
    CacheDecreaseMode, CacheIncreaseMode, FileCloseDegree, FlashIncreaseMode, MetadataCacheConfig,
};

use super::file::{CHUNK_ELEMENTS, utf8_name};
use super::shim;
use crate::store::{AtomicFile, Error};

/// Lets `fill` write a new HDF5 file, which is then complete and synced, and is to become `path`.
pub(super) fn write_beside(
    path: &Path,
    fill: impl FnOnce(&File) -> anyhow::Result<()>,
) -> anyhow::Result<AtomicFile> {
    let new = AtomicFile::create(path)?;
    let write = || {
        let file = create(&utf8_name(new.path(), new.file()))?;
        let filled = fill(&file).and_then(|()| {
            file.flush()?;
            // Network file systems report a full disk only now, or else when the file closes.
            Ok(new.file().sync_all()?)
        });
        if let Err(error) = filled {
            discard(file, &new);
            return Err(error);
        }
        file.close()?;
        Ok(new.file().sync_all()?)
    };
    match write() {
        Ok(()) => Ok(new),
        Err(error) => Err(explain(error, path)),
    }
}

fn create(name: &str) -> hdf5::Result<File> {
    // This holds about 300 bytes for each chunk of up to 512 kB.
    let keep_all = MetadataCacheConfig {
        evictions_enabled: false,
        incr_mode: CacheIncreaseMode::Off,
        flash_incr_mode: FlashIncreaseMode::Off,
        decr_mode: CacheDecreaseMode::Off,
        ..MetadataCacheConfig::default()
    };
    File::with_options()
        .with_fapl(|access| {
            access
                .sec2()
                // Locks fail on Lustre, and nobody else knows this name.
                .file_locking(false)
                .fclose_degree(FileCloseDegree::Strong)
                .mdc_config(&keep_all)
                .chunk_cache(101, CHUNK_ELEMENTS * size_of::<f64>(), 1.0)
                // Datasets without chunks must not hold data back for their close.
                .sieve_buf_size(0)
        })
        .with_fcpl(|creation| creation.obj_track_times(false))
        .create(name)
}

/// Closes a file that is not wanted. What HDF5 still has to write goes to `/dev/null`, which is
/// never full, and which `ulimit -f` does not bind.
fn discard(file: File, new: &AtomicFile) {
    let redirect = || {
        let sink = std::fs::File::options()
            .read(true)
            .write(true)
            .open("/dev/null")?;
        shim::with_descriptor(&file, |descriptor| rustix::io::dup2(sink, descriptor))??;
        // The first flush after one that failed does its work, but still reports an error.
        drop(file.flush());
        // A flush cannot cut the sink to the file's length, and does not try if the last write
        // ended there. This is larger than any gap that a chunk has left, so it goes at the end.
        let padding = vec![0.0; 2 * CHUNK_ELEMENTS];
        let dataset = file
            .new_dataset::<f64>()
            .shape(padding.len())
            .create("padding")?;
        dataset.write_raw(&padding)?;
        anyhow::Ok(file.flush().or_else(|_| file.flush())?)
    };
    if redirect().is_err() {
        // Closing it would crash. HDF5 knows open files by their inode, which therefore must not be
        // used again.
        let _ = new.file().set_len(0);
        std::mem::forget((file, new.file().try_clone()));
    }
}

/// Turns a failure of the disk into the same error as for any other file.
fn explain(error: anyhow::Error, path: &Path) -> anyhow::Error {
    if error.is::<Error>() {
        return error;
    }
    // HDF5 gives the system's error only within its message.
    let errno = error.downcast_ref::<hdf5::Error>().and_then(|error| {
        let message = error.to_string();
        let (number, _) = message.rsplit_once("errno = ")?.1.split_once(',')?;
        number.parse().ok()
    });
    let cause = match errno {
        Some(errno) => Ok(io::Error::from_raw_os_error(errno)),
        None => error.downcast::<io::Error>(),
    };
    match cause {
        Ok(cause) => Error::Write(path.to_owned(), cause).into(),
        Err(other) => other.context(format!("cannot write {}", path.display())),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::process::Command;

    use rustix::process::{Resource, getrlimit};

    use super::super::file;
    use super::*;

    /// A job that waits for its disk fails many times, so a failure must leave nothing open.
    #[test]
    fn a_write_that_finds_the_disk_full_closes_its_file() {
        let folder = tempfile::tempdir().unwrap();
        // The first fails in the final flush, and the second within `fill`.
        for length in [10, 3 * CHUNK_ELEMENTS] {
            let outcome = write_beside(&folder.path().join("a.h5"), |file| {
                let full = fs::File::options().write(true).open("/dev/full")?;
                shim::with_descriptor(file, |descriptor| rustix::io::dup2(full, descriptor))??;
                file::put(file, "x", "", &[length], &vec![1.0; length])?;
                Ok(())
            });
            let Some(Ok(Error::Write(_, cause))) = outcome.err().map(anyhow::Error::downcast)
            else {
                panic!("not a failure to write");
            };
            assert_eq!(cause.kind(), io::ErrorKind::StorageFull);
            let open = fs::read_dir("/proc/self/fd").unwrap().flatten();
            let mut open = open.filter_map(|entry| fs::read_link(entry.path()).ok());
            assert!(!open.any(|path| path.starts_with(&folder)));
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
        }
    }

    /// The limit binds a whole process, so this test starts itself again under it.
    #[test]
    fn writes_that_exceed_the_limit_on_file_size_leave_nothing_open() {
        if getrlimit(Resource::Fsize).current.is_none() {
            let name = std::thread::current().name().unwrap().to_owned();
            let limited = Command::new("sh")
                .args([
                    "-c",
                    "trap '' XFSZ; ulimit -f 64; exec \"$0\" --exact \"$1\"",
                ])
                .arg(std::env::current_exe().unwrap())
                .arg(name)
                .output()
                .unwrap();
            let printed = String::from_utf8_lossy(&limited.stdout);
            assert!(
                limited.status.success() && printed.contains("1 passed"),
                "{limited:?}"
            );
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        let open = || fs::read_dir("/proc/self/fd").unwrap().count();
        let before = open();
        // The limit is met by metadata, by a chunk in the last flush, and by one within `fill`.
        for (datasets, length) in [
            (200, 1),
            (30, 1000),
            (1, CHUNK_ELEMENTS),
            (2, 3 * CHUNK_ELEMENTS),
        ] {
            let values = Vec::from_iter((0..length).map(|i| (i as f64).sqrt()));
            let outcome = write_beside(&folder.path().join("a.h5"), |file| {
                for name in 0..datasets {
                    file::put(file, &name.to_string(), "", &[length], &values)?;
                }
                Ok(())
            });
            let Some(Ok(Error::Write(_, cause))) = outcome.err().map(anyhow::Error::downcast)
            else {
                panic!("not a failure to write");
            };
            assert_eq!(cause.kind(), io::ErrorKind::FileTooLarge);
            assert_eq!(open(), before, "{datasets} of {length}");
        }
    }
}
