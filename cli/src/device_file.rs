//! Loading a device file for a command.

use std::path::Path;

use canvoy::eds::{DeviceFile, Warning};

use crate::{
    failure::{Failure, Outcome},
    output,
};

pub(crate) fn load(path: &Path) -> Outcome<DeviceFile> {
    DeviceFile::load(path)
        .map_err(|error| Failure::new(format!("cannot load {}: {error}", path.display())))
}

/// One line for all that is wrong in a file, since a vendor's file may have hundreds of faults.
pub(crate) fn warn(path: &Path, file: &DeviceFile) {
    warn_of_values(path, &file.warnings);
    if file.warnings.iter().any(|warning| !warning.doubts_value) {
        let (path, count) = (path.display(), findings(file.lint().len()));
        output::message(format_args!("warning: {path} has {count}; see: canvoy eds lint {path}"));
    }
}

/// One line for each value that may not be what was meant, since it may go to a device.
pub(crate) fn warn_of_values(path: &Path, warnings: &[Warning]) {
    for warning in warnings.iter().filter(|warning| warning.doubts_value) {
        output::message(format_args!("warning: {}: {warning}", path.display()));
    }
}

pub(crate) fn findings(count: usize) -> String {
    format!("{count} finding{}", if count == 1 { "" } else { "s" })
}
