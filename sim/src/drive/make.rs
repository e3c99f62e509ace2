//! Whose rules a drive follows.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Make {
    Welcon,
    /// CiA 402 and nothing else.
    Standard,
}
