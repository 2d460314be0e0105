//! The library's job that the flags describe, and the flags' names for its messages.

use std::path::PathBuf;

use flexsparse::job::{Job, Names, Outline};

use super::{Common, Fit, Learn, NumberOrFile};

/// Has the library's messages name flags.
pub fn flag_names() -> Names {
    Names::new(spelled)
}

/// The flag for a field of a job or of its data, such as `max_iters` or `select = cv`.
pub fn spelled(setting: &str) -> String {
    let (field, value) =
        setting.split_once(" = ").map_or((setting, None), |(field, value)| (field, Some(value)));
    let flag = match field {
        "operator" => "matrix",
        "y" => "data",
        "start" => "init",
        "tolerance" => "tol",
        "ranks" => "mpi",
        same => same,
    };
    format!("--{}{}", flag.replace('_', "-"), value.map(|value| format!(" {value}")).unwrap_or_default())
}

impl Common {
    pub(super) fn outline(&self) -> Outline {
        let mut outline = Outline::default();
        outline.kind = self.input.kind();
        outline.has_mask = self.input.mask.is_some();
        outline.has_analysis = self.model.analysis.is_some();
        outline.is_image = self.input.shape.is_some();
        outline.is_split = self.input.mpi;
        outline
    }
}

impl Fit {
    /// What a file holds is an empty list here, until the file is read.
    pub fn job(&self) -> Job {
        let Common { input, model, loss, solver, output } = self.common();
        let parameter = |given: &NumberOrFile| match given {
            NumberOrFile::Number(value) => vec![*value],
            NumberOrFile::File(_) => Vec::new(),
        };
        let switch = |on: bool, off: bool| (on || off).then_some(on);
        let mut job = Job::default();
        job.target.clone_from(&input.target);
        job.skip_missing = input.skip_missing;
        job.penalty = model.penalty;
        job.p = model.p.as_ref().map(parameter);
        job.q = model.q.as_ref().map(parameter);
        job.groups = model.groups.as_ref().map(|_| Vec::new());
        job.weigh_levels = model.weigh_levels;
        job.differences = model.differences;
        job.isotropic = model.isotropic;
        job.wavelet.clone_from(&model.wavelet);
        job.levels = model.levels;
        job.approximation_weight = model.approximation_weight;
        job.level_ratio = model.level_ratio;
        job.boundary = input.boundary;
        job.joint = model.joint;
        job.nonnegative = model.nonnegative;
        job.lower = model.lower.as_ref().map(parameter);
        job.upper = model.upper.as_ref().map(parameter);
        job.ridge = model.ridge;
        job.ridge_ratio = model.ridge_ratio;
        job.intercept = switch(model.intercept, model.no_intercept);
        job.standardize = switch(model.standardize, model.no_standardize);
        job.loss = loss.name;
        job.huber_threshold = loss.huber_threshold;
        job.solver = solver.config();
        job.prove = solver.prove;
        job.gap = solver.gap;
        job.max_iters = solver.max_iters;
        job.timeout = solver.timeout;
        job.save_model = output.save_model.is_some();
        job.report = output.report.is_some();
        match self {
            Self::Solve(solve) => job.alpha = Some(solve.alpha),
            Self::Path(path) => {
                job.select = path.select;
                job.noise_norm = path.noise_norm;
                job.folds = path.folds;
                job.seed = path.seed;
                job.fold_labels = path.fold_labels.as_ref().map(|_| Vec::new());
                job.p_list.clone_from(&path.p_list);
                job.max_nonzeros = path.max_nonzeros;
                job.count = path.count;
                job.alpha_ratio = path.alpha_ratio;
                job.alpha_min = path.alpha_min;
                job.upward = path.upward;
                job.no_restarts = path.no_restarts;
                job.output_path = path.output_path.is_some();
            }
        }
        job
    }

    /// The flags, each with its file.
    pub fn names(&self) -> Names {
        let input = &self.common().input;
        let mut names = flag_names().with_source("data", input.describe());
        for (field, source) in self.sources().into_iter().chain([("operator", input.table.as_ref())]) {
            if let Some(source) = source {
                names = names.with_source(field, source.to_string());
            }
        }
        with_checkpoint(names, self.checkpoint())
    }
}

impl Learn {
    pub fn names(&self) -> Names {
        with_checkpoint(flag_names().with_source("data", self.describe()), self.checkpoint.as_ref())
    }
}

fn with_checkpoint(names: Names, checkpoint: Option<&PathBuf>) -> Names {
    checkpoint
        .into_iter()
        .fold(names, |names, path| names.with_source("checkpoint", path.display().to_string()))
}
