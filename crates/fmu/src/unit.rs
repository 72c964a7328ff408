//! One instance of a unit.

use std::path::PathBuf;

use koopfuse::{Estimator, Model};
use percent_encoding::percent_decode_str;

/// The resource that holds the model.
pub const MODEL_FILE: &str = "model.kfuse";
/// The resource that holds the description's GUID, the target's name and then each source's, a line each.
pub const ROUTE_FILE: &str = "route.txt";

#[derive(Clone)]
pub(crate) struct Unit {
    estimator: Estimator,
    /// What turns seconds into the model's unit.
    time_factor: f64,
    /// The inputs, the outputs and their sd.
    pub reals: Vec<f64>,
    pub inputs: usize,
    pub trusted: bool,
}

impl Unit {
    /// From the folder of resources, as a URI.
    pub fn open(uri: &str, guid: &str) -> Result<Self, String> {
        let path = uri
            .strip_prefix("file:")
            .ok_or_else(|| format!("the resources must be files, and not {uri}."))?;
        let path =
            percent_decode_str(path.strip_prefix("//localhost").or(path.strip_prefix("//")).unwrap_or(path))
                .decode_utf8_lossy();
        let folder = PathBuf::from(if cfg!(windows) { path.trim_start_matches('/') } else { &path });
        let names = std::fs::read_to_string(folder.join(ROUTE_FILE))
            .map_err(|error| format!("{ROUTE_FILE} can't be read in {uri}: {error}"))?;
        let [own, to, from @ ..] = &names.lines().collect::<Vec<_>>()[..] else {
            return Err(format!("{ROUTE_FILE} is cut short."));
        };
        if *own != guid {
            return Err("the description is that of another unit. Import this one again.".into());
        }
        let route = Model::load(folder.join(MODEL_FILE)).and_then(|model| model.route_from(from, to));
        let route = route.map_err(|error| error.to_string())?.with_sd(true);
        Ok(Self {
            estimator: route.estimator(),
            time_factor: route.time_factor(Some(1.0)),
            reals: vec![0.0; route.inputs().len() + 2 * route.outputs().len()],
            inputs: route.inputs().len(),
            trusted: false,
        })
    }

    /// Answers the inputs as a row at this time.
    pub fn step(&mut self, seconds: f64) -> Option<()> {
        let (inputs, outputs) = self.reals.split_at_mut(self.inputs);
        let row = self.estimator.push(Some(seconds * self.time_factor), inputs).ok()?;
        outputs.iter_mut().zip(row.values.iter().chain(row.sd)).for_each(|(slot, value)| *slot = *value);
        self.trusted = row.trusted;
        Some(())
    }

    pub fn reset(&mut self) {
        self.estimator.reset();
        self.reals.fill(0.0);
        self.trusted = false;
    }
}
