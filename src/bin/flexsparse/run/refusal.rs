//! The library's refusals, in the terms of the command line.

use flexsparse::ErrorKind;

use crate::arguments::UsageError;

/// A solver that refuses a model names Rust types. This names the flags, as wrong usage.
pub fn in_terms_of_flags(error: anyhow::Error) -> anyhow::Error {
    const FLAGS: [(&str, &str); 9] = [
        ("Auto", "--solver auto"),
        ("MonotoneIrls", "--solver irls"),
        ("ReweightedL1", "--solver reweighted-l1"),
        ("ActiveSet", "--solver active-set"),
        ("ProximalGradient", "--solver proximal-gradient"),
        ("a gradient-based argmin solver", "--solver lbfgs"),
        ("a matrix-free operator or your own data term", "--kernel"),
        ("the analysis form", "--analysis or --differences"),
        ("nonnegative coefficients", "--nonnegative"),
    ];
    match error.downcast_ref::<flexsparse::Error>() {
        Some(refusal) if refusal.kind() == ErrorKind::Unsupported => {
            let reword = |text: String, (name, flag): &(&str, &str)| text.replace(name, flag);
            UsageError(FLAGS.iter().fold(refusal.to_string(), reword)).into()
        }
        _ => error,
    }
}
