//! The text of a file, and whether its encoding was guessed wrongly.

use crate::{error::Fault, item::Item};

/// The text of a file.
pub struct Source {
    /// With any line that is not UTF-8 read as Windows-1252.
    pub text: String,
    /// If there is such a line: the parts of the file that are UTF-8.
    certain: Option<String>,
}

impl Source {
    pub(crate) fn decode(bytes: &[u8]) -> Self {
        // UTF-16 and UTF-32 have a zero byte in each ASCII character.
        let guessed = !bytes.contains(&0) && str::from_utf8(bytes).is_err();
        let certain = guessed.then(|| String::from_utf8_lossy(bytes).into_owned());
        Self { text: canopen_eds::decode_text(bytes), certain }
    }

    /// The first string within `item` that seems to have been saved in another code page.
    pub fn garbled(&self, item: Item<'_>) -> Option<Fault> {
        let certain = self.certain.as_ref()?;
        if let Some(text) = item.value.as_str() {
            let run = text.split(|c: char| c.is_ascii()).find(|run| is_unlike_a_word(run))?;
            let message = format!(
                "this is not UTF-8, and was read as `{text}` in Windows-1252; save the file as UTF-8"
            );
            return (!certain.contains(run)).then_some(Fault { at: item.at, message });
        }
        item.children().into_iter().find_map(|item| self.garbled(item))
    }
}

/// Western words have one or two accented letters in a row. Other scripts, read so, have more.
fn is_unlike_a_word(run: &str) -> bool {
    match run.chars().count() {
        0 | 1 => false,
        2 => !run.chars().all(char::is_alphabetic),
        _ => true,
    }
}
