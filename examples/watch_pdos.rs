//! Maps a drive's statusword and position into a PDO, and prints them at each SYNC.

use std::{error::Error, time::Duration};

use canvoy::{
    Master, NmtCommand, Welcon,
    pdo::{Mapping, PdoId, PdoSettings, Transmission},
    welcon::{POSITION_ACTUAL_VALUE, STATUSWORD},
};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let master = Master::open(&canvoy_examples::bus_or("sim:welcon")).await?;
    let node = master.node(1)?;
    node.set_description(Welcon);

    node.nmt(NmtCommand::EnterPreOperational).await?;
    let mapping = Mapping::new([STATUSWORD.into(), POSITION_ACTUAL_VALUE.into()])?;
    let settings = PdoSettings::map(mapping).with_transmission(Transmission::EVERY_SYNC);
    node.configure_pdo(PdoId::TX1, &settings).await?;
    node.nmt(NmtCommand::Start).await?;

    let mut samples = node.pdo_samples()?;
    let _sync = master.start_sync(Duration::from_millis(20))?;
    for _ in 0..5 {
        let next = tokio::time::timeout(Duration::from_secs(1), samples.next()).await?;
        let sample = next.ok_or("the master has shut down")??;
        if let (Some(status), Some(position)) =
            (sample.get(STATUSWORD), sample.get(POSITION_ACTUAL_VALUE))
        {
            println!("statusword 0x{status:04X}, position {position}");
        }
    }
    master.shutdown().await;
    Ok(())
}
