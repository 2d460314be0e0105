//! Exchanges where columns are sparse: many small patches, each grown around a nonzero.

use super::exchange::{Exchange, NEAR_MISS};
use super::neighbours::Neighbours;
use super::patch::Patch;
use super::position::Position;
use super::{Depth, MOST_WORK, Outcome, SIMILAR_COLUMNS};
use crate::descent::subproblem::Subproblem;
use crate::error::Result;
use crate::model::Model;

/// A sparse column has few neighbours, so small patches lose little and cost much less.
const MOST_NONZEROS: usize = 12;
const ZEROS_FOR_EACH: usize = 40;

/// A patch is fruitful if the objective would fall by this share, did every nonzero gain as much.
const FRUITFUL: f64 = 0.02;

/// Without a move that gains, or two similar columns, forcing a nonzero out leads back to the start. Such a
/// patch takes the credit of this many others.
const BARREN_LOSS: usize = 3;

struct Stamina {
    /// Fruitless patches that may be tried, and how many more each fruitful one earns.
    credit: usize,
    reward: usize,
    /// The nonzeros of a patch that are forced out.
    perturbations: usize,
}

impl Stamina {
    fn of(depth: Depth) -> Self {
        match depth {
            Depth::Quick => Self { credit: 8, reward: 4, perturbations: 0 },
            Depth::Normal => Self { credit: 8, reward: 6, perturbations: 4 },
            Depth::Thorough => Self { credit: 1000, reward: 10, perturbations: usize::MAX },
        }
    }
}

/// How many zeros the ground takes.
pub(super) fn zeros(model: &Model<'_>, nonzeros: usize, depth: Depth) -> Result<usize> {
    /// Scattered columns must be copied and transposed to find their neighbours, so fewer are taken.
    const SCATTERED_ZEROS_FOR_EACH: usize = 2;
    const LEAST_ZEROS: usize = 200;
    let is_cheap = model.design.has_banded_columns()?;
    let each = if is_cheap || depth == Depth::Thorough { ZEROS_FOR_EACH } else { SCATTERED_ZEROS_FOR_EACH };
    Ok(LEAST_ZEROS + each * nonzeros)
}

/// Searches patch after patch while they pay. `scale` is the size of the objective.
pub(super) fn exchange(
    ground: &mut Subproblem<'_>,
    first: usize,
    depth: Depth,
    least_gain: f64,
    scale: f64,
) -> Outcome {
    super::clusters::drop_clusters(ground, least_gain);
    let mut seeds = super::weakest_first(ground);
    if seeds.is_empty() {
        // Zero has no nonzero to start from, but a move may still lead away from it.
        let slope =
            |place: usize| ground.residual.slope(&ground.coordinates[ground.blocks[place].start]).abs();
        let score = |&place: &usize| slope(place) / ground.blocks[place].threshold;
        seeds.extend((0..ground.blocks.len()).max_by(|a, b| score(a).total_cmp(&score(b))));
    }
    let Stamina { mut credit, reward, perturbations } = Stamina::of(depth);
    let fruitful = FRUITFUL * scale / seeds.len().max(1) as f64;
    let mut neighbours = Neighbours::new(ground);
    let mut spare = vec![0.0; ground.local.rows()];
    let mut covered = vec![false; ground.blocks.len()];
    let mut outcome = Outcome::default();
    let mut work = 0;
    for (rank, &seed) in seeds.iter().enumerate().skip(first) {
        if covered[seed] || (rank > 0 && ground.blocks[seed].is_zero(&ground.x)) {
            continue;
        }
        if work >= MOST_WORK {
            outcome.resume_at = Some(rank);
            break;
        }
        let (nonzeros, zeros) = neighbours.grow(ground, seed, MOST_NONZEROS, ZEROS_FOR_EACH * MOST_NONZEROS);
        // Those at the rim of a full patch lack some of their neighbours, and get one of their own.
        let inner = if nonzeros.len() < MOST_NONZEROS { nonzeros.len() } else { MOST_NONZEROS / 2 };
        nonzeros[..inner].iter().for_each(|&place| covered[place] = true);

        let mut patch = Patch::new(ground, &[nonzeros, zeros].concat(), least_gain, spare);
        let start = patch.x.clone();
        let mut position = Position::at(&mut patch, start);
        let exchange = Exchange { margin: NEAR_MISS, work_limit: MOST_WORK };
        let has_moved = exchange.descend(&mut patch, &mut position, None);
        let is_promising =
            depth == Depth::Thorough || has_moved || patch.has_likeness(position.nonzeros(), SIMILAR_COLUMNS);
        if is_promising {
            let margin = if depth == Depth::Thorough { NEAR_MISS } else { 0.0 };
            Exchange { margin, ..exchange }.perturb(&mut patch, &mut position, perturbations);
        }
        work += patch.work;
        let values = patch.steps_to(&position.x);
        spare = patch.spare;
        super::assign(ground, values);

        let is_fruitful = -position.cost > if depth == Depth::Thorough { 0.0 } else { fruitful };
        let loss = if is_promising { 1 } else { BARREN_LOSS };
        credit = if is_fruitful { credit + reward } else { credit.saturating_sub(loss) };
        if credit == 0 {
            break;
        }
    }
    outcome
}
