//! Writing a file so that a failure leaves the old one whole.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::{self, Path, PathBuf},
    process,
};

use crate::failure::{Failure, Outcome};

/// As many symbolic links in a row as Linux follows.
const MOST_LINKS: usize = 40;

/// Replaces or creates the file at `path` in one step. A symbolic link stays and is followed.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Outcome {
    write(path, bytes).map_err(|error| cannot_write(path, &error))
}

/// Tries all that [`replace`] does but the last step, so that it changes nothing.
pub(crate) fn check_place(path: &Path) -> Outcome {
    let tried = Draft::beside(path).and_then(|draft| match draft {
        Some(_) => Ok(()),
        None => may_write_device(path),
    });
    tried.map_err(|error| cannot_write(path, &error))
}

fn cannot_write(path: &Path, error: &io::Error) -> Failure {
    Failure::new(format!("cannot write {}: {error}", path.display()))
}

/// To open a pipe would wait for its reader, and to close it would end that reader.
#[cfg(unix)]
fn may_write_device(path: &Path) -> io::Result<()> {
    use std::os::unix::fs::FileTypeExt;
    if fs::metadata(path)?.file_type().is_socket() {
        return Err(io::Error::other("it is a socket"));
    }
    Ok(nix::unistd::access(path, nix::unistd::AccessFlags::W_OK)?)
}

#[cfg(not(unix))]
fn may_write_device(_: &Path) -> io::Result<()> {
    Ok(())
}

/// The file that `path` leads to, which need not exist yet, with no link and no `..` on the way.
pub(crate) fn resolve(path: &Path) -> io::Result<PathBuf> {
    if let Ok(existing) = path.canonicalize() {
        return Ok(existing);
    }
    let mut path = path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path = path.with_file_name("").join(target);
    }
    let is_folder = path.to_string_lossy().trim_end_matches('.').ends_with(path::is_separator);
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    match (folder, path.file_name()) {
        (Some(folder), Some(name)) if !is_folder => Ok(folder.join(name)),
        _ => Err(io::Error::other("its folder does not exist")),
    }
}

fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let Some(mut draft) = Draft::beside(path)? else { return fs::write(path, bytes) };
    draft.file.write_all(bytes)?;
    draft.file.sync_all()?;
    fs::rename(&draft.path, &draft.target)
}

/// A new file that is to take the place of another. It is removed if it does not.
struct Draft {
    file: File,
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    /// `None` for a device or a pipe, which must not be renamed over.
    fn beside(path: &Path) -> io::Result<Option<Self>> {
        let old = match fs::metadata(path) {
            Ok(old) if old.is_dir() => return Err(io::Error::other("it is a folder")),
            Ok(old) if !old.is_file() => return Ok(None),
            Ok(old) if old.permissions().readonly() => {
                return Err(io::Error::other("it is read-only"));
            }
            Ok(old) => File::options().write(true).open(path).map(|_| Some(old))?,
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let target = resolve(path)?;
        let path = target.with_file_name(format!(".canvoy-{}.tmp", process::id()));
        let file = File::create_new(&path).map_err(|error| {
            io::Error::other(format!("no file can be made in its folder: {error}"))
        })?;
        let draft = Self { file, path, target };
        old.map_or(Ok(()), |old| draft.file.set_permissions(old.permissions()))?;
        Ok(Some(draft))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
