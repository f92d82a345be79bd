//! Figures and renderings, made from a run's files.

pub(crate) mod render;

use std::path::Path;

use anyhow::Context;

fn create_folder(folder: &Path) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder).with_context(|| {
        format!(
            "cannot create {}; --out chooses another place",
            folder.display()
        )
    })
}
