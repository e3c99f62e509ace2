//! The example and its master against the simulator, in virtual time.

mod board;

use std::{pin::pin, time::Duration};

use board::{Board, Controller, Uart};
use canvoy_bare_metal::{DISTANCE, DRIVE, Failure, MASTER, run};
use canvoy_embedded::{
    CanLink, Link, Master, TunnelLink,
    canopen::{Address, CanId, Frame, NodeId, Object, ObjectAccess, objects, sdo::Cause},
    cia402::{Arming, AxisNumber, ErrorKind, Unprotected, Welcon},
};

const CONSUMER: Object<u32> = Object::new(0x1016, 1);

fn can(board: &Board) -> CanLink<Controller> {
    CanLink::new(Controller(board.simulation.link()))
}

fn tunnel(board: &Board) -> TunnelLink<Uart> {
    TunnelLink::new(Uart::new(board.simulation.tunnel_link()))
}

/// Runs the whole job, and returns the NMT state that the drive is left in.
fn moves_one_turn<L: Link>(link: fn(&Board) -> L) -> u8 {
    let board = Board::new();
    let drive = board.simulation.add_welcon(DRIVE);
    let (axis, master) =
        (drive.axis(1).unwrap(), Master::new(link(&board), board.clock(), [DRIVE]));
    let (start, consumer) = (axis.position(), drive.read(CONSUMER));
    board.run(run(&mut master.node(DRIVE).unwrap())).unwrap();
    assert!((axis.position() - start - i64::from(DISTANCE)).abs() <= 16, "{}", axis.position());
    assert!(!axis.has_torque());
    assert_eq!(drive.read(CONSUMER), consumer);
    drive.nmt_state()
}

#[test]
fn the_job_runs_over_can() {
    assert_eq!(moves_one_turn(can), 5);
}

#[test]
fn the_job_runs_over_a_slow_uart_that_echoes() {
    assert_eq!(moves_one_turn(tunnel), 127);
}

#[test]
fn the_drive_stops_when_the_program_hangs() {
    let board = Board::new();
    let drive = board.simulation.add_welcon(DRIVE);
    // Slow enough that the move outlasts the drive's patience.
    drive.set(Object::<u32>::new(0x6081, 0), 30).unwrap();
    let (axis, master) = (drive.axis(1).unwrap(), Master::new(can(&board), board.clock(), [DRIVE]));
    let (start, mut node) = (axis.position(), master.node(DRIVE).unwrap());
    let mut job = pin!(run(&mut node));
    board.run_until(job.as_mut(), || axis.position() > start + 100);
    board.pass(Duration::from_secs(3));
    assert!(axis.velocity().abs() < 1.0);
    assert!(axis.position() < start + i64::from(DISTANCE) - 1000, "{}", axis.position());
    assert!(matches!(board.run(job), Err(Failure::Drive(_))));
}

#[test]
fn a_reboot_in_mid_move_is_an_error_and_enables_nothing() {
    let board = Board::new();
    let drive = board.simulation.add_welcon(DRIVE);
    let (axis, master) = (drive.axis(1).unwrap(), Master::new(can(&board), board.clock(), [DRIVE]));
    let (start, mut node) = (axis.position(), master.node(DRIVE).unwrap());
    let mut job = pin!(run(&mut node));
    board.run_until(job.as_mut(), || axis.position() > start + 100);
    drive.power_cycle();
    let Err(Failure::Drive(error)) = board.run(job) else { panic!("no drive error") };
    assert_eq!(error.kind, ErrorKind::Rebooted);
    assert!(!axis.has_torque());
}

#[test]
fn a_heartbeat_id_that_another_node_uses_protects_nothing() {
    let board = Board::new();
    board.simulation.add_welcon(DRIVE);
    let master = Master::new(can(&board), board.clock(), [DRIVE]);
    let (mut node, mut arming) = (master.node(DRIVE).unwrap(), Arming::default());
    board.simulation.inject(Frame::from_array(CanId::standard(0x77F).unwrap(), [5]));
    for id in [DRIVE, MASTER] {
        let armed = board.run(node.arm(&mut arming, (Welcon.into(), AxisNumber::FIRST), id));
        assert_eq!(armed, Ok(Err(Unprotected::NoFreeId)));
    }
}

fn shares_the_link<L: Link>(link: fn(&Board) -> L) {
    let board = Board::new();
    let ids = [1, 2, 3].map(|id| NodeId::new(id).unwrap());
    for id in &ids[..2] {
        let drive = board.simulation.add_welcon(*id);
        drive.set(objects::PRODUCER_HEARTBEAT_TIME, 1000 * u16::from(id.get())).unwrap();
    }
    let master = Master::new(link(&board), board.clock(), ids);
    let [mut a, mut b, mut absent] = ids.map(|id| master.node(id).unwrap());
    let object = objects::PRODUCER_HEARTBEAT_TIME;

    // A dropped read must free the link, and its answer must pass for no other.
    let dropped_at = board.clock()() + Duration::from_micros(300);
    board.run_until(pin!(a.read(objects::DEVICE_TYPE)), || board.clock()() >= dropped_at);
    let all =
        board.run(async { tokio::join!(a.read(object), absent.read(object), b.read(object)) });
    assert_eq!((all.0, all.1.unwrap_err().cause, all.2), (Ok(1000), Cause::Timeout, Ok(2000)));
}

#[test]
fn tasks_take_turns_on_either_link() {
    shares_the_link(can);
    shares_the_link(tunnel);
}

#[test]
fn a_read_brings_up_to_eight_bytes() {
    let board = Board::new();
    let drive = board.simulation.add_welcon(DRIVE);
    let master = Master::new(can(&board), board.clock(), [DRIVE]);
    let (mut node, name) = (master.node(DRIVE).unwrap(), Address::new(0x1008, 0));
    drive.set_bytes(name, b"12345678").unwrap();
    assert_eq!(*board.run(node.read_raw(name)).unwrap(), *b"12345678");
    drive.set_bytes(name, b"123456789").unwrap();
    assert_eq!(board.run(node.read_raw(name)).unwrap_err().cause, Cause::TooLarge { limit: 8 });
}

/// On a drive with these switches: what is absent, what is not, and then the whole job.
fn copes_with<L: Link>(link: fn(&Board) -> L, switches: canvoy_sim::DeviceSwitches) {
    let board = Board::new();
    let drive = board.simulation.add_welcon(DRIVE);
    drive.set_device_switches(switches);
    let (axis, master) =
        (drive.axis(1).unwrap(), Master::new(link(&board), board.clock(), [DRIVE]));
    let (start, mut node) = (axis.position(), master.node(DRIVE).unwrap());
    let absent = |sub| Object::<u32>::new(0x4FFF, sub);
    for sub in 0..4 {
        assert_eq!(board.run(node.read_optional(absent(sub))), Ok(None), "{switches:?}");
    }
    assert!(board.clock()().as_micros() < 2_000_000, "each has cost a timeout");
    board.run(run(&mut node)).unwrap_or_else(|error| panic!("{switches:?}: {error:?}"));
    assert!((axis.position() - start - i64::from(DISTANCE)).abs() <= 16, "{switches:?}");
    drive.power_off();
    assert_eq!(board.run(node.read_optional(absent(0))).unwrap_err().cause, Cause::Timeout);
}

#[test]
fn the_job_runs_on_devices_that_answer_oddly() {
    for switches in (0..6).map(canvoy_sim::DeviceSwitches::from_seed) {
        copes_with(can, switches);
    }
    let switches =
        "silent-when-absent,unsized-answers,unnamed-aborts,starts-itself".parse().unwrap();
    copes_with(can, switches);
    copes_with(tunnel, switches);
}

#[test]
fn a_short_domain_goes_in_a_segment_if_the_device_needs_that() {
    let board = Board::new();
    let loader = board.simulation.add_boot_loader(DRIVE);
    loader.set_device_switches("domain-needs-segments".parse().unwrap());
    let master = Master::new(can(&board), board.clock(), [DRIVE]);
    let (mut node, data) = (master.node(DRIVE).unwrap(), Address::new(0x1F50, 1));
    for command in [0, 3] {
        board.run(node.write(Object::<u8>::new(0x1F51, 1), command)).unwrap();
    }
    board.pass(Duration::from_secs(1));
    board.run(node.write_raw(data, b"tiny")).unwrap();
    assert_eq!(loader.read_bytes(data).unwrap(), b"tiny");
}
