//! A line chart in SVG.

use super::NOTHING;
use crate::report::figures::rounded;

const LEFT: f64 = 70.0;
const RIGHT: f64 = 540.0;
const TOP: f64 = 26.0;
const BOTTOM: f64 = 190.0;

pub(super) struct Series {
    pub(super) name: &'static str,
    pub(super) class: &'static str,
    /// Seconds, and a value where one was measured.
    pub(super) points: Vec<(f64, Option<f64>)>,
}

/// A round distance between grid lines, of which `highest` needs five at most.
fn round_step(highest: f64) -> f64 {
    let least = highest.max(1e-3) / 5.0;
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

pub(super) fn line_chart(all: &[Series], show: fn(f64) -> String) -> String {
    let points = || all.iter().flat_map(|series| &series.points);
    let Some(highest) = points().filter_map(|point| point.1).reduce(f64::max) else {
        return NOTHING.into();
    };
    let end = points().map(|point| point.0).fold(1e-6, f64::max);
    let (step, time_step) = (round_step(highest), round_step(end));
    let lines = (highest / step).ceil().max(1.0);
    let x = |time: f64| LEFT + time / end * (RIGHT - LEFT);
    let y = |value: f64| BOTTOM - value / (lines * step) * (BOTTOM - TOP);

    let mut svg = String::from("<svg viewBox=\"0 0 560 214\" role=img>");
    for value in (0..=lines as u32).map(|line| f64::from(line) * step) {
        let y = y(value);
        svg += &format!(
            "<path class=grid d=\"M{LEFT} {y:.1}H{RIGHT}\"/><text x={} y={:.1} text-anchor=end>{}</text>",
            LEFT - 8.0,
            y + 4.0,
            show(value)
        );
    }
    for time in (0..=(end / time_step) as u32).map(|tick| f64::from(tick) * time_step) {
        svg +=
            &format!("<text x={:.1} y=208 text-anchor=middle>{} s</text>", x(time), rounded(time));
    }
    for (index, Series { name, class, points }) in all.iter().enumerate() {
        // Each run of values starts with a dot, so that a lone one shows and a gap stays a gap.
        let runs = points.split(|point| point.1.is_none()).filter(|run| !run.is_empty());
        let place = |point: &(f64, Option<f64>)| {
            format!("{:.1} {:.1}", x(point.0), y(point.1.unwrap_or(0.0)))
        };
        let path: String = runs
            .map(|run| {
                format!(
                    "M{}L{}",
                    place(&run[0]),
                    run.iter().map(place).collect::<Vec<_>>().join("L")
                )
            })
            .collect();
        svg += &format!(
            "<path class={class} d=\"{path}\"/><text class={class} x={} y=12>— {name}</text>",
            LEFT + index as f64 * 70.0
        );
    }
    svg + "</svg>"
}
