//! The flags of every command that ends in a report: which faults count, and how they are printed.

use super::config::{Config, USUAL_BASELINE};
use super::{Error, Status, files, terminal};
use crate::diagnostic::{Code, Selector};
use crate::report::{Baseline, Format, Report, Scope, Selection};
use crate::rules::Outcome;
use crate::syntax::Project;
use std::path::{Path, PathBuf};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Reporting")]
pub struct Reporting {
    /// How to print the result
    #[arg(long, alias = "output-format", value_enum, default_value_t)]
    format: Format,
    /// Also list each proof, and each use that could not be followed
    #[arg(short, long)]
    verbose: bool,
    /// Report only these codes, or `ALL`
    #[arg(long, value_name = "CODE,...", value_delimiter = ',', hide_possible_values = true)]
    select: Option<Vec<Selector>>,
    /// Also report these codes, such as the opt-in ones
    #[arg(long, value_name = "CODE,...", value_delimiter = ',', hide_possible_values = true)]
    extend_select: Vec<Selector>,
    /// Do not report these codes
    #[arg(long, value_name = "CODE,...", value_delimiter = ',', hide_possible_values = true)]
    ignore: Vec<Code>,
    /// Also fail on each use that could not be followed
    #[arg(long)]
    strict: bool,
    /// Do not report the faults recorded in this file [default: pychoral-baseline.json, if it exists]
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Record today's faults in the baseline, so that only new ones fail
    #[arg(long)]
    write_baseline: bool,
    /// Report the faults in the baseline too
    #[arg(long, conflicts_with_all = ["baseline", "write_baseline"])]
    no_baseline: bool,
}

impl Reporting {
    /// Prints what counts of `outcome`, and says whether any fault did.
    pub fn conclude(
        &self,
        project: &Project,
        config: &Config,
        scope: Scope,
        outcome: Outcome,
    ) -> Result<Status, Error> {
        self.print(&self.report(project, config, scope, outcome)?)
    }

    /// What counts of `outcome`.
    pub fn report<'a>(
        &self,
        project: &'a Project,
        config: &Config,
        scope: Scope,
        outcome: Outcome,
    ) -> Result<Report<'a>, Error> {
        let mut report = Report::new(project, scope, self.selection(config), outcome);
        if !self.no_baseline {
            self.apply_baseline(config, &mut report)?;
        }
        Ok(report)
    }

    pub fn shows_repairs(&self) -> bool {
        matches!(self.format, Format::Json | Format::Sarif)
    }

    pub fn print(&self, report: &Report) -> Result<Status, Error> {
        terminal::print(&report.render(self.format, self.verbose))?;
        Ok(if report.is_clean() { Status::Clean } else { Status::Found })
    }

    pub fn selection(&self, config: &Config) -> Selection {
        // A code that is asked for on the command line is wanted, whatever the configuration says.
        let asked = || self.select.iter().flatten().chain(&self.extend_select);
        let configured =
            config.ignore.iter().filter(|&&code| asked().all(|&one| one != Selector::Only(code)));
        // `--select` takes the place of all that the configuration selects.
        let extended = config.extend_select.iter().filter(|_| self.select.is_none());
        Selection {
            select: self.select.clone().or_else(|| config.select.clone()),
            extend: extended.chain(&self.extend_select).copied().collect(),
            ignore: configured.chain(&self.ignore).copied().collect(),
            strict: self.strict || config.strict,
        }
    }

    fn apply_baseline(&self, config: &Config, report: &mut Report) -> Result<(), Error> {
        let named =
            self.baseline.clone().or_else(|| config.baseline.as_ref().map(|path| config.root.join(path)));
        let must_exist = named.is_some() && !self.write_baseline;
        let path = files::absolute(&named.unwrap_or_else(|| config.root.join(USUAL_BASELINE)));
        let folder = path.parent().unwrap_or(&path);
        let mut baseline =
            if must_exist || path.exists() { read_baseline(&path)? } else { Baseline::default() };
        if self.write_baseline {
            let count = baseline.record(report, folder, |recorded| recorded.exists());
            std::fs::write(&path, baseline.to_json()).map_err(|cause| Error::io("write", &path, &cause))?;
            terminal::print_aside(&format!(
                "Wrote `{}` (faults recorded: {count}).\n",
                files::shown(&path).display()
            ));
        }
        baseline.excuse(report, folder);
        Ok(())
    }
}

fn read_baseline(path: &Path) -> Result<Baseline, Error> {
    let bytes = files::read(path).map_err(|error| error.help("`--write-baseline` makes a baseline"))?;
    Baseline::from_json(bytes).map_err(|why| {
        Error::new(format!("cannot use `{}` as a baseline: {why}", files::shown(path).display()))
            .help("to start afresh, delete it and run with `--write-baseline`")
    })
}
