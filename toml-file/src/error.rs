//! Where a file is wrong.

use std::{
    fmt,
    path::{Path, PathBuf},
};

/// How many characters of a long line are shown on either side of the fault.
const CONTEXT: usize = 100;

/// What is wrong, at a byte of the text.
pub struct Fault {
    /// The byte.
    pub at: usize,
    /// What is wrong.
    pub message: String,
}

/// A value, or what is wrong with its text.
pub type Parsed<T = ()> = Result<T, Fault>;

/// A network file, a motion table or a test plan cannot be used.
///
/// It displays as `FILE:LINE:COLUMN: MESSAGE`, then the line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileError {
    /// The file; `None` for a text.
    pub path: Option<PathBuf>,
    /// The line and the column, from 1; `None` if the file could not be read.
    pub position: Option<(usize, usize)>,
    /// What is wrong.
    pub message: String,
    /// The line, and a second one that marks the column; empty without a position.
    pub excerpt: Vec<String>,
    /// What to call a text that has no path.
    format: &'static str,
}

impl FileError {
    pub(crate) fn whole(format: &'static str, path: Option<&Path>, message: impl ToString) -> Self {
        let (path, message) = (path.map(Path::to_owned), message.to_string());
        Self { path, position: None, message, excerpt: Vec::new(), format }
    }

    pub(crate) fn locate(
        format: &'static str,
        path: Option<&Path>,
        text: &str,
        fault: Fault,
    ) -> Self {
        let (before, after) = text.split_at_checked(fault.at).unwrap_or((text, ""));
        let line = before.matches('\n').count() + 1;
        let left = before.rsplit('\n').next().unwrap_or_default();
        let column = left.chars().count() + 1;
        let left = left.chars().skip((column - 1).saturating_sub(CONTEXT));
        let right = after.chars().take_while(|&c| c != '\n').take(CONTEXT);
        let shown: String =
            left.chain(right).map(|c| if c.is_control() { ' ' } else { c }).collect();
        let marker = " ".repeat((column - 1).min(CONTEXT));
        let excerpt = vec![format!("{line:>7} | {shown}"), format!("{:7} | {marker}^", "")];
        Self { position: Some((line, column)), excerpt, ..Self::whole(format, path, fault.message) }
    }

    /// The place and the message, without the excerpt.
    pub fn summary(&self) -> String {
        let file = self.path.as_deref().unwrap_or(Path::new(self.format)).display();
        match self.position {
            Some((line, column)) => format!("{file}:{line}:{column}: {}", self.message),
            None => format!("{file}: {}", self.message),
        }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary())?;
        self.excerpt.iter().try_for_each(|line| write!(f, "\n{line}"))
    }
}

impl std::error::Error for FileError {}
