//! Text with italics, subscripts and superscripts, for both SVG and HTML.
//!
//! The plotting crate takes plain strings, so a change of style travels through it as one
//! private-use character, and [`typeset_svg`] turns those into `<tspan>` elements afterwards.

use std::fmt::Write;
use std::ops::Add;

const UPRIGHT: char = '\u{e000}';
const ITALIC: char = '\u{e001}';
const SUBSCRIPT: char = '\u{e002}';
const SUPERSCRIPT: char = '\u{e003}';
const STYLES: [char; 4] = [UPRIGHT, ITALIC, SUBSCRIPT, SUPERSCRIPT];
/// Stands for `$`, which the plotting crate would read as the start of a formula.
const DOLLAR: &str = "\u{e004}";

const SCRIPT_SCALE: f64 = 0.72;

/// A styled string. What a user wrote can enter only through [`Text::plain`].
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Text(String);

impl Text {
    /// Our own wording, in which `*x*` is italic, `_{x}` a subscript and `^{x}` a superscript.
    pub fn styled(source: &str) -> Self {
        let source = source
            .replace("_{", &SUBSCRIPT.to_string())
            .replace("^{", &SUPERSCRIPT.to_string())
            .replace('}', &UPRIGHT.to_string());
        let styles = [UPRIGHT, ITALIC].into_iter().cycle();
        let parts = styles.zip(source.split('*'));
        Self(
            parts
                .map(|(style, part)| format!("{style}{part}"))
                .collect(),
        )
    }

    /// Text to be shown exactly as it is. Characters that XML forbids become U+FFFD.
    pub fn plain(source: &str) -> Self {
        let forbidden = |c: char| {
            c.is_control() || matches!(c, '\u{e000}'..='\u{e004}' | '\u{fffe}' | '\u{ffff}')
        };
        let clean = source.replace(forbidden, "\u{fffd}").replace('$', DOLLAR);
        Self(format!("{UPRIGHT}{clean}"))
    }

    pub fn join(parts: impl IntoIterator<Item = Text>, separator: &str) -> Self {
        let parts: Vec<String> = parts.into_iter().map(|part| part.0).collect();
        Self(parts.join(&Self::plain(separator).0))
    }

    /// Plain sentences with semicolons between them, if there are any.
    pub fn list<'a>(sentences: impl IntoIterator<Item = &'a String>) -> Option<Self> {
        let parts = sentences.into_iter().map(|sentence| Self::plain(sentence));
        Some(Self::join(parts, "; ")).filter(|text| !text.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        spans(&self.0).next().is_none()
    }

    /// The form to hand to the plotting crate.
    pub fn encoded(&self) -> &str {
        &self.0
    }

    /// An upper estimate of the width, in units of the font size.
    pub fn width(&self) -> f64 {
        let advance = |c: char| match c {
            ' ' | '.' | ',' | 'i' | 'l' | 't' | 'f' | 'r' | '(' | ')' | '/' | '-' => 0.4,
            'm' | 'w' | 'M' | 'W' | '\u{2e80}'.. => 1.0,
            'A'..='Z' | '=' | '×' | '−' => 0.8,
            _ => 0.64,
        };
        let width = |(style, part): (char, &str)| {
            let scale = if baseline(style) == 0.0 {
                1.0
            } else {
                SCRIPT_SCALE
            };
            scale * part.chars().map(advance).sum::<f64>()
        };
        spans(&self.0).map(width).sum()
    }

    pub fn to_html(&self) -> String {
        let element = |(style, part): (char, &str)| {
            let part = escape(part).replace(DOLLAR, "$");
            match style {
                ITALIC => format!("<i>{part}</i>"),
                SUBSCRIPT => format!("<sub>{part}</sub>"),
                SUPERSCRIPT => format!("<sup>{part}</sup>"),
                _ => part,
            }
        };
        spans(&self.0).map(element).collect()
    }

    /// For a terminal, with `_` and `^` before scripts.
    pub fn to_unstyled(&self) -> String {
        let part = |(style, part): (char, &str)| match style {
            SUBSCRIPT => format!("_{part}"),
            SUPERSCRIPT => format!("^{part}"),
            _ => part.replace(DOLLAR, "$"),
        };
        spans(&self.0).map(part).collect()
    }
}

impl Add for Text {
    type Output = Text;

    fn add(self, other: Text) -> Text {
        Text(self.0 + &other.0)
    }
}

/// Makes `text` safe inside an HTML element or a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// The non-empty stretches of one style.
fn spans(encoded: &str) -> impl Iterator<Item = (char, &str)> {
    let styles = encoded.chars().filter(|c| STYLES.contains(c));
    styles
        .zip(encoded.split(STYLES).skip(1))
        .filter(|(_, part)| !part.is_empty())
}

/// How far a style lies below the line, in units of the font size.
fn baseline(style: char) -> f64 {
    match style {
        SUBSCRIPT => 0.22,
        SUPERSCRIPT => -0.4,
        _ => 0.0,
    }
}

/// Replaces every encoded [`Text`] in a drawn SVG by `<tspan>` elements.
pub(crate) fn typeset_svg(svg: &str) -> String {
    let mut out = String::with_capacity(svg.len());
    let mut rest = svg;
    while let Some(start) = rest.find(STYLES) {
        out.push_str(&rest[..start]);
        // The content is escaped already, so the next `<` closes its element.
        let end = rest[start..].find('<').map_or(rest.len(), |i| start + i);
        let mut offset = 0.0;
        for (style, part) in spans(&rest[start..end]) {
            // `dy` rather than `baseline-shift`, which several SVG readers ignore.
            let shift = baseline(style) - offset;
            offset = baseline(style);
            let (scale, font) = match style {
                ITALIC => (1.0, r#" font-style="italic""#),
                SUBSCRIPT | SUPERSCRIPT => (SCRIPT_SCALE, r#" font-size="72%""#),
                _ => (1.0, ""),
            };
            let dy = if shift == 0.0 {
                String::new()
            } else {
                format!(r#" dy="{:.3}em""#, shift / scale)
            };
            let _ = write!(
                out,
                "<tspan{font}{dy}>{}</tspan>",
                part.replace(DOLLAR, "$")
            );
        }
        rest = &rest[end..];
    }
    out + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn styles_become_html_elements() {
        let text = Text::styled("*F*_{s} = 10^{3} a");
        assert_eq!(text.to_html(), "<i>F</i><sub>s</sub> = 10<sup>3</sup> a");
        assert_eq!(text.to_unstyled(), "F_s = 10^3 a");
    }

    #[test]
    fn a_users_text_carries_neither_markup_nor_style() {
        let text = Text::plain("<b>*a*_{b} $x$ \u{e001}\0&");
        assert_eq!(text.to_html(), "&lt;b&gt;*a*_{b} $x$ \u{fffd}\u{fffd}&amp;");
    }

    #[test]
    fn text_after_a_subscript_returns_to_the_line() {
        let svg = format!("<text>{}</text>", Text::styled("a_{b}c").encoded());
        let expected = concat!(
            r#"<text><tspan>a</tspan><tspan font-size="72%" dy="0.306em">b</tspan>"#,
            r#"<tspan dy="-0.220em">c</tspan></text>"#
        );
        assert_eq!(typeset_svg(&svg), expected);
    }
}
