//! EDS and DCF files.

#[path = "ini/corpus.rs"]
mod corpus;
