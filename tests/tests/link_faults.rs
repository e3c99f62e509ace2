//! Links that fill up, go unacknowledged, fail and return.

use canvoy::{
    Clock, Error, Event, Master, NmtCommand, NodeId, Object, Subscription, Welcon,
    cia402::objects::{CONTROLWORD, TARGET_VELOCITY},
    link::{BusHealth, BusState, Incoming, LinkError},
    network::{Network, NetworkConfig},
    objects::DEVICE_TYPE,
    sim::Simulation,
};
use canvoy_tests::{Wire, ms};
use tokio::join;

fn told(events: &mut Subscription<Event>) -> Vec<String> {
    std::iter::from_fn(|| events.try_next()).map(|event| event.unwrap().to_string()).collect()
}

#[tokio::test(start_paused = true)]
async fn l1_a_full_link_keeps_its_order_and_sends_nmt_ahead_of_sdo() {
    let (master, wire) = Wire::can();
    let [first, second] = [1, 2].map(|id| master.node(id).unwrap());
    wire.set_busy(true);
    let (a, b, command, ()) = join!(
        first.read(DEVICE_TYPE),
        second.read(DEVICE_TYPE),
        master.nmt_all(NmtCommand::Start),
        async {
            wire.expect_silence().await;
            wire.set_busy(false);
            wire.expect("000#01 00").await;
            wire.play(&[("601#40 00 10 00 00 00 00 00", "581#43 00 10 00 01 00 00 00")]).await;
            wire.play(&[("602#40 00 10 00 00 00 00 00", "582#43 00 10 00 02 00 00 00")]).await;
        }
    );
    assert_eq!((a.unwrap(), b.unwrap(), command.unwrap()), (1, 2, ()));
    assert_eq!((master.statistics().sent, master.statistics().received), (3, 2));
}

#[tokio::test(start_paused = true)]
async fn l2_a_lone_controller_is_named_and_its_queue_expires() {
    let (master, wire) = Wire::can();
    let (node, mut events) = (master.node(1).unwrap(), master.events());
    wire.set_busy(true);
    let (queued, ()) = join!(master.send(canvoy_tests::frame("201#0F 00")), async {
        for errors in 128..140 {
            wire.report(Incoming::Health(BusHealth::new(BusState::Passive, Some((errors, 0)))));
        }
    });
    assert!(matches!(queued, Err(Error::NotSent { .. })));
    wire.set_busy(false);
    wire.expect_silence().await;
    let error = node.read(DEVICE_TYPE).await.unwrap_err().to_string();
    assert!(
        error.contains("no other node acknowledges") && error.contains("termination"),
        "{error}"
    );
    assert!(matches!(&told(&mut events)[..], [only] if only.contains("error-passive")));
    assert_eq!(master.statistics().health.unwrap().transmit_errors, Some(139));
    wire.send("702#7F");
    assert!(matches!(node.read(DEVICE_TYPE).await, Err(Error::Sdo { .. })));
}

#[tokio::test(start_paused = true)]
async fn l3_bus_off_fails_calls_at_once_and_the_link_is_reopened_with_back_off() {
    let (master, wire) = Wire::can();
    let (node, mut events) = (master.node(1).unwrap(), master.events());
    let (pending, ()) = join!(node.write(CONTROLWORD, 0x0F), async {
        wire.report(Incoming::Health(BusHealth::new(BusState::Off, None)));
        wire.take().await;
        wire.cut();
    });
    assert!(matches!(pending, Err(Error::Link(LinkError::BusOff { .. }))), "{pending:?}");
    // Tries come at 0.1, 0.3, 0.7 and 1.5 s.
    wire.wait(ms(800)).await;
    wire.mend();
    while !matches!(events.next().await, Some(Ok(Event::LinkUp))) {}
    assert_eq!(master.clock().now().as_micros() / 1000, 1500);
    assert!(
        wire.take().await.iter().all(|frame| frame.data()[0] == 0x80),
        "only an abort may follow"
    );
    assert_eq!(master.statistics().failures, 1);
}

#[tokio::test(start_paused = true)]
async fn an_axis_in_motion_is_stopped_when_the_link_returns() {
    for tunnel in [false, true] {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
        let motor = simulation.add_welcon(NodeId::MIN).axis(1).unwrap();
        let master = Master::new(if tunnel { simulation.tunnel_link() } else { simulation.link() });
        let axis = master.node(1).unwrap().axis(Welcon, 1).await.unwrap();
        axis.stop_on_master_loss(false);
        axis.enable().await.unwrap();
        let (jogged, ()) = join!(axis.jog(100, ms(60_000)), async {
            master.clock().sleep(ms(500)).await;
            simulation.set_unplugged(true);
        });
        assert!(jogged.is_err() && motor.velocity() > 0.0);
        simulation.set_unplugged(false);
        master.clock().sleep(ms(300)).await;
        assert_eq!(motor.velocity(), 0.0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_network_is_verified_again_and_no_old_output_goes_out() {
    let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
    let drive = simulation.add_welcon(NodeId::MIN);
    let text = "version = 1\nmaster.sync = '10ms'\n[[node]]\nid = 1\nprofile = 'welcon'\n\
        parameters.profile_velocity = 77\nrx1 = ['target_velocity']\ntx1 = ['statusword']";
    let master = Master::new(simulation.link());
    let network = Network::start(&master, NetworkConfig::parse(text, ".").unwrap()).unwrap();
    network.ready().await.unwrap();
    let node = network.node("1").unwrap();
    node.stage(TARGET_VELOCITY, 50).and_then(|()| node.commit()).unwrap();
    master.clock().sleep(ms(50)).await;
    assert_eq!(drive.read(TARGET_VELOCITY), Ok(50));

    simulation.set_unplugged(true);
    master.clock().sleep(ms(50)).await;
    drive.power_cycle();
    master.clock().sleep(ms(1000)).await;
    simulation.set_unplugged(false);
    master.clock().sleep(ms(3000)).await;
    network.ready().await.unwrap();
    assert_eq!(drive.read(Object::<u32>::new(0x6081, 0)), Ok(77));
    simulation.start_log();
    master.clock().sleep(ms(100)).await;
    let ids: Vec<_> = simulation.take_log().iter().map(|it| it.frame.id().get()).collect();
    assert!(ids.contains(&0x80) && !ids.contains(&0x201), "{ids:x?}");
    assert_eq!(drive.read(TARGET_VELOCITY), Ok(0));
}
