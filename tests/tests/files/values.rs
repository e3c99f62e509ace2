//! A value for an object may be typed with a unit.

use canvoy::{
    Clock, Generic, Master, Node, NodeId, Object, Position, Welcon, sim::Simulation,
    units::Mechanics,
};

fn welcon() -> (Simulation, Node) {
    let simulation = Simulation::new(Clock::simulated());
    simulation.add_welcon(NodeId::MIN);
    let node = Master::new(simulation.link()).node(1).unwrap();
    node.set_description(Welcon);
    (simulation, node)
}

async fn number(node: &Node, object: &str, text: &str) -> Result<i128, String> {
    let address = node.description().find(object).unwrap();
    let feed = Mechanics::default().with_feed(Position::millimetres(5.0)).unwrap();
    let value = node.parse_value(address, None, text, feed).await;
    value.map(|it| it.as_integer().unwrap()).map_err(|it| it.to_string())
}

#[tokio::test(start_paused = true)]
async fn a_unit_is_converted_by_the_objects_own_or_by_that_of_its_axis() {
    let (simulation, node) = welcon();
    // The second axis has another encoder than the first, with its 10,000 counts.
    simulation.device(NodeId::MIN).unwrap().set(Object::<u32>::new(0x688F, 1), 4000).unwrap();
    for (object, text, expected) in [
        ("profile_velocity", "120rpm", 120),
        ("profile_velocity", "2 REV/S", 120),
        ("profile_velocity", "78h", 120),
        ("6083h", "10rev/s²", 600),
        ("home_offset", "-90DEG", -2500),
        ("axis2.home_offset", "-90deg", -1000),
        ("607D.2", "10mm", 20_000),
        ("max_motor_speed", "1500rpm", 1500),
        ("1017sub0", "1.5s", 1500),
        ("1800sub3", "2.5ms", 25),
        ("motor_rated_current", "2.5A", 2500),
    ] {
        assert_eq!(number(&node, object, text).await, Ok(expected), "{object} {text}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_unit_that_cannot_be_converted_is_refused_with_the_cause() {
    let (_simulation, node) = welcon();
    for (object, text, cause) in [
        ("profile_velocity", "90deg", "rpm"),
        ("profile_velocity", "1,5rpm", "use a point"),
        ("profile_velocity", "0.4rpm", "too coarse"),
        ("0x1017", "1500us", "no whole number"),
        ("0x1017", "1h", "hex or hours"),
        ("motor_rated_current", "2MA", "unit is mA"),
        ("controlword", "5rpm", "no unit is known"),
    ] {
        let error = number(&node, object, text).await.unwrap_err();
        assert!(error.contains(cause), "{object} {text}: {error}");
    }
}

#[tokio::test(start_paused = true)]
async fn units_are_read_beside_an_axis_that_someone_holds() {
    let (_simulation, node) = welcon();
    node.set_description(Generic);
    let _held = node.axis(Generic, 1).await.unwrap();
    assert_eq!(number(&node, "profile_velocity", "120rpm").await, Ok(120));
}
