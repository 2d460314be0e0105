//! HTML elements. All text passes through [`escaped`].

use crate::terminal::printable;

pub fn escaped(text: &str) -> String {
    let replacements = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")];
    replacements.iter().fold(printable(text), |text, (from, to)| text.replace(from, to))
}

pub fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escaped(text))
}

pub fn figure(caption: &str, chart: &str) -> String {
    format!("<figure>{}{chart}</figure>\n", element("figcaption", caption))
}

/// A row is its cells, and whether it stands out.
pub fn table(class: &str, header: &[String], rows: &mut dyn Iterator<Item = (Vec<String>, bool)>) -> String {
    let cells = |tag: &str, cells: &[String]| cells.iter().map(|cell| element(tag, cell)).collect::<String>();
    let row = |(row, marked): (Vec<String>, bool)| {
        format!("<tr{}>{}</tr>\n", if marked { " class=\"marked\"" } else { "" }, cells("td", &row))
    };
    let body: String = rows.map(row).collect();
    format!("<table class=\"{class}\"><tr>{}</tr>\n{body}</table>\n", cells("th", header))
}

/// Each entry is the class of a colour, and its meaning.
pub fn legend(entries: &[(impl AsRef<str>, impl AsRef<str>)]) -> String {
    let mut items = String::new();
    for (class, name) in entries {
        items += &format!("<li><i class=\"{}\"></i>{}</li>", class.as_ref(), element("bdi", name.as_ref()));
    }
    format!("<ul class=\"legend\">{items}</ul>")
}
