//! `--report`: one page that needs no other file, no network and no script.

mod axis;
mod chart;
mod image;
mod lesson;
mod markup;
mod path;
mod solution;

use crate::numbers::counted;
use crate::results::summary;
use crate::run::{Answer, Lesson};
use markup::{element, escaped};

pub fn page(answer: &Answer) -> anyhow::Result<String> {
    let files = &answer.setting.files;
    let size = format!(
        "{files}: {}, {}",
        counted(answer.rows, "row"),
        counted(answer.coefficients().len(), "column")
    );
    let body = [
        heading(&size, &summary::facts(answer)),
        summary::warnings(answer).into_iter().chain(summary::all_zeros(answer)).map(warning).collect(),
        image::section(answer)?,
        solution::coefficients(answer),
        solution::fit(answer),
        answer.path.as_ref().map(|solved| path::section(answer, solved)).unwrap_or_default(),
        solution::convergence(answer),
    ];
    Ok(document(files, &body, answer.signal.shape.is_some()))
}

pub fn lesson_page(lesson: &Lesson) -> String {
    let Lesson { files, learned, .. } = lesson;
    let size =
        format!("{files}: {}, {}", counted(lesson.rows, "row"), counted(learned.weights().len(), "column"));
    let body = [
        heading(&size, &summary::lesson::facts(lesson)),
        summary::lesson::remarks(lesson).map(warning).unwrap_or_default(),
        lesson::penalty(learned),
        lesson::training(learned),
    ];
    document(files, &body, false)
}

fn heading(size: &str, facts: &[(&str, String)]) -> String {
    let fact = |(name, value): &(&str, String)| {
        format!("<div>{}{}</div>", element("dt", name), element("dd", value))
    };
    let facts = format!("<dl>{}</dl>", facts.iter().map(fact).collect::<String>());
    [element("h1", "flexsparse report"), element("p", size), facts].join("\n")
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
