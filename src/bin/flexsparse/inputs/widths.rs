//! What complex data, and data of several columns, do not go with.

use anyhow::{Result, bail, ensure};

use super::size::Size;
use crate::arguments::{Fit, LossName, Shape, name_of};
use crate::formats::{self, Layout, Source};
use crate::numbers::counted;

pub fn check(command: &Fit, layout: Layout) -> Result<()> {
    let flags = command.common();
    let files = flags.input.describe();
    ensure!(
        !(layout.is_complex && flags.model.nonnegative),
        "{files}: x is complex, so --nonnegative has no meaning"
    );
    ensure!(
        layout == Layout::PLAIN || flags.output.save_model.is_none(),
        "{files}: --save-model takes one real column of data; --output writes any coefficients"
    );
    ensure!(
        layout == Layout::PLAIN || flags.loss.name == LossName::Squared,
        "{files}: --loss {} takes one real column of data",
        name_of(flags.loss.name)
    );
    if layout.columns == 1 || flags.model.joint {
        return Ok(());
    }
    let lists_exponents = matches!(command, Fit::Path(path) if !path.p_list.is_empty());
    let refused = [
        ("--init", flags.solver.init.is_some()),
        ("--output-path", command.output_path().is_some()),
        ("--p-list", lists_exponents),
    ];
    match refused.iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => bail!(
            "{files}: the data's {} columns are separate problems, but {flag} is for one; give one column, or --joint",
            layout.columns
        ),
        None => Ok(()),
    }
}

/// The reals of a start, which has a column for each of the data's. A real one serves complex data too.
pub fn read_init(
    source: &Source,
    rows: &Size,
    layout: Layout,
    image: Option<Shape>,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    if layout == Layout::PLAIN {
        let start = match image {
            Some(shape) => read_pixels(source, shape, notes)?,
            None => formats::read_vector_expecting(source, rows.count, notes)?,
        };
        return rows.check("--init", source, start);
    }
    let start = formats::read_columns(source, rows.count, notes)?;
    ensure!(
        (start.rows(), start.layout.columns) == (rows.count, layout.columns),
        "--init {source} is {} × {}, but {}, and the data have {}",
        start.rows(),
        start.layout.columns,
        rows.reason,
        counted(layout.columns, "column")
    );
    ensure!(
        layout.is_complex || !start.layout.is_complex,
        "--init {source} is complex, but the problem is real"
    );
    Ok(if layout.is_complex { start.into_complex() } else { start }.reals)
}

/// An image of this shape row by row, or a vector as it is.
fn read_pixels(source: &Source, shape: Shape, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    let start = formats::read_signal(source, Some(shape.pixels()), notes)?;
    let (height, width) = start.dim();
    ensure!(
        height == 1 || (height, width) == (shape.height, shape.width),
        "--init {source} is {height} × {width}, but x is an image of {} × {}",
        shape.height,
        shape.width
    );
    Ok(start.into_iter().collect())
}
