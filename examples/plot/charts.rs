//! Line charts, side by side.

use std::ops::Range;

use flexsparse::argmin::core::Error;
use plotters::prelude::*;

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(230, 159, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

pub struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub legend: SeriesLabelPosition,
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

fn span(values: impl Iterator<Item = f64> + Clone, margin: f64) -> Range<f64> {
    let (low, high) = (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
    low - margin * (high - low)..high + margin * (high - low)
}

pub fn draw(name: &str, charts: &[Chart]) -> Result<(), Error> {
    let mut svg = String::new();
    {
        let canvas = SVGBackend::with_string(&mut svg, (460 * charts.len() as u32, 340)).into_drawing_area();
        canvas.fill(&WHITE)?;
        for (chart, area) in charts.iter().zip(canvas.split_evenly((1, charts.len()))) {
            let points = chart.lines.iter().flat_map(|(_, points)| points);
            let mut axes = ChartBuilder::on(&area)
                .caption(&chart.title, ("sans-serif", 18))
                .margin(14)
                .x_label_area_size(40)
                .y_label_area_size(52)
                .build_cartesian_2d(
                    span(points.clone().map(|p| p.0), 0.0),
                    span(points.map(|p| p.1), 0.04),
                )?;
            let short = |value: &f64| format!("{}", (value * 1e6).round() / 1e6 + 0.0);
            axes.configure_mesh()
                .max_light_lines(0)
                .bold_line_style(BLACK.mix(0.08))
                .x_labels(8)
                .y_labels(8)
                .x_label_formatter(&short)
                .y_label_formatter(&short)
                .label_style(("sans-serif", 15))
                .x_desc(chart.x_label)
                .y_desc(chart.y_label)
                .draw()?;
            for ((label, points), colour) in chart.lines.iter().zip(COLOURS.iter().cycle()) {
                let stroke = colour.stroke_width(2);
                axes.draw_series(LineSeries::new(points.iter().copied(), stroke))?
                    .label(label)
                    .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], stroke));
            }
            axes.configure_series_labels()
                .position(chart.legend.clone())
                .label_font(("sans-serif", 15))
                .draw()?;
        }
        canvas.present()?;
    }
    Ok(super::save(name, &svg)?)
}
