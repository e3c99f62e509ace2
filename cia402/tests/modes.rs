//! Vendor modes, torque, vl, interpolation, probes, I/O and limits, against a scripted drive.

use std::{
    collections::HashMap,
    pin::pin,
    task::{Context, Poll, Waker},
    time::Duration,
};

use canopen_core::{
    Address, Instant, NodeId, Object, ObjectAccess, Payload,
    sdo::{AbortCode, Cause, Direction, Error},
};
use cia402::{
    Control, Drive, DriveAccess, ErrorKind, HaltOption, Limits, Mode, ModeInfo, Probe, Procedure,
    Profile, QuickStopOption, SetPoint, Trigger,
};

const MS: Duration = Duration::from_millis(1);
const SPEED: Mode = Mode::Other(-9);
const PLACE: Mode = Mode::Other(-8);

static ACME: Profile = Profile::new("acme")
    .with_axes(8, &[0x2000..=0x27FF, 0x6000..=0x67FF], 0x800)
    .with_vendor_modes(&[
        ModeInfo::new(
            -9,
            "speed",
            &[
                SetPoint::parameter(Object::<u8>::new(0x2001, 0)),
                SetPoint::zero(Object::<i16>::new(0x2000, 0)),
            ],
        ),
        ModeInfo::new(-8, "place", &[SetPoint::position(Object::new(0x2002, 0))]),
    ]);

/// Axis 8 of a drive without 0x606C or 0x6502. No mode of it obeys the halt bit.
#[derive(Default)]
struct Script {
    millis: u64,
    objects: HashMap<(u16, u8), i32>,
    writes: Vec<(u16, u8, i32)>,
    /// Takes writes to this object and keeps its value.
    stubborn: u16,
    /// The write of this value takes 50 ms.
    slow_value: Option<i32>,
}

impl Script {
    fn get(&self, index: u16) -> i32 {
        self.objects[&(index, 0)]
    }

    fn set(&mut self, index: u16, value: i32) {
        self.objects.insert((index, 0), value);
    }

    fn written(&self, index: u16) -> Vec<i32> {
        self.writes.iter().filter(|write| write.0 == index).map(|write| write.2).collect()
    }

    fn tick(&mut self) {
        self.millis += 1;
        assert!(self.millis < 100_000, "a procedure hangs");
        let (word, mode, position) = (self.get(0x6040), self.get(0x6060), self.get(0x6064));
        let state = match word & 0x0F {
            0x6 => 0x21,
            0x7 => 0x23,
            0xF => 0x27,
            _ => 0x40,
        };
        let interpolating = mode == 7 && word & 0x10 != 0;
        let next = match mode {
            _ if state != 0x27 => position,
            2 if word & 0x70 == 0x70 => position + self.get(0x6042),
            4 => position + self.get(0x6071),
            7 if interpolating => self.objects[&(0x60C1, 1)],
            -8 => self.get(0x2002),
            -9 => position + self.get(0x2000),
            _ => position,
        };
        self.set(0x6064, next);
        self.set(0x6061, mode);
        self.set(0x6041, state | i32::from(interpolating) << 12);
        let on = self.get(0x60B8) & 0x0101;
        self.set(0x60B9, self.get(0x60B9) & (on * 6) | on);
    }

    /// How far the axis goes in 100 ms, even if something clears the halt bit.
    fn drift(&mut self) -> i32 {
        let before = self.get(0x6064);
        self.set(0x6040, self.get(0x6040) & !0x100);
        (0..100).for_each(|_| self.tick());
        self.get(0x6064) - before
    }

    fn key(&mut self, address: Address, direction: Direction) -> Result<(u16, u8), Error> {
        self.tick();
        let key = (address.index.wrapping_sub(7 * 0x800), address.sub);
        let missing =
            Error::new(NodeId::MIN, address, direction, Cause::Refused(AbortCode::NO_OBJECT));
        self.objects.contains_key(&key).then_some(key).ok_or(missing)
    }
}

impl ObjectAccess for Script {
    fn node_id(&self) -> NodeId {
        NodeId::MIN
    }

    async fn read_raw(&mut self, address: Address) -> Result<Payload, Error> {
        let key = self.key(address, Direction::Read)?;
        Ok(Payload::from_bits(self.objects[&key] as u64, 4))
    }

    async fn write_raw(&mut self, address: Address, data: &[u8]) -> Result<(), Error> {
        let key = self.key(address, Direction::Write)?;
        let value = match *data {
            [a] => (a as i8).into(),
            [a, b] => i16::from_le_bytes([a, b]).into(),
            _ => i32::from_le_bytes(data.try_into().unwrap()),
        };
        if self.slow_value == Some(value) {
            self.sleep(50 * MS).await;
        }
        self.writes.push((key.0, key.1, value));
        if key.0 != self.stubborn {
            self.objects.insert(key, value);
        }
        Ok(())
    }

    fn now(&self) -> Instant {
        Instant::from_micros(self.millis * 1000)
    }

    async fn sleep(&mut self, span: Duration) {
        (0..span.as_millis()).for_each(|_| self.tick());
    }
}

impl DriveAccess for Script {}

fn run<F: Future>(future: F) -> F::Output {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!(),
    }
}

/// Every set-point holds a value that would move the axis.
fn fresh() -> Drive<Script> {
    let mut script = Script::default();
    for index in [0x6040, 0x6060, 0x60B8, 0x60B9, 0x6072, 0x605A, 0x605D, 0x60FF] {
        script.set(index, 0);
    }
    for index in [0x2000, 0x2001, 0x2002, 0x6042, 0x6071] {
        script.set(index, 9);
    }
    script.set(0x6060, 3);
    script.set(0x6064, 500);
    let records = [0x607D, 0x60C1, 0x60C2, 0x60FE];
    script.objects.extend(records.into_iter().flat_map(|index| [((index, 1), 0), ((index, 2), 0)]));
    Drive::new(script, &ACME, 8).unwrap()
}

fn enabled() -> Drive<Script> {
    let mut drive = fresh();
    run(drive.enable()).unwrap();
    drive.access().writes.clear();
    drive
}

#[test]
fn no_mode_starts_by_itself() {
    for mode in [SPEED, PLACE, Mode::Velocity, Mode::ProfileTorque, Mode::InterpolatedPosition] {
        let mut drive = enabled();
        run(drive.set_mode(mode)).unwrap();
        assert_eq!((drive.access().drift(), drive.access().get(0x6064)), (0, 500), "{mode}");

        run(drive.disable()).unwrap();
        [0x2000, 0x2002, 0x6071].into_iter().for_each(|index| drive.access().set(index, 9));
        run(drive.enable()).unwrap();
        assert_eq!(drive.access().get(0x6061), mode.number().into());
        assert_eq!((drive.access().drift(), drive.access().get(0x6064)), (0, 500), "{mode}");
    }
}

#[test]
fn d6_each_mode_runs_on_axis_8_and_stops_though_it_ignores_the_halt_bit() {
    for (mode, values) in
        [(SPEED, &[7, -3][..]), (Mode::Velocity, &[-3]), (Mode::ProfileTorque, &[-3])]
    {
        let mut drive = enabled();
        run(drive.start_mode(mode, values)).unwrap();
        assert!(drive.may_be_moving());
        assert_eq!(drive.access().drift(), -300, "{mode}");
        run(drive.halt()).unwrap();
        assert_eq!((drive.access().drift(), drive.may_be_moving()), (0, false), "{mode}");
        assert_eq!(drive.access().get(0x2001), if mode == SPEED { 7 } else { 9 });
    }
}

#[test]
fn wrong_values_are_refused_with_nothing_written() {
    let mut drive = enabled();
    let mut refusal = |mode, values: &[i64]| run(drive.start_mode(mode, values)).unwrap_err().kind;
    assert_eq!(refusal(SPEED, &[1]), ErrorKind::SetPointCount { mode: SPEED, expected: 2 });
    assert_eq!(refusal(SPEED, &[1, 32768]), ErrorKind::BadSetPoint(Address::new(0x2000, 0)));
    for mode in [Mode::Other(-1), Mode::CyclicPosition, Mode::Homing] {
        assert_eq!(refusal(mode, &[1]), ErrorKind::ModeNotRunnable(mode));
    }
    assert_eq!(drive.access().writes, []);
}

#[test]
fn a_procedure_that_fails_stops_the_axis_and_none_enables_it() {
    const JAMMED: ErrorKind = ErrorKind::Procedure { what: "it jammed", code: Some(0x20) };
    struct Jam;
    impl Procedure for Jam {
        type Output = ();
        async fn run<A: DriveAccess>(self, axis: &mut Control<'_, A>) -> Result<(), ErrorKind> {
            axis.command(0).await?;
            axis.prepare(SPEED).await?;
            axis.write_set_point(Object::<i16>::new(0x2000, 0), 5).await?;
            axis.hold().await;
            Err(JAMMED)
        }
    }
    let mut drive = fresh();
    assert_eq!(run(drive.perform(Jam)).unwrap_err().kind, ErrorKind::NotEnabled);
    assert_eq!(drive.access().writes, []);

    let mut drive = enabled();
    let error = run(drive.perform(Jam)).unwrap_err();
    assert!(error.to_string().starts_with("node 1 axis 8: it jammed (0x20)"), "{error}");
    assert!(drive.access().get(0x6064) > 500 && !error.may_be_moving);
    assert_eq!(drive.access().drift(), 0);
}

#[test]
fn interpolation_sends_a_point_each_period_and_no_late_one() {
    let mut drive = enabled();
    run(drive.interpolate(10 * MS, [600, 700, 800])).unwrap();
    assert_eq!(drive.access().written(0x60C2), [-3, 10]);
    let mut points = drive.access().written(0x60C1);
    points.dedup();
    assert_eq!(points, [500, 600, 700, 800]);
    assert_eq!((drive.access().get(0x6064), drive.may_be_moving()), (800, false));

    drive.access().slow_value = Some(900);
    let error = run(drive.interpolate(10 * MS, [900, 1000])).unwrap_err();
    assert_eq!((error.kind, drive.access().drift()), (ErrorKind::PointLate, 0));
    assert!(!drive.access().written(0x60C1).contains(&1000));
}

#[test]
fn arming_a_probe_clears_its_old_latch_and_spares_the_other() {
    let mut drive = fresh();
    drive.access().set(0x60B8, 0x1111);
    drive.access().set(0x60B9, 0x0303);
    drive.access().set(0x60BA, 11);
    drive.access().set(0x60BD, -22);
    run(drive.arm_probe(Probe::Second, Trigger::FALLING | Trigger::CONTINUOUS)).unwrap();
    assert_eq!(drive.access().written(0x60B8), [0x0011, 0x2311]);
    let edges = |drive: &mut Drive<Script>, probe| {
        let latched = run(drive.probe(probe)).unwrap();
        (latched.armed, latched.rising, latched.falling)
    };
    assert_eq!(edges(&mut drive, Probe::Second), (true, None, None));
    drive.access().set(0x60B9, 0x0503);
    assert_eq!(edges(&mut drive, Probe::First), (true, Some(11), None));
    assert_eq!(edges(&mut drive, Probe::Second), (true, None, Some(-22)));

    drive.access().stubborn = 0x60B8;
    let error = run(drive.arm_probe(Probe::First, Trigger::RISING)).unwrap_err();
    assert_eq!(error.kind, ErrorKind::NotTaken(Address::new(0x60B8, 0)));
}

#[test]
fn outputs_get_their_level_before_their_mask() {
    let mut drive = fresh();
    drive.access().objects.extend([((0x60FE, 1), 0x2_0001), ((0x60FE, 2), 1)]);
    run(drive.set_digital_outputs(0x3_0000, 0x5_0000)).unwrap();
    assert_eq!(drive.access().writes[..2], [(0x60FE, 1, 0x1_0001), (0x60FE, 2, 0x3_0001)]);
}

#[test]
fn limits_and_options_are_read_back() {
    let mut drive = fresh();
    let mut limits = Limits::default();
    (limits.position, limits.torque) = (Some((10, 20)), Some(300));
    run(drive.set_limits(limits)).unwrap();
    assert_eq!(drive.access().writes, [(0x607D, 2, 20), (0x607D, 1, 10), (0x6072, 0, 300)]);
    assert_eq!(run(drive.limits()).unwrap(), limits);

    (drive.access().stubborn, limits.torque) = (0x6072, Some(100));
    let error = run(drive.set_limits(limits)).unwrap_err();
    assert_eq!(error.kind, ErrorKind::NotTaken(Address::new(0x6072, 0)));
    limits.position = Some((2, 1));
    assert!(matches!(run(drive.set_limits(limits)).unwrap_err().kind, ErrorKind::BadSetPoint(_)));

    run(drive.set_option_code(QuickStopOption::QuickRampAndHold)).unwrap();
    assert_eq!(drive.access().get(0x605A), 6);
    drive.access().set(0x605D, -1);
    assert_eq!(run(drive.option_code::<HaltOption>()).unwrap(), HaltOption::Other(-1));
}
