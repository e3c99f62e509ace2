//! Short whole programs: `cargo run --example NAME [BUS]`.

/// The bus named on the command line, or else `default`.
pub fn bus_or(default: &str) -> String {
    std::env::args().nth(1).unwrap_or_else(|| default.to_owned())
}

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;
