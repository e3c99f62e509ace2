//! A jogging drive in one process stops when its master in another is lost.

use std::{
    thread,
    time::{Duration, Instant},
};

use canvoy::{Master, Welcon, sim::PtyProtocol::Slcan};
use nix::sys::signal::Signal;

use crate::support::{Bench, Running, canvoy, json, wait_until};

const JOG: &str = "--profile welcon drive 1 jog 60 --for 1h";

fn jogging(bench: &Bench) -> Running {
    let running = Running::start(&bench.bus, JOG);
    // 60 rpm, at 10,000 counts a turn.
    wait_until(|| bench.axis().velocity() > 9999.0);
    running
}

/// Sends the signal and waits for the motor to stand. `--nocapture` shows how long that took.
fn stop_by(signal: Signal, running: &Running, bench: &Bench) {
    let start = Instant::now();
    running.send(signal);
    wait_until(|| bench.axis().velocity() == 0.0);
    println!("{signal}: at rest after {:?}", start.elapsed());
}

#[test]
fn the_drive_stops_after_a_kill_and_the_next_run_clears_up() {
    let bench = Bench::new(Slcan);
    let running = jogging(&bench);
    stop_by(Signal::SIGKILL, &running, &bench);
    running.wait();
    let status = canvoy(&bench.bus, "--profile welcon drive 1 status").exits(0).stdout;
    assert!(status.contains("0x7500") && status.contains("canvoy drive 1 reset"), "{status}");
    for line in ["drive 1 move 0", "record 1 --move 0", "check 1"] {
        let line = format!("--profile welcon {line}");
        canvoy(&bench.bus, &line).exits(1).says("try: canvoy drive 1 reset");
    }
    canvoy(&bench.bus, "drive 1 reset").exits(0);
    canvoy(&bench.bus, "--profile welcon drive 1 move 0").exits(0);
    for object in ["0x1016:1", "0x6007"] {
        assert_eq!(json(&bench.bus, &format!("--profile welcon read 1 {object}"))["value"], 0);
    }
}

#[test]
fn the_drive_stops_after_each_of_two_kills() {
    let bench = Bench::new(Slcan);
    for _ in 0..2 {
        let running = jogging(&bench);
        stop_by(Signal::SIGKILL, &running, &bench);
        running.wait();
        canvoy(&bench.bus, "drive 1 reset").exits(0);
    }
}

#[test]
fn the_drive_stops_during_a_freeze_and_the_program_reports_it() {
    let bench = Bench::new(Slcan);
    let running = jogging(&bench);
    stop_by(Signal::SIGSTOP, &running, &bench);
    let position = bench.axis().position();
    running.signal(Signal::SIGCONT).exits(1).says("this program froze");
    assert_eq!((bench.axis().position(), bench.axis().has_torque()), (position, false));
}

#[test]
fn the_program_says_what_will_not_stop_the_drive() {
    let (_sim, bus) = Running::sim("--pty tunnel");
    canvoy(&bus, "drive 1 move 10").exits(0).says("will not stop if this program is killed");
    let (_sim, bus) = Running::sim("--pty slcan");
    assert_eq!(canvoy(&bus, "drive 1 move 10").exits(0).stderr, "");
    canvoy(&bus, "drive 1 --keep-enabled move 0").exits(0).says("watches no master");
    thread::sleep(Duration::from_millis(400));
    assert_eq!(json(&bus, "drive 1 status")["state"], "Operation enabled");
}

#[tokio::test]
async fn a_dropped_future_stops_a_drive_in_another_process() {
    let (_sim, bus) = Running::sim("--pty slcan");
    let master = Master::open(&bus).await.unwrap();
    let node = master.node(1).unwrap();
    node.set_timeout(Some(Duration::from_secs(60)));
    let axis = node.axis(Welcon, 1).await.unwrap();
    axis.enable().await.unwrap();
    let speed = canvoy::cia402::objects::VELOCITY_ACTUAL_VALUE;
    tokio::select! {
        outcome = axis.jog(60, Duration::MAX) => panic!("{outcome:?}"),
        () = async { while node.read(speed).await.unwrap() < 60 {} } => {}
    }
    assert_eq!(axis.status().await.unwrap().velocity, Some(0));
    master.shutdown().await;
}
