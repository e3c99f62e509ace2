//! Line charts over time, as SVG.

use crate::text::markup;

const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 150.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = WIDTH - 24.0;

type Points = [(f64, f64)];

/// The charts one below the other, over the same `span` of seconds.
pub(crate) fn svg(charts: &[(String, &Points)], span: f64) -> String {
    let height = HEIGHT * charts.len() as f64;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' viewBox='0 0 {WIDTH} {height}' \
         role='img' font-family='sans-serif' font-size='11' fill='#333'>\
         <rect width='100%' height='100%' fill='#fff'/>\n"
    );
    for (place, (title, points)) in charts.iter().enumerate() {
        svg += &chart(title, points, span.max(1e-3), HEIGHT * place as f64);
    }
    svg + "</svg>\n"
}

fn chart(title: &str, points: &Points, span: f64, offset: f64) -> String {
    let (top, bottom) = (offset + 26.0, offset + HEIGHT - 22.0);
    let mut svg =
        format!("<text x='{LEFT}' y='{}' font-weight='bold'>{}</text>", top - 10.0, markup(title));
    let points: Vec<_> = points.iter().copied().filter(|it| it.1.is_finite()).collect();
    let values = || points.iter().map(|it| it.1);
    let (Some(low), Some(high)) = (values().reduce(f64::min), values().reduce(f64::max)) else {
        return svg + &format!("<text x='{LEFT}' y='{}'>no samples</text>\n", top + 20.0);
    };
    let pad = if high > low { (high - low) / 20.0 } else { 1.0 };
    let (low, high) = (low - pad, high + pad);
    let x = |time: f64| LEFT + time / span * (RIGHT - LEFT);
    let y = |value: f64| bottom - (value - low) / (high - low) * (bottom - top);
    for (value, label) in ticks(low, high, 5.0) {
        let (y, end) = (y(value), LEFT - 6.0);
        svg += &format!(
            "<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#ddd'/>\
             <text x='{end}' y='{y:.1}' dy='4' text-anchor='end'>{label}</text>"
        );
    }
    for (time, label) in ticks(0.0, span, 10.0) {
        let x = x(time);
        svg += &format!(
            "<path d='M{x:.1} {top}V{bottom}' stroke='#ddd'/>\
             <text x='{x:.1}' y='{bottom}' dy='14' text-anchor='middle'>{label} s</text>"
        );
    }
    let mut gaps: Vec<_> = points.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
    gaps.sort_by(f64::total_cmp);
    let longest = gaps.get(gaps.len() / 2).map_or(0.0, |usual| 5.0 * usual).max(span / 500.0);
    let mut path = String::new();
    // No line crosses a silence, and each column of pixels keeps its extremes.
    for run in points.chunk_by(|a, b| b.0 - a.0 <= longest) {
        path += &format!("M{:.1} {:.1}", x(run[0].0), y(run[0].1));
        for column in run.chunk_by(|a, b| x(a.0) as i64 == x(b.0) as i64) {
            let mut kept = column.to_vec();
            kept.sort_by(|a, b| a.1.total_cmp(&b.1));
            kept.drain(1..kept.len().max(2) - 1);
            kept.sort_by(|a, b| a.0.total_cmp(&b.0));
            path.extend(kept.iter().map(|it| format!("L{:.1} {:.1}", x(it.0), y(it.1))));
        }
    }
    svg + &format!(
        "<path d='{path}' fill='none' stroke='#0b62b8' stroke-width='1.6' stroke-linecap='round'/>\n"
    )
}

/// At most about `count` round numbers from `low` to `high`, with their labels.
fn ticks(low: f64, high: f64, count: f64) -> impl Iterator<Item = (f64, String)> {
    let rough = (high - low) / count;
    let decade = 10f64.powf(rough.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * decade);
    let step = steps.into_iter().find(|&step| step >= rough).unwrap_or(10.0 * decade);
    let decimals = (-step.log10().floor()).clamp(0.0, 12.0) as usize;
    let values = (0..12).map(move |n| ((low / step).ceil() + f64::from(n)) * step);
    values.take_while(move |&it| it <= high).map(move |it| (it, format!("{it:.decimals$}")))
}
