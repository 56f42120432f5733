//! Draws the speed-ups as an SVG: a panel for records and one for computation, each to its own scale.

/// One workload's row of the chart: how many times as fast as the baseline jitawk ran it.
pub struct Bar<'a> {
    pub name: &'a str,
    pub is_records: bool,
    /// The speed-ups with `--threads=1` (`one`) and with the default of all cores (`all`).
    pub one: f64,
    pub all: f64,
}

const ROW: usize = 17;
const TOP: usize = 62;
const LENGTH: f64 = 215.0;
const ONE: &str = "#1f5fa8";
const ALL: &str = "#8dbbe8";

fn panel(bars: &[&Bar<'_>], left: usize, title: &str) -> String {
    let scale = LENGTH / bars.iter().map(|bar| bar.one.max(bar.all)).fold(1.0, f64::max);
    let mut svg = format!("<g transform='translate({left} {TOP})'>\n<text y='-8' font-weight='bold'>{title}</text>\n");
    for (row, Bar { name, one, all, is_records }) in bars.iter().enumerate() {
        let (y, longest) = (row * ROW, if *is_records { one.max(*all) } else { *one });
        let label = if *is_records { format!("{one:.1}x, {all:.1}x") } else { format!("{one:.1}x") };
        svg += &format!("<text x='-6' y='{}' text-anchor='end'>{name}</text>", y + 11);
        for (ratio, colour) in [(longest, ALL), (*one, ONE)] {
            svg += &format!("<rect y='{y}' width='{:.1}' height='13' fill='{colour}'/>", ratio * scale);
        }
        svg += &format!("<text x='{:.1}' y='{}'>{label}</text>\n", longest * scale + 5.0, y + 11);
    }
    svg + &format!("<path d='M{scale:.1} -2V{}' stroke='#e08a00'/>\n</g>\n", bars.len() * ROW)
}

/// The whole SVG document. `baseline` names the AWK that the speed-ups are measured against.
pub fn draw(bars: &[Bar<'_>], baseline: &str) -> String {
    let (records, computation): (Vec<_>, Vec<_>) = bars.iter().partition(|bar| bar.is_records);
    let height = TOP + ROW * records.len().max(computation.len()) + 10;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='800' height='{height}' font-family='sans-serif' font-size='12'>\n"
    );
    svg += &format!(
        "<rect width='800' height='{height}' fill='white'/>\n<text x='14' y='24' font-size='15' font-weight='bold'>Times as fast as {baseline}</text>\n"
    );
    for (x, colour, meaning) in [(260, ONE, "one thread"), (370, ALL, "all cores"), (470, "#e08a00", baseline)] {
        svg += &format!(
            "<rect x='{x}' y='13' width='12' height='12' fill='{colour}'/><text x='{}' y='24'>{meaning}</text>\n",
            x + 17
        );
    }
    svg + &panel(&records, 125, "Records") + &panel(&computation, 520, "Computation") + "</svg>\n"
}
