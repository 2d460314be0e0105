//! SVG charts, whose size is bounded by their pixels however many points they are given.

use std::collections::BTreeSet;

use super::axis::Axis;
use super::markup::escaped;

const WIDTH: f64 = 880.0;
const HEIGHT: f64 = 300.0;
const LEFT: f64 = 92.0;
const RIGHT: f64 = WIDTH - 28.0;
const TOP: f64 = 24.0;
const BOTTOM: f64 = HEIGHT - 44.0;
/// Dots that share a square of this side are drawn as one.
const DOT_CELL: f64 = 2.5;
/// Half the width of an error bar's cap.
const CAP: f64 = 2.5;

/// Not generic, so that each kind of mark is compiled once.
type Points<'a> = &'a mut dyn Iterator<Item = (f64, f64)>;

pub struct Chart {
    x: Axis,
    y: Axis,
    marks: String,
    /// The places of the last marker, and of the last that had room for a label.
    last_marker: f64,
    last_label: f64,
}

impl Chart {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, marks: String::new(), last_marker: f64::NEG_INFINITY, last_label: f64::NEG_INFINITY }
    }

    fn across(&self, x: f64) -> Option<f64> {
        Some(LEFT + self.x.fraction(x)? * (RIGHT - LEFT))
    }

    fn down(&self, y: f64) -> Option<f64> {
        Some(BOTTOM - self.y.fraction(y)? * (BOTTOM - TOP))
    }

    fn pixels(&self, points: Points) -> impl Iterator<Item = (f64, f64)> {
        points.filter_map(|(x, y)| self.across(x).zip(self.down(y)))
    }

    /// For each column of pixels, its highest and lowest point, from left to right.
    fn extremes(&self, points: Points) -> Vec<[(f64, f64); 2]> {
        let mut columns = vec![None; WIDTH as usize];
        for point in self.pixels(points) {
            let Some(column) = columns.get_mut(point.0 as usize) else { continue };
            let [top, bottom] = column.get_or_insert([point; 2]);
            *top = if point.1 < top.1 { point } else { *top };
            *bottom = if point.1 > bottom.1 { point } else { *bottom };
        }
        columns.into_iter().flatten().map(|[a, b]| if a.0 <= b.0 { [a, b] } else { [b, a] }).collect()
    }

    fn path(&mut self, class: &str, steps: &str, title: &str) {
        if !steps.is_empty() {
            self.marks +=
                &format!("<path class=\"{class}\" d=\"{steps}\"><title>{}</title></path>\n", escaped(title));
        }
    }

    pub fn line(&mut self, colour: &str, title: &str, points: Points) {
        let mut corners = self.extremes(points).concat();
        corners.dedup();
        let corners: Vec<String> = corners.iter().map(|(x, y)| format!("{x:.1} {y:.1}")).collect();
        match &corners[..] {
            [] => {}
            [only] => self.path(&format!("dots {colour}"), &format!("M{only}h0"), title),
            _ => self.path(&format!("line {colour}"), &format!("M{}", corners.join("L")), title),
        }
    }

    /// A line from zero to each point.
    pub fn stems(&mut self, colour: &str, title: &str, points: Points) {
        let zero = self.down(0.0).unwrap_or(BOTTOM);
        let stem = |[a, b]: &[(f64, f64); 2]| {
            format!("M{:.1} {:.1}V{:.1}", a.0, a.1.min(b.1).min(zero), a.1.max(b.1).max(zero))
        };
        let steps: String = self.extremes(points).iter().map(stem).collect();
        self.path(&format!("line {colour}"), &steps, title);
    }

    pub fn dots(&mut self, colour: &str, title: &str, points: Points) {
        let mut cells = BTreeSet::new();
        let is_first = |&(x, y): &(f64, f64)| cells.insert(((x / DOT_CELL) as i32, (y / DOT_CELL) as i32));
        let steps: String =
            self.pixels(points).filter(is_first).map(|(x, y)| format!("M{x:.1} {y:.1}h0")).collect();
        self.path(&format!("dots {colour}"), &steps, title);
    }

    /// A bar with caps from `low` to `high` at each x, cut off at the foot of the chart. Those with no
    /// room are left out.
    pub fn error_bars(&mut self, title: &str, bars: &[(f64, [f64; 2])]) {
        let (mut cells, mut steps) = (BTreeSet::new(), String::new());
        for &(x, [low, high]) in bars {
            let Some((x, top)) = self.across(x).zip(self.down(high)) else { continue };
            if cells.insert((x / (2.0 * CAP)) as i32) {
                let cap = |y: f64| format!("M{:.1} {y:.1}h{}", x - CAP, 2.0 * CAP);
                let bottom = self.down(low).filter(|&y| y <= BOTTOM);
                steps += &format!("{}M{x:.1} {top:.1}V{:.1}", cap(top), bottom.unwrap_or(BOTTOM));
                steps.extend(bottom.map(cap));
            }
        }
        self.path("line grey error-bars", &steps, title);
    }

    /// A dashed line across the chart.
    pub fn level(&mut self, y: f64, title: &str) {
        if let Some(y) = self.down(y) {
            self.path("marker", &format!("M{LEFT} {y:.1}H{RIGHT}"), title);
        }
    }

    /// An upright line. Add them from left to right: those with no room are left out.
    pub fn marker(&mut self, x: f64, label: &str) {
        let Some(x) = self.across(x).filter(|x| x - self.last_marker >= 3.0) else { return };
        self.last_marker = x;
        self.path("marker", &format!("M{x:.1} {}V{BOTTOM}", TOP - 4.0), label);
        if x - self.last_label >= 7.0 * label.chars().count() as f64 {
            self.last_label = x;
            self.marks += &text("middle", x, TOP - 9.0, label);
        }
    }

    pub fn svg(&self) -> String {
        let (mut grid, mut labels) = (String::new(), String::new());
        for (x, label) in self.x.ticks().iter().filter_map(|(x, label)| Some((self.across(*x)?, label))) {
            grid += &format!("M{x:.1} {BOTTOM}v5");
            labels += &text("middle", x, BOTTOM + 18.0, label);
        }
        for (y, label) in self.y.ticks().iter().filter_map(|(y, label)| Some((self.down(*y)?, label))) {
            grid += &format!("M{LEFT} {y:.1}H{RIGHT}");
            labels += &text("end", LEFT - 7.0, y + 4.0, label);
        }
        let (x_title, y_title) = (self.x.title, self.y.title);
        format!(
            "<svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{y_title} against {x_title}\">\n\
             <path class=\"grid\" d=\"{grid}M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\"/>\n{labels}{}\
             <g transform=\"rotate(-90)\">{}</g>\n{}</svg>",
            text("middle", (LEFT + RIGHT) / 2.0, HEIGHT - 6.0, x_title),
            text("middle", -(TOP + BOTTOM) / 2.0, 14.0, y_title),
            self.marks
        )
    }
}

fn text(anchor: &str, x: f64, y: f64, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>", escaped(content))
}
