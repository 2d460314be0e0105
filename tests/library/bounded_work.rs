//! A time limit is met between iterations, so none may take long. Work is counted, never timed.

use std::sync::mpsc::{Sender, channel};

use flexsparse::argmin::core::KV;
use flexsparse::argmin::core::observers::Observe;

use crate::support::*;

/// Sends the factorizations so far after each iteration.
struct Factorizations(Sender<u64>);

impl Observe<SolverState> for Factorizations {
    fn observe_iter(&mut self, state: &SolverState, _: &KV) -> Result<(), ArgminError> {
        Ok(self.0.send(state.get_func_counts().get("factorization_count").copied().unwrap_or(0))?)
    }
}

/// Such a support has more nonzeros than rows, and each factor serves hundreds of solves that shed them.
#[test]
fn an_iteration_on_an_overfull_support_takes_few_newton_steps() {
    let mut random = Random::new(1);
    let a = random.matrix(700, 2100);
    let a = &a / a.column(0).dot(&a.column(0)).sqrt();
    let y = a.dot(&random.spikes(2100, 210)) + 0.06 * random.vector(700);
    each([(SolverKind::ReweightedL1, 0.5, 8), (SolverKind::Auto, 1.0, 7)], |(kind, p, iterations)| {
        let (sender, counts) = channel();
        let problem = Case::new((a.clone(), y.clone()), power(p), 5e-4).dense();
        let executor = Executor::new(problem, Run::new(kind).config.build().unwrap())
            .configure(|state| state.max_iters(iterations).counting(true))
            .add_observer(Factorizations(sender), ObserverMode::Always);
        executor.run().unwrap();
        let counts: Vec<u64> = std::iter::once(0).chain(counts.try_iter()).collect();
        let most = counts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap();
        assert!((1..=8).contains(&most), "{counts:?}");
    });
}
