//! What all our HDF5 files share: how they are made, opened, compressed and annotated.

use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, ensure};
use hdf5::file::FileCloseDegree;
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, DatasetBuilderEmpty, Extents, File, Group, H5Type, Location, Result};

use crate::recipe::{Recipe, StatePoint};
use crate::store::provenance;
use crate::study::Settings;

/// Chunks are at most this large, so that one fits a dataset's cache.
pub(super) const CHUNK_ELEMENTS: usize = 1 << 16;

pub(super) fn in_memory() -> Result<File> {
    const GROWTH: usize = 1 << 20;
    static FILES: AtomicU64 = AtomicU64::new(0);
    // HDF5 tells open files apart by name, and would first read a real file of that name.
    let name = format!("/dev/null/{}", FILES.fetch_add(1, Ordering::Relaxed));
    File::with_options()
        .with_fapl(|access| {
            access.fclose_degree(FileCloseDegree::Strong);
            access.core_options(GROWTH, false)
        })
        .with_fcpl(|creation| creation.obj_track_times(false))
        .create(name)
}

/// A file that says what it is, and which version of that format.
pub(super) struct Format {
    pub name: &'static str,
    pub version: u32,
}

impl Format {
    pub(super) fn stamp(&self, location: &Location) -> Result<()> {
        set_text(location, "format", self.name)?;
        set_scalar(location, "format_version", self.version)?;
        set_text(location, "dplm_version", provenance::VERSION)?;
        set_text(location, "dplm_commit", provenance::commit())
    }

    pub(super) fn check(&self, location: &Location) -> anyhow::Result<()> {
        let is_ours = text(location, "format").is_ok_and(|name| name == self.name);
        ensure!(is_ours, "it is not a file of the format \"{}\"", self.name);
        let version: u32 =
            scalar(location, "format_version").context("format_version cannot be read")?;
        ensure!(
            version <= self.version,
            "it has format_version {version}, and this dplm reads up to {}: use a newer dplm",
            self.version
        );
        Ok(())
    }
}

/// Opens `path` for reading, without a lock.
pub(super) fn open(path: &Path) -> anyhow::Result<File> {
    crate::sys::os::refresh(path);
    // The system's reasons for a failure are clearer than HDF5's.
    let handle = std::fs::File::open(path)?;
    File::with_options()
        .with_fapl(|access| access.file_locking(false))
        .open(utf8_name(path, &handle))
        .context("it is damaged or not an HDF5 file")
}

/// Whether some program is writing `path`, or was when it crashed. HDF5 marks that in the file's
/// superblock, so unlike a lock it shows on any host and any file system.
pub(super) fn is_open_for_writing(path: &Path) -> io::Result<bool> {
    crate::sys::os::refresh(path);
    let mut start = Vec::new();
    std::fs::File::open(path)?
        .take(21)
        .read_to_end(&mut start)?;
    let flags = match start.strip_prefix(b"\x89HDF\r\n\x1a\n") {
        Some([0 | 1, ..]) => start.get(20),
        Some(_) => start.get(11),
        None => None,
    };
    Ok(flags.is_some_and(|flags| flags & 1 != 0))
}

/// The version of the program that wrote the results or state in `path`, with its commit if the
/// file names one.
pub(crate) fn written_by(path: &Path) -> anyhow::Result<(String, Option<String>)> {
    let file = open(path)?;
    Ok((
        text(&file, "dplm_version")?,
        text(&file, "dplm_commit").ok(),
    ))
}

/// A name of the open file `path` that the `hdf5` crate accepts.
pub(super) fn utf8_name(path: &Path, handle: &std::fs::File) -> String {
    let alias = || format!("/dev/fd/{}", handle.as_raw_fd());
    path.to_str().map_or_else(alias, String::from)
}

/// An empty dataset, compressed and checksummed. Its first axes are cut into
/// chunks, so that a reader can take one slice without unpacking the rest.
pub(super) fn create<T: H5Type>(group: &Group, name: &str, shape: &[usize]) -> Result<Dataset> {
    let mut room = CHUNK_ELEMENTS;
    let mut chunk = shape.to_vec();
    for side in chunk.iter_mut().rev() {
        *side = (*side).min(room).max(1);
        room /= *side;
    }
    let builder = group.new_dataset::<T>();
    if shape.is_empty() || shape.contains(&0) {
        builder.shape(shape).create(name)
    } else {
        chunked(builder.chunk(chunk), shape.into(), name)
    }
}

/// A table without rows, which `resize` lengthens.
pub(super) fn create_growing<T: H5Type>(
    group: &Group,
    name: &str,
    columns: usize,
) -> Result<Dataset> {
    let builder = group
        .new_dataset::<T>()
        .chunk((CHUNK_ELEMENTS / columns, columns));
    chunked(builder, (0.., columns).into(), name)
}

/// Every chunked dataset must be made here, so that it stays open until its file closes. Closing
/// a dataset writes its cached chunk, and HDF5 does not survive a close that fails.
pub(super) fn chunked(builder: DatasetBuilderEmpty, shape: Extents, name: &str) -> Result<Dataset> {
    // HDF5 can be built without zlib.
    let builder = if hdf5::filters::deflate_available() {
        builder.shuffle().deflate(1).fletcher32()
    } else {
        builder.fletcher32()
    };
    let dataset = builder.shape(shape).create(name)?;
    std::mem::forget(dataset.clone());
    Ok(dataset)
}

/// Attributes that say which replica a file belongs to. `settings` is its run's run file.
pub(super) fn identify(location: &Location, recipe: &Recipe, settings: &str) -> Result<()> {
    set_text(location, "settings", settings)?;
    set_list(location, "size", recipe.model.shape.sides())?;
    set_scalar(location, "temperature", recipe.model.temperature)?;
    set_scalar(location, "void_fraction", recipe.model.void_fraction)?;
    set_scalar(location, "seed", recipe.seed)?;
    if !recipe.scanned.is_empty() {
        let pairs = recipe
            .scanned
            .iter()
            .map(|(key, value)| format!("{key}={value}"));
        set_text(location, "scanned", &Vec::from_iter(pairs).join(" "))?;
    }
    set_scalar(location, "replica", recipe.index)
}

/// The settings of the state point that [`identify`] named at `place`.
pub(super) fn settings_of_replica(location: &Location) -> anyhow::Result<Settings> {
    let unreadable = |name| format!("the attribute {name} cannot be read");
    let run = text(location, "settings").with_context(|| unreadable("settings"))?;
    let run = Settings::from_toml(&run).with_context(|| unreadable("settings"))?;
    let number = |name| scalar(location, name).with_context(|| unreadable(name));
    let scanned = text(location, "scanned").unwrap_or_default();
    let pairs = scanned.split(' ').filter_map(|pair| pair.split_once('='));
    let point = StatePoint {
        scanned: pairs
            .map(|(key, value)| (key.into(), value.into()))
            .collect(),
        temperature: number("temperature")?,
        void_fraction: number("void_fraction")?,
    };
    ensure!(
        run.has_point(&point),
        "its attributes name the state point {point}, which the attribute settings lacks; leave the attributes as they were written"
    );
    Ok(run.at(&point))
}

/// Whether [`identify`] named this very replica at `place`, in a run of whatever length.
pub(super) fn is_of_replica(location: &Location, recipe: &Recipe) -> Result<bool> {
    let (temperature, void_fraction) = (recipe.model.temperature, recipe.model.void_fraction);
    let is_same = scalar::<f64>(location, "temperature")? == temperature
        && scalar::<f64>(location, "void_fraction")? == void_fraction
        && scalar::<u64>(location, "seed")? == recipe.seed
        && scalar::<u32>(location, "replica")? == recipe.index
        && location.attr("size")?.read_raw::<u32>()? == recipe.model.shape.sides();
    // The trajectories of the first release hold no settings.
    let Ok(settings) = text(location, "settings") else {
        return Ok(is_same);
    };
    Ok(is_same && Settings::text_has_recipe(&settings, recipe))
}

/// A dataset that holds `values` in row-major order, and says what they mean.
pub(super) fn put<T: H5Type>(
    group: &Group,
    name: &str,
    long_name: &str,
    shape: &[usize],
    values: &[T],
) -> Result<Dataset> {
    let dataset = create::<T>(group, name, shape)?;
    dataset.write_raw(values)?;
    set_text(&dataset, "long_name", long_name)?;
    Ok(dataset)
}

pub(super) fn unicode(text: &str) -> Result<VarLenUnicode> {
    text.parse().map_err(|error| format!("{error}").into())
}

pub(super) fn set_scalar<T: H5Type>(location: &Location, name: &str, value: T) -> Result<()> {
    location.new_attr::<T>().create(name)?.write_scalar(&value)
}

pub(super) fn set_list<T: H5Type>(location: &Location, name: &str, values: &[T]) -> Result<()> {
    let attribute = location.new_attr::<T>().shape(values.len()).create(name)?;
    attribute.write_raw(values)
}

pub(super) fn set_text(location: &Location, name: &str, text: &str) -> Result<()> {
    set_scalar(location, name, unicode(text)?)
}

pub(super) fn scalar<T: H5Type>(location: &Location, name: &str) -> Result<T> {
    location.attr(name)?.read_scalar()
}

pub(super) fn text(location: &Location, name: &str) -> Result<String> {
    scalar::<VarLenUnicode>(location, name).map(String::from)
}
