//! Links that fail and return, on pseudo-terminals.

use std::time::Duration;

use canvoy::{Error, Event, Master, Object, objects::DEVICE_TYPE};
use nix::sys::signal::Signal;

use crate::support::{Running, canvoy};

#[tokio::test]
async fn a_terminal_that_closes_in_mid_transfer_fails_the_call_and_comes_back() {
    for protocol in ["slcan", "tunnel"] {
        let path = format!("{}/replugged-{protocol}", env!("CARGO_TARGET_TMPDIR"));
        let options = format!("--pty {protocol} --link {path}");
        let (sim, bus) = Running::sim(&options);
        let master = Master::open(&bus).await.unwrap();
        let (node, mut events) = (master.node(1).unwrap(), master.events());
        node.read(DEVICE_TYPE).await.unwrap();

        // No node 9 answers, so only the failure can end this.
        let absent = master.node(9).unwrap().with_timeout(Duration::from_secs(3600));
        let unplug = async { sim.signal(Signal::SIGINT).exits(0) };
        let (pending, _) = tokio::join!(absent.read(Object::<u8>::new(0x1001, 0)), unplug);
        assert!(matches!(pending, Err(Error::Link(_))), "{pending:?}");
        assert!(matches!(node.read(DEVICE_TYPE).await, Err(Error::Link(_))));

        let _again = Running::sim(&options);
        while !matches!(events.next().await.unwrap(), Ok(Event::LinkUp)) {}
        assert_eq!(node.read(DEVICE_TYPE).await.unwrap(), 0x0002_0192);
    }
}

#[test]
fn l5_an_slcan_adapter_at_800k_draws_a_warning() {
    let (_sim, bus) = Running::sim("--pty slcan");
    canvoy(&bus.replace("250000", "800000"), "read 1 0x1000").exits(0).says("750 kbit/s");
    assert_eq!(canvoy(&bus, "read 1 0x1000").exits(0).stderr, "");
    canvoy(&format!("{bus}&listen_only=true"), "read 1 0x1000").says("listen only");
}
