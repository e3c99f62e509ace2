//! Writes a motion table to a Welcon drive, and follows it to its end.

use canvoy::{
    Master, Welcon,
    welcon::{MotionTable, RunTable},
};

#[tokio::main(flavor = "current_thread")]
async fn main() -> canvoy::Result<()> {
    let table = MotionTable::parse(include_str!("motion_table.toml"))?;
    let master = Master::open(&canvoy_examples::bus_or("sim:welcon")).await?;
    let outcome = run(&master, &table).await;
    // After an error too: this waits for the dropped axis to stop.
    master.shutdown().await;
    outcome
}

async fn run(master: &Master, table: &MotionTable) -> canvoy::Result<()> {
    let mut axis = master.node(1)?.axis(Welcon, 1).await?;
    axis.welcon()?.write_table(table).await?;
    axis.welcon()?.enable_table().await?;
    let end = axis.welcon()?.run_table(RunTable::default()).await?;
    println!("ended in record {} at {}", end.record, axis.status().await?.position);
    axis.disable().await
}
