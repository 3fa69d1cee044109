//! The wording that messages about input share.

/// Longer words are not typing mistakes, and comparing them is slow.
const MAX_WORD: usize = 200;

/// The known word that `word` is most likely a mistake for.
pub(crate) fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |word: &str| word.to_lowercase().replace(['-', ' '], "_");
    let word = Some(word).filter(|word| word.len() <= MAX_WORD).map(plain)?;
    let scored = known.into_iter().filter(|name| name.len() <= MAX_WORD).filter_map(|name| {
        let other = plain(name);
        let distance = strsim::osa_distance(&word, &other);
        let is_part = word.len().min(other.len()) >= 3 && (other.contains(&word) || word.contains(&other));
        (distance <= word.len().max(3) / 3 || is_part).then_some((distance, name))
    });
    scored.min_by_key(|&(distance, _)| distance).map(|(_, name)| name)
}

/// Turns serde's message about an unknown field or variant into a short one and a help line.
/// Other messages come back as they are.
pub(crate) fn explain_serde(message: &str) -> (String, Option<String>) {
    let explained =
        [("unknown field `", "key"), ("unknown variant `", "value")].iter().find_map(|(start, noun)| {
            let (word, expected) = message.split_once(start)?.1.split_once("`, expected ")?;
            let expected = expected.lines().next()?.trim_start_matches("one of ");
            // serde quotes the names, and some formats' crates do not.
            let known: Vec<&str> = if expected.contains('`') {
                expected.split('`').skip(1).step_by(2).collect()
            } else {
                expected.split(',').filter_map(|name| name.split_whitespace().next()).collect()
            };
            let help = match suggest(word, known.iter().copied()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("the {noun}s here are {}", known.join(", ")),
            };
            Some((format!("unknown {noun} `{word}`"), Some(help)))
        });
    explained.unwrap_or_else(|| (message.trim().into(), None))
}

/// `text` on one line, with whatever could steer a terminal or reorder the line written as an escape.
pub(crate) fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || reorders {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}
