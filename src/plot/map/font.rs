//! Letters from a built-in font, so that PNG and GIF files need none from the system.

use std::convert::Infallible;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_7::FONT_10X20;
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::{DrawTarget, Drawable, OriginDimensions, Pixel, Point, Size};
use embedded_graphics::text::Text;

use super::Picture;
use super::colour::BLACK;

// In pixels.
pub(super) const WIDTH: usize = FONT_10X20.character_size.width as usize;
pub(super) const CAPITAL_HEIGHT: usize = 13;

/// Writes `text`, in Latin or Greek letters, with its baseline beginning at `[x, y]`.
pub(super) fn write(picture: &mut Picture, text: &str, [x, y]: [usize; 2]) {
    let style = MonoTextStyle::new(&FONT_10X20, BinaryColor::On);
    let Ok(_) = Text::new(text, Point::new(x as i32, y as i32), style).draw(picture);
}

impl OriginDimensions for Picture {
    fn size(&self) -> Size {
        Size::new(self.width as u32, self.height as u32)
    }
}

impl DrawTarget for Picture {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<BinaryColor>>>(
        &mut self,
        dark: I,
    ) -> Result<(), Infallible> {
        for Pixel(point, _) in dark {
            if let (Ok(x), Ok(y)) = (point.x.try_into(), point.y.try_into()) {
                self.fill([x, y], [1, 1], BLACK);
            }
        }
        Ok(())
    }
}
