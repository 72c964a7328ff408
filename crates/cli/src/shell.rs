//! Command lines as a user would type them.

/// The words as one line.
pub(crate) fn line(words: &[String]) -> String {
    words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
}

/// A word as a shell needs it.
fn quoted(word: &str) -> String {
    let is_plain =
        word.chars().all(|c| c.is_alphanumeric() || "-_=./,:".contains(c) || c == std::path::MAIN_SEPARATOR);
    if is_plain && !word.is_empty() { word.to_owned() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}
