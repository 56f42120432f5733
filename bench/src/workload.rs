//! Loads the AWK programs in `workloads/`. A program names its input files in a first line `# input: NAME...`.

use crate::{Options, Result, data, home};

/// One program to time, with the names of the data that it reads.
pub struct Workload {
    pub name: String,
    pub path: String,
    pub source: String,
    inputs: Vec<String>,
}

impl Workload {
    /// The workloads of one folder that the options ask for.
    pub fn all(folder: &str, options: &Options) -> Result<Vec<Workload>> {
        let mut workloads = Vec::new();
        for entry in std::fs::read_dir(home().join("workloads").join(folder))? {
            let path = entry?.path();
            let (name, source) =
                (path.file_stem().unwrap_or_default().display().to_string(), std::fs::read_to_string(&path)?);
            let inputs = source.lines().next().and_then(|line| line.strip_prefix("# input: ")).unwrap_or_default();
            let inputs = inputs.split_whitespace().map(str::to_owned).collect();
            if options.only.is_empty() || options.only.contains(&name) {
                workloads.push(Workload { name, path: path.display().to_string(), source, inputs });
            }
        }
        workloads.sort_by(|first, second| {
            (!first.reads_records(), &first.name).cmp(&(!second.reads_records(), &second.name))
        });
        Ok(workloads)
    }

    /// Whether the workload reads input, as opposed to only computing.
    pub fn reads_records(&self) -> bool {
        !self.inputs.is_empty()
    }

    /// Whether the workload has an unsorted `for (k in a)`, so that AWKs may print its lines in different orders.
    pub fn is_unordered(&self) -> bool {
        let is_walk = |rest: &str| rest.split(' ').nth(1) == Some("in");
        self.source.split("for (").skip(1).any(is_walk) && !self.source.contains("sorted_in")
    }

    /// The arguments with which any AWK runs this workload on inputs of `size` bytes. Missing inputs are generated.
    pub fn arguments(&self, options: &Options, size: u64) -> Result<Vec<String>> {
        let inputs = self.inputs.iter().map(|name| data::input(options, name, size));
        [Ok("-f".to_owned()), Ok(self.path.clone())].into_iter().chain(inputs).collect()
    }
}
