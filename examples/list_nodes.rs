//! Lists the nodes on a bus.

use canvoy::Master;

#[tokio::main(flavor = "current_thread")]
async fn main() -> canvoy::Result<()> {
    let master = Master::open(&canvoy_examples::bus_or("sim:welcon?nodes=1,2")).await?;
    for identity in master.scan().await? {
        println!("node {}: {}", identity.node, identity.name.unwrap_or_default().escape_debug());
    }
    master.shutdown().await;
    Ok(())
}
