//! Matrices whose entries follow from their size. Denoising needs only their products, so the arrays,
//! which would be most of its memory, are written out when something first reads them.

use std::sync::OnceLock;

use super::Arrays;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::operator) enum Kind {
    Identity,
    /// x_{k+1} − x_k.
    Differences,
}

#[derive(Clone)]
pub(super) struct Formula {
    pub kind: Kind,
    pub columns: usize,
    arrays: OnceLock<Arrays>,
}

impl Formula {
    pub fn new(kind: Kind, columns: usize) -> Self {
        Self { kind, columns, arrays: OnceLock::new() }
    }

    pub fn rows(&self) -> usize {
        match self.kind {
            Kind::Identity => self.columns,
            Kind::Differences => self.columns.saturating_sub(1),
        }
    }

    pub fn entries(&self) -> usize {
        match self.kind {
            Kind::Identity => self.rows(),
            Kind::Differences => 2 * self.rows(),
        }
    }

    pub fn arrays(&self) -> &Arrays {
        self.arrays.get_or_init(|| self.written_out())
    }

    pub fn into_arrays(mut self) -> Arrays {
        self.arrays.take().unwrap_or_else(|| self.written_out())
    }

    fn written_out(&self) -> Arrays {
        let (rows, columns) = (self.rows(), self.columns);
        match self.kind {
            Kind::Identity => Arrays {
                starts: (0..=columns).collect(),
                indices: (0..rows as u32).collect(),
                values: vec![1.0; rows],
            },
            Kind::Differences => Arrays {
                starts: (0..=columns).map(|k| (2 * k).saturating_sub(1).min(2 * rows)).collect(),
                indices: (0..rows as u32).flat_map(|row| [row; 2]).collect(),
                values: vec![[-1.0, 1.0]; rows].into_flattened(),
            },
        }
    }
}
