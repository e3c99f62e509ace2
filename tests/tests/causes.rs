//! Errors give causes that a program can match on, beside their messages.

use std::time::Duration;

use canvoy::{
    Clock, Error, EzmotionMmj, Generic, Master, Mode, MyActuator, NmtCommand, NodeId, Object,
    SyncConfig, Welcon,
    backup::{Backup, RestoreOptions},
    cause::{Amount, NodeCause, PdoCause, ProfileCause, SettingCause},
    cia402::Service,
    cyclic::Plan,
    firmware,
    lss::FastscanOptions,
    network::{Network, NetworkConfig, NodeConfig, Recovery},
    pdo::{Mapping, PdoId, PdoSettings},
    sim::Simulation,
    welcon::{self, Links, PositionOutput, SoftLanding, Zone},
};
use canvoy_tests::{Wire, frame, ms};

const ONE: NodeId = NodeId::MIN;

/// The error of a call, which must have this message.
#[track_caller]
fn failure<T>(outcome: Result<T, Error>, message: &str) -> Error {
    let error = outcome.err().expect("the call succeeded");
    assert_eq!(error.to_string(), message);
    error
}

/// Like [`failure`], for an error that the program and the gateway report as bad input.
#[track_caller]
fn invalid<T>(outcome: Result<T, Error>, message: &str) -> Error {
    let error = failure(outcome, message);
    assert!(error.is_invalid_call(), "{error}");
    error
}

/// `amounts` are the value, the lowest limit and the highest.
#[track_caller]
fn out_of_range<T>(outcome: Result<T, Error>, setting: &str, amounts: [impl Into<Amount>; 3]) {
    let error = outcome.err().expect("the call succeeded");
    assert!(error.is_invalid_call(), "{error}");
    let Error::OutOfRange(cause) = error else { panic!("{error}") };
    let [value, lowest, highest] = amounts.map(Into::into);
    assert_eq!((cause.setting, cause.value, cause.limits), (setting, value, lowest..=highest));
}

fn pdo_cause(error: Error) -> (PdoId, PdoCause) {
    let Error::PdoUse { node: ONE, pdo, cause, .. } = error else { panic!("{error}") };
    (pdo, cause)
}

#[test]
fn an_error_stays_small() {
    assert!(size_of::<Error>() <= 88, "{} bytes", size_of::<Error>());
}

#[tokio::test(start_paused = true)]
async fn a_value_out_of_range_comes_with_its_setting_and_limits() {
    let master = Master::open("sim:welcon").await.unwrap();
    let node = master.node(1).unwrap();
    invalid(master.start_sync(ms(0)), "a SYNC period is from 100 µs to an hour, not 0ns");
    let periods = [ms(0), Duration::from_micros(100), ms(3_600_000)];
    out_of_range(master.start_sync(ms(0)), "SYNC period", periods);
    let sync = SyncConfig::new(ms(10));
    out_of_range(master.start_sync(sync.with_count(0)), "SYNC count", [0, 1, i128::from(u64::MAX)]);
    let counted = master.start_sync(sync.with_counter_overflow(241));
    out_of_range(counted, "SYNC counter overflow", [241, 2, 240]);
    let times = [ms(65_536), ms(1), ms(65_535)];
    out_of_range(master.start_heartbeat(NodeId::MAX, times[0]), "heartbeat period", times);
    out_of_range(node.guard(Some((times[0], 2))), "guard time", times);
    out_of_range(node.guard(Some((ms(100), 0))), "life time factor", [0, 1, 255]);

    let mut lss = master.lss().unwrap();
    let delays = [ms(65_536), ms(0), ms(65_535)];
    out_of_range(lss.activate_bitrate(delays[0]).await, "switch delay", delays);
    let mut search = FastscanOptions::default();
    search.step = ms(0);
    out_of_range(lss.fastscan(search, |_| {}).await, "fastscan step", [ms(0), ms(1), ms(10_000)]);

    let mut options = firmware::Options::default();
    let sizes = [0, 1, i128::from(u32::MAX)];
    out_of_range(node.flash(&[], options, |_, _| {}).await, "image size", sizes);
    options.program = 255;
    out_of_range(node.flash(&[1], options, |_, _| {}).await, "program number", [255, 1, 254]);
}

#[tokio::test(start_paused = true)]
async fn of_two_settings_in_one_message_the_wrong_one_is_named() {
    let master = Master::open("sim:welcon").await.unwrap();
    let mut axis = master.node(1).unwrap().axis(Welcon, 1).await.unwrap();
    let periods = [ms(200), Duration::from_micros(250), ms(100)];
    out_of_range(Plan::new(ms(200)).position(&mut axis).configure().await, "cycle period", periods);
    let plan = Plan::new(ms(10)).position(&mut axis).real_time(100);
    out_of_range(plan.configure().await, "priority", [100, 1, 99]);
    let plan = Plan::new(ms(10)).position(&mut axis).real_time(99).stall_timeout(ms(19));
    out_of_range(plan.configure().await, "stall timeout", [ms(19), ms(20), Duration::MAX]);

    let most = i128::from(axis.read(welcon::MAX_TORQUE).await.unwrap());
    let drive = axis.welcon().unwrap();
    let landing = |torque, velocity| {
        let zone = Zone::Above(0);
        drive.set_soft_landing(Some(SoftLanding { zone, torque, velocity, contact_millis: 0 }))
    };
    out_of_range(landing(-1, 1).await, "soft landing torque", [-1, 1, most]);
    out_of_range(landing(1, 0).await, "soft landing velocity", [0, 1, i128::from(u32::MAX)]);
    let pulses = |channel, width| {
        let (start, end, interval, active_low) = (0, 100, 10, false);
        let output = PositionOutput { channel, start, end, interval, width, active_low };
        drive.set_position_output(Some(output))
    };
    out_of_range(pulses(8, 1).await, "pulse channel", [8, 0, 7]);
    out_of_range(pulses(7, 10).await, "pulse width", [10, 1, 9]);
    let currents = [0, 1, i128::from(i32::MAX)];
    out_of_range(drive.set_hard_stop_threshold(0).await, "hard stop threshold", currents);
}

#[tokio::test(start_paused = true)]
async fn a_pdo_that_is_used_wrongly_differs_from_one_that_does_not_come() {
    let master = Master::open("sim:welcon").await.unwrap();
    let node = master.node(1).unwrap();
    node.set_description(Welcon);
    let (rx, tx) = (PdoId::RX1, PdoId::TX1);
    let unknown = "it is no active receive PDO that was read or configured since the node booted";
    let error =
        invalid(node.send_pdo(rx).await, &format!("cannot send PDO {rx} to node 1: {unknown}"));
    assert_eq!(pdo_cause(error), (rx, PdoCause::UnknownOutput));
    let error = invalid(
        node.request_pdo(tx).await,
        &format!("PDO {tx} of node 1 is no known transmit PDO"),
    );
    assert_eq!(pdo_cause(error), (tx, PdoCause::UnknownInput));

    let status = PdoSettings::map(Mapping::new([welcon::STATUSWORD.into()]).unwrap());
    let message = format!("0x6041:00 (Statusword) of node 1 cannot be mapped into PDO {rx}");
    let (_, cause) = pdo_cause(invalid(node.configure_pdo(rx, &status).await, &message));
    assert!(matches!(cause, PdoCause::NotMappable { address, .. } if address.index == 0x6041));

    let targets = Mapping::new([welcon::TARGET_POSITION.into(), welcon::TARGET_VELOCITY.into()]);
    node.configure_pdo(rx, &PdoSettings::map(targets.unwrap())).await.unwrap();
    node.stage(welcon::TARGET_POSITION, 1).unwrap();
    let message = format!("cannot send PDO {rx} to node 1: 0x60FF:00 has not been given a value");
    let unset = PdoCause::Incomplete(welcon::TARGET_VELOCITY.address());
    assert_eq!(pdo_cause(invalid(node.commit(), &message)), (rx, unset));

    // The node is Pre-operational, so it sends no PDO.
    node.configure_pdo(tx, &status).await.unwrap();
    let message = format!(
        "PDO {tx} of node 1 did not come on request; check that the node is Operational and \
         allows remote frames"
    );
    let error = failure(node.request_pdo(tx).await, &message);
    assert!(!error.is_invalid_call());
    assert_eq!(pdo_cause(error), (tx, PdoCause::Timeout));
}

#[tokio::test(start_paused = true)]
async fn a_plan_that_is_too_large_names_the_node_and_the_direction() {
    let master = Master::open("sim:welcon").await.unwrap();
    let mut axis = master.node(1).unwrap().axis(Welcon, 1).await.unwrap();
    let plan = Plan::new(ms(50)).bitrate(1_000_000).position(&mut axis);
    let plan = (1..=8).fold(plan, |plan, sub| plan.input(Object::<u32>::new(0x2100, sub)));
    let error = invalid(plan.configure().await, "the inputs of node 1 do not fit its 4 PDOs");
    assert!(matches!(error, Error::PlanTooLarge { node: ONE, inputs: true, pdos: 4, .. }));
}

#[tokio::test(start_paused = true)]
async fn a_call_that_needs_the_power_off_names_the_axis() {
    let master = Master::open("sim:welcon").await.unwrap();
    let node = master.node(1).unwrap();
    node.set_description(Welcon);
    let (backup, _) = Backup::take(&node, |_| {}).await.unwrap();
    let (mut first, second) =
        (node.axis(Welcon, 1).await.unwrap(), node.axis(Welcon, 2).await.unwrap());
    second.enable().await.unwrap();
    let restored = backup.restore(&node, RestoreOptions::default(), |_| {}).await;
    let configured = Plan::new(ms(50)).bitrate(1_000_000).position(&mut first).configure().await;
    for error in [
        failure(restored, "axis 2 of node 1 has power; disable it before a restore"),
        failure(configured, "axis 2 of node 1 has power; disable it before a group is configured"),
    ] {
        assert!(!error.is_invalid_call());
        assert!(matches!(error, Error::NotNow(_)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_network_tells_an_unknown_node_from_one_that_is_not_ready() {
    let simulation = Simulation::new(Clock::simulated());
    simulation.add_welcon(ONE);
    let (master, mut config) = (Master::new(simulation.link()), NetworkConfig::default());
    config.nodes = vec![NodeConfig::new(ONE, Welcon)];
    config.nodes[0].recovery = Recovery::Manual;
    let network = Network::start(&master, config).unwrap();
    network.ready().await.unwrap();
    let error = invalid(network.node("lift"), "the network has no node `lift`");
    assert!(matches!(error, Error::NetworkNode(NodeCause::UnknownName(name)) if name == "lift"));
    let error = invalid(network.boot(NodeId::MAX), "the network has no node 127");
    assert!(matches!(error, Error::NetworkNode(NodeCause::UnknownId(NodeId::MAX))));

    network.node("1").unwrap().nmt(NmtCommand::Stop).await.unwrap();
    let error =
        failure(network.ready().await, "the network is not ready: node 1 is not operational");
    let Error::NetworkNotReady { failures, .. } = error else { panic!("{error}") };
    assert!(matches!(failures[..], [Error::NetworkNode(NodeCause::NotReady { node: ONE, .. })]));
    assert!(!failures[0].is_invalid_call());
}

#[tokio::test(start_paused = true)]
async fn a_profile_that_does_not_suit_says_what_it_lacks() {
    let master = Master::open("sim:ezmotion-mmj").await.unwrap();
    let node = master.node(1).unwrap();
    let mut axis = node.axis(EzmotionMmj, 1).await.unwrap();
    let error = invalid(axis.welcon(), "this needs the profile welcon, not ezmotion-mmj");
    assert!(matches!(
        error,
        Error::Profile(ProfileCause::Wrong { needed: "welcon", found: "ezmotion-mmj", .. })
    ));
    let mode = Mode::CyclicTorque;
    let configured = Plan::new(ms(10)).torque(&mut axis).configure().await;
    let error = invalid(configured, &format!("the profile of node 1 does not offer {mode}"));
    assert!(matches!(error, Error::Profile(ProfileCause::NoMode(ONE, Mode::CyclicTorque))));

    node.set_description(Generic);
    let message = format!("the profile of node 1 has no way to {}", Service::Reboot);
    let error = invalid(node.run_service(Service::Reboot).await, &message);
    assert!(matches!(error, Error::Profile(ProfileCause::NoService(ONE, Service::Reboot))));
}

#[tokio::test(start_paused = true)]
async fn a_service_whose_writes_come_too_late_can_be_tried_again() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    node.set_description(MyActuator);
    let (outcome, ()) = tokio::join!(node.run_service(Service::Store), async {
        wire.play(&[("601#40 4160 00 00000000", "581#4B 4160 00 40000000")]).await;
        // The drive allows 3 s for the last two writes.
        for word in ["0000", "0010", "0000"] {
            wire.wait(ms(2000)).await;
            wire.expect(&format!("601#2B 4060 00 {word}0000")).await;
            wire.send("581#60 4060 00 00000000");
        }
    });
    let late =
        format!("the writes to {} reached node 1 too slowly to count; try again", Service::Store);
    assert!(matches!(failure(outcome, &late), Error::ServiceTooSlow(ONE, Service::Store)));
}

#[tokio::test(start_paused = true)]
async fn a_node_id_that_is_taken_differs_from_one_that_is_not_kept() {
    let master = Master::open("sim:welcon?nodes=1,2").await.unwrap();
    let two = NodeId::new(2).unwrap();
    let outcome = Links::set_node_id(&master.node(1).unwrap(), two).await;
    let error = failure(outcome, "node 1: it cannot take ID 2, to which another node answers");
    assert!(
        matches!(error, Error::DriveSetting { cause, .. } if cause == SettingCause::NodeIdTaken(two))
    );

    let (master, wire) = Wire::can();
    wire.answer_with(|request| match request.data()[0] {
        0x40 => Some(frame("581#4F 0050 00 07000000")),
        _ => Some(frame("581#60 0050 00 00000000")),
    });
    let outcome = Links::set_node_id(&master.node(1).unwrap(), ONE).await;
    let error = failure(outcome, "node 1: 0x5000:00 holds 7 after 1 was written");
    let not_kept = SettingCause::NotKept(welcon::NODE_ID.address());
    assert!(matches!(error, Error::DriveSetting { cause, .. } if cause == not_kept));
}
