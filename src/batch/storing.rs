//! Between the solver of a batch and its stored form.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::ForEach;
use crate::model::flat::retyped;
use crate::path::{load_coefficients, store_coefficients};
use crate::solution::Solution;
use crate::stored::{Storable, Tag, Version, batch as stored};
use crate::vector::Vector;

impl<S: Serialize, P: Vector> Serialize for ForEach<S, P> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        let form = stored::ForEach {
            tag: Tag,
            version: Version,
            solver: &self.solver,
            origin: self.origin.clone(),
            solutions: self.solutions[..self.finished].iter().map(store).collect(),
        };
        form.serialize(serializer)
    }
}

impl<'de, S: Deserialize<'de>, P: Vector> Deserialize<'de> for ForEach<S, P> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored::ForEach { solver, origin, solutions, .. } = Deserialize::deserialize(deserializer)?;
        let solutions: Option<Vec<_>> = solutions.into_iter().map(load).collect();
        let solutions = solutions.ok_or_else(|| Error::custom("a stored solution contradicts itself"))?;
        Ok(Self { solver, finished: solutions.len(), solutions, origin, outcome: None })
    }
}

fn store<P: Vector>(solution: &Solution<P>) -> stored::Solution {
    stored::Solution {
        coefficients: store_coefficients(solution),
        intercept: solution.intercept(),
        alpha: solution.alpha(),
        objective: solution.objective(),
        misfit: solution.misfit(),
        nonzeros: solution.nonzeros(),
        stationarity: solution.stationarity(),
        status: solution.status().store(),
        iterations: solution.iterations(),
    }
}

fn load<P: Vector>(solution: stored::Solution) -> Option<Solution<P>> {
    let (coefficients, intercepts) = load_coefficients(solution.coefficients, solution.intercept)?;
    let stored::Solution { alpha, objective, misfit, nonzeros, stationarity, status, iterations, .. } =
        solution;
    Some(Solution {
        coefficients: retyped(coefficients),
        intercepts,
        alpha,
        objective,
        misfit,
        nonzeros,
        stationarity,
        status: Storable::load(status),
        iterations,
    })
}
