//! Keeps text from a device or its file from becoming markup or a formula.

/// Spells out what would break a line, reverse one, or is not allowed in XML.
fn printable(text: &str) -> String {
    let hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FFFE}' | '\u{FFFF}')
    };
    text.chars()
        .map(|c| if hidden(c) { c.escape_unicode().to_string() } else { c.into() })
        .collect()
}

/// For an element or a quoted attribute of HTML, XML or SVG.
pub(crate) fn markup(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(printable(text), |text, (c, entity)| text.replace(*c, entity))
}

/// For the inside of a quoted CSV cell that begins with text of ours.
///
/// A spreadsheet that splits at semicolons ignores our quotes, and would start a cell after one.
pub(crate) fn cell(text: &str) -> String {
    printable(text).replace('"', "\"\"").replace([';', ','], " ")
}
