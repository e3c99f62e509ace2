//! Values as people type them: one reader for each kind, for every front end.
//!
//! Each reader ignores spaces around the value, and reads a no-break space, a typographic minus
//! and a full-width character as the plain one. A text may have 1000 bytes.
//!
//! ```
//! use canopen_core::{Address, parse};
//!
//! assert_eq!(parse::integer("1_000"), Ok(1000_u16));
//! assert_eq!(parse::address("1018sub1"), Ok(Address::new(0x1018, 1)));
//! assert_eq!(parse::bit_rate("250 kbit/s"), Ok(250_000));
//! assert_eq!(parse::decimal("1,5"), Err(parse::ParseError::Comma));
//! ```

mod error;
pub(crate) mod index;
mod measure;
pub(crate) mod number;
mod place;
mod typed;

pub use self::{
    error::ParseError,
    measure::{Quantity, bit_rate, duration, frequency, period, quantity},
    number::{Integer, decimal, integer, integer_in, truth},
    place::{NodeList, address, node_id, node_list},
    typed::{plain_characters, same_word},
};
