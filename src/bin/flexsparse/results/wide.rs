//! What the results add for complex data, and for data of several columns.

use flexsparse::job::{Layout, Outcome};

use crate::numbers::{counted, rounded};

/// The intercepts that the summary has room for.
const MOST_INTERCEPTS: usize = 6;

/// What the outcome's `coefficients` are: the coefficients, or what stands for each row of them.
pub fn shown_as(outcome: &Outcome) -> (&'static str, &'static str) {
    match outcome.layout() {
        Layout::PLAIN => ("coefficient", "coefficients"),
        Layout { columns: 1, .. } => ("modulus", "moduli"),
        _ => ("row norm", "row norms"),
    }
}

/// Nothing for one real column.
pub fn data_in_words(outcome: &Outcome) -> Option<String> {
    let Layout { columns, is_complex } = outcome.layout();
    let data = counted(columns, if is_complex { "complex column" } else { "column" });
    match columns {
        1 => is_complex.then_some(data),
        _ if outcome.loss.kind.labels().is_some() => None,
        _ if outcome.separate.is_empty() => Some(format!("{data}, fitted jointly")),
        _ => Some(format!("{data}, each on its own")),
    }
}

pub fn intercepts_in_words(outcome: &Outcome) -> String {
    let number = |parts: &[f64]| match *parts {
        [re, im] => {
            format!("{}{}{}j", rounded(re, 6), if im < 0.0 { "-" } else { "+" }, rounded(im.abs(), 6))
        }
        _ => rounded(parts[0], 6),
    };
    let all = outcome.solution.intercepts().chunks(outcome.layout().cell());
    let rest = (all.len() > MOST_INTERCEPTS).then(|| "… (--json has them all)".to_owned());
    all.take(MOST_INTERCEPTS).map(number).chain(rest).collect::<Vec<_>>().join(", ")
}
