//! Datasets of text. Octave stops loading a file at any string that is not ASCII and of fixed
//! length, so symbols are stored by their LaTeX names: τ_α as `\tau_\alpha`.

use hdf5::types::{TypeDescriptor, VarLenUnicode};
use hdf5::{Dataset, Group, Result};

use super::{file, shim};

/// No name may start with another. Any other character is stored as in `\u{e9}`.
#[rustfmt::skip]
const NAMES: [(char, &str); 24] = [
    ('\\', "backslash"), ('α', "alpha"), ('β', "beta"), ('γ', "gamma"), ('Δ', "Delta"),
    ('λ', "lambda"), ('ξ', "xi"), ('π', "pi"), ('σ', "sigma"), ('τ', "tau"), ('φ', "phi"),
    ('χ', "chi"), ('×', "times"), ('·', "cdot"), ('±', "pm"), ('≈', "approx"), ('≤', "leq"),
    ('≥', "geq"), ('⟨', "langle"), ('⟩', "rangle"), ('√', "sqrt"), ('−', "-"), ('²', "^2"),
    ('₂', "_2"),
];

/// A dataset with one axis that holds `texts`.
pub(super) fn put(group: &Group, name: &str, texts: &[impl AsRef<str>]) -> Result<Dataset> {
    let texts: Vec<String> = texts.iter().map(|text| to_ascii(text.as_ref())).collect();
    // Readers written in C need room for a closing zero.
    let length = 1 + texts.iter().map(String::len).max().unwrap_or(0);
    let builder = group
        .new_dataset_builder()
        .empty_as(TypeDescriptor::FixedAscii(length));
    if texts.is_empty() {
        return builder.shape(0).create(name);
    }
    let chunk = (file::CHUNK_ELEMENTS / length).clamp(1, texts.len());
    let dataset = file::chunked(builder.chunk(chunk), texts.len().into(), name)?;
    let mut bytes = vec![0; length * texts.len()];
    for (slot, text) in bytes.chunks_mut(length).zip(&texts) {
        slot[..text.len()].copy_from_slice(text.as_bytes());
    }
    shim::write_strings(&dataset, &bytes)?;
    Ok(dataset)
}

/// The texts that [`put`] was given, or the UTF-8 strings of a file of the first release.
pub(super) fn read(dataset: &Dataset) -> Result<Vec<String>> {
    let TypeDescriptor::FixedAscii(length) = dataset.dtype()?.to_descriptor()? else {
        let texts = dataset.read_raw::<VarLenUnicode>()?;
        return Ok(texts.into_iter().map(String::from).collect());
    };
    let text = |slot| from_ascii(String::from_utf8_lossy(slot).trim_end_matches('\0'));
    Ok(shim::read_strings(dataset)?
        .chunks(length)
        .map(text)
        .collect())
}

fn to_ascii(text: &str) -> String {
    let mut ascii = String::new();
    for character in text.chars() {
        match NAMES.iter().find(|&&(symbol, _)| symbol == character) {
            Some((_, name)) => ascii.extend(["\\", name]),
            None if character.is_ascii() && character != '\0' => ascii.push(character),
            None => ascii.extend(character.escape_unicode()),
        }
    }
    ascii
}

fn from_ascii(ascii: &str) -> String {
    fn symbol(part: &str) -> Option<(char, &str)> {
        let named = |&(symbol, name): &(char, &str)| Some((symbol, part.strip_prefix(name)?));
        NAMES.iter().find_map(named).or_else(|| {
            let (number, rest) = part.strip_prefix("u{")?.split_once('}')?;
            Some((char::from_u32(u32::from_str_radix(number, 16).ok()?)?, rest))
        })
    }
    let mut parts = ascii.split('\\');
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (character, rest) = symbol(part).unwrap_or(('\\', part));
        text.push(character);
        text.push_str(rest);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_is_stored_as_ascii_and_reads_back() {
        assert_eq!(to_ascii("τ_α ≥ 2é"), r"\tau_\alpha \geq 2\u{e9}");
        let symbols: String = NAMES.iter().map(|&(symbol, _)| symbol).collect();
        let (file, long) = (file::in_memory().unwrap(), "x".repeat(70_000));
        let texts = ["", &symbols, "τx \\tau \\u{41} 玻璃\0\n", &long];
        for count in [0, 1, 3, 4] {
            let dataset = put(&file, &count.to_string(), &texts[..count]).unwrap();
            assert!(shim::read_strings(&dataset).unwrap().is_ascii());
            assert_eq!(read(&dataset).unwrap(), texts[..count]);
        }
    }
}
