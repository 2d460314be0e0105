//! `--report`: one page that needs no other file, no network and no script.

mod axis;
mod chart;
mod image;
mod lesson;
mod markup;
mod path;
mod prediction;
mod solution;

use flexsparse::job::{Lesson, Outcome};

use crate::numbers::counted;
use crate::results::summary;
use markup::{element, escaped};

/// `files` are those that the data came from.
pub fn page(outcome: &Outcome, files: &str) -> anyhow::Result<String> {
    let mut body = vec![
        heading(files, outcome.rows, outcome.coefficients().len()),
        outcome.warnings.iter().chain(&outcome.remark).map(warning).collect(),
    ];
    let facts = facts(&summary::facts(outcome));
    if outcome.setting.predicts {
        body.extend(
            [prediction::held_out, prediction::effects, prediction::against_observed]
                .map(|part| part(outcome)),
        );
        body.extend([element("h2", "What was fitted"), facts, notes(outcome), image::section(outcome)?]);
        body.push(solution::largest(outcome));
    } else {
        body.extend([
            facts,
            image::section(outcome)?,
            solution::coefficients(outcome),
            solution::fit(outcome),
        ]);
    }
    body.extend(outcome.path.as_ref().map(|solved| path::section(outcome, solved)));
    body.extend([solution::convergence(outcome), solution::proof(outcome)]);
    Ok(document(files, &body, outcome.signal.shape.is_some()))
}

pub fn lesson_page(lesson: &Lesson, files: &str) -> String {
    let body = [
        heading(files, lesson.rows, lesson.learned.weights().len()),
        facts(&summary::lesson::facts(lesson)),
        lesson.remark().map(warning).unwrap_or_default(),
        lesson::penalty(&lesson.learned),
        lesson::training(&lesson.learned),
    ];
    document(files, &body, false)
}

fn heading(files: &str, rows: usize, columns: usize) -> String {
    let size = format!("{files}: {}, {}", counted(rows, "row"), counted(columns, "column"));
    element("h1", "flexsparse report") + "\n" + &element("p", &size)
}

fn facts(facts: &[(&str, String)]) -> String {
    let fact = |(name, value): &(&str, String)| {
        format!("<div>{}{}</div>", element("dt", name), element("dd", value))
    };
    format!("<dl>{}</dl>", facts.iter().map(fact).collect::<String>())
}

fn notes(outcome: &Outcome) -> String {
    let items: String = outcome.notes.iter().map(|note| element("li", &note.text)).collect();
    let heading = element("summary", &format!("{} on the data", counted(outcome.notes.len(), "note")));
    if items.is_empty() { items } else { format!("<details>{heading}<ul>{items}</ul></details>") }
}

fn warning(text: impl AsRef<str>) -> String {
    format!("<p class=\"warning\">{}</p>\n", escaped(text.as_ref()))
}

fn document(files: &str, body: &[String], has_images: bool) -> String {
    let images = if has_images { "; img-src data:" } else { "" };
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'{images}\">\n\
         {}\n<style>\n{}</style>\n</head>\n<body>\n{}\n</body>\n</html>\n",
        element("title", &format!("flexsparse: {files}")),
        include_str!("style.css"),
        body.join("\n")
    )
}
