//! Loading a device description in any of its formats.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{
    file::{DeviceFile, LoadError},
    ini, text,
    warning::Warning,
    xdd,
};

impl DeviceFile {
    /// Reads the file at `path`, which may be a pipe; see [`parse`](Self::parse).
    pub fn load(path: impl AsRef<Path>) -> Result<Self, LoadError> {
        let path = path.as_ref();
        let metadata = path.metadata().map_err(LoadError::Io)?;
        if metadata.is_dir() {
            return Err(LoadError::foreign("it is a folder"));
        }
        let limit = Self::MAX_BYTES as u64;
        if metadata.len() > limit {
            return Err(LoadError::TooLarge);
        }
        let mut bytes = Vec::with_capacity(metadata.len() as usize);
        let read = |file: File| file.take(limit + 1).read_to_end(&mut bytes);
        File::open(path).and_then(read).map_err(LoadError::Io)?;
        let decoded = decode(&bytes)?;
        // The entries can have its memory.
        drop(bytes);
        Self::from_decoded(decoded)
    }

    /// Reads an EDS, DCF or XDD, told apart by content, in any encoding that
    /// [`decode_text`](crate::decode_text) knows.
    pub fn parse(bytes: &[u8]) -> Result<Self, LoadError> {
        Self::from_decoded(decode(bytes)?)
    }

    fn from_decoded(text::Decoded { text, guessed }: text::Decoded) -> Result<Self, LoadError> {
        let mut file = Self::parse_text(&text)?;
        if let Some(line) = guessed {
            let message = "the text is not UTF-8; read as Windows-1252".to_owned();
            let at = file.warnings.partition_point(|warning| warning.line < line);
            file.warnings.insert(at, Warning::new(line, message));
        }
        Ok(file)
    }

    fn parse_text(text: &str) -> Result<Self, LoadError> {
        if text.trim_start().starts_with('<') {
            return xdd::parse(text);
        }
        ini::parse(text)
    }
}

fn decode(bytes: &[u8]) -> Result<text::Decoded, LoadError> {
    if bytes.len() > DeviceFile::MAX_BYTES {
        return Err(LoadError::TooLarge);
    }
    Ok(text::decode(&xdd::recode(bytes)))
}
