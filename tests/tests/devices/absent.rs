//! Objects that a device lacks, however it shows that.

use std::time::Duration;

use canvoy::{Clock, Frame, Master, NodeId, Object, backup::Backup, sdo::Cause, sim::Simulation};
use canvoy_tests::{frame, ms};

use crate::rig::{LEVEL, Rig, module};

const WAYS: [&str; 4] = ["", "silent-when-absent", "general-error-when-absent", "unnamed-aborts"];

fn lacking(number: u16) -> Object<u32> {
    Object::new(0x3000 + number, 0)
}

#[tokio::test(start_paused = true)]
async fn only_the_first_absent_object_of_a_node_costs_a_timeout() {
    for (way, tunnel) in WAYS.into_iter().flat_map(|way| [(way, false), (way, true)]) {
        let rig = Rig::new(way);
        let node = if tunnel {
            Master::new(rig.simulation.tunnel_link()).node(1).unwrap()
        } else {
            rig.node.clone()
        };
        for number in 0..10 {
            let (read, took) = rig.timed(node.optional().read(lacking(number))).await;
            assert!(read.unwrap_err().is_missing_object(), "{way}");
            assert!(took < ms(if number == 0 { 1100 } else { 60 }), "{way}: {took:?}");
        }
        assert_eq!(node.read_if_offered(LEVEL).await.unwrap(), Some(0x0F));
    }
}

#[tokio::test(start_paused = true)]
async fn a_node_that_falls_silent_at_any_moment_lacks_nothing() {
    for (learned, after) in [(false, 0), (false, 500), (false, 1030), (true, 0), (true, 30)] {
        let rig = Rig::new("silent-when-absent");
        if learned {
            assert_eq!(rig.node.read_if_offered(lacking(0)).await.unwrap(), None);
        }
        let cut = async {
            rig.pass(after).await;
            rig.device.power_off();
        };
        let error = tokio::join!(cut, rig.node.read_if_offered(lacking(1))).1.unwrap_err();
        assert_eq!(error.sdo().unwrap().cause, Cause::Timeout, "after {after} ms");
        assert!(rig.node.read_pdos().await.is_err());
    }
}

#[tokio::test(start_paused = true)]
async fn a_lost_request_makes_no_object_absent() {
    let rig = Rig::new("silent-when-absent");
    for _ in ["before it has learned", "and after"] {
        rig.tap.lose(true, false);
        let mend = async {
            rig.pass(5).await;
            rig.tap.lose(false, false);
        };
        assert_eq!(tokio::join!(rig.node.read_if_offered(LEVEL), mend).0.unwrap(), Some(0x0F));
        assert_eq!(rig.node.read_if_offered(lacking(0)).await.unwrap(), None);
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_object_of_a_node_that_ignores_others_is_read() {
    let simulation = Simulation::new(Clock::simulated());
    let (clock, mut busy_until) = (simulation.clock(), None);
    // A server that takes its requests in turn, and works for 400 ms on one of them.
    simulation.add_script(move |request: &Frame, replies| {
        let (answer, work) = match request.data() {
            [0x40, 0x00, 0x10, ..] => ("581#43 00 10 00 91 01 00 00", Duration::ZERO),
            [0x40, 0x00, 0x20, ..] => ("581#4B 00 20 00 0F 00 00 00", ms(400)),
            _ => return,
        };
        let done = clock.now().max(busy_until.unwrap_or_default()) + work;
        busy_until = Some(done);
        replies.send_after(done - clock.now(), frame(answer));
    });
    let node = Master::new(simulation.link()).node(1).unwrap();
    assert_eq!(node.read_if_offered(lacking(0)).await.unwrap(), None);
    assert_eq!(node.read_if_offered(LEVEL).await.unwrap(), Some(0x0F));
}

#[tokio::test(start_paused = true)]
async fn identity_pdos_and_a_backup_pass_over_what_is_absent() {
    for way in WAYS {
        let rig = Rig::new(way);
        let mut newer = module();
        newer.extend((0..20).map(|number| {
            let mut entry = module().get(LEVEL.address()).unwrap().clone();
            entry.address = lacking(number).address();
            entry
        }));
        let ((), took) = rig
            .timed(async {
                let identity = rig.node.master().scan().await.unwrap().remove(0);
                assert_eq!((identity.product_code, identity.revision), (Some(5), None), "{way}");
                assert_eq!(identity.name.as_deref(), Some("Module"));
                assert_eq!(rig.node.inspect_pdos().await.unwrap().len(), 2);
                rig.node.set_description(newer);
                assert_eq!(Backup::take(&rig.node, |_| {}).await.unwrap().1.len(), 20);
            })
            .await;
        assert!(took < ms(3000), "{way}: {took:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_drive_moves_whatever_way_it_shows_its_absent_objects() {
    for way in WAYS.into_iter().chain(["unsized-answers"]) {
        let rig = Rig::with(way, |it| it.add_welcon(NodeId::MIN));
        let (axis, motor) =
            (rig.node.axis(canvoy::Generic, 1).await.unwrap(), rig.device.axis(1).unwrap());
        assert_eq!(axis.read_if_offered(Object::<u32>::new(0x60E0, 9)).await.unwrap(), None);
        axis.limits().await.unwrap();
        axis.enable().await.unwrap();
        let start = motor.position();
        axis.move_by(2000).await.unwrap();
        assert!((motor.position() - start).abs_diff(2000) <= 100, "{way}");
        axis.disable().await.unwrap();
        assert!(!motor.has_torque());
    }
}
