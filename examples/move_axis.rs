//! Moves a Welcon drive one turn and back, over CAN or the serial tunnel.

use canvoy::{Master, Welcon};

#[tokio::main(flavor = "current_thread")]
async fn main() -> canvoy::Result<()> {
    let master = Master::open(&canvoy_examples::bus_or("sim:welcon")).await?;
    let outcome = there_and_back(&master).await;
    // After an error too: this waits for the dropped axis to stop.
    master.shutdown().await;
    outcome
}

async fn there_and_back(master: &Master) -> canvoy::Result<()> {
    let axis = master.node(1)?.axis(Welcon, 1).await?;
    axis.enable().await?;
    for distance in [10_000, -10_000] {
        axis.move_by(distance).await?;
        println!("at {}", axis.status().await?.position);
    }
    axis.disable().await
}
