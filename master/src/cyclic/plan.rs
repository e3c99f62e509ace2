//! What a group should be, and setting its drives up for it.

use std::{num::NonZeroU32, time::Duration};

use canopen_core::{
    Object, Scalar,
    pdo::{MappedObject, Mapping, PdoId, PdoSettings, Transmission},
};
use cia402::{Mode, objects, units::Position};

use super::{
    CycleAxis, Group,
    group::Member,
    job::{Limits, Watched},
    layout::{Layout, PDOS},
};
use crate::{Axis, Error, NmtCommand, Node, Result};

#[derive(Debug)]
struct Wanted<'a> {
    axis: &'a mut Axis,
    mode: Mode,
    inputs: Vec<MappedObject>,
    outputs: Vec<MappedObject>,
    max_step: Option<u32>,
}

/// The axes of a group, and its period. Calls that concern one axis apply to the last one added.
#[derive(Debug)]
#[must_use]
pub struct Plan<'a> {
    period: Duration,
    bitrate: Option<u32>,
    limits: Limits,
    axes: Vec<Wanted<'a>>,
    misplaced: bool,
}

impl<'a> Plan<'a> {
    /// A plan with one SYNC each `period`: from 250 µs to 100 ms, and such that 0x60C2 can hold it.
    pub fn new(period: Duration) -> Self {
        let at_least =
            |millis, periods| Duration::from_millis(millis).max(period.saturating_mul(periods));
        let limits = Limits { feedback: at_least(50, 3), stall: at_least(100, 4), priority: None };
        Self { period, bitrate: None, limits, axes: Vec::new(), misplaced: false }
    }

    fn add(mut self, axis: &'a mut Axis, mode: Mode, target: MappedObject) -> Self {
        let inputs = vec![objects::STATUSWORD.into(), objects::POSITION_ACTUAL_VALUE.into()];
        self.axes.push(Wanted { axis, mode, inputs, outputs: vec![target], max_step: None });
        self
    }

    fn amend(mut self, change: impl FnOnce(&mut Wanted<'a>)) -> Self {
        self.misplaced |= self.axes.last_mut().map(change).is_none();
        self
    }

    /// Adds an axis in cyclic synchronous position mode (CSP).
    pub fn position(self, axis: &'a mut Axis) -> Self {
        self.add(axis, Mode::CyclicPosition, objects::TARGET_POSITION.into())
    }

    /// Adds an axis in cyclic synchronous velocity mode (CSV).
    pub fn velocity(self, axis: &'a mut Axis) -> Self {
        self.add(axis, Mode::CyclicVelocity, objects::TARGET_VELOCITY.into())
    }

    /// Adds an axis in cyclic synchronous torque mode (CST).
    pub fn torque(self, axis: &'a mut Axis) -> Self {
        self.add(axis, Mode::CyclicTorque, objects::TARGET_TORQUE.into())
    }

    /// Adds an object, given at its address on the first axis, to the axis's feedback.
    pub fn input<T: Scalar>(self, object: Object<T>) -> Self {
        self.amend(|axis| axis.inputs.push(object.into()))
    }

    /// Adds an object that goes out with the axis's target, such as a feed-forward torque.
    pub fn output<T: Scalar>(self, object: Object<T>) -> Self {
        self.amend(|axis| axis.outputs.push(object.into()))
    }

    /// Sets how far a position may be from that of the cycle before. By default that is as far
    /// as the motor turns at its top speed (0x6080), where the drive's units are known.
    pub fn max_step(self, step: u32) -> Self {
        self.amend(|axis| axis.max_step = Some(step))
    }

    /// States the bit rate of a link that does not know it.
    pub fn bitrate(self, bits_per_second: u32) -> Self {
        Self { bitrate: Some(bits_per_second), ..self }
    }

    /// Sets how long an axis may go without fresh feedback: by default 50 ms or 3 periods.
    pub fn feedback_timeout(mut self, limit: Duration) -> Self {
        self.limits.feedback = limit;
        self
    }

    /// Sets how long a cycle may be held up: by default 100 ms or 4 periods.
    pub fn stall_timeout(mut self, limit: Duration) -> Self {
        self.limits.stall = limit;
        self
    }

    /// Asks for real-time scheduling of the cycle, at a priority from 1 to 99. If the system
    /// refuses, the group runs without, and says so in an [event](crate::Event::RealTimeRefused).
    pub fn real_time(mut self, priority: u8) -> Self {
        self.limits.priority = Some(priority);
        self
    }

    /// Checks the plan against the bus, and only then sets the drives up: their first four PDOs
    /// each way, their interpolation period, and NMT Operational. It enables nothing.
    ///
    /// No axis of those nodes may have power, since mapping needs Pre-operational. If it fails or
    /// is cancelled, a node may be left there with a part of its PDOs set.
    pub async fn configure(self) -> Result<Group<'a>> {
        let (layout, views) = self.lay_out()?;
        let master = self.axes[0].axis.node().master().clone();
        let bitrate = master.link().bitrate.or(self.bitrate).and_then(NonZeroU32::new);
        let bitrate = bitrate.ok_or_else(|| {
            invalid(format!(
                "{} does not know its bit rate; state it in the plan",
                master.link().name
            ))
        })?;
        layout.schedule(self.period, bitrate)?;
        drop(master.claim_sync()?);

        let (mut layout, mut nodes) = (layout, Vec::<Node>::new());
        for Wanted { axis, .. } in &self.axes {
            if nodes.iter().all(|node| node.id() != axis.node().id()) {
                check_power_off(axis).await?;
                nodes.push(axis.node().clone());
            }
        }
        for node in &nodes {
            map(node, &mut layout).await?;
        }
        let mut members = Vec::new();
        for (wanted, view) in self.axes.into_iter().zip(views) {
            let Wanted { axis, mode, max_step, .. } = wanted;
            axis.set_interpolation_period(self.period).await?;
            let max_step = match max_step {
                None if mode == Mode::CyclicPosition => top_step(axis, self.period).await?,
                given => given,
            };
            let max_step = max_step.unwrap_or(u32::MAX).min(i32::MAX as u32);
            let watched = Watched { mode, profile: axis.profile(), max_step };
            members.push(Member { axis, view, watched, has_run: false });
        }
        // Again, since a node may use 29-bit identifiers.
        let phases = layout.schedule(self.period, bitrate)?;
        for node in &nodes {
            node.nmt(NmtCommand::Start).await?;
        }
        Ok(Group::new(master, members, layout, phases, self.limits))
    }

    fn lay_out(&self) -> Result<(Layout, Vec<CycleAxis>)> {
        let Some(first) = self.axes.first().filter(|_| !self.misplaced) else {
            return Err(invalid("a plan begins with an axis: position, velocity or torque"));
        };
        let engine = first.axis.node().master().engine();
        engine.require_can("cyclic motion")?;
        let period = self.period;
        let in_range = (Duration::from_micros(250)..=Duration::from_millis(100)).contains(&period);
        if !in_range || cia402::period_parts(period).is_none() {
            let rule = "from 250 µs to 100 ms, and up to 255 times a power of ten";
            return Err(invalid(format!("a cycle's period is {rule}, not {period:?}")));
        }
        if self.limits.stall < period * 2
            || self.limits.priority.is_some_and(|it| !(1..=99).contains(&it))
        {
            return Err(invalid(
                "a stall timeout is two periods or more, and a priority from 1 to 99",
            ));
        }
        let (mut layout, mut views) = (Layout::default(), Vec::new());
        for Wanted { axis, mode, inputs, outputs, .. } in &self.axes {
            let node = axis.node().id();
            if !std::sync::Arc::ptr_eq(engine, axis.node().master().engine()) {
                return Err(invalid("the axes of a group belong to one master"));
            }
            if !axis.profile().supports_mode(mode.number()) {
                return Err(invalid(format!("the profile of node {node} does not offer {mode}")));
            }
            if outputs.iter().any(|it| matches!(it.address.index, 0x6040 | 0x6060)) {
                return Err(invalid("the controlword and the mode are no outputs of a cycle"));
            }
            let mut place = |objects: &[MappedObject], transmit| -> Result<Vec<_>> {
                let place = |&object: &MappedObject| {
                    let mut located = object;
                    located.address = axis.profile().address(axis.number(), object.address)?;
                    layout.place((node, transmit), object.address, located)
                };
                objects.iter().map(place).collect()
            };
            let (inputs, outputs) = (place(inputs, true)?, place(outputs, false)?);
            let (fresh, start, position, target, bad_output) = Default::default();
            views.push(CycleAxis { inputs, outputs, fresh, start, position, target, bad_output });
        }
        Ok((layout, views))
    }
}

fn invalid(why: impl Into<String>) -> Error {
    Error::Invalid(why.into())
}

/// `None` for an object that the drive refuses.
async fn optional<T>(read: impl Future<Output = Result<T>>) -> Result<Option<T>> {
    match read.await {
        Err(error) if error.abort_code().is_some() => Ok(None),
        other => other.map(Some),
    }
}

async fn check_power_off(axis: &Axis) -> Result<()> {
    let (node, powered) = (axis.node().id(), axis.node().powered_axis(axis.profile()).await?);
    powered.map_or(Ok(()), |number| {
        let why = format!(
            "axis {number} of node {node} has power; disable it before a group is configured"
        );
        Err(Error::NotNow(why))
    })
}

async fn map(node: &Node, layout: &mut Layout) -> Result<()> {
    node.nmt(NmtCommand::EnterPreOperational).await?;
    for (id, config) in node.inspect_pdos().await? {
        let planned = layout.pdos.iter().any(|pdo| (pdo.node, pdo.id) == (node.id(), id));
        // It would take bus time that the plan has not counted, or overwrite a target.
        if !planned && id.number() <= PDOS && config.is_active() {
            node.configure_pdo(id, &PdoSettings::map(Mapping::default())).await?;
        }
    }
    for pdo in layout.pdos.iter_mut().filter(|pdo| pdo.node == node.id()) {
        let settings =
            PdoSettings::map(pdo.mapping.clone()).with_transmission(Transmission::EVERY_SYNC);
        pdo.can_id = Some(node.configure_pdo(pdo.id, &settings).await?.cob_id.can_id());
        if pdo.id < PdoId::TX1 {
            // A target that an `Axis` sent this way would wait in the drive for some later SYNC.
            node.master().engine().image.lock().forget(node.id(), pdo.id);
        }
    }
    Ok(())
}

/// How far the motor turns in a period at its top speed, if the drive says.
async fn top_step(axis: &mut Axis, period: Duration) -> Result<Option<u32>> {
    let Some(rpm @ 1..) = optional(axis.read(objects::MAX_MOTOR_SPEED)).await? else {
        return Ok(None);
    };
    let turns = Position::revolutions(f64::from(rpm) / 60.0 * period.as_secs_f64());
    Ok(axis.units().await?.position(turns).ok().map(|step| step.unsigned_abs() + 1))
}
