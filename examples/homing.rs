//! Homes a Welcon axis against its negative hard stop, backs off, and moves to a working position.

use canvoy::{Master, Welcon, welcon};

#[tokio::main(flavor = "current_thread")]
async fn main() -> canvoy::Result<()> {
    let master = Master::open(&canvoy_examples::bus_or("sim:welcon")).await?;
    let outcome = home(&master).await;
    // After an error too: this waits for the dropped axis to stop.
    master.shutdown().await;
    outcome
}

async fn home(master: &Master) -> canvoy::Result<()> {
    let mut axis = master.node(1)?.axis(Welcon, 1).await?;
    // Above the current of free travel, and low enough for the stop to bear.
    axis.welcon()?.set_hard_stop_threshold(500).await?;
    // Home lies this far from the stop, and counts as position 0.
    axis.write(welcon::HOME_OFFSET, 2000).await?;
    axis.write(welcon::POSITION_AFTER_HOMING, 0).await?;
    axis.enable().await?;
    axis.home(welcon::NEGATIVE_HARD_STOP).await?;
    println!("home at {}", axis.status().await?.position);
    axis.move_to(30_000).await?;
    println!("ready at {}", axis.status().await?.position);
    axis.disable().await
}
