//! `pychoral check`.

use super::config::{Config, LockClassEntry};
use super::files::Drafts;
use super::fix::{self, Findings};
use super::proving::Proving;
use super::reporting::Reporting;
use super::walk::{self, Exclusions, Sources};
use super::{Error, Status, files, terminal};
use crate::diagnostic::{Diagnostic, FileId};
use crate::repair::{self, Repair, Repairer, Tally};
use crate::report::{Report, Scope, Task};
use crate::rules;
use crate::syntax::Project;
use crate::usage::Library;
use std::mem::ManuallyDrop;
use std::path::PathBuf;

/// Up to this much source, parsing all of it takes no time that anyone would notice.
const SMALL_RUN_BYTES: usize = 256 << 10;

#[derive(clap::Args)]
pub struct Args {
    /// Files and folders to check
    #[arg(default_value = ".", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Also check declared usages, and how locks, semaphores and queues are used
    #[arg(long)]
    usages: bool,
    /// Repair the faults that have a safe repair, and report the others
    #[arg(long, conflicts_with = "write_baseline")]
    fix: bool,
    /// Print what --fix would change, and change nothing
    #[arg(long, conflicts_with_all = ["write_baseline", "format"])]
    diff: bool,
    /// Leave out the files and folders that match, as in a .gitignore
    #[arg(long, value_name = "PATTERN,...", value_delimiter = ',')]
    exclude: Vec<String>,
    /// Treat one of your own classes as a lock: shop.sync.Latch:take,try_take:give:lock
    #[arg(long = "lock-class", value_name = "NAME[:ACQUIRE:RELEASE:USAGE]")]
    lock_classes: Vec<LockClassEntry>,
    #[command(flatten)]
    reporting: Reporting,
    #[command(flatten)]
    proving: Proving,
}

pub fn run(args: Args) -> Result<Status, Error> {
    let config = Config::discover(&args.paths)?;
    let folders = args.paths.iter().filter(|path| path.is_dir()).map(|path| files::absolute(path)).collect();
    let check = Check { exclusions: Exclusions::new(&config, &args.exclude)?, args, config, folders };
    if !check.args.fix && !check.args.diff {
        return check.print();
    }
    let mended = fix::mend(|drafts| check.findings(drafts))?;
    let tally =
        format!("{} of {} faults, in {} files", mended.found - mended.left, mended.found, mended.files());
    let tally = tally.replace(" 1 faults", " 1 fault").replace(" 1 files", " 1 file");
    if check.args.diff {
        terminal::print(&mended.diff())?;
        terminal::print_aside(&format!("`--fix` would repair {tally}.\n"));
        let project = files::project(&check.config, &check.folders);
        let unreadable = walk::sources(&project, &check.args.paths, &check.exclusions).unreadable;
        unreadable.iter().for_each(terminal::error);
        return Ok(match mended.found {
            _ if !unreadable.is_empty() => Status::Incomplete,
            0 => Status::Clean,
            _ => Status::Found,
        });
    }
    let unwritten = mended.write();
    if mended.files() > 0 && unwritten == 0 {
        terminal::print_aside(&format!("Repaired {tally}.\n"));
    }
    check.print().map(|status| if unwritten == 0 { status } else { Status::Incomplete })
}

struct Check {
    args: Args,
    config: Config,
    /// Those among the paths, as absolute paths.
    folders: Vec<PathBuf>,
    exclusions: Exclusions,
}

impl Check {
    fn print(&self) -> Result<Status, Error> {
        // The process ends with this command, and freeing every tree would only delay that.
        let project = ManuallyDrop::new(files::project(&self.config, &self.folders));
        let (sources, mut report) = self.report(&project)?;
        sources.warnings.iter().for_each(|warning| terminal::warning(warning));
        sources.unreadable.iter().for_each(terminal::error);
        let Some(report) = &mut report else { return Ok(Status::Incomplete) };
        if self.args.reporting.shows_repairs() {
            report.repairs = self.repairs(&project, &Drafts::default(), report.faults(), &sources)?;
        }
        let status = self.args.reporting.print(report)?;
        Ok(if sources.unreadable.is_empty() { status } else { Status::Incomplete })
    }

    fn findings(&self, drafts: &Drafts) -> Result<Findings, Error> {
        let project = files::project_with(&self.config, &self.folders, drafts);
        for path in drafts.keys() {
            project.open(path);
        }
        let (sources, report) = self.report(&project)?;
        let faults = report.as_ref().map_or(&[][..], Report::faults);
        let repaired = fix::repaired(&project, self.repairs(&project, drafts, faults, &sources)?);
        Ok(Findings { count: faults.len(), tally: Tally::of(&project, faults), repaired })
    }

    /// There is no report if nothing could be read.
    fn report<'p>(&self, project: &'p Project) -> Result<(Sources, Option<Report<'p>>), Error> {
        let Self { args, config, folders, exclusions } = self;
        let (mut settings, library_faults) = settings(args, args.usages, project, config)?;
        let progress =
            || format!("Checking: {} files read, {} parsed", project.files_read(), project.files_parsed());
        let (sources, mut outcome) = terminal::with_progress(progress, || {
            let sources = walk::sources(project, &args.paths, exclusions);
            settings.parse_all = folders.is_empty() || is_small(project, &sources.files);
            let outcome = rules::check(project, &sources.files, &settings);
            (sources, outcome)
        });
        outcome.diagnostics.extend(library_faults);
        if sources.files.is_empty() && !sources.unreadable.is_empty() {
            return Ok((sources, None));
        }
        let scope = Scope {
            task: if args.usages { Task::Usages } else { Task::Roles },
            files: sources.files.clone(),
            is_whole_project: folders.iter().any(|folder| config.root.starts_with(folder)),
        };
        Ok((sources, Some(args.reporting.report(project, config, scope, outcome)?)))
    }

    /// For the files that were asked about, and not for those that they import.
    fn repairs(
        &self,
        project: &Project,
        drafts: &Drafts,
        faults: &[Diagnostic],
        sources: &Sources,
    ) -> Result<Vec<Repair>, Error> {
        if !faults.iter().any(|fault| repair::is_repairable(fault.code)) {
            return Ok(Vec::new());
        }
        let settings =
            rules::Settings { parse_all: true, ..settings(&self.args, true, project, &self.config)?.0 };
        let reopen = || files::project_with(&self.config, &self.folders, drafts);
        let mut repairs = Repairer { project, settings: &settings, reopen: &reopen }.repairs(faults);
        repairs.retain(|repair| sources.files.contains(&repair.file));
        Ok(repairs)
    }
}

fn settings(
    args: &Args,
    usages: bool,
    project: &Project,
    config: &Config,
) -> Result<(rules::Settings, Vec<Diagnostic>), Error> {
    let (library, faults) =
        if usages { args.proving.library(project, config)? } else { (Library::builtin(), Vec::new()) };
    let entries = config.lock_classes.iter().chain(&args.lock_classes).filter(|_| usages);
    let settings = rules::Settings {
        usages,
        parse_all: false,
        asks_opt_in: args.reporting.selection(config).has_opt_in(),
        lock_classes: entries.map(|entry| entry.resolve(&library)).collect::<Result<_, _>>()?,
        options: args.proving.options(config),
        library,
    };
    Ok((settings, faults))
}

pub fn is_small(project: &Project, files: &[FileId]) -> bool {
    files.iter().map(|&file| project.source(file).text.len()).sum::<usize>() <= SMALL_RUN_BYTES
}
