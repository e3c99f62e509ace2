//! Two simulated Welcon drives, brought up from a network file, follow a circle.

use std::{
    f64::consts::TAU,
    ops::ControlFlow::{Break, Continue},
    time::Duration,
};

use canvoy::{
    Master, NodeId, Result, Welcon,
    cyclic::{Plan, Report},
    network::{Network, NetworkConfig},
    sim::{AxisHandle, Simulation},
};

/// In encoder counts.
pub const RADIUS: f64 = 5000.0;

/// What the shafts did.
#[derive(Clone, Copy, Debug)]
pub struct Drawn {
    /// The greatest distance from the circle, in counts.
    pub worst: f64,
    /// How far they went round, in turns.
    pub turns: f64,
    /// Where they stand at the end. They began at 0.
    pub end: [i64; 2],
    /// How the cycle went.
    pub report: Report,
}

/// After so many cycles without feedback, a patient path waits for the drives.
const MOST_UNANSWERED: u32 = 5;

/// Adds the two drives, with the hardest readings of their manual, and returns their shafts.
pub fn add_drives(simulation: &Simulation) -> [AxisHandle; 2] {
    [1, 2].map(|id| simulation.add_welcon(NodeId::new(id).unwrap()).axis(1).unwrap())
}

/// Draws the circle once, in `cycles` periods. `patient` takes all limits of time away, for a
/// machine that may hold the program up.
pub async fn draw(
    master: &Master,
    shafts: &[AxisHandle; 2],
    (period, cycles): (Duration, u64),
    patient: bool,
) -> Result<Drawn> {
    let heartbeat = if patient { "60s" } else { "100ms" };
    let file = format!(
        r#"
        version = 1
        bitrate = 1_000_000
        [master]
        sync = "{}us"
        heartbeat = "100ms"
        [[node]]
        id = [1, 2]
        name = ["x", "y"]
        profile = "welcon"
        heartbeat = "{heartbeat}"
        tx1 = ["statusword", "position_actual_value"]
        rx1 = ["controlword", "target_position"]
        "#,
        period.as_micros()
    );
    let network = Network::start(master, NetworkConfig::parse(&file, ".")?)?;
    network.ready().await?;
    let mut x = network.node("x")?.axis(Welcon, 1).await?;
    let mut y = network.node("y")?.axis(Welcon, 1).await?;
    x.stop_on_master_loss(!patient);
    y.stop_on_master_loss(!patient);
    let mut plan = Plan::new(period).bitrate(1_000_000).position(&mut x).position(&mut y);
    if patient {
        plan =
            plan.feedback_timeout(Duration::from_secs(60)).stall_timeout(Duration::from_secs(60));
    }
    let mut group = plan.configure().await?;
    shafts.iter().for_each(AxisHandle::start_trace);
    let (mut step, mut unanswered) = (0, 0);
    let run = group.run(move |cycle| {
        // Drives that are held up would take the targets of that time at once, and cut the corner.
        unanswered = if cycle.axes.iter().all(|axis| axis.is_fresh()) { 0 } else { unanswered + 1 };
        if patient && unanswered > MOST_UNANSWERED {
            return Continue(());
        }
        // The angle starts and ends at rest.
        let share = step as f64 / cycles as f64;
        let angle = TAU * share - (TAU * share).sin();
        for (axis, offset) in cycle.axes.iter_mut().zip([angle.cos() - 1.0, angle.sin()]) {
            axis.set_target(axis.start() + (RADIUS * offset).round() as i64);
        }
        step += 1;
        if step <= cycles { Continue(()) } else { Break(()) }
    });
    run.await?;
    let (worst, turns) = measure(shafts);
    Ok(Drawn {
        worst,
        turns,
        end: shafts.each_ref().map(AxisHandle::position),
        report: group.report(),
    })
}

/// Goes through the true positions of both shafts, at each cycle of either drive.
fn measure(shafts: &[AxisHandle; 2]) -> (f64, f64) {
    let trace =
        |place: usize| shafts[place].take_trace().into_iter().map(move |(at, to)| (at, place, to));
    let mut steps: Vec<_> = trace(0).chain(trace(1)).collect();
    steps.sort_unstable();
    let (mut point, mut worst, mut angle, mut turned) = ([0.0; 2], 0.0_f64, 0.0, 0.0);
    for moment in steps.chunk_by(|a, b| a.0 == b.0) {
        moment.iter().for_each(|&(_, place, to)| point[place] = to as f64);
        let (dx, dy) = (point[0] + RADIUS, point[1]);
        worst = worst.max((dx.hypot(dy) - RADIUS).abs());
        let step = dy.atan2(dx) - std::mem::replace(&mut angle, dy.atan2(dx));
        turned += step - TAU * (step / TAU).round();
    }
    (worst, turned / TAU)
}
