//! Values and files as people type and save them.

mod readers;
mod spellings;
mod values;
