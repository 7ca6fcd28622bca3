//! Line plots as SVG.

use std::fmt::Write;

use super::escape::markup;
use crate::error::short;
use crate::mesh::Point;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222"];
const MARKERS: [&str; 4] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3.2-3.2h6.4v6.4h-6.4z",
    "m0-4.2l4 7h-8z",
    "m0-4.4l4.4 4.4l-4.4 4.4l-4.4-4.4z",
];
const WIDTH: f64 = 480.0;
/// The left, top, right and bottom edges of the axes.
const BOX: [f64; 4] = [76.0, 14.0, 462.0, 300.0];
const LEGEND_TOP: f64 = 360.0;
const LEGEND_ROW: f64 = 18.0;

#[derive(Clone, Default)]
pub(crate) struct Curve {
    /// Empty for a curve that the legend leaves out.
    pub label: String,
    pub points: Vec<Point>,
    pub colour: usize,
    pub dashed: bool,
    /// The position of the report's slider at which alone this curve shows.
    pub frame: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Plot {
    pub x_label: String,
    pub y_label: String,
    /// Whether both axes are logarithmic and each point is marked.
    pub logarithmic: bool,
    pub curves: Vec<Curve>,
    /// Reference slopes, each drawn as a triangle under the segment between two points.
    pub slopes: Vec<(f64, [Point; 2])>,
}

/// The ends of an axis, in logarithms where the plot is logarithmic, and the pixels that they map to.
struct Axis {
    ends: [f64; 2],
    pixels: [f64; 2],
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, margin: f64, pixels: [f64; 2]) -> Self {
        let [low, high] = values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
        let [low, high] = if low > high { [0.0, 1.0] } else { [low, high] };
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            span if span > 1e-11 * size && span > 1e-290 => margin * span,
            _ if size > 1e-290 => 0.1 * size,
            _ => 1.0,
        };
        Self { ends: [low - margin, high + margin], pixels }
    }

    fn pixel(&self, value: f64) -> f64 {
        self.pixels[0] + (value - self.ends[0]) / (self.ends[1] - self.ends[0]) * (self.pixels[1] - self.pixels[0])
    }

    /// Places and labels, at round numbers.
    fn ticks(&self, logarithmic: bool) -> Vec<(f64, String)> {
        let [low, high] = self.ends;
        let multiples = |step: f64| {
            (0..12)
                .map(move |k| ((low / step).ceil() + f64::from(k)) * step)
                .take_while(move |&tick| tick <= high + 1e-9 * step)
        };
        if logarithmic && high - low >= 2.0 {
            let power = |tick: f64| {
                (
                    tick,
                    format!("10<tspan dy='-6' font-size='10'>{}</tspan>", (tick + 0.0).to_string().replace('-', "−")),
                )
            };
            return multiples(((high - low) / 8.0).ceil()).map(power).collect();
        }
        if logarithmic {
            let digits: &[f64] = if high - low > 0.8 { &[1.0, 2.0, 5.0] } else { &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0] };
            let all =
                (0..4).flat_map(|k| digits.iter().map(move |digit| digit * 10_f64.powf(low.floor() + f64::from(k))));
            return all
                .filter(|tick| (low..=high).contains(&tick.log10()))
                .map(|tick| (tick.log10(), short(tick).replace('-', "−")))
                .collect();
        }
        let unit = 10_f64.powf(((high - low) / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|digit| digit * unit)
            .into_iter()
            .find(|step| (high - low) / step <= 6.5)
            .unwrap_or(10.0 * unit);
        let label = |tick: f64| match (-step.log10().floor()).max(0.0) as usize {
            decimals if tick.abs() > 1e4 * step && decimals < 14 && tick.abs() < 1e9 => format!("{tick:.decimals$}"),
            _ => short(tick),
        };
        multiples(step).map(|tick| (tick, label(tick).replace('-', "−"))).collect()
    }
}

impl Plot {
    fn scaled(&self, points: &[Point]) -> Vec<Point> {
        let scaled = points.iter().map(|point| if self.logarithmic { point.map(f64::log10) } else { *point });
        scaled.filter(|point| point.iter().all(|value| value.abs() < 1e300)).collect()
    }

    /// The corners of a slope's triangle, in logarithms: the fine end, the right angle, and the coarse end.
    fn triangle(&self, (slope, segment): &(f64, [Point; 2])) -> Option<[Point; 3]> {
        let [coarse, fine] = self.scaled(segment).try_into().ok()?;
        let (run, rise) = (coarse[0] - fine[0], coarse[1] - fine[1]);
        let start = [fine[0] + 0.3 * run, fine[1] + 0.3 * rise - (0.22 * rise.abs()).max(0.06)];
        let end = start[0] + 0.5 * run;
        Some([start, [end, start[1]], [end, start[1] + 0.5 * run * slope]])
    }

    /// Each legend entry, its column and its row.
    fn legend(&self) -> Vec<(&Curve, f64, f64)> {
        let last_frame = self.curves.iter().filter_map(|curve| curve.frame).max();
        let listed = self.curves.iter().filter(|curve| !curve.label.is_empty() && curve.frame == last_frame);
        let (mut x, mut y) = (BOX[0], LEGEND_TOP);
        let place = |curve| {
            let width = 52.0 + 7.0 * Curve::shown_label(curve).chars().count() as f64;
            if x + width > WIDTH && x > BOX[0] {
                (x, y) = (BOX[0], y + LEGEND_ROW);
            }
            x += width;
            (curve, x - width, y)
        };
        listed.map(place).collect()
    }

    fn height(&self) -> f64 {
        self.legend().last().map_or(LEGEND_TOP - LEGEND_ROW, |entry| entry.2) + 12.0
    }

    fn draw(&self, svg: &mut String) -> std::fmt::Result {
        let [left, top, right, bottom] = BOX;
        let lines: Vec<Vec<Point>> = self.curves.iter().map(|curve| self.scaled(&curve.points)).collect();
        let triangles: Vec<(f64, [Point; 3])> =
            self.slopes.iter().filter_map(|slope| Some((slope.0, self.triangle(slope)?))).collect();
        let all = || lines.iter().flatten().chain(triangles.iter().flat_map(|triangle| &triangle.1));
        let x = Axis::new(all().map(|point| point[0]), if self.logarithmic { 0.07 } else { 0.0 }, [left, right]);
        let y = Axis::new(all().map(|point| point[1]), 0.06, [bottom, top]);
        let pixels = |point: &Point| [x.pixel(point[0]), y.pixel(point[1])];

        for (tick, label) in x.ticks(self.logarithmic) {
            let at = x.pixel(tick);
            write!(
                svg,
                "<path d='M{at:.1} {top}V{bottom}' stroke='#e6e6e6'/><text x='{at:.1}' y='{}' \
                 text-anchor='middle'>{label}</text>",
                bottom + 19.0
            )?;
        }
        for (tick, label) in y.ticks(self.logarithmic) {
            let at = y.pixel(tick);
            write!(
                svg,
                "<path d='M{left} {at:.1}H{right}' stroke='#e6e6e6'/><text x='{}' y='{:.1}' \
                 text-anchor='end'>{label}</text>",
                left - 6.0,
                at + 4.5
            )?;
        }
        write!(svg, "<path d='M{left} {top}H{right}V{bottom}H{left}z' fill='none' stroke='#444'/>")?;
        write!(
            svg,
            "<text x='{}' y='{}' text-anchor='middle'>{}</text>",
            (left + right) / 2.0,
            bottom + 38.0,
            markup(&self.x_label)
        )?;
        write!(
            svg,
            "<text transform='translate(14 {}) rotate(-90)' text-anchor='middle'>{}</text>",
            (top + bottom) / 2.0,
            markup(&self.y_label)
        )?;
        for (slope, corners) in &triangles {
            let [[ax, ay], [bx, by], [_, cy]] = corners.each_ref().map(pixels);
            write!(svg, "<path class='slope' d='M{ax:.1} {ay:.1}H{bx:.1}V{cy:.1}z' fill='none' stroke='#555'/>")?;
            write!(
                svg,
                "<text x='{:.1}' y='{:.1}' fill='#555' font-size='12'><title>reference slope</title>{slope}</text>",
                bx + 4.0,
                (by + cy) / 2.0 + 4.0
            )?;
        }
        let last_frame = self.curves.iter().filter_map(|curve| curve.frame).max();
        for (curve, line) in self.curves.iter().zip(&lines) {
            let frame = curve.frame.map(|frame| format!(" data-frame='{frame}'")).unwrap_or_default();
            write!(svg, "<g{frame}{}>", if curve.frame == last_frame { "" } else { " display='none'" })?;
            let points: Vec<Point> = line.iter().map(pixels).collect();
            curve.draw(&points, if self.logarithmic { &points } else { &[] }, svg)?;
            svg.push_str("</g>");
        }
        for (curve, x, y) in self.legend() {
            curve.draw(
                &[[x, y - 4.0], [x + 24.0, y - 4.0]],
                &[[x + 12.0, y - 4.0]][..usize::from(self.logarithmic)],
                svg,
            )?;
            write!(svg, "<text x='{}' y='{y}'>{}</text>", x + 30.0, markup(&curve.shown_label()))?;
        }
        Ok(())
    }
}

impl Curve {
    fn shown_label(&self) -> String {
        if self.label.chars().count() > 54 {
            self.label.chars().take(53).chain(['…']).collect()
        } else {
            self.label.clone()
        }
    }

    fn draw(&self, points: &[Point], marked: &[Point], svg: &mut String) -> std::fmt::Result {
        let colour = COLOURS[self.colour % COLOURS.len()];
        let dashes = if self.dashed { " stroke-dasharray='6 4'" } else { "" };
        write!(
            svg,
            "<polyline fill='none' stroke='{colour}' stroke-width='1.7' stroke-linejoin='round'{dashes} points='"
        )?;
        points.iter().try_for_each(|[x, y]| write!(svg, "{x:.1},{y:.1} "))?;
        svg.push_str("'/>");
        marked.iter().try_for_each(|[x, y]| {
            write!(svg, "<path d='M{x:.1} {y:.1}{}' fill='{colour}'/>", MARKERS[self.colour % MARKERS.len()])
        })
    }
}

/// One picture of these plots, up to three in a row.
pub(crate) fn svg(plots: &[Plot]) -> String {
    let (columns, row_height) = (
        if plots.len() == 4 { 2 } else { plots.len().clamp(1, 3) },
        plots.iter().map(Plot::height).fold(0.0, f64::max),
    );
    let (width, height) = (columns as f64 * WIDTH, plots.len().div_ceil(columns) as f64 * row_height);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='Helvetica, Arial, sans-serif' font-size='13' fill='#222'><rect width='{width}' \
         height='{height}' fill='#fff'/>"
    );
    for (index, plot) in plots.iter().enumerate() {
        svg += &format!(
            "<g transform='translate({} {})'>",
            (index % columns) as f64 * WIDTH,
            (index / columns) as f64 * row_height
        );
        plot.draw(&mut svg).ok();
        svg += "</g>";
    }
    svg + "</svg>\n"
}
