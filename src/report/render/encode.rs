//! Pictures as PNG and SVG files, and their sequence as an animated GIF.

use std::time::Duration;

use maud::html;

use crate::plot::Text;
use crate::plot::map::colour::PALETTE;
use crate::plot::map::{Map, Picture};
use crate::report::signature;
use crate::store::provenance;

/// An index beyond the palette, for pixels that stay as they were. A GIF's palette has 128 entries.
const UNCHANGED: u8 = 127;

fn software() -> String {
    format!("dplm {}", provenance::version_and_commit())
}

/// `description` is kept in the file, where an image viewer shows it.
pub(super) fn png(picture: &Picture, description: &str) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, picture.width as u32, picture.height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(PALETTE.as_flattened());
    encoder.add_itxt_chunk("Description".into(), description.into())?;
    encoder.add_text_chunk("Software".into(), software())?;
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&picture.pixels)?;
    writer.finish()?;
    Ok(bytes)
}

pub(super) fn svg(map: &Map, description: &str) -> Vec<u8> {
    let metadata = html! { desc { (Text::plain(description)) } (signature()) };
    map.to_svg(&metadata).into()
}

/// A GIF that loops for ever. Each frame holds only the pixels that changed.
pub(super) struct Movie {
    encoder: gif::Encoder<Vec<u8>>,
    shown: Vec<u8>,
}

impl Movie {
    /// For frames of the size of `picture`.
    pub fn new(picture: &Picture) -> Result<Self, gif::EncodingError> {
        let (width, height) = (picture.width as u16, picture.height as u16);
        let mut palette = PALETTE.as_flattened().to_vec();
        palette.resize(3 * (usize::from(UNCHANGED) + 1), 0);
        let mut encoder = gif::Encoder::new(Vec::new(), width, height, &palette)?;
        encoder.set_repeat(gif::Repeat::Infinite)?;
        encoder.write_raw_extension(gif::Extension::Comment.into(), &[software().as_bytes()])?;
        let shown = vec![UNCHANGED; picture.pixels.len()];
        Ok(Self { encoder, shown })
    }

    pub fn add(&mut self, picture: &Picture, duration: Duration) -> Result<(), gif::EncodingError> {
        let pairs = picture.pixels.iter().zip(&self.shown);
        let changes: Vec<u8> = pairs
            .map(|(&new, &old)| if new == old { UNCHANGED } else { new })
            .collect();
        self.shown.copy_from_slice(&picture.pixels);
        self.encoder.write_frame(&gif::Frame {
            delay: (duration.as_secs_f64() * 100.0).round() as u16,
            dispose: gif::DisposalMethod::Keep,
            ..gif::Frame::from_indexed_pixels(
                picture.width as u16,
                picture.height as u16,
                changes,
                Some(UNCHANGED),
            )
        })
    }

    pub fn finish(self) -> Result<Vec<u8>, gif::EncodingError> {
        self.encoder.into_inner()
    }
}
