//! `pychoral usage`: questions about usage expressions themselves.

use super::config::Config;
use super::proving::Proving;
use super::{Error, Status, files, terminal};
use crate::net::{Ending, Net, Product};
use crate::syntax::SourceMap;
use crate::usage::Usage;
use crate::verify::{Decision, Declared, Fault, Method, Options, Reason, Verdict, Witness, decide};
use serde_json::json;
use std::path::Path;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Decide whether one usage allows everything that another does
    Check(CheckArgs),
    /// Print what each function does on each channel, as a usage to declare
    Infer(super::infer::Args),
    /// Print the Petri net of a usage, or the product of two
    Net(NetArgs),
}

#[derive(clap::Args)]
struct CheckArgs {
    /// What is allowed: a usage, or @FILE to read one
    declared: String,
    /// What is done: a usage, or @FILE to read one
    actual: String,
    /// How to decide
    #[arg(long, value_enum, default_value = "auto")]
    method: MethodFlag,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    format: CheckFormat,
    /// Also show the invariants of a proof
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    proving: Proving,
}

#[derive(clap::Args)]
struct NetArgs {
    /// A usage, or @FILE to read one
    declared: String,
    /// A second usage, to run beside the first
    actual: Option<String>,
    /// How to print the net
    #[arg(long, value_enum, default_value = "dot")]
    format: NetFormat,
    #[command(flatten)]
    proving: Proving,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodFlag {
    /// A short search, then the state equation, then a long search
    Auto,
    /// Only enumerate states
    Search,
    /// Only solve the state equation, and replay what it proposes
    Ilp,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum CheckFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum NetFormat {
    /// For Graphviz, with any witness in red
    Dot,
    /// For other Petri net tools
    Pnml,
}

pub fn run(args: Args) -> Result<Status, Error> {
    match args.command {
        Command::Check(args) => check(&args),
        Command::Infer(args) => super::infer::run(&args),
        Command::Net(args) => net(&args),
    }
}

fn check(args: &CheckArgs) -> Result<Status, Error> {
    let Some(([declared, actual], options)) = read([&args.declared, &args.actual], &args.proving)? else {
        return Ok(Status::Incomplete);
    };
    let method = match args.method {
        MethodFlag::Auto => Method::Auto,
        MethodFlag::Search => Method::Search,
        MethodFlag::Ilp => Method::Ilp,
    };
    let net = Net::of_usage(&actual);
    let decision = decide_with_progress(&Declared::new(&declared), &net, &Options { method, ..options });
    terminal::print(&match args.format {
        CheckFormat::Json => as_json(&decision, &net),
        CheckFormat::Text => as_text(&decision, &net, [&declared, &actual], args.verbose),
    })?;
    Ok(if decision.verdict == Verdict::Holds { Status::Clean } else { Status::Found })
}

fn net(args: &NetArgs) -> Result<Status, Error> {
    let text = match &args.actual {
        None => read([&args.declared], &args.proving)?.map(|([usage], _)| one_net(&usage, args.format)),
        Some(actual) => read([&args.declared, actual], &args.proving)?
            .map(|(usages, options)| product(usages.each_ref(), args.format, &options)),
    };
    let Some(text) = text else { return Ok(Status::Incomplete) };
    terminal::print(&text.map_err(|reason| Error::new(format!("cannot build the net: {reason}")))?)?;
    Ok(Status::Clean)
}

fn one_net(usage: &Usage, format: NetFormat) -> Result<String, Reason> {
    let (declared, title) = (Declared::new(usage), usage.abridged());
    Ok(match format {
        NetFormat::Dot => declared.net()?.to_dot(&title),
        NetFormat::Pnml => declared.net()?.to_pnml(&title),
    })
}

fn product(usages: [&Usage; 2], format: NetFormat, options: &Options) -> Result<String, Reason> {
    let (declared, actual) = (Declared::new(usages[0]), Net::of_usage(usages[1]).merge_equivalent_places());
    if Product::size(declared.net()?, &actual) as u64 > options.solver_budget {
        return Err(Reason::SolverBudget(options.solver_budget));
    }
    let product = Product::new(declared.net()?, &actual);
    if let NetFormat::Pnml = format {
        return Ok(product.net.to_pnml(&usages.map(quoted).join(" ∥ ")));
    }
    let verdict = decide_with_progress(&declared, &actual, options).verdict;
    let witness = match &verdict {
        Verdict::Violated(Witness { firings, fault: Fault::Unfinished }) => {
            Some((&firings[..], Ending::Owing))
        }
        Verdict::Violated(Witness { firings, fault: Fault::Overrun }) => {
            firings.split_last().map(|(&last, allowed)| (allowed, Ending::Refused(&actual[last])))
        }
        Verdict::Holds | Verdict::Unknown(_) => None,
    };
    Ok(product.to_dot(&headline(&verdict, usages), witness))
}

fn decide_with_progress(declared: &Declared, net: &Net, options: &Options) -> Decision {
    terminal::with_progress(|| "Deciding".to_owned(), || decide(declared, net, options))
}

/// The usages that `arguments` give, or `None` once their faults and the library's have been shown.
fn read<const N: usize>(
    arguments: [&str; N],
    proving: &Proving,
) -> Result<Option<([Usage; N], Options)>, Error> {
    let config = Config::discover(&[])?;
    let project = files::project(&config, &[]);
    let (library, mut faults) = proving.library(&project, &config)?;
    let mut usages = Vec::new();
    for (argument, title) in arguments.into_iter().zip(["<declared>", "<actual>"]) {
        let file = match argument.strip_prefix('@') {
            Some(path) => files::add(&project, Path::new(path))?,
            None => project.add_generated(Path::new(title), argument.to_owned(), SourceMap::default()),
        };
        match project.decoded(file).map(|text| library.parse(text)) {
            Ok(Ok(usage)) => usages.push(usage),
            Ok(Err(error)) => faults.push(error.diagnostic(file, 0)),
            Err(unreadable) => faults.push(unreadable.clone()),
        }
    }
    let usages = usages.try_into().ok().filter(|_| faults.is_empty());
    terminal::diagnostics(&project, faults);
    Ok(usages.map(|usages| (usages, proving.options(&config))))
}

fn as_json(decision: &Decision, net: &Net) -> String {
    let (witness, reason) = match &decision.verdict {
        Verdict::Holds => (Vec::new(), None),
        Verdict::Violated(witness) => (witness.trace(net), None),
        Verdict::Unknown(reason) => (Vec::new(), Some(reason)),
    };
    let document = json!({
        "version": 1,
        "verdict": decision.verdict.name(),
        "method": decision.method.name(),
        "witness": witness,
        "certified": decision.certified,
        "explanation": decision.explanation,
        "reason": reason.map(ToString::to_string),
        "help": reason.and_then(|reason| reason.help()),
    });
    format!("{document}\n")
}

fn as_text(decision: &Decision, net: &Net, usages: [&Usage; 2], verbose: bool) -> String {
    let mut lines = vec![headline(&decision.verdict, usages)];
    match &decision.verdict {
        Verdict::Holds if decision.certified => {
            lines.push("proved by the state equation, and checked in exact arithmetic".to_owned());
        }
        Verdict::Holds => lines.push("proved by search".to_owned()),
        Verdict::Violated(witness) => {
            let fault = match witness.fault {
                Fault::Overrun => "the last action is not allowed",
                Fault::Unfinished => "it stops while something is still owed",
            };
            lines.extend([format!("witness: {}", compactly(&witness.trace(net))), fault.to_owned()]);
        }
        Verdict::Unknown(reason) => {
            lines.push(reason.to_string());
            lines.extend(reason.help().map(|help| format!("help: {help}")));
        }
    }
    lines.extend(decision.explanation.iter().filter(|_| verbose).cloned());
    lines.join("\n  ") + "\n"
}

/// A long run of one action is given by its length.
fn compactly(trace: &[&str]) -> String {
    const LONGEST_RUN: usize = 6;
    let run = |same: &[&str]| match same.len() {
        ..=LONGEST_RUN => same.join(" "),
        times => format!("{} ({times} times)", same[0]),
    };
    trace.chunk_by(PartialEq::eq).map(run).collect::<Vec<_>>().join(" ")
}

fn headline(verdict: &Verdict, usages: [&Usage; 2]) -> String {
    let [declared, actual] = usages.map(quoted);
    match verdict {
        Verdict::Holds => format!("holds: {declared} allows {actual}"),
        Verdict::Violated(_) => format!("violated: {declared} does not allow {actual}"),
        Verdict::Unknown(_) => format!("unknown: cannot tell whether {declared} allows {actual}"),
    }
}

fn quoted(usage: &Usage) -> String {
    format!("`{}`", usage.abridged())
}
