//! A test's view of a simulated device, past the bus.

use std::time::Duration;

use canopen_core::{Address, Instant, NodeId, Object, Payload, Scalar, sdo::AbortCode};

use crate::{
    bus::station::Station,
    device::{Device, application::Core, block::BlockSupport},
    drive::{Drive, axis::Axis, switches::DriveSwitches},
    readings::Readings,
    shared::Shared,
};

/// Inspects and disturbs one simulated device. Each call first brings the simulation up to date.
#[derive(Clone, Debug)]
pub struct DeviceHandle {
    pub(crate) shared: Shared,
    pub(crate) place: usize,
}

impl DeviceHandle {
    pub(crate) fn with<T>(&self, action: impl FnOnce(&mut Device) -> T) -> T {
        self.shared.with(|network| {
            network.act(self.place, |station| match station {
                Station::Device(device) => action(device),
                _ => unreachable!("handles are made for devices, which keep their place"),
            })
        })
    }

    /// The node ID at which it answers.
    pub fn node_id(&self) -> NodeId {
        self.with(|device| device.core().node)
    }

    /// Its NMT state as a heartbeat gives it (4, 5 or 127), or 0 while it is off or booting.
    pub fn nmt_state(&self) -> u8 {
        self.with(|device| device.core().state as u8)
    }

    /// The value of an entry. Fails if there is none, or if it does not fit `T`.
    pub fn read<T: Scalar>(&self, object: Object<T>) -> Result<T, AbortCode> {
        T::decode(&self.read_bytes(object.address())?).map_err(|_| AbortCode::LENGTH_MISMATCH)
    }

    /// The value of an entry of any type, as it travels. Fails if there is none.
    pub fn read_bytes(&self, address: Address) -> Result<Vec<u8>, AbortCode> {
        let mut data = Vec::new();
        self.with(|device| device.core().store.read(address, &mut data))?;
        Ok(data)
    }

    /// Sets an entry past access rights and limits, with the effects of a write.
    ///
    /// Fails if there is none of this size. An axis overwrites its feedback objects each cycle.
    pub fn set<T: Scalar>(&self, object: Object<T>, value: T) -> Result<(), AbortCode> {
        self.set_bytes(object.address(), &value.encode())
    }

    /// Like [`set`](Self::set), for an entry of any type. A string or a domain takes any length.
    pub fn set_bytes(&self, address: Address, data: &[u8]) -> Result<(), AbortCode> {
        self.with(|device| {
            match (device.core().store.entry(address)?.data_type.size(), Payload::new(data)) {
                (None, _) => device.set_bytes(address, data),
                (Some(size), Some(number)) if size == data.len() => {
                    device.set(address, number.bits() as i64);
                }
                _ => return Err(AbortCode::LENGTH_MISMATCH),
            }
            Ok(())
        })
    }

    /// An axis by its number, from 1; `None` if the device has no such axis.
    pub fn axis(&self, number: u8) -> Option<AxisHandle> {
        let axis = usize::from(number.checked_sub(1)?);
        let count = self.with(|device| Some(device.application::<Drive>()?.0.axes.len()))?;
        (axis < count).then(|| AxisHandle { device: self.clone(), axis })
    }

    /// The codes in 0x5001 to 0x5003 with which a Welcon drive last started: its UART, CAN and
    /// RS-485 rates. The simulated bus carries its frames at any of them.
    pub fn rate_codes(&self) -> Option<[u8; 3]> {
        self.with(|device| Some(device.application::<Drive>()?.0.rate_codes))
    }

    /// Sets what it can do of SDO block transfer. A Welcon drive starts with none, others with all.
    pub fn set_block_support(&self, support: Option<BlockSupport>) {
        self.with(|device| device.set_block_support(support));
    }

    /// Whether it waits for LSS to give it a node ID. Until then, [`node_id`](Self::node_id)
    /// means nothing.
    pub fn is_unconfigured(&self) -> bool {
        self.with(|device| device.is_unconfigured())
    }

    /// Whether it is in the LSS configuration state.
    pub fn in_lss_configuration(&self) -> bool {
        self.with(|device| device.in_lss_configuration())
    }

    /// Whether it has its supply.
    pub fn is_powered(&self) -> bool {
        self.with(|device| device.is_powered())
    }

    /// Cuts the supply: it falls silent, loses what was not saved, and its motors coast.
    pub fn power_off(&self) {
        self.with(Device::power_off);
    }

    /// Restores the supply, if it was cut: it boots.
    pub fn power_on(&self) {
        self.with(Device::power_on);
    }

    /// Cuts the supply and restores it.
    pub fn power_cycle(&self) {
        self.power_off();
        self.power_on();
    }

    /// Sets how long it stays silent after power-on or a node reset. The default is no time.
    pub fn set_boot_time(&self, span: Duration) {
        self.with(|device| device.boot_time = span);
    }

    /// Chooses how it reads the open points of its manual. The choice outlasts reboots.
    pub fn set_readings(&self, readings: Readings) {
        self.with(|device| device.set_readings(readings));
    }

    /// Gives each axis of a plain or a Welcon drive the behaviour of some real drives. The choice
    /// outlasts reboots. It fails for any other device.
    pub fn set_drive_switches(&self, switches: &DriveSwitches) -> Result<(), String> {
        self.with(|device| {
            let (drive, core) = device
                .application::<Drive>()
                .ok_or("only sim:cia402 and sim:welcon have the switches of a drive")?;
            drive.set_switches(core, switches);
            Ok(())
        })
    }

    /// Makes it reboot each time this entry is written by SDO or PDO; `None` ends that.
    ///
    /// It confirms the write, and is then silent for its [boot time](Self::set_boot_time).
    pub fn reboot_on_write(&self, address: Option<Address>) {
        self.with(|device| device.reboot_on_write(address));
    }
}

/// Inspects and disturbs one axis of a simulated drive.
#[derive(Clone, Debug)]
pub struct AxisHandle {
    device: DeviceHandle,
    axis: usize,
}

impl AxisHandle {
    fn with_drive<T>(&self, action: impl FnOnce(&mut Drive, &mut Core) -> T) -> T {
        self.device.with(|device| match device.application() {
            Some((drive, core)) => action(drive, core),
            None => unreachable!("axis handles are made for drives"),
        })
    }

    fn inspect<T>(&self, view: impl FnOnce(&Axis) -> T) -> T {
        self.with_drive(|drive, _| view(&drive.axes[self.axis]))
    }

    fn change(&self, change: impl FnOnce(&mut Axis)) {
        self.with_drive(|drive, core| {
            change(&mut drive.axes[self.axis]);
            drive.axes[self.axis].wake(core.now);
        });
    }

    /// Where the motor truly is, in encoder counts. Homing and reboots do not shift this scale.
    pub fn position(&self) -> i64 {
        self.inspect(|axis| axis.motor.position.round() as i64)
    }

    /// How fast the motor truly turns, in encoder counts a second.
    pub fn velocity(&self) -> f64 {
        self.inspect(|axis| axis.motor.velocity)
    }

    /// Whether the drive powers the motor: in Operation enabled, in Quick stop active, and while its
    /// brake closes.
    pub fn has_torque(&self) -> bool {
        self.inspect(Axis::has_torque)
    }

    /// The [position](Self::position) that the drive reports as 0. Homing moves it.
    pub fn origin(&self) -> i64 {
        self.inspect(|axis| axis.motor.origin.round() as i64)
    }

    /// How often the motor has lost its torque, other than by a reboot or a raised fault.
    pub fn times_let_go(&self) -> u32 {
        self.inspect(|axis| axis.brake.times_let_go)
    }

    /// How often a controlword has taken the torque away before the axis's brake held.
    pub fn times_dropped(&self) -> u32 {
        self.inspect(|axis| axis.brake.times_dropped)
    }

    /// Turns the motor to `position` by hand. The drive sees it at its next cycle.
    pub fn set_position(&self, position: i64) {
        self.change(|axis| axis.motor.position = position as f64);
    }

    /// Moves the limit switches, on the scale of [`position`](Self::position). They start at ±50,000.
    pub fn set_limit_switches(&self, negative: i64, positive: i64) {
        self.change(|axis| axis.motor.limit_switches = [negative as f64, positive as f64]);
    }

    /// Moves the home switch, which is also the input of the touch probes; `None` for a dead one.
    /// It starts as -4000 to 6000.
    pub fn set_home_switch(&self, range: Option<(i64, i64)>) {
        self.change(|axis| axis.motor.home_switch = range.map(|it| [it.0 as f64, it.1 as f64]));
    }

    /// Sets hard stops that hold in every mode. Until then they are at ±60,000, and only homing
    /// against a hard stop meets them.
    pub fn set_hard_stops(&self, negative: i64, positive: i64) {
        self.change(|axis| {
            axis.motor.hard_stops = [negative as f64, positive as f64];
            axis.obstacle.walled = true;
        });
    }

    /// Jams the shaft, or frees it.
    pub fn set_stuck(&self, stuck: bool) {
        self.change(|axis| axis.obstacle.stuck = stuck);
    }

    /// Makes the shaft run at `speed` encoder counts a second whenever the drive follows a motion
    /// command, whatever its target, as with reversed feedback and no following-error check.
    ///
    /// Halt, quick stop and disabling still stop it. `None` repairs the axis.
    pub fn set_runaway(&self, speed: Option<f64>) {
        self.change(|axis| axis.runaway = speed.filter(|speed| speed.is_finite()));
    }

    /// Makes a [runaway](Self::set_runaway) go on through a halt and a quick stop, until the motor
    /// has no torque.
    pub fn set_cannot_brake(&self, cannot_brake: bool) {
        self.change(|axis| axis.cannot_brake = cannot_brake);
    }

    /// Starts a new trace of the true [`position`](Self::position): one sample now, and one at
    /// each 1 ms cycle of the drive. It keeps the latest 1,048,576 and outlasts reboots.
    ///
    /// A drive at rest runs no cycles, so the shaft stood during any gap between two samples.
    pub fn start_trace(&self) {
        self.with_drive(|drive, core| drive.axes[self.axis].start_trace(core.now));
    }

    /// Takes what was traced since [`start_trace`](Self::start_trace) or the last call. The times
    /// are those of the simulation's clock.
    pub fn take_trace(&self) -> Vec<(Instant, i64)> {
        self.with_drive(|drive, _| drive.axes[self.axis].take_trace())
    }

    /// Makes a SYNC that is two periods late a fault in the cyclic modes.
    pub fn set_sync_watchdog(&self, on: bool) {
        self.change(|axis| axis.watches_sync = on);
    }

    /// Sets the levels at the eight general inputs, which are bits 16 to 23 of 0x60FD. On a
    /// Welcon they are bits 0 to 7 under [`input_bits_by_channel`](Readings::input_bits_by_channel).
    pub fn set_digital_inputs(&self, levels: u8) {
        self.change(|axis| axis.motor.digital_inputs = levels);
    }

    /// Sets the torque that the analog input asks for at the factory's scale (0x20FE:01), in
    /// thousandths of the rated one.
    pub fn set_analog_input(&self, torque: i16) {
        self.change(|axis| axis.motor.analog_input = torque.into());
    }

    /// The levels at the eight outputs, which follow bits 16 to 23 of 0x60FE and its mask.
    pub fn digital_outputs(&self) -> u8 {
        self.inspect(|axis| axis.signals.outputs)
    }

    /// How many pulses the position-synchronised output has begun since the drive started.
    pub fn position_pulses(&self) -> u64 {
        self.inspect(|axis| axis.signals.pulses)
    }

    /// Raises a fault whose cause is gone at once, so that a fault reset succeeds.
    pub fn raise_fault(&self, code: u16) {
        self.with_drive(|drive, core| drive.raise_fault(core, self.axis, code));
    }

    /// Raises a fault that outlasts resets and reboots, until [`clear_fault`](Self::clear_fault).
    pub fn hold_fault(&self, code: u16) {
        self.change(|axis| axis.held_fault = Some(code));
        self.raise_fault(code);
    }

    /// Removes the cause of a held fault. The axis stays in Fault until it is reset.
    pub fn clear_fault(&self) {
        self.change(|axis| axis.held_fault = None);
    }
}
