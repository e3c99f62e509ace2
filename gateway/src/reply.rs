//! Replies, and the error numbers of CiA 309-3.

use std::fmt::Display;

use canvoy_master::{
    Error, lss,
    sdo::{AbortCode, Cause},
};

pub(crate) type Reply<T = String> = Result<T, Refusal>;

pub(crate) fn ok((): ()) -> String {
    "OK".to_owned()
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Code {
    Unsupported = 100,
    Syntax = 101,
    State = 102,
    Timeout = 103,
    NoDefaultNode = 105,
    UnsupportedNet = 106,
    UnsupportedNode = 107,
    LssManufacturer = 501,
    LssNodeId = 502,
    LssBitRate = 503,
    LssStore = 504,
    LssMedia = 505,
    Memory = 600,
}

/// What follows `ERROR:`.
#[derive(Debug)]
pub(crate) struct Refusal(String);

impl Code {
    pub(crate) fn because(self, why: impl Display) -> Refusal {
        Refusal::new(self as u16, why)
    }
}

impl Refusal {
    fn new(code: impl Display, why: impl Display) -> Self {
        Self(format!("{code} #{}", one_line(&why.to_string())))
    }

    pub(crate) fn abort(code: AbortCode, why: impl Display) -> Self {
        Self::new(format_args!("0x{:08X}", code.0), why)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let code = match (&error, error.sdo().map(|it| it.cause)) {
            (_, Some(Cause::Refused(code) | Cause::Protocol { code, .. })) => {
                return Self::abort(code, error);
            }
            (_, Some(Cause::Timeout)) => return Self::abort(AbortCode(0x0504_0000), error),
            (_, Some(Cause::TooLarge { .. })) => Code::Memory,
            (Error::Unsupported { .. }, _) => Code::Unsupported,
            (Error::NodeId(_), _) => Code::UnsupportedNode,
            (Error::ServiceTooSlow(..) | Error::Thread(_), _) => Code::Syntax,
            _ if error.is_invalid_call() => Code::Syntax,
            (Error::Lss(lss::Error::NoDevice(_) | lss::Error::NoAnswer { .. }), _) => Code::Timeout,
            (Error::Lss(lss::Error::NodeIdTaken(_)), _) => Code::LssNodeId,
            (Error::Lss(lss::Error::Refused { code: 255, .. }), _) => Code::LssManufacturer,
            // Also a latched stop, a busy axis and a lease: all pass once the state has changed.
            _ => Code::State,
        };
        code.because(error)
    }
}

pub(crate) fn unsupported<T>(word: &str) -> Reply<T> {
    let word: String = word.chars().take(40).collect();
    Err(Code::Unsupported.because(format_args!("`{word}` is not supported; try: help")))
}

/// Text from a device must not be able to end a reply and forge the next.
pub(crate) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// How a reply starts.
pub(crate) fn head(sequence: u32) -> String {
    format!("[{sequence}] ")
}

/// What follows the head.
pub(crate) fn body(reply: Reply) -> String {
    match reply {
        Ok(text) => format!("{text}\r\n"),
        Err(Refusal(text)) => format!("ERROR:{text}\r\n"),
    }
}

pub(crate) fn line(sequence: u32, reply: Reply) -> String {
    head(sequence) + &body(reply)
}

/// Comment lines that go before a reply. They end in LF alone, since `cocomm` takes CR LF for the
/// end of the reply.
#[derive(Debug, Default)]
pub(crate) struct Notes(pub(crate) String);

impl Notes {
    pub(crate) fn add(&mut self, note: impl Display) {
        self.0 += &format!("# {}\n", one_line(&note.to_string()));
    }
}

#[cfg(test)]
mod tests {
    use canvoy_master::{
        NodeId,
        cause::{NodeCause, ProfileCause},
    };
    use cia402::Service;

    use super::*;

    #[test]
    fn typed_causes_have_the_error_number_of_an_invalid_call() {
        let (node, thread) = (NodeId::MIN, std::io::Error::other("no memory"));
        for error in [
            Error::Invalid("no".into()),
            Error::NetworkNode(NodeCause::UnknownId(node)),
            Error::Profile(ProfileCause::NoService(node, Service::Store)),
            Error::ServiceTooSlow(node, Service::Store),
            Error::Thread(thread.into()),
        ] {
            assert_eq!(Refusal::from(error.clone()).0, format!("101 #{error}"));
        }
        assert!(Refusal::from(Error::Closed).0.starts_with("102 #"));
    }
}
