//! Drops whole clusters of nonzeros. Each member of a smooth bump is held up by its neighbours, so no
//! single move removes a bump that does not pay.

use crate::descent::block::magnitude;
use crate::descent::subproblem::Subproblem;

impl Subproblem<'_> {
    /// Sets to zero each cluster that costs more than it gains. A cluster shares no rows with another.
    pub(super) fn drop_clusters(&mut self, least_gain: f64) {
        let support = self.support();
        let roots = self.cluster_roots(&support);
        self.spare.clear(&self.rows);
        for j in self.coordinates_of(&support) {
            self.spare.shift(&self.coordinates[j], -self.x[j]);
        }
        let mut rises = vec![0.0; support.len()];
        for (&place, &root) in support.iter().zip(&roots) {
            let block = &self.blocks[place];
            let slope = |j: usize| {
                self.residual.slope(&self.coordinates[j]) + 0.5 * self.spare.slope(&self.coordinates[j])
            };
            let data_rise: f64 = block.range().map(|j| -self.x[j] * slope(j)).sum();
            rises[root] += data_rise - block.penalty(magnitude(&self.x[block.range()]));
        }
        let dropped = support.iter().zip(&roots).filter(|(_, root)| rises[**root] < -least_gain);
        let places: Vec<usize> = dropped.map(|(&place, _)| place).collect();
        if !places.is_empty() {
            // Centring ties all clusters a little, so the sum is checked.
            self.try_values(&places, &vec![0.0; self.coordinates_of(&places).len()]);
        }
    }

    /// For each of these blocks, the first of them that it is linked to through shared rows.
    fn cluster_roots(&self, places: &[usize]) -> Vec<usize> {
        let mut parents: Vec<usize> = (0..places.len()).collect();
        let root = |parents: &mut [usize], mut i: usize| {
            while parents[i] != i {
                parents[i] = parents[parents[i]];
                i = parents[i];
            }
            i
        };
        let mut last_in_row = vec![u32::MAX; self.local.rows()];
        for (i, &place) in places.iter().enumerate() {
            let mut linked = u32::MAX;
            for slot in self.blocks[place].slots(self.local.lanes) {
                for (row, _) in self.local.column(slot).entries() {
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
}
