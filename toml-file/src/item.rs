//! The values of a TOML document, each with its place in the text.

use std::{collections::HashMap, fmt::Display, ops::RangeInclusive, time::Duration};

pub use toml::de::DeValue;

use crate::{
    duration,
    error::{Fault, Parsed},
};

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

    /// Whether it is `false`.
    pub fn is_off(self) -> bool {
        self.value.as_bool() == Some(false)
    }

    /// A string.
    pub fn text(self) -> Parsed<&'a str> {
        self.value.as_str().map_or_else(|| self.expected("text in quotes"), Ok)
    }

    /// `true` or `false`.
    pub fn flag(self) -> Parsed<bool> {
        self.value.as_bool().map_or_else(|| self.expected("true or false"), Ok)
    }

    /// The value, if it is an integer.
    pub fn integer(self) -> Option<i128> {
        let number = self.value.as_integer()?;
        i128::from_str_radix(number.as_str(), number.radix()).ok()
    }

    /// An integer within `range`.
    pub fn number<T>(self, range: RangeInclusive<T>) -> Parsed<T>
    where
        T: TryFrom<i128> + PartialOrd + Display,
    {
        match self.integer().and_then(|number| T::try_from(number).ok()) {
            Some(number) if range.contains(&number) => Ok(number),
            _ => self.expected(format_args!("a number from {} to {}", range.start(), range.end())),
        }
    }

    /// A time with its unit.
    pub fn time(self) -> Parsed<Duration> {
        match self.value.as_str() {
            Some(text) => duration::parse(text).or_else(|error| self.fail(error)),
            None => self.expected("a time with its unit, in quotes, such as \"100ms\""),
        }
    }

    /// A time, or `false` for none.
    pub fn period(self) -> Parsed<Option<Duration>> {
        if self.is_off() { Ok(None) } else { self.time().map(Some) }
    }

    /// One of several words, in any case.
    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Parsed<T> {
        let word = self.text()?;
        match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)) {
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
        let Some(item) = self.0.iter().find(|it| !known.contains(&it.key) && !also(it.key)) else {
            return Ok(());
        };
        let hint = suggest(item.key, known.iter().copied());
        item.fail_key(format_args!("unknown key `{}`; {hint}", item.key))
    }

    /// The item with this key.
    pub fn get(&self, key: &str) -> Option<Item<'a>> {
        self.0.iter().copied().find(|item| item.key == key)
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
            self.note(&format!("{path}{dot}{}", inner.key), inner);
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
