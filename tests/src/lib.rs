//! Tests across the Canvoy crates.
