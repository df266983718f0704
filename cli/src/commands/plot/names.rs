//! Names from the data, as they are drawn.

const LONGEST_NAME: usize = 60;

/// `name` without what XML forbids or a terminal would obey.
pub fn harmless(name: &str) -> String {
    let is_unsafe = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    let mut letters = name
        .chars()
        .map(|letter| if is_unsafe(letter) { char::REPLACEMENT_CHARACTER } else { letter });
    let start = String::from_iter(letters.by_ref().take(LONGEST_NAME));
    if letters.next().is_some() { start + "…" } else { start }
}
