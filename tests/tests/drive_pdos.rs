//! `Axis` on a drive with mapped PDOs.

use std::time::Duration;

use canvoy::{
    Axis, Clock, Master, Mode, NmtCommand, Node, NodeId, Object, Welcon,
    cia402::objects::*,
    pdo::{MappedObject, Mapping, PdoId, PdoSettings, Transmission},
    sim::{AxisHandle, DeviceHandle, Simulation},
};
use canvoy_tests::ms;

struct Bench {
    simulation: Simulation,
    node: Node,
    device: DeviceHandle,
    motor: AxisHandle,
    axis: Axis,
}

impl Bench {
    /// Enabled and Operational. TPDO1 has the statusword and the position, at each SYNC.
    async fn new(outputs: &[MappedObject], transmission: Transmission) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
        let device = simulation.add_welcon(NodeId::MIN);
        let node = Master::new(simulation.link()).node(1).unwrap();
        node.set_description(Welcon);
        node.nmt(NmtCommand::EnterPreOperational).await.unwrap();
        let inputs = [STATUSWORD.into(), POSITION_ACTUAL_VALUE.into()];
        for (pdo, objects, transmission) in [
            (PdoId::TX1, &inputs[..], Transmission::EVERY_SYNC),
            (PdoId::RX1, outputs, transmission),
        ] {
            let settings = PdoSettings::map(Mapping::new(objects.iter().copied()).unwrap());
            node.configure_pdo(pdo, &settings.with_transmission(transmission)).await.unwrap();
        }
        node.nmt(NmtCommand::Start).await.unwrap();
        let axis = node.axis(Welcon, 1).await.unwrap();
        axis.enable().await.unwrap();
        simulation.start_log();
        Self { motor: device.axis(1).unwrap(), simulation, node, device, axis }
    }

    async fn pass(&self, span: Duration) {
        self.simulation.clock().sleep(span).await;
    }

    /// The data of the frames sent since the last call: RPDO1, and SDO requests.
    fn sent(&self) -> [Vec<Vec<u8>>; 2] {
        let log = self.simulation.take_log();
        ["201#", "601#"].map(|id| {
            let frames = log.iter().filter(|it| it.frame.id() == canvoy_tests::frame(id).id());
            frames.map(|it| it.frame.data().to_vec()).collect()
        })
    }

    async fn assert_stands(&self) {
        let before = self.motor.position();
        self.pass(ms(300)).await;
        assert_eq!((self.motor.position(), self.motor.velocity()), (before, 0.0));
    }
}

fn count(requests: &[Vec<u8>], start: &[u8]) -> usize {
    requests.iter().filter(|request| request.starts_with(start)).count()
}

const READ_STATUSWORD: &[u8] = &[0x40, 0x41, 0x60];
const WRITE_CONTROLWORD: &[u8] = &[0x2B, 0x40, 0x60];

#[tokio::test(start_paused = true)]
async fn feedback_comes_by_pdo_and_by_sdo_once_the_sync_stops() {
    let bench = Bench::new(&[CONTROLWORD.into()], Transmission::EVENT).await;
    let sync = bench.node.master().start_sync(ms(2)).unwrap();
    bench.axis.run_at(60).await.unwrap();
    bench.sent();
    bench.axis.watch(ms(500)).await.unwrap();
    let [_, requests] = bench.sent();
    assert!(requests.len() <= 1, "{requests:02X?}");

    drop(sync);
    bench.pass(ms(10)).await;
    bench.motor.raise_fault(0x2310);
    bench.pass(ms(2)).await;
    assert!(bench.axis.watch(Duration::ZERO).await.is_err());
    assert!(count(&bench.sent()[1], READ_STATUSWORD) > 0);
}

#[tokio::test(start_paused = true)]
async fn a_pdo_from_before_a_write_is_not_believed() {
    let bench = Bench::new(&[CONTROLWORD.into()], Transmission::EVENT).await;
    let sync = bench.node.master().start_sync(ms(1)).unwrap();
    bench.pass(ms(20)).await;
    let mut timeouts = canvoy::cia402::Timeouts::DEFAULT;
    timeouts.poll = ms(1000);
    bench.axis.set_timeouts(timeouts);
    drop(sync);
    bench.pass(ms(5)).await;
    bench.sent();
    assert!(bench.axis.status().await.unwrap().statusword.state().is_driving());
    assert_eq!(count(&bench.sent()[1], READ_STATUSWORD), 0);

    bench.node.write(CONTROLWORD, 0).await.unwrap();
    bench.pass(ms(5)).await;
    assert!(!bench.axis.status().await.unwrap().statusword.state().is_driving());
}

#[tokio::test(start_paused = true)]
async fn a_shared_pdo_carries_the_controlword_only_with_a_target_just_written() {
    let outputs = [CONTROLWORD.into(), TARGET_POSITION.into()];
    let bench = Bench::new(&outputs, Transmission::EVENT).await;
    bench.axis.move_to(0x1234).await.unwrap();
    let [pdos, _] = bench.sent();
    assert_eq!(pdos, [[0x3F, 0, 0x34, 0x12, 0, 0], [0x0F, 0, 0x34, 0x12, 0, 0]]);
    assert_eq!(bench.motor.position(), 0x1234);

    bench.pass(ms(200)).await;
    bench.device.set(TARGET_POSITION, 77).unwrap();
    bench.axis.quick_stop().await.unwrap();
    assert_eq!((bench.sent()[0].len(), bench.device.read(TARGET_POSITION)), (0, Ok(77)));
}

#[tokio::test(start_paused = true)]
async fn a_pdo_that_the_drive_ignores_is_made_good_by_sdo() {
    let bench = Bench::new(&[CONTROLWORD.into()], Transmission::EVENT).await;
    bench.axis.set_mode(Mode::ProfilePosition).await.unwrap();
    bench.sent();
    bench.axis.move_to(1000).await.unwrap();
    let [pdos, requests] = bench.sent();
    assert_eq!((pdos.len(), count(&requests, WRITE_CONTROLWORD)), (2, 0));

    // Bit 15 makes a Welcon drive deaf to PDOs.
    let options = Object::<u32>::new(0x27FF, 0);
    let size = bench.device.read_bytes(options.address()).unwrap().len();
    bench.device.set_bytes(options.address(), &[0, 0x80, 0, 0][..size]).unwrap();
    bench.axis.move_to(2000).await.unwrap();
    let [pdos, requests] = bench.sent();
    assert_eq!((pdos.len(), count(&requests, WRITE_CONTROLWORD)), (2, 2));
    assert_eq!(bench.motor.position(), 2000);
    bench.axis.run_at(60).await.unwrap();
    bench.axis.halt().await.unwrap();
    bench.assert_stands().await;
}

#[tokio::test(start_paused = true)]
async fn a_cyclic_pdo_neither_undoes_a_write_nor_replays_a_command() {
    let outputs = [CONTROLWORD.into(), TARGET_VELOCITY.into()];
    let bench = Bench::new(&outputs, Transmission::EVERY_SYNC).await;
    bench.node.stage(CONTROLWORD, 0x0F).unwrap();
    bench.node.stage(TARGET_VELOCITY, 0).unwrap();
    bench.node.commit().unwrap();
    let sync = bench.node.master().start_sync(ms(2)).unwrap();
    bench.axis.run_at(60).await.unwrap();
    bench.axis.write(TARGET_VELOCITY, 30).await.unwrap();
    bench.pass(ms(50)).await;
    assert_eq!(bench.device.read(TARGET_VELOCITY), Ok(30));
    bench.axis.halt().await.unwrap();
    bench.assert_stands().await;

    // The last PDO waits in the drive for a SYNC that comes only after the stop.
    bench.axis.run_at(60).await.unwrap();
    drop(sync);
    bench.pass(ms(10)).await;
    bench.axis.halt().await.unwrap();
    let _sync = bench.node.master().start_sync(ms(2)).unwrap();
    bench.assert_stands().await;
    assert_eq!(bench.sent()[0].last().unwrap(), &[0x0F, 1, 0, 0, 0, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_mode_that_is_dropped_stops() {
    let bench = Bench::new(&[TARGET_VELOCITY.into()], Transmission::EVENT).await;
    let run = bench.axis.run_mode(Mode::ProfileVelocity, &[60], ms(10_000));
    assert!(bench.simulation.clock().timeout(ms(200), run).await.is_none());
    assert_ne!(bench.motor.velocity(), 0.0);
    assert_eq!(bench.sent()[0], [[60, 0, 0, 0]]);
    bench.pass(ms(1000)).await;
    bench.assert_stands().await;
}
