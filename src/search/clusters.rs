//! Drops whole clusters of nonzeros. Each member of a smooth bump is held up by its neighbours, so no
//! single move removes a bump that does not pay.

use crate::descent::block::magnitude;
use crate::descent::subproblem::Subproblem;

/// Sets to zero each cluster that costs more than it gains. A cluster shares no rows with another.
pub(super) fn drop_clusters(ground: &mut Subproblem<'_>, least_gain: f64) {
    let support = ground.support();
    let roots = cluster_roots(ground, &support);
    ground.spare.clear(&ground.rows);
    for j in ground.coordinates_of(&support) {
        ground.spare.shift(&ground.coordinates[j], -ground.x[j]);
    }
    let mut rises = vec![0.0; support.len()];
    for (&place, &root) in support.iter().zip(&roots) {
        let block = &ground.blocks[place];
        let slope = |j: usize| {
            ground.residual.slope(&ground.coordinates[j]) + 0.5 * ground.spare.slope(&ground.coordinates[j])
        };
        let data_rise: f64 = block.range().map(|j| -ground.x[j] * slope(j)).sum();
        rises[root] += data_rise - block.penalty(magnitude(&ground.x[block.range()]));
    }
    let dropped = support.iter().zip(&roots).filter(|(_, root)| rises[**root] < -least_gain);
    let places: Vec<usize> = dropped.map(|(&place, _)| place).collect();
    if !places.is_empty() {
        // Centring ties all clusters a little, so the sum is checked.
        ground.try_values(&places, &vec![0.0; ground.coordinates_of(&places).len()]);
    }
}

/// For each of these blocks, the first of them that it is linked to through shared rows.
fn cluster_roots(ground: &Subproblem<'_>, places: &[usize]) -> Vec<usize> {
    let mut parents: Vec<usize> = (0..places.len()).collect();
    let root = |parents: &mut [usize], mut i: usize| {
        while parents[i] != i {
            parents[i] = parents[parents[i]];
            i = parents[i];
        }
        i
    };
    let mut last_in_row = vec![u32::MAX; ground.local.rows()];
    for (i, &place) in places.iter().enumerate() {
        let mut linked = u32::MAX;
        for slot in ground.blocks[place].slots(ground.local.lanes) {
            for (row, _) in ground.local.column(slot).entries() {
                let other = std::mem::replace(&mut last_in_row[row], i as u32);
                if other != u32::MAX && other != std::mem::replace(&mut linked, other) {
                    let [a, b] = [i, other as usize].map(|member| root(&mut parents, member));
                    parents[a.max(b)] = a.min(b);
                }
            }
        }
    }
    (0..places.len()).map(|i| root(&mut parents, i)).collect()
}
