//! Clients that send their lines and close their sending side, as `printf … | socat` does.

use tokio::io::{AsyncReadExt, AsyncWriteExt, BufWriter};

use crate::{Bench, Client};

async fn pipe(bench: &Bench, lines: &[&str]) -> Client {
    let mut client = bench.connect();
    for line in lines {
        client.send(line).await;
    }
    client.0.shutdown().await.unwrap();
    client
}

#[tokio::test(start_paused = true)]
async fn the_lines_run_and_the_axis_then_stops() {
    let bench = Bench::new().await;
    let lines = ["enable", "move 5000", "move_by 2000", "status", "velocity 60"];
    let lines = lines.map(|it| format!("1 _axis 1 {it}"));
    let mut client = pipe(&bench, &lines.each_ref().map(String::as_str)).await;
    let mut replies = String::new();
    client.0.read_to_string(&mut replies).await.unwrap();
    assert_eq!(replies, "[7] OK\r\n[7] OK\r\n[7] OK\r\n[7] operation_enabled 7000 0\r\n[7] OK\r\n");
    bench.wait(2000).await;
    assert_eq!((bench.motor.velocity(), bench.motor.has_torque()), (0.0, false));
    assert!((7000..8000).contains(&bench.motor.position()), "{}", bench.motor.position());
}

#[tokio::test(start_paused = true)]
async fn the_axis_stops_when_the_client_goes_later() {
    // The axis turns under the running command, or beside one that waits for a silent node.
    for (motion, then) in [("move 900000000", "1 _axis 1 move 0"), ("velocity 60", "9 r 0x1000 0")]
    {
        let bench = Bench::new().await;
        let motion = format!("1 _axis 1 {motion}");
        let client =
            pipe(&bench, &["set sdo_timeout 60000", "1 _axis 1 enable", &motion, then]).await;
        bench.wait(3000).await;
        assert!(bench.motor.velocity() > 0.0, "{motion}");
        drop(client);
        bench.wait(2000).await;
        assert_eq!((bench.motor.velocity(), bench.motor.has_torque()), (0.0, false), "{motion}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_lines_of_a_client_that_has_gone_move_nothing() {
    let bench = Bench::new().await;
    drop(pipe(&bench, &["1 _axis 1 enable", "1 _axis 1 move 5000"]).await);
    bench.wait(2000).await;
    assert_eq!((bench.motor.position(), bench.motor.has_torque()), (0, false));
}

/// Behind a tunnel or TLS, the end of the input is the only sign of a client's death.
#[tokio::test(start_paused = true)]
async fn a_late_end_of_the_input_stops_the_axis_although_the_output_works() {
    let bench = Bench::new().await;
    let mut client = bench.connect();
    client.play("1 _axis 1 enable => OK").await;
    client.send("1 _axis 1 move 900000000").await;
    client.send("1 _axis 1 enable").await;
    bench.wait(300).await;
    assert!(bench.motor.velocity() > 0.0);
    client.0.shutdown().await.unwrap();
    bench.wait(2000).await;
    assert_eq!((bench.motor.velocity(), bench.motor.has_torque()), (0.0, false));
    assert_eq!([client.reply().await, client.reply().await], ["ERROR:102"; 2]);
}

#[tokio::test(start_paused = true)]
async fn a_script_that_dies_is_noticed_on_a_stream_that_fails_only_at_a_later_write() {
    let bench = Bench::new().await;
    let (mut replies, output) = tokio::io::duplex(4096);
    let (gateway, script) = (bench.gateway.clone(), "1 _axis 1 enable\n1 _axis 1 move 900000000\n");
    // A buffer, like TLS, passes on no write of no bytes.
    tokio::spawn(
        async move { gateway.serve_client(script.as_bytes(), BufWriter::new(output)).await },
    );
    replies.read_exact(&mut [0; "[0] OK\r\n[".len()]).await.unwrap();
    assert!(bench.motor.has_torque());
    drop(replies);
    bench.wait(2000).await;
    assert_eq!((bench.motor.velocity(), bench.motor.has_torque()), (0.0, false));
}
