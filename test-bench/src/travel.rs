//! Keeps an axis within its travel, also across the new zero that homing gives it.

use std::{convert::Infallible, time::Duration};

use canopen_core::{Instant, Object};
use canvoy_master::{Error, Node, Result};
use parking_lot::Mutex;

const POLL: Duration = Duration::from_millis(5);
/// The longest that the axis may move unseen.
const BLIND: Duration = Duration::from_millis(250);
/// That, and the time for a halt to reach the drive, in seconds.
const REACTION: f64 = 0.3;
/// A speed is measured over this long at least, since the times of readings jitter.
const SPEED_SPAN: Duration = Duration::from_millis(50);

/// In position units and seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    /// To either side of the start.
    pub(crate) travel: f64,
    /// The fastest search for home, and the least speed that is reckoned with.
    pub(crate) homing_speed: f64,
    /// The gentlest ramp on which the axis may stop.
    pub(crate) deceleration: f64,
}

#[derive(Debug)]
struct Track {
    reading: i32,
    at: Instant,
    /// From the start.
    distance: f64,
    /// How far `distance` may be wrong, since a new zero hides the motion of its moment.
    doubt: f64,
    awaits_zero: bool,
    trace: Vec<(Instant, f64)>,
}

#[derive(Debug)]
pub(crate) struct TravelLimit {
    node: Node,
    position: Object<i32>,
    bounds: Bounds,
    track: Mutex<Track>,
}

impl TravelLimit {
    pub(crate) async fn around(node: Node, position: Object<i32>, bounds: Bounds) -> Result<Self> {
        let (reading, at) = (node.read(position).await?, node.master().clock().now());
        let track =
            Track { reading, at, distance: 0.0, doubt: 0.0, awaits_zero: false, trace: Vec::new() };
        Ok(Self { node, position, bounds, track: Mutex::new(track) })
    }

    /// The drive's position for a share of the travel, from -1 to 1.
    pub(crate) fn target(&self, share: f64) -> Result<i32> {
        let track = self.track.lock();
        let target = f64::from(track.reading) - track.distance + share * self.bounds.travel;
        i32::try_from(target.round() as i64)
            .map_err(|_| Error::Invalid("the travel passes the end of the position range".into()))
    }

    /// Whether the next jump of the position is a new zero.
    pub(crate) fn await_zero(&self, awaits: bool) {
        self.track.lock().awaits_zero = awaits;
    }

    pub(crate) fn take_trace(&self, start: Instant) -> Vec<(f64, f64)> {
        let trace = std::mem::take(&mut self.track.lock().trace);
        trace.into_iter().map(|(at, distance)| ((at - start).as_secs_f64(), distance)).collect()
    }

    /// When the axis was last seen, and how far from the start.
    pub(crate) fn latest(&self) -> (Instant, f64) {
        let track = self.track.lock();
        (track.at, track.distance)
    }

    /// Runs `motion`, and drops it, which halts the axis, while there is still room to stop.
    pub(crate) async fn confine<T>(&self, motion: impl Future<Output = Result<T>>) -> Result<T> {
        self.look().await?;
        let output = tokio::select! {
            biased;
            Err(error) = self.watch() => return Err(error),
            output = motion => output?,
        };
        self.look().await.map(|()| output)
    }

    async fn watch(&self) -> Result<Infallible> {
        loop {
            self.node.master().clock().sleep(POLL).await;
            self.look().await?;
        }
    }

    async fn look(&self) -> Result<()> {
        let clock = self.node.master().clock();
        let reading =
            clock.timeout(BLIND, self.node.read(self.position)).await.ok_or_else(|| {
                Error::Invalid(format!("stopped, since the position was not known for {BLIND:?}"))
            })??;
        let (now, mut track) = (clock.now(), self.track.lock());
        let Bounds { travel, homing_speed, deceleration } = self.bounds;
        let mut step = f64::from(reading.wrapping_sub(track.reading));
        if track.awaits_zero {
            let possible = 1.5 * homing_speed * (now - track.at + POLL).as_secs_f64() + 2.0;
            track.doubt = track.doubt.max(2.0 * possible);
            if step.abs() > possible {
                (step, track.awaits_zero) = (0.0, false);
            }
        }
        let distance = track.distance + step;
        (track.reading, track.at, track.distance) = (reading, now, distance);
        let earlier = track.trace.iter().rfind(|it| now - it.0 >= SPEED_SPAN);
        let velocity = earlier.map_or(0.0, |it| (distance - it.1) / (now - it.0).as_secs_f64());
        track.trace.push((now, distance));
        let outward = velocity * distance.signum();
        let speed = if outward > 0.0 { outward.max(homing_speed) } else { 0.0 };
        let stopping = speed * REACTION + speed * speed / (2.0 * deceleration);
        if distance.abs() + stopping + track.doubt > travel {
            return Err(Error::Invalid(format!(
                "stopped at {distance} from the start, to stay within the travel of {travel}"
            )));
        }
        Ok(())
    }
}
