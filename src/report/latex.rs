//! Tables as LaTeX. They need no package.

use super::wording::{
    MethodWording, mean_with_interval, quantity_header, with_each_quantity, without_untold_rotation,
};
use super::{difference, trend};
use crate::runs::results::Results;

/// Returns text that LaTeX prints as it is, in plain ASCII.
pub fn escaped(text: &str) -> String {
    let mut out = String::new();
    for character in text.chars() {
        match character {
            'β' => out += r"$\beta$",
            'η' => out += r"$\eta$",
            '°' => out += r"$^\circ$",
            '±' => out += r"$\pm$",
            '\\' => out += r"\textbackslash{}",
            '~' => out += r"\textasciitilde{}",
            '^' => out += r"\textasciicircum{}",
            '<' => out += r"\textless{}",
            '>' => out += r"\textgreater{}",
            '|' => out += r"\textbar{}",
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => out.extend(['\\', character]),
            // At the start of a row, these would be read as arguments of the line break before it.
            '[' | '*' => out.extend(['{', character, '}']),
            _ if character.is_control() => out.push(' '),
            _ if character.is_ascii() => out.push(character),
            _ => out += &escaped(deunicode::deunicode_char(character).unwrap_or("?")),
        }
    }
    out
}

/// Lays out a header and its rows. The first `left` columns are flush left.
pub fn tabular(rows: &[Vec<String>], left: usize) -> String {
    let columns = rows.first().map_or(0, Vec::len);
    let alignment = String::from_iter((0..columns).map(|at| if at < left { 'l' } else { 'r' }));
    let mut text = format!("\\begin{{tabular}}{{{alignment}}}\n\\hline\n");
    for (at, row) in rows.iter().enumerate() {
        let cell = |(column, cell): (usize, &String)| match cell.strip_prefix('-') {
            Some(rest) if column >= left && !rest.is_empty() => format!("$-${}", escaped(rest)),
            _ => escaped(cell),
        };
        text += &Vec::from_iter(row.iter().enumerate().map(cell)).join(" & ");
        text += if at == 0 {
            " \\\\\n\\hline\n"
        } else {
            " \\\\\n"
        };
    }
    text + "\\hline\n\\end{tabular}\n"
}

fn table(caption: &str, rows: &[Vec<String>], left: usize) -> String {
    format!(
        "\\begin{{table}}\n\\centering\n\\caption{{{}}}\n{}\\end{{table}}\n",
        escaped(caption),
        tabular(rows, left)
    )
}

/// Returns a table of the populations' quantities, and those of any differences and trends.
pub fn tables(results: &Results) -> String {
    let simulated = if results.is_simulated() {
        " The data are simulated."
    } else {
        ""
    };
    let notes = format!(
        "p = b/a, and β is the polar angle of the spin axis from the ecliptic pole.{simulated}"
    );
    let mut tables = Vec::new();
    let wording = MethodWording::of(results);
    let mut rows = quantity_header(&["population", "asteroids"]);
    for result in &results.populations {
        let summary = results.summary(result);
        let count = summary.asteroids.or(summary.samples).unwrap_or(0);
        let first = [result.name.clone(), count.to_string()];
        rows.push(with_each_quantity(first, |quantity| {
            mean_with_interval(result, quantity)
        }));
    }
    let (kind, _) = wording.intervals();
    tables.push(table(
        &format!(
            "{}. {notes} Ranges are 95% {kind} intervals.",
            wording.method()
        ),
        &without_untold_rotation(rows),
        1,
    ));

    let of_comparisons = results.of_comparisons();
    if let Some(compared) = &of_comparisons.comparisons {
        let at_equal = compared
            .matching
            .as_ref()
            .map(|matching| format!(" at equal {}", matching.expressions.join(" and ")));
        let caption = format!(
            "Differences of the means{}, with 95% intervals. {notes}",
            at_equal.unwrap_or_default()
        );
        tables.push(table(
            &caption,
            &difference::rows(compared, &of_comparisons.compared()),
            2,
        ));
    }
    if !results.trends.is_empty() {
        let caption = format!(
            "The change of the means for each unit of a covariate, with 95% intervals. {notes}"
        );
        tables.push(table(&caption, &trend::slope_rows(&results.trends), 2));
    }
    tables.join("\n")
}
