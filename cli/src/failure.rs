//! How a command fails.

use std::{fmt, process::ExitCode};

use canvoy::{Error, link::LinkError};
use serde_json::json;

use crate::report::Report;

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Failed,
    Usage,
    Interrupted,
}

/// Why a command failed, and what it found out all the same.
#[derive(Debug)]
pub(crate) struct Failure {
    kind: Kind,
    message: String,
    sdo: Option<canvoy::sdo::Error>,
    partial: Option<Box<Report>>,
}

impl Failure {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { kind: Kind::Failed, message: message.into(), sdo: None, partial: None }
    }

    /// The arguments are wrong, whatever the device would say.
    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self { kind: Kind::Usage, ..Self::new(message.to_string()) }
    }

    pub(crate) fn interrupted(signal: &str) -> Self {
        Self { kind: Kind::Interrupted, ..Self::new(format!("interrupted by {signal}")) }
    }

    pub(crate) fn is_usage(&self) -> bool {
        self.kind == Kind::Usage
    }

    pub(crate) fn is_interruption(&self) -> bool {
        self.kind == Kind::Interrupted
    }

    /// Adds a clause to the message.
    pub(crate) fn and(self, more: impl fmt::Display) -> Self {
        Self { message: format!("{}; {more}", self.message), ..self }
    }

    /// Adds what a signal has left behind.
    pub(crate) fn if_interrupted(self, more: &str) -> Self {
        if self.is_interruption() { self.and(more) } else { self }
    }

    /// Adds the results that there are in spite of the failure.
    pub(crate) fn with_report(self, report: Report) -> Self {
        Self { partial: Some(Box::new(report)), ..self }
    }

    /// What goes to stdout: any results, and in JSON the error beside them.
    pub(crate) fn report(&self) -> Report {
        let kind = match self.kind {
            Kind::Failed => "failed",
            Kind::Usage => "usage",
            Kind::Interrupted => "interrupted",
        };
        let mut error = json!({ "kind": kind, "message": self.message });
        if let Some(sdo) = self.sdo {
            error["node"] = sdo.node.get().into();
            error["index"] = sdo.address.index.into();
            error["sub"] = sdo.address.sub.into();
            error["abort_code"] = sdo.abort_code().map(|code| code.0).into();
        }
        let mut report = self.partial.as_deref().cloned().unwrap_or_default();
        report.json["error"] = error;
        report
    }

    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(if self.kind == Kind::Usage { 2 } else { 1 })
    }
}

impl Report {
    /// The result of work that ended with `outcome`: it is printed either way.
    pub(crate) fn after(self, outcome: Outcome) -> Outcome<Self> {
        match outcome {
            Ok(()) => Ok(self),
            Err(failure) => Err(failure.with_report(self)),
        }
    }
}

/// The first failure, with the message of the second.
pub(crate) fn both(first: Outcome, second: Outcome) -> Outcome {
    match (first, second) {
        (Err(first), Err(second)) => Err(first.and(format_args!("then {second}"))),
        (first, second) => first.and(second),
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Link(LinkError::InvalidBus { .. })
            | Error::Value { .. }
            | Error::Lookup(_)
            | Error::NodeId(_)
            | Error::Axis(_)
            | Error::Mapping(_)
            | Error::ServiceTooSlow(..)
            | Error::Thread(_) => Self::usage(error),
            _ if error.is_invalid_call() => Self::usage(error),
            Error::File(error) => Self::new(error.summary()),
            Error::Drive(drive) if drive.quirk().is_some() => {
                let quirks = drive.quirk().unwrap_or_default().iter_names().map(|it| it.0);
                let option = quirks.collect::<String>().to_lowercase();
                Self::new(format!("{error} (--quirk {option})"))
            }
            _ => Self { sdo: error.sdo().copied(), ..Self::new(error.to_string()) },
        }
    }
}

impl From<LinkError> for Failure {
    fn from(error: LinkError) -> Self {
        Error::from(error).into()
    }
}

#[cfg(test)]
mod tests {
    use canvoy::{
        NodeId,
        cause::{NodeCause, ProfileCause},
        cia402::Service,
    };

    use super::*;

    #[test]
    fn typed_causes_have_the_exit_code_of_an_invalid_call() {
        let (node, thread) = (NodeId::MIN, std::io::Error::other("no memory"));
        for error in [
            Error::Invalid("no".into()),
            Error::NetworkNode(NodeCause::UnknownId(node)),
            Error::Profile(ProfileCause::NoService(node, Service::Store)),
            Error::ServiceTooSlow(node, Service::Store),
            Error::Thread(thread.into()),
        ] {
            assert_eq!(Failure::from(error.clone()).exit_code(), ExitCode::from(2), "{error}");
        }
        assert_eq!(Failure::from(Error::Closed).exit_code(), ExitCode::from(1));
    }
}
