//! Links, timing, scripted nodes and the text of a bus.

use std::{future::poll_fn, time::Duration};

use canopen_core::NodeId;
use canopen_transports::{Clock, LinkError, LinkKind, Sent};
use canvoy_sim::{Simulation, serve};

use crate::rig::{Rig, drain, frame, next_frame};

const READ: &str = "601#40 0010 00 00000000";
const ANSWER: &str = "581#43 0010 00 92010200";

fn open(text: &str) -> Result<Simulation, LinkError> {
    Simulation::from_bus(&text.parse()?, Clock::simulated())
}

#[tokio::test(start_paused = true)]
async fn the_text_of_a_bus_is_checked() {
    let simulation = open("sim:welcon?nodes=9,1-3&link=tunnel").unwrap();
    let nodes: Vec<_> = simulation.devices().iter().map(|device| device.node_id().get()).collect();
    assert_eq!((nodes, simulation.link().info().kind), (vec![1, 2, 3, 9], LinkKind::SdoTunnel));
    for (text, cause) in [
        ("sim:acme", "no simulated `acme`"),
        ("sim:welcon?node=1", "unknown option `node`"),
        ("sim:welcon?nodes=1,128", "`128`"),
        ("sim:welcon?nodes=5-2", "backwards"),
        ("sim:welcon?nodes=1-3,2", "node 2 is listed twice"),
        ("sim:welcon?link=usb", "not `usb`"),
        ("sim:welcon?bitrate=0", "not a rate"),
    ] {
        let message = open(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[tokio::test(start_paused = true)]
async fn drives_at_rest_have_no_deadline() {
    let simulation = open("sim:welcon?nodes=1-126").unwrap();
    let rig = Rig::enabled(1).await;
    // A hundred million cycles each, if they ran.
    simulation.clock().sleep(Duration::from_secs(100_000)).await;
    simulation.start_log();
    simulation.inject(frame("000#8100"));
    assert_eq!((simulation.take_log().len(), rig.state()), (127, 0x27));
}

#[tokio::test(start_paused = true)]
async fn frames_take_their_time_and_the_lowest_identifier_wins() {
    let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
    let [first, second, listener] = [(); 3].map(|()| simulation.link());
    for (link, text) in [(&first, "000#"), (&first, "300#"), (&second, "200#")] {
        assert_eq!(link.try_send(&frame(text)).unwrap(), Sent::Accepted);
    }
    assert_eq!(next_frame(&*listener).await, (frame("000#"), 53 * 4));
    assert_eq!(simulation.clock().now().as_micros(), 53 * 4);
    assert_eq!(next_frame(&*listener).await.0, frame("200#"));
    assert_eq!(next_frame(&*listener).await.0, frame("300#"));
    assert_eq!(drain(&*first), [frame("200#")]);

    let send = || first.try_send(&frame("100#"));
    assert_eq!((0..20).filter(|_| send().unwrap() == Sent::Accepted).count(), 11);
    poll_fn(|cx| first.poll_writable(cx)).await.unwrap();
    assert_eq!(send().unwrap(), Sent::Accepted);
    first.close(Duration::from_secs(1)).await;
    assert_eq!(drain(&*listener).len(), 12);
    assert!(matches!(send(), Err(LinkError::Disconnected { .. })));
}

#[tokio::test(start_paused = true)]
async fn a_waiting_link_wakes_for_what_a_handle_starts() {
    let Rig { drive, link, simulation, .. } = Rig::new();
    let waiting = tokio::spawn(async move { next_frame(&*link).await });
    simulation.clock().sleep(Duration::from_millis(5)).await;
    drive.set_boot_time(Duration::from_millis(2));
    drive.power_cycle();
    assert_eq!(waiting.await.unwrap(), (frame("701#00"), 7000));
}

#[tokio::test(start_paused = true)]
async fn the_tunnel_carries_one_sdo_at_a_time() {
    let simulation = open("sim:welcon?bitrate=250k").unwrap();
    let (tunnel, can) = (simulation.tunnel_link(), simulation.link());
    assert!(matches!(tunnel.try_send(&frame("000#0100")), Err(LinkError::UnsupportedFrame { .. })));
    let request = || assert_eq!(tunnel.try_send(&frame(READ)).unwrap(), Sent::Accepted);
    request();
    assert_eq!(next_frame(&*tunnel).await, (frame(ANSWER), 2 * 1650));
    request();
    request();
    simulation.clock().sleep(Duration::from_millis(50)).await;
    assert_eq!((drain(&*tunnel), drain(&*can)), (vec![], vec![]));
}

#[tokio::test(start_paused = true)]
async fn a_script_answers_on_the_line_that_asked() {
    let simulation = Simulation::new(Clock::simulated());
    simulation.add_script(|_, replies| {
        replies.send_after(Duration::from_micros(30), frame(ANSWER));
        replies.send(frame("581#"));
    });
    for (link, start) in [(simulation.link(), 0), (simulation.tunnel_link(), 30)] {
        assert_eq!(link.try_send(&frame(READ)).unwrap(), Sent::Accepted);
        assert_eq!(next_frame(&*link).await, (frame("581#"), start));
        assert_eq!(next_frame(&*link).await, (frame(ANSWER), start + 30));
    }
}

#[tokio::test(start_paused = true)]
async fn endless_chatter_neither_stops_time_nor_fills_memory() {
    let simulation = Simulation::new(Clock::simulated());
    let _unread = simulation.link();
    (0..2).for_each(|_| simulation.add_script(|frame, replies| replies.send(*frame)));
    simulation.inject(frame("123#"));
    assert!(simulation.dropped_frames() > 0);
}

#[tokio::test(start_paused = true)]
async fn a_simulation_is_served_on_another_bus() {
    let clock = Clock::simulated();
    let (outer, inner) = (Simulation::new(clock).with_bitrate(125_000), Simulation::new(clock));
    inner.add_welcon(NodeId::MIN);
    let (client, bridge) = (outer.link(), outer.link());
    tokio::spawn(async move { serve(&inner, bridge).await });
    assert_eq!(client.try_send(&frame(READ)).unwrap(), Sent::Accepted);
    assert_eq!(next_frame(&*client).await.0, frame(ANSWER));
}
