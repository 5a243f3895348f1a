//! Metrics as text.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::{
    BinaryMetrics, ClusteringMetrics, MulticlassMetrics, MultilabelMetrics, RankingMetrics, RegressionMetrics,
};

/// Four decimals; or for a number far from 1, five digits.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        size if size >= 1e10 || (size < 1e-4 && size > 0.0) => format!("{value:.3e}"),
        size if size >= 10.0 => format!("{value:.*}", 4usize.saturating_sub(size.log10() as usize)),
        _ => format!("{value:.4}"),
    }
}

/// Rows of cells in columns. The first `left` columns are flush left, and the others flush right.
pub(crate) fn text(rows: &[Vec<String>], left: usize) -> String {
    // A line break in a name would pass for a row.
    let rows: Vec<Vec<String>> =
        rows.iter().map(|row| row.iter().map(|cell| cell.replace(char::is_control, " ")).collect()).collect();
    let width_of =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width_of).collect();
    let cell = |(column, cell): (usize, &String)| {
        let padding = " ".repeat(widths[column] - cell.width());
        if column < left { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
    };
    let line =
        |row: &Vec<String>| row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned();
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

fn list(out: &mut fmt::Formatter<'_>, metrics: &[(&str, f64)]) -> fmt::Result {
    out.write_str(&text(&metrics.iter().map(|&(name, value)| vec![name.into(), number(value)]).collect::<Vec<_>>(), 1))
}

impl MulticlassMetrics {
    /// A table of each class's precision, recall, F1 and weight. `names` are those of the labels 0, 1 and so on; where
    /// they run out, numbers are shown.
    #[doc(alias = "classification_report")]
    pub fn report(&self, names: impl IntoIterator<Item = impl ToString>) -> String {
        text(&self.report_table(&names.into_iter().map(|name| name.to_string()).collect::<Vec<_>>()), 1)
    }

    pub(crate) fn report_table(&self, names: &[String]) -> Vec<Vec<String>> {
        let mut rows = vec![["class", "precision", "recall", "F1", "rows"].map(String::from).to_vec()];
        for &label in self.labels() {
            let (Ok(precision), Ok(recall), Ok(f1)) =
                (self.precision(label), self.recall(label), self.f_measure(label, 1.0))
            else {
                continue;
            };
            let name = names
                .get(label as usize)
                .filter(|_| label == label as usize as f64)
                .cloned()
                .unwrap_or_else(|| label.to_string());
            let weight = (self.weight_of(label) * 1e4).round() / 1e4;
            rows.push(vec![name, number(precision), number(recall), number(f1), weight.to_string()]);
        }
        rows
    }
}

impl fmt::Display for BinaryMetrics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(out, &[("area under ROC", self.area_under_roc()), ("area under PR", self.area_under_pr())])
    }
}

impl fmt::Display for RegressionMetrics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(out, &[("RMSE", self.root_mean_squared_error()), ("MAE", self.mean_absolute_error()), ("R²", self.r2())])
    }
}

impl fmt::Display for ClusteringMetrics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(out, &[("silhouette", self.silhouette())])
    }
}

impl fmt::Display for MultilabelMetrics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(
            out,
            &[
                ("accuracy", self.accuracy()),
                ("subset accuracy", self.subset_accuracy()),
                ("Hamming loss", self.hamming_loss()),
                ("micro precision", self.micro_precision()),
                ("micro recall", self.micro_recall()),
                ("micro F1", self.micro_f1_measure()),
            ],
        )
    }
}

impl fmt::Display for RankingMetrics {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(
            out,
            &[
                ("mean average precision", self.mean_average_precision()),
                ("precision at 10", self.precision_at(10)),
                ("recall at 10", self.recall_at(10)),
                ("NDCG at 10", self.ndcg_at(10)),
            ],
        )
    }
}
