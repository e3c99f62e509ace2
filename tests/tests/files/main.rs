//! Values and files as people type and save them.

mod readers;
mod sharing;
mod spellings;
mod values;
