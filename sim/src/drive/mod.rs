//! A servo drive: a Welcon, or one that follows CiA 402 alone. § refers to Welcon's reference manual.

pub(crate) mod axis;
mod brake;
mod faults;
mod inputs;
mod load;
mod make;
pub(crate) mod model;
mod modes;
pub(crate) mod motor;
mod objects;
mod parameters;
mod power;
mod signals;
mod standard;
pub(crate) mod switches;
mod units;

use std::sync::Arc;

use canopen_core::{Address, Instant, NodeId, sdo::AbortCode};

use self::{
    axis::Axis,
    make::Make,
    model::WelconModel,
    objects::{AxisObjects, on_axis, owner},
    switches::DriveSwitches,
};
use crate::{
    device::{
        Device,
        application::{Application, Core, NmtState},
        store::Store,
    },
    generic::Generic,
    readings::Readings,
};

const NODE_ID: Address = Address::new(0x5000, 0);
/// The default maps of Welcon's EDS.
const EDS_MAPS: [(u16, &[i64]); 5] = [
    (0x1600, &[0x6040_0010, 0x6060_0008, 0x607A_0020]),
    (0x1601, &[0x60FF_0020, 0x6081_0020]),
    (0x1A00, &[0x6041_0010, 0x6061_0008, 0x60FD_0020]),
    (0x1A01, &[0x606C_0020, 0x6064_0020]),
    (0x1A02, &[0x6077_0010, 0x603F_0010]),
];

pub(crate) struct Drive {
    make: Make,
    pub(crate) axes: Vec<Axis>,
    /// The codes of the UART, CAN and RS-485 rates that it started with.
    pub(crate) rate_codes: [u8; 3],
}

impl Drive {
    /// A drive from the factory, but for its inputs and its node ID, which is its serial number too.
    pub(crate) fn welcon(node: NodeId, model: WelconModel) -> Device {
        let mut store = Store::new(objects::layout(model), node);
        for (sub, function) in (1..).zip(model.input_functions) {
            (0..2).for_each(|axis| {
                store.preset(Address::new(on_axis(axis, 0x2303), sub), function.into())
            });
        }
        store.preset(NODE_ID, node.get().into());
        Self::device(node, store, Make::Welcon, 1 + u8::from(model.has_second_axis))
    }

    pub(crate) fn standard(node: NodeId, axes: u8) -> Device {
        Self::device(node, Store::new(Arc::new(standard::layout(axes)), node), Make::Standard, axes)
    }

    fn device(node: NodeId, mut store: Store, make: Make, axes: u8) -> Device {
        store.put(0x1018, 4, node.get().into());
        let axes = (0..axes).map(|_| Axis::new(make)).collect();
        Device::new(node, store, Box::new(Self { make, axes, rate_codes: [0; 3] }))
    }

    pub(crate) fn raise_fault(&mut self, core: &mut Core, axis: usize, code: u16) {
        self.axes[axis].raise(&mut AxisObjects { core, axis }, code);
    }

    pub(crate) fn set_switches(&mut self, core: &mut Core, switches: &DriveSwitches) {
        let on_each_axis = |&index: &u16| {
            let copies = if matches!(owner(index), Some((0, _))) { self.axes.len() } else { 1 };
            (0..copies).map(move |axis| on_axis(axis, index))
        };
        core.store.hidden = switches.lacks.iter().flat_map(on_each_axis).collect();
        core.store.load(core.node, false, |entry| {
            matches!(owner(entry.address.index), Some((_, 0x60E3)))
        });
        self.each_axis(core, |axis, objects| axis.set_switches(objects, switches));
    }

    fn each_axis(&mut self, core: &mut Core, action: impl Fn(&mut Axis, &mut AxisObjects)) {
        for (axis, state) in self.axes.iter_mut().enumerate() {
            action(state, &mut AxisObjects { core, axis });
        }
    }
}

impl Application for Drive {
    fn adopt(&self, chosen: Readings) -> Readings {
        if self.make == Make::Welcon { chosen } else { Readings::STANDARD }
    }

    fn preset_pdos(&self, core: &mut Core) {
        for (index, objects) in EDS_MAPS.into_iter().filter(|_| core.readings.pdos_start_mapped) {
            core.store.put(index, 0, objects.len() as i64);
            (1..).zip(objects).for_each(|(sub, &object)| core.store.put(index, sub, object));
        }
    }

    fn communication_reset(&mut self, core: &mut Core) {
        let booting = core.state == NmtState::Silent;
        if core.readings.reset_communication_resets_all && !booting {
            core.store.load(core.node, true, |entry| {
                entry.address.index >= 0x2000 && entry.access.is_writable()
            });
            self.each_axis(core, |axis, objects| axis.written(objects, 0x6040, 0));
        }
    }

    fn stop(&mut self, _core: &mut Core) {
        self.axes.iter_mut().for_each(Axis::stop);
    }

    fn start(&mut self, core: &mut Core) {
        core.node = NodeId::new(core.store.get(NODE_ID.index, 0) as u8).unwrap_or(core.node);
        core.store.put(0x1001, 0, 0);
        self.rate_codes = [0x5001, 0x5002, 0x5003].map(|index| core.store.get(index, 0) as u8);
        self.each_axis(core, Axis::start);
    }

    fn check_write(&self, core: &Core, address: Address, value: i64) -> Result<(), AbortCode> {
        if let Some((axis, index)) = owner(address.index) {
            let controlword = core.store.get(on_axis(axis, 0x6040), 0);
            let is_new = value != core.store.get(on_axis(axis, 0x6061), 0);
            let (axis, switches) = (&self.axes[axis], &self.axes[axis].switches);
            if index == 0x6060 && switches.refuses_mode && is_new && axis.declines_mode(controlword)
            {
                return Err(AbortCode::DEVICE_STATE);
            }
            if index == 0x6098 && !switches.accepts_any_method && !switches.offers_method(value) {
                return Err(AbortCode::INVALID_VALUE);
            }
        }
        if self.make == Make::Standard {
            return Generic.check_write(core, address, value);
        }
        let pre_operational = core.state == NmtState::PreOperational;
        let allowed = match address.index {
            0x1010 | 0x1011 => pre_operational && !self.axes.iter().any(Axis::has_motor_power),
            0x1600..=0x17FF | 0x1A00..=0x1BFF => pre_operational,
            index => match owner(index) {
                Some((axis, 0x2000..=0x20A6 | 0x2109 | 0x6402)) => {
                    core.readings.motor_data_taken_under_power || !self.axes[axis].has_motor_power()
                }
                _ => true,
            },
        };
        if !allowed {
            return Err(AbortCode::DEVICE_STATE);
        }
        parameters::check(&core.store, address, value)
    }

    fn written(&mut self, core: &mut Core, address: Address) {
        if let Some((axis, index)) = owner(address.index) {
            self.axes[axis].written(&mut AxisObjects { core, axis }, index, address.sub);
        } else if address.index >= NODE_ID.index {
            self.axes.iter_mut().for_each(|axis| axis.wake(core.now));
        }
    }

    /// Unlike CiA 301 it acts at once, and leaves the flash alone (§7.2.7).
    fn restore_defaults(&mut self, core: &mut Core, sub: u8) {
        if self.make == Make::Standard {
            return Generic.restore_defaults(core, sub);
        }
        core.store.load(core.node, false, |entry| entry.stored);
        self.axes.iter_mut().for_each(|axis| axis.wake(core.now));
    }

    fn accepts_pdo(&self, core: &Core) -> bool {
        (0..self.axes.len()).all(|axis| core.store.get(on_axis(axis, 0x27FF), 0) & 0x8000 == 0)
    }

    fn sync(&mut self, core: &mut Core) {
        self.axes.iter_mut().for_each(|axis| axis.sync(core.now));
    }

    fn left_operational(&mut self, core: &mut Core) {
        self.each_axis(core, Axis::left_operational);
    }

    fn heartbeat_lost(&mut self, core: &mut Core) {
        self.each_axis(core, Axis::heartbeat_lost);
    }

    fn handle_timeout(&mut self, core: &mut Core) {
        self.each_axis(core, |axis, objects| {
            if axis.next_cycle.is_some_and(|due| due <= objects.core.now) {
                axis.cycle(objects);
            }
        });
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.axes.iter().filter_map(|axis| axis.next_cycle).min()
    }
}
