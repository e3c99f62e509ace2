//! A stable name for a pseudo-terminal.

use std::{
    fs, io,
    os::unix::fs::symlink,
    path::{self, Path, PathBuf},
};

use crate::failure::{Failure, Outcome};

/// A symbolic link that lasts as long as this does.
pub(crate) struct Alias {
    path: PathBuf,
    terminal: PathBuf,
}

impl Alias {
    /// Replaces a link that a killed server left behind, and nothing else.
    pub(crate) fn new(path: &Path, terminal: &Path) -> Outcome<Self> {
        let failed = |error: io::Error| {
            Failure::new(format!("cannot make the link {}: {error}", path.display()))
        };
        let path = path::absolute(path).map_err(failed)?;
        if fs::read_link(&path).is_ok_and(|old| old.parent() == terminal.parent()) {
            fs::remove_file(&path).map_err(failed)?;
        }
        symlink(terminal, &path).map_err(failed)?;
        Ok(Self { path, terminal: terminal.to_owned() })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Alias {
    fn drop(&mut self) {
        // Another server may have taken the name over.
        if fs::read_link(&self.path).is_ok_and(|target| target == self.terminal) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
