//! What the control code sees in one cycle.

use std::time::Duration;

use canopen_core::{Address, Object, Scalar, pdo::Field};
use cia402::Statusword;

/// One cycle of a group: this SYNC's feedback, and the targets for the next.
#[derive(Debug)]
#[non_exhaustive]
pub struct Cycle<'a> {
    /// How many cycles of this run came before it.
    pub index: u64,
    /// `index` times the period. An overrun pauses this clock, so that a path never jumps.
    pub time: Duration,
    /// The axes, in the order of the plan.
    pub axes: &'a mut [CycleAxis],
}

/// An object of an axis within one of the group's PDOs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    /// Its address on the first axis.
    pub(super) address: Address,
    pub(super) pdo: usize,
    pub(super) field: Field,
    /// The PDO's data, of which only this field counts.
    pub(super) data: u64,
}

/// One axis in one cycle. All numbers are in the drive's units.
#[derive(Clone, Debug)]
pub struct CycleAxis {
    /// The statusword, the position, and the further inputs.
    pub(super) inputs: Vec<Slot>,
    /// The target, and the further outputs.
    pub(super) outputs: Vec<Slot>,
    pub(super) fresh: bool,
    pub(super) start: i64,
    pub(super) position: i64,
    pub(super) target: Option<i64>,
    pub(super) bad_output: Option<Address>,
}

impl CycleAxis {
    /// Whether all its feedback answers this cycle's SYNC. If not, it is the last that came.
    pub fn is_fresh(&self) -> bool {
        self.fresh
    }

    /// The actual position, or `None` if this cycle's did not come in time. It carries on past
    /// the ends of the drive's 32-bit counter.
    pub fn position(&self) -> Option<i64> {
        self.fresh.then_some(self.position)
    }

    /// Where the axis stood when this run began.
    pub fn start(&self) -> i64 {
        self.start
    }

    /// The statusword, or `None` if this cycle's did not come in time.
    pub fn statusword(&self) -> Option<Statusword> {
        self.input(cia402::objects::STATUSWORD).map(Statusword::from_bits_retain)
    }

    /// An [input](super::Plan::input); `None` if it is none, or did not come in time.
    pub fn input<T: Scalar>(&self, object: Object<T>) -> Option<T> {
        let slot = self.inputs.iter().find(|slot| slot.address == object.address())?;
        slot.field.get(slot.data).filter(|_| self.fresh)
    }

    /// Sets the position, velocity or torque for the next SYNC. It counts for one cycle: with
    /// none, a position is held, and a velocity or a torque is zero.
    pub fn set_target(&mut self, target: i64) {
        self.target = Some(target);
    }

    /// Sets an [output](super::Plan::output) for the next SYNC; with none it is zero. Any other
    /// object stops the group.
    pub fn set_output<T: Scalar>(&mut self, object: Object<T>, value: T) {
        let slot = self.outputs[1..].iter_mut().find(|slot| slot.address == object.address());
        let set = slot.and_then(|slot| slot.field.set(0, value).map(|data| slot.data = data));
        if set.is_none() {
            self.bad_output = Some(object.address());
        }
    }
}
