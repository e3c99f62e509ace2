//! The values of a TOML document, each with its place in the text.

use std::{borrow::Cow, collections::HashMap, fmt::Display, ops::RangeInclusive, time::Duration};

use canopen_core::parse::{self, ParseError, same_word};
pub use toml::de::DeValue;

use crate::error::{Fault, Parsed};

/// A key and its value; an element of an array has the array's key.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    /// The last part of its key.
    pub key: &'a str,
    /// Its value.
    pub value: &'a DeValue<'a>,
    /// The byte at which the key begins.
    pub key_at: usize,
    /// The byte at which the value begins.
    pub at: usize,
}

/// The items of a table, in the order of the file.
#[derive(Default)]
pub struct Table<'a>(pub Vec<Item<'a>>);

/// The place of each key, by its dotted path.
#[derive(Clone, Default)]
pub struct Places(pub HashMap<String, usize>);

/// The nearest of `known` to a mistyped word, or else all of them.
pub fn suggest<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let word: String = word.chars().take(64).flat_map(char::to_lowercase).collect();
    let scored = known.iter().map(|name| (strsim::jaro_winkler(&word, name), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, name)) if likeness >= 0.85 => format!("did you mean `{name}`?"),
        _ => format!("expected one of {}", known.join(", ")),
    }
}

impl<'a> Item<'a> {
    /// A fault at the value.
    pub fn fail<T>(self, message: impl Display) -> Parsed<T> {
        Err(Fault { at: self.at, message: message.to_string() })
    }

    /// A fault at the key.
    pub fn fail_key<T>(self, message: impl Display) -> Parsed<T> {
        Self { at: self.key_at, ..self }.fail(message)
    }

    /// A fault that says what the value must be.
    pub fn expected<T>(self, what: impl Display) -> Parsed<T> {
        self.fail(format_args!("`{}` must be {what}", self.key))
    }

    /// A fault that says why a reader refused the value, where that tells more than `what` it must be.
    fn unreadable<T>(self, cause: Option<ParseError>, what: impl Display) -> Parsed<T> {
        match cause.filter(|cause| cause.is_ambiguous()) {
            Some(cause) => self.fail(format_args!("`{}`: {cause}", self.key)),
            None if self.has_unit() => self.expected(format_args!("{what}, with no unit")),
            None => self.expected(what),
        }
    }

    /// Whether it is a number with a unit.
    pub fn has_unit(self) -> bool {
        let quantity = self.value.as_str().and_then(|text| parse::quantity(text).ok());
        quantity.is_some_and(|it| !it.unit().is_empty()) && self.integer().is_none()
    }

    /// Whether it is `false`, or a word for that. A zero is a number.
    pub fn is_off(self) -> bool {
        let is_none = self.value.as_str().is_some_and(|word| same_word(word, "none"));
        is_none || self.integer().is_none() && matches!(self.flag(), Ok(false))
    }

    /// A string.
    pub fn text(self) -> Parsed<&'a str> {
        self.value.as_str().map_or_else(|| self.expected("text in quotes"), Ok)
    }

    /// A number, a truth value or a string as text, for one of the readers of [`parse`].
    pub fn typed(self) -> Option<Cow<'a, str>> {
        Some(match self.value {
            DeValue::String(text) => Cow::Borrowed(text),
            DeValue::Integer(it) => {
                i128::from_str_radix(it.as_str(), it.radix()).ok()?.to_string().into()
            }
            // As text, `1e3` could be hex. In TOML it cannot.
            DeValue::Float(real) if real.as_str().contains(['e', 'E']) => {
                parse::decimal(real.as_str()).ok()?.to_string().into()
            }
            DeValue::Float(real) => real.as_str().into(),
            DeValue::Boolean(flag) => flag.to_string().into(),
            _ => return None,
        })
    }

    /// What `reader` makes of it.
    pub fn read<T, E: Display>(self, reader: impl FnOnce(&str) -> Result<T, E>) -> Parsed<T> {
        let read = reader(&self.typed().unwrap_or_default());
        read.or_else(|cause| self.fail(format_args!("`{}`: {cause}", self.key)))
    }

    /// A truth value.
    pub fn flag(self) -> Parsed<bool> {
        self.read(parse::truth).or_else(|_| self.expected("true or false"))
    }

    /// The value, if it is a whole number.
    pub fn integer(self) -> Option<i128> {
        parse::integer(&self.typed()?).ok()
    }

    /// A whole number within `range`.
    pub fn number<T: parse::Integer + Display>(self, range: RangeInclusive<T>) -> Parsed<T> {
        parse::integer_in(&self.typed().unwrap_or_default(), range.clone()).or_else(|cause| {
            let what = format!("a number from {} to {}", range.start(), range.end());
            self.unreadable(Some(cause), what)
        })
    }

    /// A number within `range`, which may have `unit` behind it.
    pub fn real(self, range: RangeInclusive<f64>, unit: &str) -> Parsed<f64> {
        let text = self.typed().unwrap_or_default();
        let with_unit = parse::quantity(&text).ok().filter(|it| it.is_in(unit));
        match with_unit.map_or_else(|| parse::decimal(&text), |it| Ok(it.number())) {
            Ok(number) if range.contains(&number) => Ok(number),
            other => {
                let what = format!("a number from {} to {}", range.start(), range.end());
                self.unreadable(other.err(), what)
            }
        }
    }

    /// A time with its unit.
    pub fn time(self) -> Parsed<Duration> {
        self.span(parse::duration)
    }

    /// A time or a frequency, or `false` for none.
    pub fn period(self) -> Parsed<Option<Duration>> {
        if self.is_off() { Ok(None) } else { self.span(parse::period).map(Some) }
    }

    fn span(self, reader: fn(&str) -> Result<Duration, ParseError>) -> Parsed<Duration> {
        match self.read(reader) {
            Err(_) if !self.value.is_str() => {
                self.expected("a time with its unit, in quotes, such as \"100ms\"")
            }
            read => read,
        }
    }

    /// One of several words, in any case.
    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Parsed<T> {
        let word = self.text()?;
        match choices.iter().find(|(name, _)| same_word(name, word)) {
            Some(&(_, choice)) => Ok(choice),
            None => {
                let hint = suggest(word, choices.iter().map(|(name, _)| *name));
                self.fail(format_args!("`{}` cannot be `{word}`; {hint}", self.key))
            }
        }
    }

    /// The elements of an array; any other value alone.
    pub fn list(self) -> Vec<Self> {
        let Some(array) = self.value.as_array() else { return vec![self] };
        array.iter().map(|it| Self { value: it.get_ref(), at: it.span().start, ..self }).collect()
    }

    /// What lies in an array or a table.
    pub(crate) fn children(self) -> Vec<Self> {
        match self.value {
            DeValue::Array(_) => self.list(),
            DeValue::Table(_) => self.table().unwrap_or_default().0,
            _ => Vec::new(),
        }
    }

    /// A table with any keys.
    pub fn table(self) -> Parsed<Table<'a>> {
        let Some(table) = self.value.as_table() else { return self.expected("a table of keys") };
        let items = table.iter().map(|(key, value)| Item {
            key: key.get_ref(),
            value: value.get_ref(),
            key_at: key.span().start,
            at: value.span().start,
        });
        let mut items: Vec<_> = items.collect();
        items.sort_by_key(|item| item.key_at);
        Ok(Table(items))
    }

    /// A table with no other keys than `known`.
    pub fn table_of(self, known: &[&str]) -> Parsed<Table<'a>> {
        let table = self.table()?;
        table.allow(known, |_| false)?;
        Ok(table)
    }
}

impl<'a> Table<'a> {
    /// Refuses a key that is not `known`, unless `also` accepts it.
    pub fn allow(&self, known: &[&str], also: impl Fn(&str) -> bool) -> Parsed {
        let mut seen = Vec::new();
        for item in &self.0 {
            match known.iter().find(|key| same_word(key, item.key)) {
                Some(key) if seen.contains(key) => {
                    return item.fail_key(format_args!("`{key}` is given twice"));
                }
                Some(key) => seen.push(*key),
                None if also(item.key) => {}
                None => {
                    let hint = suggest(item.key, known.iter().copied());
                    return item.fail_key(format_args!("unknown key `{}`; {hint}", item.key));
                }
            }
        }
        Ok(())
    }

    /// The item with this key, in any case and with `-` or a space for `_`.
    pub fn get(&self, key: &str) -> Option<Item<'a>> {
        self.0.iter().copied().find(|item| same_word(item.key, key))
    }

    /// Reads the item with this key, if there is one.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(Item<'a>) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Refuses `key` if it is there without what it belongs to.
    pub fn only_with(&self, key: &str, owner: &str, present: bool) -> Parsed {
        match self.get(key) {
            Some(item) if !present => item.fail_key(format_args!("`{key}` needs `{owner}`")),
            _ => Ok(()),
        }
    }
}

impl Places {
    /// Notes `item` at `path`, and what lies in it.
    pub fn note(&mut self, path: &str, item: Item<'_>) {
        self.0.insert(path.to_owned(), item.at);
        let dot = if path.is_empty() { "" } else { "." };
        for inner in item.table().unwrap_or_default().0 {
            let key = inner.key.to_ascii_lowercase().replace(['-', ' '], "_");
            self.note(&format!("{path}{dot}{key}"), inner);
        }
        for (place, inner) in item.list().into_iter().enumerate() {
            self.0.insert(format!("{path}.{place}"), inner.at);
        }
    }

    /// The place of `path`, or of the nearest thing around it.
    pub fn find(&self, mut path: &str) -> usize {
        loop {
            match self.0.get(path) {
                Some(&at) => return at,
                None if path.is_empty() => return 0,
                None => path = path.rsplit_once('.').map_or("", |(outer, _)| outer),
            }
        }
    }
}
