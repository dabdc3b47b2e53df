//! IPAC tables: `\keyword = value` lines, up to four header lines between bars, then rows cut where
//! the bars stand.

use super::table::{Cells, Header, Recogniser, TableFormat, check_count, required_format};
use super::text::{Line, Lines, columns, is_preamble};
use crate::records::error::{BREAKS_OFF, ReadError};
use crate::records::sink::Sink;

/// Whether the text has a line of names between bars, and under it a line of types or a row without
/// bars. A Markdown table has dashes there instead.
pub fn recognises(head: &[String]) -> bool {
    let mut content = head.iter().filter(|line| !is_preamble(line.as_bytes()));
    if let (Some(names), Some(row)) = (content.next(), content.next())
        && names.starts_with('|')
        && row.starts_with(' ')
        && !row.contains('|')
    {
        return true;
    }
    let is_type = |cell: &str| {
        let cell = cell.trim_matches([' ', '-']).to_lowercase();
        let types = [
            "int", "integer", "long", "double", "float", "real", "char", "date",
        ];
        !cell.is_empty() && types.iter().any(|name| name.starts_with(&cell))
    };
    let mut barred = head
        .iter()
        .filter_map(|line| line.trim_end().strip_prefix('|'));
    barred
        .nth(1)
        .is_some_and(|types| types.trim_end_matches('|').split('|').all(is_type))
}

struct Layout {
    /// The position of each bar in the header, counted from 1.
    bars: Vec<usize>,
    nulls: Vec<String>,
    header_lines: usize,
    header: Header,
    /// The format, once all the header has been read.
    format: Option<Box<dyn TableFormat>>,
}

pub fn read(mut lines: Lines, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let mut layout: Option<Layout> = None;
    let mut cells = Cells::default();
    let mut announced = None;
    let mut rows = 0;
    while let Some(line) = lines.next()? {
        if let Some(keyword) = line.text.strip_prefix('\\') {
            if let Some(("RowsRetrieved", count)) = keyword
                .split_once('=')
                .map(|(name, value)| (name.trim(), value))
            {
                let count = count
                    .trim_matches([' ', '\'', '"'])
                    .parse::<i64>()
                    .unwrap_or(0);
                announced = Some(announced.unwrap_or(0_i64).saturating_add(count));
            }
        } else if let Some(header) = line.text.trim_end().strip_prefix('|') {
            let values = header
                .trim_end_matches('|')
                .split('|')
                .map(|cell| cell.trim_matches([' ', '-']));
            // A header after rows is that of another reply, joined to this one.
            match layout.as_mut().filter(|layout| layout.header_lines > 0) {
                Some(layout) => {
                    layout.header_lines += 1;
                    if layout.header_lines == 3 {
                        layout.header = layout.header.clone().with_units(values);
                    } else if layout.header_lines == 4 {
                        layout.nulls = header
                            .split('|')
                            .map(|cell| cell.trim().to_owned())
                            .collect();
                    }
                }
                None => {
                    let bars = line
                        .text
                        .chars()
                        .zip(1..)
                        .filter(|(c, _)| *c == '|')
                        .map(|(_, at)| at)
                        .collect();

                    layout = Some(Layout {
                        bars,
                        nulls: Vec::new(),
                        header_lines: 1,
                        header: Header::new(values),
                        format: None,
                    });
                }
            }
        } else if let Some(layout) = &mut layout {
            rows += 1;
            layout.header_lines = 0;
            let shape = layout.cut(&line, &mut cells);
            let format = layout.format(recogniser, sink)?;
            let outcome = shape.and_then(|()| format.row(&cells, line.number, sink));
            sink.reject_if_failed(line.number, outcome);
            sink.go_on()?;
        }
    }
    // A table without rows must be one of ours too.
    if let Some(layout) = &mut layout {
        layout.format(recogniser, sink)?;
    }
    check_count(announced, rows, sink);
    Ok(())
}

impl Layout {
    fn format(
        &mut self,
        recogniser: Recogniser,
        sink: &mut Sink,
    ) -> Result<&mut Box<dyn TableFormat>, ReadError> {
        let format = match self.format.take() {
            Some(format) => format,
            None => required_format(&self.header, recogniser, sink)?,
        };
        Ok(self.format.insert(format))
    }

    fn cut(&self, line: &Line, cells: &mut Cells) -> Result<(), String> {
        if !line.ended
            && self
                .bars
                .last()
                .is_some_and(|&last| line.text.len() + 1 < last)
        {
            return Err(BREAKS_OFF.into());
        }
        cells.clear();
        for (column, bars) in self.bars.windows(2).enumerate() {
            if bars
                .iter()
                .any(|&bar| !columns(line.text, bar, bar).is_empty())
            {
                return Err("the row's values do not lie between the bars of the header".into());
            }
            let value = columns(line.text, bars[0], bars[1]);
            cells.push(
                if self.nulls.get(column).is_some_and(|null| null == value) {
                    ""
                } else {
                    value
                },
            );
        }
        Ok(())
    }
}
