//! What the columns of A stand for, where the file said.

use anyhow::{Result, anyhow};
use flexsparse::fitted::{FittedModel, Variable};

use crate::formats::Category;

#[derive(Default)]
pub struct Columns {
    /// One for each coefficient.
    pub names: Option<Vec<String>>,
    pub categories: Vec<Category>,
}

impl Columns {
    /// For each of the `count` coefficients, its column of the file, counting only those that are fitted.
    pub fn origins(&self, count: usize) -> Vec<usize> {
        let mut starts_column = vec![true; count];
        for Category { start, levels, .. } in &self.categories {
            starts_column[start + 1..start + levels.len()].fill(false);
        }
        let mut columns = 0;
        let origin = |starts_column| {
            columns += usize::from(starts_column);
            columns - 1
        };
        starts_column.into_iter().map(origin).collect()
    }

    pub fn model(&self, coefficients: &[f64], intercept: f64) -> Result<FittedModel> {
        let coefficients = coefficients.iter().copied();
        let model = match &self.names {
            Some(names) => FittedModel::new(self.variables(names), coefficients, intercept),
            None => FittedModel::unnamed(coefficients, intercept),
        };
        model.map_err(|error| match error.argument().filter(|argument| argument.name == "variables") {
            Some(column) => {
                anyhow!("--save-model needs a name of its own for each column, but one {}", column.complaint)
            }
            None => error.into(),
        })
    }

    fn variables(&self, names: &[String]) -> Vec<Variable> {
        let mut variables = Vec::new();
        let mut next = 0;
        for Category { name, start, levels } in &self.categories {
            variables.extend(names[next..*start].iter().map(Variable::number));
            variables.push(Variable::category(name, levels));
            next = start + levels.len();
        }
        variables.extend(names[next..].iter().map(Variable::number));
        variables
    }
}
