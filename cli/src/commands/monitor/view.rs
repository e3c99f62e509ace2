//! What the monitor draws.

use std::time::Duration;

use canvoy::{
    Instant, Master, NodeId,
    capture::{NodeView, Overview, Track},
    cia402::Family,
    link::LinkKind,
};
use ratatui::{
    Frame,
    layout::{
        Constraint::{Fill, Length},
        Layout, Rect,
    },
    style::{Style, Stylize},
    symbols::Marker,
    text::Line,
    widgets::{Axis, Block, Chart, Dataset, GraphType, Paragraph, Row, Table, TableState},
};

use crate::output::printable;

pub(super) const NODE_COLUMNS: [&str; 6] = ["node", "NMT", "beat", "heard", "drive", "fault"];
/// From this age on, a value is shown as old.
const OLD: Duration = Duration::from_secs(2);
const CHART_SECONDS: f64 = 10.0;

pub(super) struct View {
    pub(super) overview: Overview,
    /// Frames that came faster than they could be decoded.
    pub(super) missed: u64,
    pub(super) trouble: Option<String>,
    bus: String,
    bitrate: Option<u32>,
    family: Option<&'static Family>,
    polling: bool,
    now: Instant,
    node: usize,
    value: usize,
}

fn span(time: Duration) -> String {
    match time.as_millis() {
        millis @ ..10_000 => format!("{millis} ms"),
        _ => format!("{} s", time.as_secs()),
    }
}

pub(super) fn fault_line((at, node, words): &(Instant, NodeId, String)) -> String {
    printable(&format!("{:7.1} s  node {node}: {words}", (*at - Instant::ZERO).as_secs_f64()))
}

impl View {
    pub(super) fn new(master: &Master, family: Option<&'static Family>, polling: bool) -> Self {
        let link = master.link();
        let (bus, bitrate) =
            (link.name.clone(), link.bitrate.filter(|_| link.kind == LinkKind::Can));
        let (overview, missed, trouble, now, node, value) = Default::default();
        Self { overview, missed, trouble, bus, bitrate, family, polling, now, node, value }
    }

    pub(super) fn advance(&mut self, now: Instant) {
        self.now = now;
        self.overview.advance(now);
    }

    fn selected(&self) -> Option<(&NodeId, &NodeView)> {
        self.overview.nodes.iter().nth(self.node)
    }

    pub(super) fn step(&mut self, nodes: isize, values: isize) {
        let wrap = |at: usize, by: isize, count: usize| {
            (at as isize + by).rem_euclid(count.max(1) as isize) as usize
        };
        self.node = wrap(self.node, nodes, self.overview.nodes.len());
        self.value = wrap(self.value, values, self.selected().map_or(0, |it| it.1.values.len()));
    }

    /// The share of the bit rate, from 0 to 1.
    pub(super) fn load(&self) -> Option<f64> {
        self.bitrate.map(|bitrate| f64::from(self.overview.bits_per_second) / f64::from(bitrate))
    }

    pub(super) fn headline(&self) -> String {
        let load =
            self.load().map(|load| format!(", load {:.1}%", load * 100.0)).unwrap_or_default();
        let missed =
            if self.missed == 0 { String::new() } else { format!(", {} missed", self.missed) };
        let stance = if self.polling { "polling" } else { "silent" };
        format!(
            "{} ({stance}): {} frames/s{load}{missed}",
            self.bus, self.overview.frames_per_second
        )
    }

    pub(super) fn node_rows(&self) -> impl Iterator<Item = [String; 6]> {
        self.overview.nodes.iter().map(|(id, node)| {
            let state = node.state.map(|it| it.0.to_string()).unwrap_or_default();
            let states = node.power_states(self.family).into_iter().map(|(axis, state, at)| {
                let lead = if axis.get() == 1 { String::new() } else { format!("{axis}: ") };
                format!("{lead}{state}{}", if self.now - at >= OLD { " (old)" } else { "" })
            });
            [
                id.to_string(),
                if node.is_lost(self.now) { "LOST".into() } else { state },
                node.heartbeat.map(span).unwrap_or_default(),
                span(self.now - node.heard_at),
                states.collect::<Vec<_>>().join(", "),
                printable(node.fault.as_deref().unwrap_or_default()),
            ]
        })
    }

    pub(super) fn draw(&self, frame: &mut Frame<'_>) {
        let rows =
            self.overview.nodes.len().clamp(1, usize::from(frame.area().height / 4).max(1)) as u16;
        let [top, nodes, middle, faults, bottom] =
            Layout::vertical([Length(1), Length(rows + 3), Fill(1), Length(5), Length(1)])
                .areas(frame.area());
        frame.render_widget(printable(&self.headline()).bold(), top);
        self.draw_nodes(frame, nodes);
        let [values, chart] = Layout::horizontal([Length(46), Fill(1)]).areas(middle);
        self.draw_values(frame, values);
        self.draw_chart(frame, chart);
        let latest: Vec<Line> =
            self.overview.faults.iter().rev().map(|it| fault_line(it).into()).collect();
        frame
            .render_widget(Paragraph::new(latest).block(Block::bordered().title("Faults")), faults);
        let keys = "up, down: node   left, right: value   q: quit".dim();
        frame.render_widget(self.trouble.as_deref().map_or(keys, |it| printable(it).red()), bottom);
    }

    fn draw_nodes(&self, frame: &mut Frame<'_>, area: Rect) {
        let block = Block::bordered().title("Nodes");
        if self.overview.nodes.is_empty() {
            let hint = "Nothing heard yet. A node with no heartbeat is silent; --poll IDS asks.";
            return frame.render_widget(Paragraph::new(hint).block(block), area);
        }
        let rows = self.node_rows().zip(self.overview.nodes.values()).map(|(cells, node)| {
            let troubled = node.fault.is_some() || node.is_lost(self.now);
            Row::new(cells).style(if troubled { Style::new().light_red() } else { Style::new() })
        });
        let table =
            Table::new(rows, [Length(4), Length(15), Length(7), Length(7), Fill(3), Fill(2)]);
        let table = table
            .header(Row::new(NODE_COLUMNS).bold())
            .row_highlight_style(Style::new().reversed());
        frame.render_stateful_widget(
            table.block(block),
            area,
            &mut TableState::new().with_selected(self.node),
        );
    }

    /// Process values first.
    fn tracks(&self) -> impl Iterator<Item = &Track> {
        let all = self.selected().into_iter().flat_map(|(_, node)| node.values.values());
        all.clone().filter(|track| track.in_pdo).chain(all.filter(|track| !track.in_pdo))
    }

    fn draw_values(&self, frame: &mut Frame<'_>, area: Rect) {
        let rows = self.tracks().map(|track| {
            let age = self.now - track.at;
            let row = Row::new([name(track), printable(&track.seen.value.to_string()), span(age)]);
            if age >= OLD { row.dim() } else { row }
        });
        let title =
            self.selected().map_or("Values".into(), |(id, _)| format!("Values of node {id}"));
        let table = Table::new(rows, [Fill(1), Length(11), Length(7)])
            .row_highlight_style(Style::new().reversed());
        let mut state = TableState::new().with_selected(self.value);
        frame.render_stateful_widget(table.block(Block::bordered().title(title)), area, &mut state);
    }

    fn draw_chart(&self, frame: &mut Frame<'_>, area: Rect) {
        let Some(track) = self.tracks().nth(self.value) else {
            return frame.render_widget(Block::bordered(), area);
        };
        let points =
            track.history.iter().map(|&(at, value)| (-(self.now - at).as_secs_f64(), value));
        let points: Vec<_> = points.filter(|point| point.0 >= -CHART_SECONDS).collect();
        // In steps, since nothing is known between two samples.
        let steps = points.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]);
        let points: Vec<_> = steps.chain(points.last().copied()).collect();
        let extreme =
            |pick: fn(f64, f64) -> f64| points.iter().map(|it| it.1).reduce(pick).unwrap_or(0.0);
        let (low, high) = (extreme(f64::min), extreme(f64::max));
        let bounds = if low == high { [low - 1.0, high + 1.0] } else { [low, high] };
        let line = Dataset::default()
            .marker(Marker::Braille)
            .graph_type(GraphType::Line)
            .cyan()
            .data(&points);
        let chart = Chart::new(vec![line])
            .x_axis(Axis::default().bounds([-CHART_SECONDS, 0.0]).labels(["-10 s", "now"]))
            .y_axis(
                Axis::default().bounds(bounds).labels(bounds.map(|it| (it as f32).to_string())),
            );
        frame.render_widget(chart.block(Block::bordered().title(name(track))), area);
    }
}

fn name(track: &Track) -> String {
    track.seen.name.as_deref().map_or(track.seen.address.to_string(), printable)
}

#[cfg(test)]
mod tests {
    use canvoy::capture::{Decoder, Reader};
    use ratatui::{Terminal, backend::TestBackend};

    use super::*;

    #[tokio::test]
    async fn it_fits_80_by_24_and_survives_any_size() {
        let mut view = View::new(&Master::open("sim:welcon").await.unwrap(), None, false);
        let log =
            "can0 601#4041600000000000\ncan0 581#4B41600037020000\ncan0 082#1023030000000000\n";
        let mut decoder = Decoder::new(canvoy::Welcon);
        for record in Reader::new(log.replace("can0", "(0.0) can0").as_bytes()).map(Result::unwrap)
        {
            view.overview.update(&record.frame, decoder.decode(&record), Instant::ZERO);
        }
        let drawn = |width, height| {
            let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
            terminal.draw(|frame| view.draw(frame)).unwrap();
            terminal.backend().to_string()
        };
        let screen = drawn(80, 24);
        for words in ["Operation enabled", "node 2: over-current", "statusword", "q: quit"] {
            assert!(screen.contains(words), "{words}\n{screen}");
        }
        (3..60).for_each(|size| drop(drawn(size, size / 3)));
    }
}
