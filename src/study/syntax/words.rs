//! Users' words in messages.

/// The outcome of reading a scalar: its value, or why the text is not one.
pub(in crate::study) type Parsed<T> = std::result::Result<T, String>;

/// The candidate that `word` is most likely a typo of.
pub(in crate::study) fn closest<'a>(word: &str, candidates: &[&'a str]) -> Option<&'a str> {
    if word.len() > 100 {
        return None;
    }
    let scored = candidates
        .iter()
        .map(|&c| (strsim::jaro_winkler(word, c), c));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    best.filter(|&(score, _)| score > 0.8).map(|(_, c)| c)
}

/// Users' text for a message: quoted, short, and free of control characters.
pub(in crate::study) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let mut shown = String::new();
    for character in text.chars().take(SHOWN) {
        if character.is_control() {
            shown.extend(character.escape_default())
        } else {
            shown.push(character)
        }
    }
    let cut = text.chars().nth(SHOWN).map_or("", |_| "…");
    format!("`{shown}{cut}`")
}
