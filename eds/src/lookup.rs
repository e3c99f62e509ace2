//! Finding an entry by name.

use canopen_core::{Address, parse};

use crate::{
    dictionary::{Dictionary, ObjectDescription, ObjectKind},
    entry::Entry,
};

/// How many names a message lists.
const LISTED: usize = 5;
/// The least likeness (1 is equal) at which a name is suggested.
const LIKENESS: f64 = 0.6;
/// Longer names get no suggestions, which take quadratic time.
const LONGEST_TYPO: usize = 128;

/// A name stands for no single entry.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LookupError {
    /// No entry has the name.
    #[error("no object is named `{name}`{}", offer(suggestions))]
    Unknown {
        /// The name asked for.
        name: String,
        /// Similar names, best first.
        suggestions: Vec<String>,
    },
    /// Several entries have the name, or it is that of a whole array or record.
    #[error("`{name}` stands for several entries: {}", list(candidates))]
    Ambiguous {
        /// The name asked for.
        name: String,
        /// The address and full name of each.
        candidates: Vec<(Address, String)>,
    },
}

fn offer(names: &[String]) -> String {
    if names.is_empty() { String::new() } else { format!("; did you mean {}?", names.join(", ")) }
}

fn list(candidates: &[(Address, String)]) -> String {
    let shown = candidates.iter().take(LISTED).map(|(address, name)| format!("{name} ({address})"));
    let more = (candidates.len() > LISTED).then(|| format!("{} more", candidates.len() - LISTED));
    shown.chain(more).collect::<Vec<_>>().join(", ")
}

/// Lower case, with one `_` between words.
fn fold(name: &str) -> String {
    let name: String = parse::plain_characters(name).collect();
    let words = name.split([' ', '_', '-', '.']).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

struct Named<'a> {
    entry: &'a Entry,
    parent: &'a str,
    /// `parent.child`, unless the entry's name says it all.
    full: String,
}

fn named(object: &ObjectDescription) -> impl Iterator<Item = Named<'_>> {
    let (parent, kind) = (object.name(), object.kind());
    // An undeclared object may borrow its first entry's name, which is no parent to the others.
    let borrowed = object.entries().next().is_some_and(|first| first.name == parent);
    object.entries().map(move |entry| {
        let whole = kind == ObjectKind::Var || borrowed || entry.name.starts_with(parent);
        let full = if whole { entry.name.clone() } else { format!("{parent}.{}", entry.name) };
        Named { entry, parent, full }
    })
}

impl Dictionary {
    /// The entry called `name`.
    ///
    /// Case does not count, and spaces, `_`, `-` and `.` are alike. An entry of an array or record
    /// is `parent.child`, or `child` alone where no other entry has that name. Labels are tried
    /// after names.
    pub fn find(&self, name: &str) -> Result<&Entry, LookupError> {
        let wanted = fold(name);
        let all: Vec<_> = self.objects().flat_map(named).collect();
        let spellings: [fn(&Named<'_>) -> String; 5] = [
            |it| fold(&it.full),
            |it| fold(&format!("{}.{}", it.parent, it.entry.name)),
            |it| fold(&it.entry.name),
            |it| fold(&it.entry.label),
            |it| fold(it.parent),
        ];
        for spelling in spellings.into_iter().filter(|_| !wanted.is_empty()) {
            let found: Vec<_> = all.iter().filter(|it| spelling(it) == wanted).collect();
            match found[..] {
                [] => {}
                [only] => return Ok(only.entry),
                _ => {
                    let candidates =
                        found.iter().map(|it| (it.entry.address, it.full.clone())).collect();
                    return Err(LookupError::Ambiguous { name: name.to_owned(), candidates });
                }
            }
        }
        Err(LookupError::Unknown { name: name.to_owned(), suggestions: suggest(&wanted, &all) })
    }
}

fn suggest(wanted: &str, all: &[Named<'_>]) -> Vec<String> {
    if !(2..=LONGEST_TYPO).contains(&wanted.len()) {
        return Vec::new();
    }
    let score = |name: &str| {
        let name = fold(name);
        let likeness = strsim::normalized_damerau_levenshtein(wanted, &name);
        let has_all_words = wanted.split('_').all(|word| name.contains(word));
        if has_all_words { LIKENESS + likeness * (1.0 - LIKENESS) } else { likeness }
    };
    let mut scored: Vec<_> = all
        .iter()
        .filter(|it| it.full.len() <= LONGEST_TYPO)
        .map(|it| (score(&it.full).max(score(&it.entry.name)), &it.full))
        .filter(|&(score, _)| score >= LIKENESS)
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(LISTED).map(|(_, name)| name.clone()).collect()
}
