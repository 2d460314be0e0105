//! Direct convolution with a kernel of rank one, an axis at a time.

use ndarray::Array2;

use crate::kernel::add_lines;

/// Beyond this many taps in both directions together, the FFT does less work.
const MOST_TAPS: usize = 96;

#[derive(Clone)]
pub(super) struct Separable {
    down: Vec<f64>,
    across: Vec<f64>,
}

impl Separable {
    /// `None` unless the kernel, whose sides are odd, is short and of rank one up to rounding.
    pub fn new(kernel: &Array2<f64>) -> Option<Self> {
        let ((row, column), &peak) = kernel.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let down: Vec<f64> = kernel.column(column).iter().map(|entry| entry / peak).collect();
        let across = kernel.row(row).to_vec();
        let matches = |((i, k), entry): ((usize, usize), &f64)| {
            (entry - down[i] * across[k]).abs() <= 1e-15 * peak.abs()
        };
        (down.len() + across.len() <= MOST_TAPS && kernel.indexed_iter().all(matches))
            .then_some(Self { down, across })
    }

    pub fn convolve(&self, x: &[f64], (height, width): (usize, usize), reversed: bool) -> Vec<f64> {
        let tap = |taps: &[f64], i: usize| taps[if reversed { i } else { taps.len() - 1 - i }];
        let (reach_down, reach_across) = (self.down.len() / 2, self.across.len() / 2);
        let mut out = vec![0.0; x.len()];
        let mut padded = vec![0.0; width + 2 * reach_across];
        for (row, out) in out.chunks_exact_mut(width).enumerate() {
            let middle = &mut padded[reach_across..][..width];
            middle.fill(0.0);
            let first = row.saturating_sub(reach_down);
            let rows = height.min(row + reach_down + 1) - first;
            accumulate(
                rows,
                |i| (tap(&self.down, first + i + reach_down - row), &x[(first + i) * width..]),
                middle,
            );
            accumulate(self.across.len(), |i| (tap(&self.across, i), &padded[i..]), out);
        }
        out
    }
}

/// Adds `count` scaled lines to `out`, several to a pass.
fn accumulate<'a>(count: usize, line: impl Fn(usize) -> (f64, &'a [f64]), out: &mut [f64]) {
    const TOGETHER: usize = 8;
    for block in 0..count / TOGETHER {
        let lines: [_; TOGETHER] = std::array::from_fn(|i| line(block * TOGETHER + i));
        add_lines(lines.map(|line| line.0), lines.map(|line| line.1), out);
    }
    (count - count % TOGETHER..count).map(line).for_each(|(scale, line)| add_lines([scale], [line], out));
}
