//! The ridge term ½R‖x‖², which makes the elastic net of the lasso.

/// How R is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ridge {
    Fixed(f64),
    /// As a multiple of α.
    Ratio(f64),
}

impl Ridge {
    pub const NONE: Self = Self::Fixed(0.0);

    /// R at this α.
    pub fn at(self, alpha: f64) -> f64 {
        match self {
            Self::Fixed(ridge) => ridge,
            Self::Ratio(ratio) => ratio * alpha,
        }
    }

    /// The term for a share of the rows. One that follows α is scaled with that.
    pub fn for_share(self, share: f64) -> Self {
        match self {
            Self::Fixed(ridge) => Self::Fixed(share * ridge),
            ratio => ratio,
        }
    }

    /// What tells it from another, in a fingerprint. Without a ridge there is nothing.
    pub fn words(self) -> Vec<u64> {
        match self {
            Self::Fixed(0.0) | Self::Ratio(0.0) => Vec::new(),
            Self::Fixed(ridge) => vec![1, ridge.to_bits()],
            Self::Ratio(ratio) => vec![2, ratio.to_bits()],
        }
    }
}
