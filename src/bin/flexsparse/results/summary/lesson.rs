//! What was learned, in words.

use flexsparse::job::Lesson;

use crate::numbers::{decibels, rounded};

pub fn text(lesson: &Lesson) -> String {
    facts(lesson).iter().map(|(name, value)| format!("{name:<16}{value}\n")).collect()
}

pub fn facts(lesson: &Lesson) -> Vec<(&'static str, String)> {
    let learned = &lesson.learned;
    let uniform = format!(
        "{:.2} dB, at alpha = {} and p = {}",
        decibels(learned.uniform_error()),
        rounded(learned.uniform_alpha(), 3),
        rounded(learned.uniform_exponent(), 4)
    );
    vec![
        ("status", lesson.status.to_string()),
        ("examples", format!("{}, of which {} held out", lesson.examples, learned.held_out())),
        ("held-out error", format!("{:.2} dB", decibels(learned.error()))),
        ("best uniform", uniform),
        ("gain", format!("{:.2} dB", decibels(learned.uniform_error() / learned.error()))),
        ("exponents", range(learned.exponents())),
        ("weights", range(learned.weights())),
        ("seconds", rounded(lesson.time.as_secs_f64(), 2)),
    ]
}

fn range(values: &[f64]) -> String {
    let least = rounded(values.iter().copied().fold(f64::INFINITY, f64::min), 3);
    let largest = rounded(values.iter().copied().fold(0.0, f64::max), 3);
    if least == largest { format!("all {least}") } else { format!("{least} to {largest}") }
}
