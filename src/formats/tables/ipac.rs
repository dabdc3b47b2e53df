//! IPAC tables: `\keyword = value` lines, up to four header lines between bars, then rows cut where the bars stand.

use super::{Cells, Header, Meaning, check_count, required_meaning};
use crate::formats::text::{Line, Lines, columns};
use crate::formats::{Sink, Stop};
use crate::settings::Plain;

/// A line of names with a line of types under it. Markdown's tables have dashes there.
pub fn recognises(head: &[String]) -> bool {
    let is_type = |cell: &str| {
        let cell = cell.trim_matches([' ', '-']).to_lowercase();
        let types = ["int", "integer", "long", "double", "float", "real", "char", "date"];
        !cell.is_empty() && types.iter().any(|name| name.starts_with(&cell))
    };
    let mut barred = head.iter().filter_map(|line| line.trim_end().strip_prefix('|'));
    barred.nth(1).is_some_and(|types| types.trim_end_matches('|').split('|').all(is_type))
}

struct Layout {
    /// The position of each bar, from 1.
    bars: Vec<usize>,
    nulls: Vec<String>,
    header_lines: usize,
    meaning: Box<dyn Meaning>,
}

pub fn read(mut lines: Lines, settings: &Plain, sink: &mut Sink) -> Result<(), Stop> {
    let (mut layout, mut cells): (Option<Layout>, _) = (None, Cells::default());
    let (mut announced, mut rows) = (None, 0);
    while let Some(line) = lines.next()? {
        if let Some(keyword) = line.text.strip_prefix('\\') {
            if let Some(("RowsRetrieved", count)) = keyword.split_once('=').map(|(name, value)| (name.trim(), value)) {
                let count = count.trim_matches([' ', '\'', '"']).parse::<i64>().unwrap_or(0);
                announced = Some(announced.unwrap_or(0_i64).saturating_add(count));
            }
        } else if let Some(header) = line.text.trim_end().strip_prefix('|') {
            let values = header.trim_end_matches('|').split('|').map(|cell| cell.trim_matches([' ', '-']));
            // A header after rows is that of another reply, joined to this one.
            match layout.as_mut().filter(|layout| layout.header_lines > 0) {
                Some(layout) => {
                    layout.header_lines += 1;
                    if layout.header_lines == 4 {
                        layout.nulls = header.split('|').map(|cell| cell.trim().to_owned()).collect();
                    }
                }
                None => {
                    let bars = line.text.chars().zip(1..).filter(|(c, _)| *c == '|').map(|(_, at)| at).collect();
                    let meaning = required_meaning(&Header::new(values), settings, sink)?;
                    layout = Some(Layout { bars, nulls: Vec::new(), header_lines: 1, meaning });
                }
            }
        } else if let Some(layout) = &mut layout {
            (rows, layout.header_lines) = (rows + 1, 0);
            let outcome = layout.cut(&line, &mut cells).and_then(|()| layout.meaning.row(&cells, line.number, sink));
            sink.check(line.number, outcome);
        }
    }
    check_count(announced, rows, sink);
    Ok(())
}

impl Layout {
    fn cut(&self, line: &Line, cells: &mut Cells) -> Result<(), String> {
        if !line.ended && self.bars.last().is_some_and(|&last| line.text.len() + 1 < last) {
            return Err(crate::formats::BREAKS_OFF.into());
        }
        cells.clear();
        for (column, bars) in self.bars.windows(2).enumerate() {
            if bars.iter().any(|&bar| !columns(line.text, bar, bar).is_empty()) {
                return Err("the row's values do not lie between the bars of the header".into());
            }
            let value = columns(line.text, bars[0], bars[1]);
            cells.push(if self.nulls.get(column).is_some_and(|null| null == value) { "" } else { value });
        }
        Ok(())
    }
}
