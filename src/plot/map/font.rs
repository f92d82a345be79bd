//! Letters of 5 by 7 pixels, so that PNG and GIF files need no font from the system.

pub(super) const WIDTH: usize = 5;
pub(super) const HEIGHT: usize = 7;

/// Rows from the top. The highest of the five bits is the leftmost pixel.
#[rustfmt::skip]
const GLYPHS: &[(char, [u8; HEIGHT])] = &[
    (' ', [0, 0, 0, 0, 0, 0, 0]), ('.', [0, 0, 0, 0, 0, 12, 12]), (',', [0, 0, 0, 0, 12, 4, 8]),
    ('-', [0, 0, 0, 31, 0, 0, 0]), ('+', [0, 4, 4, 31, 4, 4, 0]), ('=', [0, 0, 31, 0, 31, 0, 0]),
    ('0', [14, 17, 17, 17, 17, 17, 14]), ('1', [4, 12, 4, 4, 4, 4, 14]), ('2', [14, 17, 1, 2, 4, 8, 31]),
    ('3', [14, 17, 1, 6, 1, 17, 14]), ('4', [2, 6, 10, 18, 31, 2, 2]), ('5', [31, 16, 30, 1, 1, 17, 14]),
    ('6', [6, 8, 16, 30, 17, 17, 14]), ('7', [31, 1, 2, 4, 8, 8, 8]), ('8', [14, 17, 17, 14, 17, 17, 14]),
    ('9', [14, 17, 17, 15, 1, 2, 12]), ('T', [31, 4, 4, 4, 4, 4, 4]), ('a', [0, 0, 14, 1, 15, 17, 15]),
    ('b', [16, 16, 30, 17, 17, 17, 30]), ('c', [0, 0, 15, 16, 16, 16, 15]), ('d', [1, 1, 15, 17, 17, 17, 15]),
    ('e', [0, 0, 14, 17, 31, 16, 14]), ('f', [6, 8, 30, 8, 8, 8, 8]), ('g', [0, 15, 17, 17, 15, 1, 14]),
    ('h', [16, 16, 30, 17, 17, 17, 17]), ('i', [4, 0, 12, 4, 4, 4, 14]), ('l', [12, 4, 4, 4, 4, 4, 14]),
    ('m', [0, 0, 26, 21, 21, 21, 21]), ('n', [0, 0, 30, 17, 17, 17, 17]), ('o', [0, 0, 14, 17, 17, 17, 14]),
    ('p', [0, 30, 17, 17, 30, 16, 16]), ('r', [0, 0, 22, 25, 16, 16, 16]), ('s', [0, 0, 15, 16, 14, 1, 30]),
    ('t', [8, 8, 30, 8, 8, 8, 6]), ('u', [0, 0, 17, 17, 17, 17, 15]), ('v', [0, 0, 17, 17, 17, 10, 4]),
    ('w', [0, 0, 17, 17, 21, 21, 10]), ('x', [0, 0, 17, 10, 4, 10, 17]), ('y', [0, 17, 17, 17, 15, 1, 14]),
    ('z', [0, 0, 31, 2, 4, 8, 31]),
];

/// The column and the row of each dark pixel of `character`. One that the font lacks is a block.
pub(super) fn pixels(character: char) -> impl Iterator<Item = [usize; 2]> {
    let glyph = GLYPHS.iter().find(|(own, _)| *own == character);
    let rows = glyph.map_or([31; HEIGHT], |(_, rows)| *rows);
    let descent = usize::from("gpy".contains(character));
    let all = (0..HEIGHT).flat_map(|row| (0..WIDTH).map(move |column| [column, row]));
    all.filter(move |&[column, row]| rows[row] >> (WIDTH - 1 - column) & 1 == 1)
        .map(move |[column, row]| [column, row + descent])
}
