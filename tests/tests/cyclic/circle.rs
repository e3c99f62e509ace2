//! The main job: two drives of a network follow a circle, as their shafts show.

use canvoy::{
    Clock, Master,
    sim::{Readings, Simulation},
};
use canvoy_tests::{
    circle::{self, Drawn},
    ms,
};

#[tokio::test(start_paused = true)]
async fn two_drives_of_a_network_follow_a_circle_under_each_reading() {
    for seed in 0..4 {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
        let shafts = circle::add_drives(&simulation);
        for drive in simulation.devices().iter().filter(|_| seed != 0) {
            drive.set_readings(Readings::from_seed(seed));
        }
        let master = Master::new(simulation.link());
        let drawn = circle::draw(&master, &shafts, (ms(2), 1000), false).await.unwrap();
        let Drawn { worst, turns, end, report } = drawn;
        assert!(worst < 2.0 && (turns - 1.0).abs() < 1e-3 && end == [0, 0], "{drawn:?}");
        assert_eq!((report.cycles, report.overruns, report.incomplete), (1001, 0, 0));
    }
}

/// The shape does not depend on how punctual the machine is, since both drives take one SYNC.
#[cfg(unix)]
#[tokio::test]
async fn they_do_so_in_real_time_over_a_pseudo_terminal() {
    use canvoy::sim::{PtyProtocol, PtyServer};
    let simulation = Simulation::new(Clock::real());
    let shafts = circle::add_drives(&simulation);
    let server = PtyServer::open(&simulation, PtyProtocol::Slcan).unwrap();
    let bus = format!("slcan:{}?bitrate=1000000", server.path().display());
    tokio::spawn(server.run());
    let master = Master::open(&bus).await.unwrap();
    master.set_timeouts(master.timeouts().with_answer(ms(60_000)));
    let drawn = circle::draw(&master, &shafts, (ms(2), 1000), true).await.unwrap();
    assert!(
        drawn.worst < 50.0 && (drawn.turns - 1.0).abs() < 1e-3 && drawn.end == [0, 0],
        "{drawn:?}"
    );
}
