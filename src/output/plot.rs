//! Line plots as SVG.

use super::axis::{Axis, Tick};
use super::escape::markup;
use crate::mesh::{Bounds, Point};

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub(super) const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222"];
/// Its place among those.
pub(super) const BLACK: usize = 6;
/// A circle, a square, a triangle and a diamond, as paths from their centres.
const MARKERS: [&str; 4] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3.2-3.2h6.4v6.4h-6.4z",
    "m0-4.2l4 7h-8z",
    "m0-4.4l4.4 4.4l-4.4 4.4l-4.4-4.4z",
];
/// In pixels. Two plots across a printed page then have text of about 8 points.
const FONT_SIZE: f64 = 17.0;
/// Of a character, on average.
const CHARACTER_WIDTH: f64 = 0.55 * FONT_SIZE;
/// In pixels: the width of a plot, the edges of its axes, and the rows of its legend.
const WIDTH: f64 = 480.0;
const LEFT: f64 = 98.0;
const TOP: f64 = 14.0;
const RIGHT: f64 = 456.0;
const BOTTOM: f64 = 300.0;
const LEGEND_LEFT: f64 = 20.0;
const LEGEND_TOP: f64 = 376.0;
const LEGEND_ROW: f64 = 23.0;
/// In characters: what fits in a row of the legend.
const LONGEST_LABEL: usize = 46;
/// Points beyond this are left out, so that the span of an axis stays finite.
const LARGEST_VALUE: f64 = 1e300;
/// Each colour solid, and then dashed.
pub(crate) const DISTINCT_CURVES: usize = 2 * COLOURS.len();

pub(crate) struct Curve {
    /// Empty for a curve that the legend leaves out.
    pub label: String,
    pub points: Vec<Point>,
    /// It also chooses the marker.
    pub colour: usize,
    pub dashed: bool,
    pub marks: Marks,
    /// The position of the report's slider at which alone this curve shows.
    pub frame: Option<usize>,
}

/// How a curve shows its points.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Marks {
    None,
    OnLine,
    /// As dots, with no line.
    Alone,
}

/// A triangle that shows a slope, under the segment of a curve between two points.
pub(crate) struct ReferenceSlope {
    pub slope: f64,
    pub coarse: Point,
    pub fine: Point,
}

#[derive(Default)]
pub(crate) struct Plot {
    pub x_label: String,
    pub y_label: String,
    /// Whether both axes are logarithmic.
    pub logarithmic: bool,
    pub curves: Vec<Curve>,
    pub slopes: Vec<ReferenceSlope>,
}

struct SlopeTriangle {
    slope: f64,
    /// In logarithms: the fine end, the right angle, and the coarse end.
    corners: [Point; 3],
}

struct LegendEntry<'a> {
    curve: &'a Curve,
    /// The left end of its baseline.
    x: f64,
    y: f64,
}

impl Curve {
    /// In the style of this number among the curves of a plot.
    pub fn numbered(number: usize, label: String, points: Vec<Point>) -> Self {
        Self { label, points, colour: number, dashed: number >= COLOURS.len(), marks: Marks::None, frame: None }
    }

    pub fn with_marks(self, marks: Marks) -> Self {
        Self { marks, ..self }
    }

    fn shown_label(&self) -> String {
        if self.label.chars().count() <= LONGEST_LABEL {
            return self.label.clone();
        }
        self.label.chars().take(LONGEST_LABEL - 1).chain(['…']).collect()
    }

    /// A line through these pixels, and any marks on the `marked` ones.
    fn draw(&self, pixels: &[Point], marked: &[Point]) -> String {
        let colour = COLOURS[self.colour % COLOURS.len()];
        if self.marks == Marks::Alone {
            let dots: String = marked.iter().map(|[x, y]| format!("M{x:.1} {y:.1}h0")).collect();
            return format!("<path d='{dots}' stroke='{colour}' stroke-width='4' stroke-linecap='round'/>");
        }
        let marker = MARKERS[self.colour % MARKERS.len()];
        let dashes = if self.dashed { " stroke-dasharray='6 4'" } else { "" };
        let points: String = pixels.iter().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect();
        let mut svg = format!(
            "<polyline fill='none' stroke='{colour}' stroke-width='1.7' stroke-linejoin='round'{dashes} \
             points='{points}'/>"
        );
        if self.marks == Marks::OnLine {
            for [x, y] in marked {
                svg += &format!("<path d='M{x:.1} {y:.1}{marker}' fill='{colour}'/>");
            }
        }
        svg
    }
}

impl Plot {
    /// The points as the axes take them, without those that cannot be drawn.
    fn scaled(&self, points: &[Point]) -> Vec<Point> {
        let scaled = points.iter().map(|&point| if self.logarithmic { point.map(f64::log10) } else { point });
        scaled.filter(|point| point.iter().all(|value| value.abs() < LARGEST_VALUE)).collect()
    }

    /// Under the middle half of its segment, and clear of it.
    fn triangle(&self, &ReferenceSlope { slope, coarse, fine }: &ReferenceSlope) -> Option<SlopeTriangle> {
        let [coarse, fine] = self.scaled(&[coarse, fine]).try_into().ok()?;
        let run = coarse[0] - fine[0];
        let rise = coarse[1] - fine[1];
        let clearance = (0.22 * rise.abs()).max(0.06);
        let [x, y] = [fine[0] + 0.3 * run, fine[1] + 0.3 * rise - clearance];
        Some(SlopeTriangle { slope, corners: [[x, y], [x + 0.5 * run, y], [x + 0.5 * run, y + 0.5 * run * slope]] })
    }

    /// The one that shows at first.
    fn last_frame(&self) -> Option<usize> {
        self.curves.iter().filter_map(|curve| curve.frame).max()
    }

    fn legend(&self) -> Vec<LegendEntry<'_>> {
        let last_frame = self.last_frame();
        let mut entries = Vec::new();
        let mut x = LEGEND_LEFT;
        let mut y = LEGEND_TOP;
        for curve in self.curves.iter().filter(|curve| !curve.label.is_empty() && curve.frame == last_frame) {
            // The sample with its gaps, and the label.
            let width = 48.0 + CHARACTER_WIDTH * curve.shown_label().chars().count() as f64;
            if x + width > WIDTH && x > LEGEND_LEFT {
                x = LEGEND_LEFT;
                y += LEGEND_ROW;
            }
            entries.push(LegendEntry { curve, x, y });
            x += width;
        }
        entries
    }

    fn height(&self) -> f64 {
        self.legend().last().map_or(LEGEND_TOP - LEGEND_ROW, |entry| entry.y) + 12.0
    }

    fn draw(&self) -> String {
        let lines: Vec<Vec<Point>> = self.curves.iter().map(|curve| self.scaled(&curve.points)).collect();
        let triangles: Vec<SlopeTriangle> = self.slopes.iter().filter_map(|slope| self.triangle(slope)).collect();
        let corners = triangles.iter().flat_map(|triangle| &triangle.corners);
        let Bounds { low, high } = Bounds::of(lines.iter().flatten().chain(corners).copied());
        let x_axis = Axis::new(low[0], high[0], if self.logarithmic { 0.07 } else { 0.0 }, [LEFT, RIGHT]);
        let y_axis = Axis::new(low[1], high[1], 0.06, [BOTTOM, TOP]);
        let pixel = |[x, y]: Point| [x_axis.pixel(x), y_axis.pixel(y)];

        let mut svg = self.draw_axes(&x_axis, &y_axis);
        for triangle in &triangles {
            svg += &draw_triangle(triangle.slope, triangle.corners.map(pixel));
        }
        let last_frame = self.last_frame();
        for (curve, line) in self.curves.iter().zip(lines) {
            let frame = curve.frame.map(|frame| format!(" data-frame='{frame}'")).unwrap_or_default();
            let hidden = if curve.frame == last_frame { "" } else { " display='none'" };
            let pixels: Vec<Point> = line.into_iter().map(pixel).collect();
            svg += &format!("<g{frame}{hidden}>{}</g>", curve.draw(&pixels, &pixels));
        }
        for LegendEntry { curve, x, y } in self.legend() {
            let middle = y - FONT_SIZE / 3.0;
            svg += &curve.draw(&[[x, middle], [x + 24.0, middle]], &[[x + 12.0, middle]]);
            svg += &format!("<text x='{}' y='{y}'>{}</text>", x + 30.0, markup(&curve.shown_label()));
        }
        svg
    }

    /// The grid, the frame and the labels.
    fn draw_axes(&self, x_axis: &Axis, y_axis: &Axis) -> String {
        let ticks = |axis: &Axis| if self.logarithmic { axis.logarithmic_ticks() } else { axis.linear_ticks() };
        let mut svg = String::new();
        let mut taken_up_to = f64::NEG_INFINITY;
        for Tick { value, label } in ticks(x_axis) {
            let x = x_axis.pixel(value);
            svg += &format!("<path d='M{x:.1} {TOP}V{BOTTOM}' stroke='#e6e6e6'/>");
            // A label that would run into the one before it is left out. A power of ten has about four characters.
            let characters = if label.contains('<') { 4 } else { label.chars().count() };
            let half_width = CHARACTER_WIDTH * (characters + 1) as f64 / 2.0;
            if x - half_width >= taken_up_to {
                svg += &format!("<text x='{x:.1}' y='{}' text-anchor='middle'>{label}</text>", BOTTOM + 24.0);
                taken_up_to = x + half_width;
            }
        }
        for Tick { value, label } in ticks(y_axis) {
            let y = y_axis.pixel(value);
            svg += &format!("<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#e6e6e6'/>");
            svg += &format!("<text x='{}' y='{:.1}' text-anchor='end'>{label}</text>", LEFT - 6.0, y + FONT_SIZE / 3.0);
        }
        svg += &format!("<path d='M{LEFT} {TOP}H{RIGHT}V{BOTTOM}H{LEFT}z' fill='none' stroke='#444'/>");
        let centre = LEFT.midpoint(RIGHT);
        let middle = TOP.midpoint(BOTTOM);
        let x_label = markup(&self.x_label);
        let y_label = markup(&self.y_label);
        svg += &format!("<text x='{centre}' y='{}' text-anchor='middle'>{x_label}</text>", BOTTOM + 48.0);
        svg += &format!("<text transform='translate(17 {middle}) rotate(-90)' text-anchor='middle'>{y_label}</text>");
        svg
    }
}

fn draw_triangle(slope: f64, [[left, base], [right, _], [_, top]]: [Point; 3]) -> String {
    let [x, y] = [right + 4.0, base.midpoint(top) + FONT_SIZE / 3.0];
    format!(
        "<path class='slope' d='M{left:.1} {base:.1}H{right:.1}V{top:.1}z' fill='none' stroke='#555'/>\
         <text x='{x:.1}' y='{y:.1}' fill='#555'><title>reference slope</title>{slope}</text>"
    )
}

/// One picture of these plots, up to two in a row.
pub(crate) fn svg(plots: &[Plot]) -> String {
    let columns = plots.len().clamp(1, 2);
    let row_height = plots.iter().map(Plot::height).fold(0.0, f64::max);
    let width = columns as f64 * WIDTH;
    let height = plots.len().div_ceil(columns) as f64 * row_height;
    let mut svg = String::new();
    for (index, plot) in plots.iter().enumerate() {
        let [x, y] = [(index % columns) as f64 * WIDTH, (index / columns) as f64 * row_height];
        svg += &format!("<g transform='translate({x} {y})' font-size='{FONT_SIZE}'>{}</g>", plot.draw());
    }
    picture(width, height, &svg)
}

/// A whole SVG picture of this many pixels around its `contents`.
pub(super) fn picture(width: f64, height: f64, contents: &str) -> String {
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='Helvetica, Arial, sans-serif' font-size='13' fill='#222'><rect width='{width}' \
         height='{height}' fill='#fff'/>{contents}</svg>\n"
    )
}
