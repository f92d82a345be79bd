//! Text with italics, subscripts and superscripts, for both SVG and HTML.

use std::ops::Add;

use maud::{Markup, Render, html};
use serde::Serialize;

const SCRIPT_SCALE: f64 = 0.72;
const EQUALS: &str = " = ";

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Font {
    Upright,
    Italic,
    Subscript,
    Superscript,
}

impl Font {
    /// How far it lies below the line, in units of the font size.
    fn baseline(self) -> f64 {
        match self {
            Self::Subscript => 0.22,
            Self::Superscript => -0.4,
            Self::Upright | Self::Italic => 0.0,
        }
    }

    fn scale(self) -> f64 {
        match self {
            Self::Subscript | Self::Superscript => SCRIPT_SCALE,
            Self::Upright | Self::Italic => 1.0,
        }
    }
}

/// A styled string. What a user wrote can enter only through [`Text::plain`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(transparent)]
pub(crate) struct Text {
    /// None of them is empty.
    spans: Vec<(Font, String)>,
}

impl Text {
    /// Our own wording, in which `*x*` is italic, `_{x}` a subscript and `^{x}` a superscript.
    pub fn styled(source: &str) -> Self {
        let mut text = Self::default();
        let fonts = [Font::Upright, Font::Italic].into_iter().cycle();
        for (font, part) in fonts.zip(source.split('*')) {
            for piece in part.split_inclusive('}') {
                let split = |mark, script| {
                    let (before, inside) = piece.strip_suffix('}')?.split_once(mark)?;
                    Some([(font, before), (script, inside)])
                };
                let intervals = split("_{", Font::Subscript).or(split("^{", Font::Superscript));
                for (font, interval) in intervals.unwrap_or([(font, piece), (font, "")]) {
                    text.push(font, interval);
                }
            }
        }
        text
    }

    /// Text to be shown exactly as it is. Characters that XML forbids become U+FFFD.
    pub fn plain(source: &str) -> Self {
        let forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
        let mut text = Self::default();
        text.push(Font::Upright, &source.replace(forbidden, "\u{fffd}"));
        text
    }

    fn push(&mut self, font: Font, interval: &str) {
        if !interval.is_empty() {
            self.spans.push((font, interval.into()));
        }
    }

    pub fn join(parts: impl IntoIterator<Item = Text>, separator: &str) -> Self {
        let parts = parts.into_iter();
        let joined = parts.reduce(|all, part| all + Self::plain(separator) + part);
        joined.unwrap_or_default()
    }

    /// Plain sentences with semicolons between them, if there are any.
    pub fn list<'a>(sentences: impl IntoIterator<Item = &'a String>) -> Option<Self> {
        let parts = sentences.into_iter().map(|sentence| Self::plain(sentence));
        Some(Self::join(parts, "; ")).filter(|text| !text.is_empty())
    }

    /// Such as "L = 40".
    pub fn equation(name: Text, value: Text) -> Self {
        name + Self::plain(EQUALS) + value
    }

    /// The two sides, if this is one [`Self::equation`].
    pub fn sides(&self) -> Option<[Self; 2]> {
        let sides = self.spans.split(|(_, interval)| interval == EQUALS);
        Vec::from_iter(sides.map(|side| Self {
            spans: side.to_vec(),
        }))
        .try_into()
        .ok()
    }

    /// With only the last `most` characters of any longer stretch. That is most often a path, whose end says the most.
    pub fn shortened(&self, most: usize) -> Self {
        let shorten =
            |(font, interval): &(Font, String)| match interval.chars().count().saturating_sub(most)
            {
                0 => (*font, interval.clone()),
                cut => (
                    *font,
                    std::iter::once('…')
                        .chain(interval.chars().skip(cut))
                        .collect(),
                ),
            };
        Self {
            spans: self.spans.iter().map(shorten).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// An upper estimate of the width, in units of the font size.
    pub fn width(&self) -> f64 {
        let advance = |c: char| match c {
            ' ' | '.' | ',' | 'i' | 'l' | 't' | 'f' | 'r' | '(' | ')' | '/' | '-' => 0.4,
            'm' | 'w' | 'M' | 'W' | '\u{2e80}'.. => 1.0,
            'A'..='Z' | '=' | '×' | '−' => 0.8,
            _ => 0.64,
        };
        let width = |(font, interval): &(Font, String)| {
            font.scale() * interval.chars().map(advance).sum::<f64>()
        };
        self.spans.iter().map(width).sum()
    }

    /// The content of an SVG `<text>` element.
    pub fn to_svg(&self) -> Markup {
        let mut baseline = 0.0;
        html! {
            @for (font, interval) in &self.spans {
                // `dy` rather than `baseline-shift`, which several SVG readers ignore.
                @let shift = font.baseline() - std::mem::replace(&mut baseline, font.baseline());
                tspan font-style=[(*font == Font::Italic).then_some("italic")]
                    font-size=[(font.scale() == SCRIPT_SCALE).then_some("72%")]
                    dy=[(shift != 0.0).then(|| format!("{:.3}em", shift / font.scale()))] { (interval) }
            }
        }
    }

    /// For a terminal, with `_` and `^` before scripts.
    pub fn to_unstyled(&self) -> String {
        let part = |(font, interval): &(Font, String)| match font {
            Font::Subscript => format!("_{interval}"),
            Font::Superscript => format!("^{interval}"),
            Font::Upright | Font::Italic => interval.clone(),
        };
        self.spans.iter().map(part).collect()
    }
}

impl Add for Text {
    type Output = Text;

    fn add(mut self, other: Text) -> Text {
        self.spans.extend(other.spans);
        self
    }
}

/// As HTML.
impl Render for Text {
    fn render(&self) -> Markup {
        html! {
            @for (font, interval) in &self.spans {
                @match font {
                    Font::Upright => (interval),
                    Font::Italic => i { (interval) },
                    Font::Subscript => sub { (interval) },
                    Font::Superscript => sup { (interval) },
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn styles_become_html_elements() {
        let text = Text::styled("*F*_{s} = 10^{3} a");
        assert_eq!(text.render().0, "<i>F</i><sub>s</sub> = 10<sup>3</sup> a");
        assert_eq!(text.to_unstyled(), "F_s = 10^3 a");
    }

    #[test]
    fn a_users_text_carries_neither_markup_nor_style() {
        let text = Text::plain("<b>*a*_{b} $x$ \0&");
        assert_eq!(text.render().0, "&lt;b&gt;*a*_{b} $x$ \u{fffd}&amp;");
        assert_eq!(
            text.to_svg().0,
            format!("<tspan>{}</tspan>", text.render().0)
        );
    }

    #[test]
    fn text_after_a_subscript_returns_to_the_line() {
        let expected = concat!(
            r#"<tspan>a</tspan><tspan font-size="72%" dy="0.306em">b</tspan>"#,
            r#"<tspan dy="-0.220em">c</tspan>"#
        );
        assert_eq!(Text::styled("a_{b}c").to_svg().0, expected);
    }
}
