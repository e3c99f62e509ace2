//! A simulated drive with switches, and the motions that each drive has to make.

use canvoy::{
    Axis, Clock, Description, Error, Generic, HomingMethod, Master, Mode, NodeId, Welcon,
    cia402::{self, Family, Quirks},
    sim::{AxisHandle, DeviceHandle, DriveSwitches, Simulation},
};
use canvoy_tests::ms;

/// One turn a second, in encoder counts.
const SPEED: f64 = 10_000.0;
pub(crate) const FAR: i32 = 100_000_000;
pub(crate) const MOTIONS: [Mode; 3] = [Mode::ProfilePosition, Mode::ProfileVelocity, Mode::Homing];

pub(crate) struct Rig {
    pub(crate) simulation: Simulation,
    pub(crate) device: DeviceHandle,
    pub(crate) shaft: AxisHandle,
    pub(crate) switches: DriveSwitches,
    family: &'static Family,
    /// [`SPEED`] in the drive's units.
    pub(crate) velocity: i32,
}

impl Rig {
    pub(crate) fn new(switches: DriveSwitches, is_welcon: bool) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
        let (device, family, velocity) = match is_welcon {
            true => (simulation.add_welcon(NodeId::MIN), Welcon.into(), 60),
            false => (simulation.add_drive(NodeId::MIN, 1), Generic.into(), SPEED as i32),
        };
        device.set_drive_switches(&switches).unwrap();
        let shaft = device.axis(1).unwrap();
        shaft.set_position(700);
        Self { simulation, device, shaft, switches, family, velocity }
    }

    pub(crate) fn plain(switches: &str) -> Self {
        Self::new(switches.parse().unwrap(), false)
    }

    pub(crate) fn welcon(switches: &str) -> Self {
        Self::new(switches.parse().unwrap(), true)
    }

    /// The axis, as a new program has it.
    pub(crate) async fn axis(&self) -> Axis {
        self.axis_with(Quirks::empty()).await
    }

    pub(crate) async fn axis_with(&self, quirks: Quirks) -> Axis {
        let master = Master::new(self.simulation.link());
        let node = master.node(1).unwrap();
        if !quirks.is_empty() {
            node.set_description(Description::from(self.family).with_drive_quirks(quirks));
        }
        self.axis_of(&master).await
    }

    pub(crate) async fn axis_of(&self, master: &Master) -> Axis {
        master.node(1).unwrap().axis(self.family, 1).await.unwrap()
    }

    pub(crate) async fn enabled(&self) -> Axis {
        let axis = self.axis().await;
        axis.enable().await.unwrap();
        axis
    }

    pub(crate) async fn pass(&self, millis: u64) {
        self.simulation.clock().sleep(ms(millis)).await;
    }

    pub(crate) async fn assert_stands(&self) {
        let before = self.shaft.position();
        assert_eq!(self.shaft.velocity(), 0.0);
        self.pass(200).await;
        assert_eq!((self.shaft.position(), self.shaft.velocity()), (before, 0.0));
    }

    /// Runs `work`, in which the shaft may move by no more than the encoder's jitter.
    pub(crate) async fn without_motion<T>(&self, work: impl Future<Output = T>) -> T {
        let before = self.shaft.position();
        self.shaft.start_trace();
        let output = work.await;
        let furthest = self.shaft.take_trace().iter().map(|it| it.1.abs_diff(before)).max();
        assert!(furthest <= Some(self.switches.jitter.into()), "the shaft went {furthest:?}");
        output
    }

    /// The position that the drive would report, without its jitter.
    pub(crate) fn reported(&self) -> i64 {
        self.shaft.position() - self.shaft.origin()
    }

    /// Makes the motion of `mode`. If that is a success, the shaft has to show it.
    pub(crate) async fn perform(&self, axis: &Axis, mode: Mode) -> canvoy::Result<()> {
        let start = self.shaft.position();
        match mode {
            Mode::ProfilePosition => {
                let target = self.reported() + 3000;
                axis.move_to(target as i32).await?;
                assert_eq!(self.reported(), target);
            }
            Mode::ProfileVelocity => {
                axis.jog(-self.velocity, ms(200)).await?;
                let way = start - self.shaft.position();
                assert!((1900..3500).contains(&way), "a jog of 2000 counts went {way}");
            }
            _ => {
                self.without_motion(axis.home(HomingMethod::CurrentPosition)).await?;
                assert_eq!(self.reported(), 0);
            }
        }
        self.assert_stands().await;
        Ok(())
    }

    /// Makes one motion from and to a disabled drive, as `canvoy drive` does.
    pub(crate) async fn perform_alone(&self, axis: &Axis, mode: Mode) -> canvoy::Result<()> {
        self.without_motion(axis.set_mode(mode)).await?;
        self.without_motion(axis.enable()).await?;
        self.perform(axis, mode).await?;
        self.without_motion(axis.disable()).await?;
        assert!(!self.shaft.has_torque());
        Ok(())
    }

    /// Starts a motion that does not end, and returns once the shaft turns.
    pub(crate) async fn set_off(&self, axis: &Axis, mode: Mode) -> canvoy::Result<()> {
        match mode {
            Mode::ProfilePosition => axis.start_move(canvoy::Move::to(FAR)).await?,
            _ => axis.start_velocity(self.velocity).await?,
        }
        self.pass(100).await;
        assert!(self.shaft.velocity() >= SPEED * 0.99, "{}", self.shaft.velocity());
        Ok(())
    }
}

#[track_caller]
pub(crate) fn failure(outcome: canvoy::Result<()>) -> cia402::Error {
    match outcome {
        Err(Error::Drive(error)) => error,
        other => panic!("expected a drive error, got {other:?}"),
    }
}
