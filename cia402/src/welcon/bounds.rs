//! Limits that many objects share.

pub(super) const I32_MAX: i64 = i32::MAX as i64;
pub(super) const U32_MAX: i64 = u32::MAX as i64;
