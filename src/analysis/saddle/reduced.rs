//! The system with du eliminated, H + ΛᵀC⁻¹Λ, by Cholesky and conjugate gradients.

use super::{Compliance, Equations, ITERATIVE_REDUCTION, Step, most_iterative_steps};
use crate::analysis::Analysis;
use crate::kernel::{is_zero, stepped};
use crate::linear::{SparseFactor, Stop, conjugate_gradients};
use crate::operator::SparseMatrix;

pub(super) struct Reduced {
    /// It holds H's values.
    pattern: SparseMatrix,
    incidence: Incidence,
    factor: SparseFactor,
    diagonal: Vec<f64>,
}

impl Reduced {
    /// `None` if the factor would have more than so many entries.
    pub fn analyse(equations: &Equations, most_entries: usize) -> Option<Self> {
        let incidence = Incidence::new(equations);
        let pattern = incidence.pattern(equations);
        let factor = SparseFactor::analyse(&pattern, most_entries)?;
        Some(Self { pattern, incidence, factor, diagonal: Vec::new() })
    }

    pub fn entries(&self) -> usize {
        self.factor.entries()
    }

    pub fn factor(&mut self, equations: &Equations) -> bool {
        /// Additions to the diagonal, relative to it, for a matrix that rounding leaves indefinite.
        const SHIFTS: [f64; 4] = [4e-16, 1e-14, 1e-12, 1e-9];
        let Self { pattern, incidence, factor, diagonal } = self;
        let Compliance { along, across, directions } = &equations.compliance;
        let mut values = pattern.values().to_vec();
        let mut column = vec![0.0; pattern.rows];
        for (k, ends) in pattern.starts().windows(2).enumerate() {
            incidence.for_each_block(k, |block, touched, entries| {
                let (radial, tangential) = (1.0 / along[block], 1.0 / across[block]);
                let rows = equations.block(block);
                let is_scalar = rows.len() == 1;
                for a in rows {
                    let stiffened = |(&b, entry): (&u32, &f64)| {
                        let aligned = if is_scalar { 1.0 } else { directions[a] * directions[b as usize] };
                        entry * (radial * aligned + tangential * (f64::from(a == b as usize) - aligned))
                    };
                    let weight: f64 = touched.iter().zip(entries).map(stiffened).sum();
                    up_to(&equations.rows, a, k).for_each(|(i, entry)| column[i] += weight * entry);
                }
            });
            for place in ends[0]..ends[1] {
                values[place] += std::mem::take(&mut column[pattern.indices()[place] as usize]);
            }
        }
        *diagonal = pattern.starts()[1..].iter().map(|&end| values[end - 1]).collect();
        SHIFTS.into_iter().any(|shift| {
            for (&end, &entry) in pattern.starts()[1..].iter().zip(&*diagonal) {
                values[end - 1] = if entry > 0.0 { entry * (1.0 + shift) } else { 1.0 };
            }
            factor.factor(&values)
        })
    }

    /// The step, and whether it met its goal.
    pub fn solve(
        &mut self,
        equations: &Equations,
        model: &Analysis<'_>,
        top: &[f64],
        bottom: &[f64],
    ) -> Option<(Step, bool)> {
        let is_exact = equations.has_whole_hessian;
        let apply = |v: &[f64]| {
            let curved = match is_exact {
                true => equations.hessian_times(v),
                false => model.curvature_times(&model.origin.at_zero, v)?,
            };
            Ok(equations.lower_onto(curved, &equations.stiffened(equations.lift(v))))
        };
        let precondition = |r: &mut [f64]| {
            self.factor.solve(r);
            Ok(())
        };
        let right = equations.lower_onto(top.to_vec(), &equations.stiffened(bottom.to_vec()));
        let (reduction, max_steps) =
            if is_exact { (1e-11, 4) } else { (ITERATIVE_REDUCTION, most_iterative_steps(top.len())) };
        let stop = Stop { diagonal: &self.diagonal, reduction, floor: 0.0, max_steps };
        let is_trivial = is_zero(&right);
        let (dx, is_solved) = conjugate_gradients(apply, precondition, right, &stop).ok()?;
        let du = equations.stiffened(stepped(&equations.lift(&dx), -1.0, bottom));
        Some(((dx, du), is_solved || is_trivial || is_exact))
    }
}

/// The rows that each unknown enters, by which ΛᵀC⁻¹Λ is summed one column at a time.
struct Incidence {
    columns: SparseMatrix,
    block_of_row: Vec<u32>,
}

impl Incidence {
    fn new(Equations { rows, starts, .. }: &Equations) -> Self {
        let blocks =
            starts.windows(2).zip(0..).flat_map(|(ends, block)| (ends[0]..ends[1]).map(move |_| block));
        Self { columns: rows.transposed(), block_of_row: blocks.collect() }
    }

    /// Each block that unknown k enters, with the rows that it enters and its entries there.
    fn for_each_block(&self, k: usize, mut visit: impl FnMut(usize, &[u32], &[f64])) {
        let block_of = |row: &u32| self.block_of_row[*row as usize];
        let mut first = self.columns.starts()[k];
        let rows = &self.columns.indices()[first..self.columns.starts()[k + 1]];
        for touched in rows.chunk_by(|a, b| block_of(a) == block_of(b)) {
            visit(block_of(&touched[0]) as usize, touched, &self.columns.values()[first..][..touched.len()]);
            first += touched.len();
        }
    }

    /// The upper triangle of H, with zeros stored wherever ΛᵀC⁻¹Λ has entries.
    fn pattern(&self, Equations { hessian, rows, starts, .. }: &Equations) -> SparseMatrix {
        let mut pattern = SparseMatrix::with_rows(hessian.rows);
        let mut last_seen_in = vec![usize::MAX; hessian.rows];
        let mut values = vec![0.0; hessian.rows];
        for k in 0..hessian.rows {
            let mut places = Vec::new();
            for (i, entry) in hessian.column_entries(k) {
                (values[i], last_seen_in[i]) = (entry, k);
                places.push(i);
            }
            self.for_each_block(k, |block, _, _| {
                for (i, _) in (starts[block]..starts[block + 1]).flat_map(|a| up_to(rows, a, k)) {
                    if std::mem::replace(&mut last_seen_in[i], k) != k {
                        places.push(i);
                    }
                }
            });
            places.sort_unstable();
            pattern.push_column(places.into_iter().map(|i| (i, std::mem::take(&mut values[i]))));
        }
        pattern
    }
}

/// The entries of row a that meet column k in the upper triangle.
fn up_to(rows: &SparseMatrix, a: usize, k: usize) -> impl Iterator<Item = (usize, f64)> {
    rows.column_entries(a).take_while(move |&(i, _)| i <= k)
}
