//! Learning the exponents too must not do much worse than learning the weights alone.

use flexsparse::learn::{Learned, Learner, Training};

use crate::support::*;

fn learn(training: Training) -> Learned {
    let learner = Learner::new().with_steps(40).unwrap();
    Executor::new(training, learner).ctrlc(false).run().unwrap().solver.learned().unwrap()
}

#[test]
fn weights_at_a_fixed_exponent_take_part_in_the_race() {
    each(0..4, |seed| {
        let mut random = Random::new(seed);
        let spike = |_| if random.uniform(0.0, 1.0) < 0.08 { 4.0 * random.vector(1)[0] } else { 0.0 };
        let signals = Matrix::from_shape_fn((16, 100), spike);
        let training =
            || Training::simulated(Random::new(9).matrix(9, 16), signals.view(), 0.02, seed).unwrap();
        let (free, fixed) = (learn(training()), learn(training().with_exponent(0.5).unwrap()));
        // The last descent is that of p = ½, until rounding parts them.
        assert_close(free.curves()[2][5], fixed.curves()[0][5], 1e-6);
        // One decibel.
        assert_at_most(free.error(), fixed.error(), 0.26);
    });
}
