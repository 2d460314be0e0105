//! The Newton system on a face with far more coordinates than rows, solved among the rows.
//!
//! The penalty's Hessian P is curved across each block's direction, so those parts of the step d
//! follow from v = Ad. What is flat in P, such as the length of a block under a norm, gives
//! a column of B and an unknown in ρ:
//!
//! ```text
//! (I + A P⁺Aᵀ) v − Bρ = A P⁺g,    Bᵀv = the gradient g along the flat directions.
//! ```
//!
//! That matrix is a sum over many columns, and so is well conditioned just where sweeps are slowest. The
//! solver is that of N. Gould, M. Hribar and J. Nocedal, *On the solution of equality constrained
//! quadratic programming problems arising in optimization* (2001).

use std::ops::Range;

use super::face::Face;
use crate::descent::residual::{Coordinate, Residual};
use crate::descent::subproblem::Subproblem;
use crate::kernel::{axpy, combine, dot};
use crate::linear::DenseFactor;
use crate::operator::GramCache;

/// With fewer coordinates for each row, the sum is not well conditioned.
const COORDINATES_FOR_EACH_ROW: usize = 3;
/// Each flat direction takes a dimension from the rows, and a product with all the others.
const ROWS_FOR_EACH_BLOCK: usize = 2;
const MOST_STEPS: usize = 50;
/// The range of the factor by which the gradient falls. Less would not repay setting up, and beyond the
/// most, the error of Newton's model is the larger one.
const LEAST_REDUCTION: f64 = 0.25;
const MOST_REDUCTION: f64 = 1e-3;
/// Relative to the diagonal of BᵀB, whose columns may be dependent.
const SHIFT: f64 = 1e-10;

/// What a step costs, in passes over the columns of the face.
pub(super) const PASSES: usize = 10;

/// Whether the system of the blocks at these places is better solved among the rows.
pub(super) fn applies(subproblem: &Subproblem<'_>, places: &[usize]) -> bool {
    let rows = subproblem.local.rows();
    let coordinates: usize = places.iter().map(|&place| subproblem.blocks[place].len).sum();
    coordinates >= COORDINATES_FOR_EACH_ROW * rows
        && ROWS_FOR_EACH_BLOCK * places.len() <= rows
        && subproblem.residual.is_over_rows()
        && subproblem.model.penalty.bounds.is_empty()
        && subproblem.local.is_dense()
}

/// A block of the face, and P⁺ on it.
struct Part<'a> {
    range: Range<usize>,
    coordinates: &'a [Coordinate<'a>],
    direction: Vec<f64>,
    /// The inverse curvatures across the direction and along it. Where that is flat or concave, it is 0.
    across: f64,
    along: f64,
}

impl Part<'_> {
    /// Replaces v by P⁺v.
    fn comply(&self, v: &mut [f64]) {
        let radial = (self.along - self.across) * dot(v, &self.direction);
        v.iter_mut().zip(&self.direction).for_each(|(v, unit)| *v = self.across * *v + radial * unit);
    }
}

/// The columns of B, and the factor of BᵀB.
struct Flat {
    columns: Vec<Vec<f64>>,
    factor: DenseFactor,
}

impl Flat {
    fn new(parts: &[&Part<'_>], change: &mut Residual<'_>) -> Option<Self> {
        let column_of = |part: &&Part<'_>| {
            change.clear_all();
            change.shift_all(part.coordinates, &part.direction);
            change.to_rows()
        };
        let columns: Vec<Vec<f64>> = parts.iter().map(column_of).collect();
        let slices: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        let gram = GramCache::default().block(&Vec::from_iter(0..slices.len()), &slices);
        let shifts: Vec<f64> = (0..gram.size).map(|k| SHIFT * gram.column(k)[k]).collect();
        let mut factor = DenseFactor::default();
        factor
            .factor_from(|matrix| gram.entries.clone_into(matrix), &shifts)
            .then_some(Self { columns, factor })
    }

    /// Adds to v the combination of the columns whose products with them are these, and returns its coefficients.
    fn add(&self, mut products: Vec<f64>, v: &mut [f64]) -> Vec<f64> {
        self.factor.solve(&mut products);
        combine(&products, |k| &self.columns[k], v);
        products
    }

    /// Takes its part along the columns out of v, and adds that part's coefficients to `taken`.
    fn project(&self, v: &mut [f64], taken: &mut [f64]) {
        let products = self.columns.iter().map(|column| -dot(column, v)).collect();
        axpy(-1.0, &self.add(products, v), taken);
    }
}

/// H⁻¹ times the gradient, until that would have fallen by the factor `needed`. `None` if P is too flat.
pub(super) fn direction(subproblem: &Subproblem<'_>, face: &Face, needed: f64) -> Option<Vec<f64>> {
    let parts = parts_of(subproblem, face)?;
    let flat_parts: Vec<&Part<'_>> = parts.iter().filter(|part| part.along == 0.0).collect();
    let [mut input, mut output] = [(); 2].map(|()| subproblem.spare.clone());
    let flat = Flat::new(&flat_parts, &mut output)?;

    // For v, this gives the step P⁺(pull − Aᵀv) and v less A times that. Each block is read once for both products.
    let mut slopes = Vec::new();
    let mut respond = |v: &[f64], pull: Option<&[f64]>| {
        input.set_rows(v);
        output.clear_all();
        let mut step = pull.map_or_else(|| vec![0.0; face.x.len()], <[f64]>::to_vec);
        for part in &parts {
            let own = &mut step[part.range.clone()];
            input.slopes(part.coordinates, &mut slopes);
            axpy(-1.0, &slopes, own);
            part.comply(own);
            output.shift_all(part.coordinates, own);
        }
        let mut excess = v.to_vec();
        axpy(-1.0, &output.to_rows(), &mut excess);
        (step, excess)
    };

    let rows = subproblem.local.rows();
    let mut start = vec![0.0; rows];
    let along = |part: &&Part<'_>| dot(&face.gradient[part.range.clone()], &part.direction);
    flat.add(flat_parts.iter().map(along).collect(), &mut start);
    let (mut step, mut residual) = respond(&start, Some(&face.gradient));
    let mut lengths = vec![0.0; flat_parts.len()];
    flat.project(&mut residual, &mut lengths);

    // Aᵀ times the residual is the gradient that the step leaves.
    let gain = face.norms.iter().sum::<f64>() / rows as f64;
    let reduction = needed.clamp(MOST_REDUCTION, LEAST_REDUCTION);
    let goal = reduction * reduction * dot(&face.gradient, &face.gradient) / gain;
    let mut search = vec![0.0; rows];
    let mut last_squares = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        let squares = dot(&residual, &residual);
        if squares <= goal {
            break;
        }
        let momentum = squares / last_squares;
        search
            .iter_mut()
            .zip(&residual)
            .for_each(|(search, residual)| *search = momentum * *search - residual);
        let (change, product) = respond(&search, None);
        let length = squares / dot(&search, &product);
        axpy(length, &change, &mut step);
        axpy(length, &product, &mut residual);
        flat.project(&mut residual, &mut lengths);
        last_squares = squares;
    }
    for (part, length) in flat_parts.iter().zip(lengths) {
        axpy(length, &part.direction, &mut step[part.range.clone()]);
    }
    step.iter().all(|step| step.is_finite()).then_some(step)
}

/// `None` if a larger block has no curvature across its direction, as where it is not penalized.
fn parts_of<'a>(subproblem: &'a Subproblem<'_>, face: &Face) -> Option<Vec<Part<'a>>> {
    let part = |(&place, (range, across, along)): (&usize, (Range<usize>, f64, f64))| {
        let x = &face.x[range.clone()];
        let length = dot(x, x).sqrt();
        (range.len() == 1 || across > 0.0).then(|| Part {
            coordinates: &subproblem.coordinates[subproblem.blocks[place].range()],
            direction: x.iter().map(|x| x / length).collect(),
            across: if range.len() == 1 { 0.0 } else { 1.0 / across },
            along: if along > 0.0 { 1.0 / along } else { 0.0 },
            range,
        })
    };
    face.places.iter().zip(face.block_curvatures()).map(part).collect()
}
