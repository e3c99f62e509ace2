//! One axis of a group.

use canopen_core::pdo::MappedObject;
use cia402::Mode;

use crate::axis::handle::Axis;

#[derive(Debug)]
pub(super) struct Member<'a> {
    pub(super) axis: &'a mut Axis,
    pub(super) mode: Mode,
    /// The statusword, the position and further inputs, at their addresses on the first axis.
    pub(super) inputs: Vec<MappedObject>,
    /// The same for the target and further outputs.
    pub(super) outputs: Vec<MappedObject>,
    pub(super) max_step: Option<u32>,
    /// Where its last run left it. This carries on past the ends of the drive's counter.
    pub(super) position: i64,
}
