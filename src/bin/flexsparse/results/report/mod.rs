//! `--report`: one page that needs no other file, no network and no script.

mod axis;
mod chart;
mod image;
mod markup;
mod path;
mod solution;

use crate::numbers::counted;
use crate::results::summary;
use crate::run::Answer;
use markup::{element, escaped};

pub fn page(answer: &Answer) -> anyhow::Result<String> {
    let files = &answer.setting.files;
    let size = format!(
        "{files}: {}, {}",
        counted(answer.rows, "row"),
        counted(answer.coefficients().len(), "column")
    );
    let fact = |(name, value): &(&str, String)| {
        format!("<div>{}{}</div>", element("dt", name), element("dd", value))
    };
    let warning = |text: String| format!("<p class=\"warning\">{}</p>\n", escaped(&text));
    let body = [
        element("h1", "flexsparse report"),
        element("p", &size),
        format!("<dl>{}</dl>", summary::facts(answer).iter().map(fact).collect::<String>()),
        summary::warnings(answer).into_iter().chain(summary::all_zeros(answer)).map(warning).collect(),
        image::section(answer)?,
        solution::coefficients(answer),
        solution::fit(answer),
        answer.path.as_ref().map(|solved| path::section(answer, solved)).unwrap_or_default(),
        solution::convergence(answer),
    ];
    let images = if answer.signal.shape.is_some() { "; img-src data:" } else { "" };
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'{images}\">\n\
         {}\n<style>\n{}</style>\n</head>\n<body>\n{}\n</body>\n</html>\n",
        element("title", &format!("flexsparse: {files}")),
        include_str!("style.css"),
        body.join("\n")
    ))
}
