//! Why a text is no value.

/// Why a text is no value of the kind that was asked for. The message does not repeat the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// It has none of the forms of its kind. The words say what these are.
    #[error("{0}")]
    Form(&'static str),
    /// A comma stands between digits, where it could mark a fraction or thousands.
    #[error(
        "a comma in a number is ambiguous; use a point for a fraction (1.5), and nothing or _ for thousands (1_500)"
    )]
    Comma,
    /// A whole number has a point and three digits, as thousands have in many countries.
    #[error(
        "a point before three digits is ambiguous in a whole number; write it with no point, as 1 or 1000"
    )]
    Point,
    /// An index has four digits and no sign of being hex.
    #[error("an address is written in hex, with 0x: 0x{0:04X}")]
    HexOrDecimal(u16),
    /// The number is outside its range.
    #[error("it is out of range: the range is {low} to {high}")]
    #[non_exhaustive]
    OutOfRange {
        /// The lowest number allowed.
        low: i128,
        /// The highest number allowed.
        high: i128,
    },
}

impl ParseError {
    /// Whether the text has two readings, so that the message tells more than a list of forms.
    pub const fn is_ambiguous(self) -> bool {
        matches!(self, Self::Comma | Self::Point | Self::HexOrDecimal(_))
    }

    /// The same, with the forms of a larger value in place of those of the number in it.
    pub(super) const fn or_form(self, form: &'static str) -> Self {
        if self.is_ambiguous() { self } else { Self::Form(form) }
    }
}
