//! TOML as people type and paste it, rewritten as the TOML that they mean.
//!
//! Only what TOML refuses is changed, so no valid key or value gets another meaning.

use canopen_core::parse::plain_characters;
use toml::de::DeValue;

/// What word processors and other keyboards put in place of `"`, and of `'`.
const DOUBLE_QUOTES: [char; 7] = ['"', '“', '”', '„', '«', '»', '＂'];
const SINGLE_QUOTES: [char; 5] = ['\'', '‘', '’', '‚', '＇'];

/// A longer line stays as it is, since the search for its closing quotes may take quadratic time.
const LONGEST_LINE: usize = 2000;

/// A rewritten text.
#[derive(Default)]
pub(crate) struct Mended {
    pub(crate) text: String,
    /// Where each of its pieces begins, in it and in the original.
    origins: Vec<(usize, usize)>,
}

impl Mended {
    /// The byte of the original at which the piece around byte `at` begins.
    pub(crate) fn origin(&self, at: usize) -> usize {
        let before = &self.origins[..self.origins.partition_point(|&(start, _)| start <= at)];
        before.last().map_or(0, |&(_, origin)| origin)
    }
}

pub(crate) fn mend(text: &str) -> Mended {
    let mut mender =
        Mender { text, at: 0, open: Vec::new(), in_value: false, mended: Mended::default() };
    while let Some(letter) = mender.rest().chars().next() {
        mender.piece(letter);
    }
    mender.put(0, "");
    mender.mended
}

struct Mender<'a> {
    text: &'a str,
    at: usize,
    /// The brackets of the arrays and inline tables around this place.
    open: Vec<char>,
    in_value: bool,
    mended: Mended,
}

fn plain(letter: char) -> Option<char> {
    plain_characters(letter.encode_utf8(&mut [0; 4])).next()
}

fn is_comment(text: &str) -> bool {
    text.starts_with(['#', '＃', ';']) || text.starts_with("//")
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

impl<'a> Mender<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn line(&self) -> &'a str {
        self.rest().split('\n').next().unwrap_or_default()
    }

    /// Writes `piece` for the next `length` bytes.
    fn put(&mut self, length: usize, piece: &str) {
        self.mended.origins.push((self.mended.text.len(), self.at));
        self.mended.text.push_str(piece);
        self.at += length;
    }

    fn piece(&mut self, letter: char) {
        let (rest, length) = (self.rest(), letter.len_utf8());
        let begins_line = self.at == 0 || self.text[..self.at].ends_with('\n');
        if begins_line && self.line().len() > LONGEST_LINE {
            return self.put(self.line().len(), self.line());
        }
        if letter == '\n' {
            self.in_value &= !self.open.is_empty();
            return self.put(1, "\n");
        }
        // Three backticks are the fence of a code block that was copied with it.
        if is_comment(rest) || rest.starts_with("```") {
            return self.put(self.line().len(), "");
        }
        if let Some(quotes) =
            [&DOUBLE_QUOTES[..], &SINGLE_QUOTES].into_iter().find(|it| it.contains(&letter))
        {
            return self.string(letter, quotes);
        }
        let mark = plain(letter).unwrap_or(' ');
        match mark {
            ' ' => {}
            '=' | ':' if !self.in_value => {
                self.in_value = true;
                return self.put(length, "=");
            }
            '[' | '{' if self.in_value => {
                self.open.push(mark);
                self.in_value = mark == '[';
            }
            ']' | '}' => self.in_value |= self.open.pop().is_some(),
            ',' => self.in_value = self.open.last() != Some(&'{'),
            '[' | '{' | '.' if !self.in_value => {}
            _ if self.in_value => return self.bare_value(),
            _ => return self.bare_key(),
        }
        self.put(length, mark.encode_utf8(&mut [0; 4]));
    }

    fn string(&mut self, opening: char, quotes: &[char]) {
        let rest = self.rest();
        let fence = ["\"\"\"", "'''"].into_iter().find(|fence| rest.starts_with(fence));
        let skip = fence.map_or(opening.len_utf8(), str::len);
        let mut escaped = false;
        let mut letters = rest[skip..].char_indices().map(|(at, letter)| (skip + at, letter));
        let closing = letters.find(|&(at, letter)| {
            let is_free = !escaped;
            escaped = is_free && letter == '\\' && opening == '"';
            match fence {
                // A quote of the text may stand just before the closing ones.
                Some(it) => {
                    is_free && rest[at..].starts_with(it) && !rest[at + 1..].starts_with(it)
                }
                None if opening.is_ascii() => letter == '\n' || is_free && letter == opening,
                None => letter == '\n' || quotes.contains(&letter),
            }
        });
        let closing = match (closing, fence) {
            (_, Some(_)) => {
                let end = closing.map_or(rest.len(), |(at, _)| at + skip);
                return self.put(end, &rest[..end]);
            }
            (Some((_, '\n')) | None, _) => {
                let mut letters = self.line().char_indices().skip(1);
                letters.find(|(_, letter)| quotes.contains(letter))
            }
            _ => closing,
        };
        let Some((at, letter)) = closing else { return self.put(self.line().len(), self.line()) };
        let whole = &rest[..at + letter.len_utf8()];
        // Where an escape is not valid, the backslashes are those of a Windows path.
        match DeValue::parse(whole) {
            Ok(_) => self.put(whole.len(), whole),
            Err(_) => self.put(whole.len(), &quoted(&rest[skip..at])),
        }
    }

    /// The length of the text up to the line's end, a comment, or a character that `ends` it, and
    /// that text in plain characters. It has at least one character.
    fn word(&self, ends: impl Fn(char, &str) -> bool) -> (usize, String) {
        let rest = self.rest();
        let end = rest.char_indices().skip(1).find(|&(at, letter)| {
            let (mark, after) = (plain(letter).unwrap_or(' '), &rest[at + letter.len_utf8()..]);
            let ends_statement = mark == ';' && (after.is_empty() || after.starts_with('\n'));
            let comment = matches!(mark, '\n' | '#') || mark == ' ' && is_comment(after);
            letter == '\n' || comment || ends_statement || ends(mark, after)
        });
        let word = &rest[..end.map_or(rest.len(), |(at, _)| at)];
        (word.len(), plain_characters(word).collect::<String>().trim_end().to_owned())
    }

    fn bare_key(&mut self) {
        // A colon belongs to an address, unless a space follows it.
        let (length, key) = self.word(|mark, after| {
            "=.,[]{}\"'".contains(mark) || mark == ':' && after.starts_with(char::is_whitespace)
        });
        let is_valid = key.chars().all(|it| it.is_ascii_alphanumeric() || "_-".contains(it));
        self.put(length, &if is_valid { key } else { quoted(&key) });
    }

    fn bare_value(&mut self) {
        let is_nested = !self.open.is_empty();
        let (length, value) = self.word(|mark, _| is_nested && ",[]{}".contains(mark));
        // Two keys on a line, or half a string, are mistakes and no text.
        let is_broken = value.contains('=') && value.contains(' ') || value.contains(DOUBLE_QUOTES);
        let stays = is_broken || DeValue::parse(&value).is_ok();
        self.put(length, &if stays { value } else { quoted(&value) });
    }
}
