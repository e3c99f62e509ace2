//! The figures of a step response.

/// The share of the step within which an axis counts as settled.
const BAND: f64 = 0.02;

/// How an axis answered a move. Times are in seconds, interpolated between samples.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StepResponse {
    /// From 10 % to 90 % of the way; `None` if it never got that far.
    pub rise_time: Option<f64>,
    /// How far it passed the target, in percent of the step.
    pub overshoot: f64,
    /// From the command until it stays within 2 % of the step; `None` if it ends outside.
    pub settling_time: Option<f64>,
    /// The largest following error from the command on; `None` if none was recorded.
    pub following_error: Option<f64>,
}

impl StepResponse {
    /// Measures a move from `from` to `to` that was commanded at the time `at`. The samples are
    /// pairs of time and value. `None` for a step of no size, or with under two samples after it.
    pub fn measure(
        positions: &[(f64, f64)],
        following_errors: &[(f64, f64)],
        at: f64,
        (from, to): (f64, f64),
    ) -> Option<Self> {
        let later = positions.iter().filter(|it| it.0 > at);
        let shares = later.map(|&(time, value)| (time - at, (value - from) / (to - from)));
        let curve: Vec<_> = [(0.0, 0.0)].into_iter().chain(shares).collect();
        if from == to || curve.len() < 3 {
            return None;
        }
        let crossing = |pair: &[(f64, f64)], level: f64| {
            pair[0].0 + (pair[1].0 - pair[0].0) * (level - pair[0].1) / (pair[1].1 - pair[0].1)
        };
        let reaches =
            |level| curve.windows(2).find(|it| it[1].1 >= level).map(|it| crossing(it, level));
        let last_outside = curve.iter().rposition(|it| (it.1 - 1.0).abs() > BAND)?;
        let entry = curve.get(last_outside..last_outside + 2);
        let errors = following_errors.iter().filter(|it| it.0 >= at).map(|it| it.1.abs());
        Some(Self {
            rise_time: reaches(0.9).zip(reaches(0.1)).map(|(end, start)| end - start),
            overshoot: 100.0 * curve.iter().map(|it| it.1 - 1.0).fold(0.0, f64::max),
            settling_time: entry.map(|it| crossing(it, 1.0 + BAND.copysign(it[0].1 - 1.0))),
            following_error: errors.reduce(f64::max),
        })
    }
}
