//! `monitor`, through a pipe.

use canvoy::sim::PtyProtocol::{Slcan, Tunnel};

use crate::support::{Bench, canvoy, json};

#[test]
fn it_transmits_nothing_unless_asked_and_then_only_reads() {
    let bench = Bench::new(Slcan);
    assert_eq!(json(&bench.bus, "monitor --for 200ms")["nodes"], serde_json::json!([]));
    assert_eq!(bench.sent(), []);

    bench.axis().set_position(1234);
    let seen =
        json(&bench.bus, "monitor --poll 1 --profile welcon --object dc_link_voltage --for 2s");
    let values = seen["nodes"][0]["values"].as_array().unwrap();
    let value = |index: u16| &values.iter().find(|it| it["index"] == index).unwrap()["value"];
    assert_eq!((value(0x5011), value(0x6064)), (&24_000.into(), &1234.into()));
    // The end may abort a read.
    assert!(bench.sent().iter().all(|frame| matches!(frame.data()[0], 0x40 | 0x80)));
    canvoy(&Bench::new(Tunnel).bus, "monitor").exits(2).says("--poll");
}
