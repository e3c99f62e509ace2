//! Two axes draw a circle in cyclic synchronous position mode: `circle [BUS [PERIOD_IN_MS]]`.

use std::{f64::consts::TAU, ops::ControlFlow, time::Duration};

use canvoy::{Master, Welcon, cyclic::Plan};

const RADIUS: f64 = 5000.0;
const SECONDS: f64 = 2.0;

#[tokio::main(flavor = "current_thread")]
async fn main() -> canvoy::Result<()> {
    let master = Master::open(&canvoy_examples::bus_or("sim:welcon?nodes=1,2")).await?;
    let mut x = master.node(1)?.axis(Welcon, 1).await?;
    let mut y = master.node(2)?.axis(Welcon, 1).await?;
    let period = std::env::args().nth(2).map_or(Ok(5), |text| text.parse());
    let period =
        period.map_err(|_| canvoy::Error::Invalid("the period is a number of ms".into()))?;
    let plan = Plan::new(Duration::from_millis(period)).bitrate(250_000);
    let mut group = plan.position(&mut x).position(&mut y).configure().await?;

    let mut worst = 0.0_f64;
    let drawn = group.run(move |cycle| {
        let [x, y] = cycle.axes else { unreachable!("the plan has two axes") };
        if let (Some(at_x), Some(at_y)) = (x.position(), y.position()) {
            let (dx, dy) = ((at_x - x.start()) as f64 + RADIUS, (at_y - y.start()) as f64);
            worst = worst.max((dx.hypot(dy) - RADIUS).abs());
        }
        // The angle starts and ends at rest.
        let share = (cycle.time.as_secs_f64() / SECONDS).min(1.0);
        let angle = TAU * share - (TAU * share).sin();
        x.set_target(x.start() + (RADIUS * (angle.cos() - 1.0)).round() as i64);
        y.set_target(y.start() + (RADIUS * angle.sin()).round() as i64);
        if share < 1.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(worst) }
    });
    let drawn = drawn.await;
    let report = group.report();
    master.shutdown().await;
    println!("at most {:.1} counts off the circle", drawn?);
    println!("{} cycles, {} overruns", report.cycles, report.overruns);
    Ok(())
}
