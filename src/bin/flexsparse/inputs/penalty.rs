//! Reads the penalty's parameters, weights, groups and bounds. A reader needs the length to expect, to tell a
//! header from a value.

use anyhow::{Context, Result, ensure};
use flexsparse::job::{Data, Hooks, Job};

use crate::arguments::{ModelFlags, NumberOrFile};
use crate::formats;

pub fn read(
    flags: &ModelFlags,
    job: &mut Job,
    data: &Data,
    hooks: &Hooks,
    notes: &mut Vec<String>,
) -> Result<()> {
    if let Some(source) = &flags.groups {
        job.groups = None;
        let entries = job.sizes(data, hooks)?.entries;
        let labels = formats::read_labels(source, entries.count, notes);
        job.groups = Some(labels.with_context(|| format!("--groups ({})", entries.reason))?);
    }
    for (flag, given) in [("--lower", &flags.lower), ("--upper", &flags.upper)] {
        let Some(source) = given.as_ref().and_then(NumberOrFile::file) else { continue };
        ensure!(source.path().exists(), "{flag} {source} is neither a number, such as 0 or -inf, nor a file");
        let values = formats::read_bounds(source, job.sizes(data, hooks)?.bounds.count, notes)?;
        *(if flag == "--lower" { &mut job.lower } else { &mut job.upper }) = Some(values);
    }
    let files = [&flags.p, &flags.q].map(|given| given.as_ref().and_then(NumberOrFile::file));
    if flags.weights.is_none() && files.iter().all(Option::is_none) {
        return Ok(());
    }
    let sizes = job.sizes(data, hooks)?;
    let read_weights = |source| formats::read_weights(source, sizes.weights.count, notes);
    job.weights = flags.weights.as_ref().map(read_weights).transpose()?;
    for (source, (flag, values)) in files.into_iter().zip([("--p", &mut job.p), ("--q", &mut job.q)]) {
        let Some(source) = source else { continue };
        ensure!(source.path().exists(), "{flag} {source} is neither a number, such as 0.5, nor a file");
        *values = Some(formats::read_vector_expecting(source, sizes.terms.count, notes)?);
    }
    Ok(())
}
