use canvoy::{
    gateway::Gateway,
    network::{Network, NetworkConfig},
};
use canvoy_tests::ms;
use tokio::io::AsyncWriteExt;

use crate::Bench;

const RAW_JOG: &str = "1 w 0x6060 0 i8 3 => OK
    1 w 0x6040 0 u16 6 => OK
    1 w 0x6040 0 u16 7 => OK
    1 w 0x60FF 0 i32 60 => OK
    1 w 0x6040 0 u16 15 => OK";

#[tokio::test(start_paused = true)]
async fn a_client_that_leaves_stops_its_move() {
    let bench = Bench::new().await;
    let mut client = bench.connect();
    let script = "1 _axis 1 move 5 => ERROR:102
        1 _axis 1 enable => OK
        1 _axis 1 move 5000 => OK
        1 _axis 1 status => operation_enabled 5000 0
        1 r 0x6007 0 i16 => 3";
    client.play(script).await;
    client.send("1 _axis 1 move 900000000").await;
    client.send("1 _axis 1 move -900000000").await;
    bench.wait(300).await;
    assert!(bench.motor.velocity() > 0.0);
    drop(client);
    bench.wait(2000).await;
    assert_eq!((bench.motor.velocity(), bench.motor.has_torque()), (0.0, false));
    bench.connect().play("1 r 0x6007 0 i16 => 0\n1 _axis 1 enable => OK").await;
}

#[tokio::test(start_paused = true)]
async fn another_client_can_stop_an_axis_but_not_move_it() {
    let bench = Bench::new().await;
    let (mut owner, mut other) = (bench.connect(), bench.connect());
    owner.play("1 _axis 1 enable => OK").await;
    other.play("1 _axis 1 move 7 => ERROR:102").await;
    owner.send("1 _axis 1 move 900000000").await;
    owner.send("1 _axis 1 move -900000000").await;
    bench.wait(300).await;
    other.play("1 _axis 1 halt => OK").await;
    assert_eq!([owner.reply().await, owner.reply().await], ["ERROR:102"; 2]);
    owner.play("1 _axis 1 move 0 => ERROR:102").await;
    assert_eq!(bench.motor.velocity(), 0.0);
    owner
        .play("1 _axis 1 enable => OK\n1 _axis 1 watchdog 500 => OK\n1 _axis 1 velocity 60 => OK")
        .await;
    bench.wait(300).await;
    assert!(bench.motor.velocity() > 0.0);
    bench.wait(2000).await;
    assert_eq!(bench.motor.velocity(), 0.0);
}

#[tokio::test(start_paused = true)]
async fn shutting_down_stops_an_axis_however_it_was_started() {
    for script in [RAW_JOG, "1 _axis 1 enable => OK\n1 _axis 1 velocity 60 => OK"] {
        let bench = Bench::new().await;
        let mut client = bench.connect();
        for line in script.lines() {
            client.play(line).await;
            bench.wait(100).await;
        }
        assert!(bench.motor.velocity() > 0.0);
        assert!(bench.gateway.shutdown().await.is_empty());
        assert_eq!((bench.motor.velocity(), bench.motor.has_torque()), (0.0, false));
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_that_is_not_confirmed_is_reported() {
    let bench = Bench::new().await;
    bench.connect().play("1 w 0x6040 0 u16 6 => OK").await;
    bench.simulation.devices()[0].power_off();
    assert_eq!(bench.gateway.shutdown().await.len(), 1);
}

#[tokio::test(start_paused = true)]
async fn flooding_and_deaf_clients_delay_neither_another_nor_the_cycle() {
    let config =
        NetworkConfig::load(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/network.toml"))
            .unwrap();
    let simulation = config.simulate(canvoy::Clock::simulated());
    let master = canvoy::Master::new(simulation.link());
    let network = Network::start(&master, config).unwrap();
    network.ready().await.unwrap();
    let motor = simulation.devices()[0].axis(1).unwrap();
    let bench = Bench { gateway: Gateway::new(&master), simulation, master, motor };

    let gateway = bench.gateway.clone();
    let flood = "1 r 0x1000 0\n".repeat(100_000);
    let flood =
        tokio::spawn(
            async move { gateway.serve_client(flood.as_bytes(), tokio::io::sink()).await },
        );
    let mut deaf = bench.connect();
    let deaf = tokio::spawn(async move { while deaf.0.write_all(b"help\n").await.is_ok() {} });
    bench.wait(100).await;

    let (mut client, clock) = (bench.connect(), bench.master.clock());
    for _ in 0..50 {
        let start = clock.now();
        client.play("1 r 0x1000 0 x32 => 0x00020192").await;
        assert!(clock.now() - start < ms(10), "{:?}", clock.now() - start);
        client.send("1 _image 0x6064 0").await;
        let reply = client.reply().await;
        // SYNC comes every 20 ms.
        assert!(reply.strip_prefix("0 ").unwrap().parse::<u32>().unwrap() <= 21, "{reply}");
    }
    assert!(!flood.is_finished() && !deaf.is_finished());
    flood.abort();
    clock.timeout(ms(11_000), deaf).await.expect("it is disconnected").unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_client_outlives_a_link_outage() {
    let (master, wire) = canvoy_tests::Wire::can();
    let gateway = Gateway::new(&master);
    let Bench { simulation, motor, .. } = Bench::new().await;
    let bench = Bench { simulation, master, gateway, motor };
    let mut client = bench.connect();
    wire.cut();
    client.play("4 start => ERROR:102").await;
    wire.mend();
    bench.wait(5000).await;
    client.play("4 start => OK").await;
    wire.expect("000#01 04").await;
}
