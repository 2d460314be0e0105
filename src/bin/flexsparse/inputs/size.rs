//! A length that one file sets, and others must have.

use anyhow::{Result, ensure};

use crate::formats::Source;
use crate::numbers::counted;

/// A length that a file must have, and the reason.
pub struct Size {
    pub count: usize,
    pub reason: String,
}

impl Size {
    pub fn new(count: usize, owner: impl std::fmt::Display, noun: &str) -> Self {
        Self { count, reason: format!("{owner} has {}", counted(count, noun)) }
    }

    pub fn check(&self, flag: &str, source: &Source, values: Vec<f64>) -> Result<Vec<f64>> {
        let found = counted(values.len(), "value");
        ensure!(values.len() == self.count, "{flag} {source} has {found}, but {}", self.reason);
        Ok(values)
    }
}
