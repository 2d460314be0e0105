//! Finds columns by their names.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};
use flexsparse::job::wording::{excerpt, listing};

use super::super::delimited::loose_name;

pub struct Finder<'a> {
    names: &'a [String],
    by_loose_name: HashMap<String, Vec<usize>>,
}

impl<'a> Finder<'a> {
    pub fn new(names: &'a [String]) -> Self {
        let mut by_loose_name: HashMap<String, Vec<usize>> = HashMap::new();
        for (column, name) in names.iter().enumerate() {
            by_loose_name.entry(loose_name(name)).or_default().push(column);
        }
        Self { names, by_loose_name }
    }

    /// The columns of exactly this name or, if there are none, those that differ only in letter case.
    pub fn all(&self, name: &str) -> Vec<usize> {
        let similar = self.by_loose_name.get(&loose_name(name)).cloned().unwrap_or_default();
        let exact: Vec<usize> = similar.iter().copied().filter(|&k| self.names[k] == name).collect();
        if exact.is_empty() { similar } else { exact }
    }

    pub fn one(&self, name: &str, notes: &mut Vec<String>) -> Result<usize> {
        match self.all(name)[..] {
            [] => bail!(self.absence(name)),
            [column] => {
                if self.names[column] != name {
                    notes.push(format!("took column {} for {}", excerpt(&self.names[column]), excerpt(name)));
                }
                Ok(column)
            }
            ref found => bail!("{} columns are named {name:?}; rename all but one", found.len()),
        }
    }

    /// `list` is a name or, if no column has that name, several with commas between them.
    pub fn split<'l>(&self, list: &'l str) -> Vec<&'l str> {
        if self.all(list).is_empty() { list.split(',').map(str::trim).collect() } else { vec![list] }
    }

    pub fn listed(&self, lists: &[String]) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for name in lists.iter().flat_map(|list| self.split(list)) {
            let found = self.all(name);
            ensure!(!found.is_empty(), self.absence(name));
            columns.extend(found);
        }
        Ok(columns)
    }

    fn absence(&self, name: &str) -> String {
        format!("there is no column {name:?}; the columns are {}", listing(self.names))
    }
}
