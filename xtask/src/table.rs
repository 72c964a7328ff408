//! Tables for a terminal and for Markdown.

/// Rows of text under a header. The first `labels` columns are set to the left, and the rest to the right.
pub struct Table {
    rows: Vec<Vec<String>>,
    labels: usize,
}

impl Table {
    pub fn new(labels: usize, header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { rows: vec![header.into_iter().map(Into::into).collect()], labels }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        let mut cells: Vec<String> = cells.into_iter().map(Into::into).collect();
        cells.resize(self.rows[0].len(), String::new());
        self.rows.push(cells);
    }

    /// In aligned columns.
    pub fn text(&self) -> String {
        let width =
            |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let pad = |(column, cell): (usize, &String)| {
            let width = width(column);
            if column < self.labels { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        let line = |row: &Vec<String>| row.iter().enumerate().map(pad).collect::<Vec<_>>().join("  ");
        self.rows.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
    }

    pub fn markdown(&self) -> String {
        let rule = (0..self.rows[0].len()).map(|column| if column < self.labels { "---" } else { "--:" });
        let mut rows = self.rows.clone();
        rows.insert(1, rule.map(String::from).collect());
        rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect()
    }
}

/// A number as `format` writes it, or a dash for NaN.
pub fn cell(value: f64, format: impl Fn(f64) -> String) -> String {
    if value.is_nan() { "–".into() } else { format(value) }
}

/// An error, to two digits.
pub fn error_cell(error: f64) -> String {
    cell(error, |error| format!("{error:.1e}"))
}

/// A fraction as a percentage, to three digits at most.
pub fn percent(fraction: f64) -> String {
    cell(fraction, |fraction| format!("{}%", format!("{:.2e}", 100.0 * fraction).parse().unwrap_or(f64::NAN)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_whatever_the_letters() {
        let mut table = Table::new(1, ["name", "value"]);
        table.row(["λ₁", "2"]);
        table.row(["ω"]);
        assert_eq!(table.text(), "name  value\nλ₁        2\nω\n");
        assert_eq!(table.markdown(), "| name | value |\n| --- | --: |\n| λ₁ | 2 |\n| ω |  |\n");
    }
}
