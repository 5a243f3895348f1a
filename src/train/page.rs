//! The report as one HTML page, with no script and nothing to fetch.

use std::io::Write;
use std::path::Path;

use super::Trained;
use crate::error::{Error, Result};
use crate::io::atomic;
use crate::plot::{self, Chart};

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;max-width:62rem;margin:2rem auto;padding:0 1rem;color:#222}\
    table{border-collapse:collapse;margin:1rem 0}td,th{padding:.25rem .8rem;border-bottom:1px solid #ddd;text-align:left}\
    .n{text-align:right;font-variant-numeric:tabular-nums}svg{max-width:100%;height:auto}pre{overflow:auto}\
    .warning{background:#fff3cd;padding:.5rem .8rem;border-radius:4px}";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The columns from `first_number` on hold numbers.
fn table(rows: &[Vec<String>], has_headings: bool, first_number: usize) -> String {
    let mut html = String::from("<table>");
    for (number, row) in rows.iter().enumerate() {
        let tag = if has_headings && number == 0 { "th" } else { "td" };
        html += "<tr>";
        for (column, cell) in row.iter().enumerate() {
            html +=
                &format!("<{tag}{}>{}</{tag}>", if column >= first_number { " class=n" } else { "" }, escaped(cell));
        }
        html += "</tr>\n";
    }
    html + "</table>\n"
}

impl Trained {
    /// The report as a self-contained page, with charts. It needs the feature `plot`.
    ///
    /// # Errors
    /// If a chart cannot be drawn.
    pub fn to_html(&self) -> Result<String> {
        let assessment = &self.assessment;
        let title = escaped(&self.headline());
        let mut html = format!(
            "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\n\
             <title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n"
        );
        for warning in &self.warnings {
            html += &format!("<p class=warning>Warning: {}.</p>\n", escaped(warning));
        }
        let winner = self.leaderboard[0].candidate.class;
        html += &format!(
            "<h2>{winner}, on {} held-out rows</h2>\n{}",
            assessment.rows(),
            table(&assessment.table(), true, 1)
        );
        let mut charts: Vec<Chart> = assessment.binary.iter().map(plot::roc_curve).collect();
        match &assessment.classes {
            Some((classes, names)) => {
                html += &table(&classes.report_table(names), true, 1);
                charts.push(plot::confusion_matrix(classes, names)?);
            }
            None => charts.push(
                plot::scatter(&assessment.outcomes, "label", "prediction", None)?
                    .title("Predicted against actual")
                    .x_label("actual"),
            ),
        }
        html += &charts.iter().map(Chart::to_svg).collect::<Result<String>>()?;
        let importances = plot::permutation_importances(&self.importances)?
            .x_label(format!("rise in {} when shuffled", self.loss_name()));
        html +=
            &format!("<h2>The columns that matter</h2>\n{}{}", importances.to_svg()?, table(&self.uses(), false, 2));
        html += &format!("<h2>Leaderboard, by validation</h2>\n{}", table(&self.ranking(), true, 2));
        Ok(html
            + &format!(
                "<details><summary>The pipeline's spec</summary><pre>{}</pre></details>\n</html>\n",
                escaped(&format!("{:#}", self.spec))
            ))
    }

    /// Writes [`to_html`](Self::to_html) to a file, in one step.
    ///
    /// # Errors
    /// If a chart cannot be drawn, or the file cannot be written.
    pub fn save_report(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let html = self.to_html()?;
        atomic::replace_file(path, |out| out.write_all(html.as_bytes()).map_err(Error::io(path)))
    }
}
