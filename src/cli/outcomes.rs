//! `pychoral outcomes`.

use super::config::Config;
use super::proving::Proving;
use super::{Error, Status, files, terminal};
use crate::diagnostic::closest;
use crate::models::dnnp::{self, Ending, Network, Stop, Type, Value};
use crate::syntax::{Language, Source};
use crate::verify::Meter;
use serde_json::json;
use std::collections::BTreeSet;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A .dnnp network
    file: PathBuf,
    /// Give a parameter of the program its value, or a channel its messages
    #[arg(long = "input", value_name = "NAME=1,2,3")]
    inputs: Vec<String>,
    /// How to print the result
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    proving: Proving,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

pub fn run(args: &Args) -> Result<Status, Error> {
    files::expect(Language::Network, "outcomes", &args.file)?;
    let config = Config::discover(std::slice::from_ref(&args.file))?;
    let project = files::project(&config, &[]);
    let file = files::add(&project, &args.file)?;
    let (library, library_faults) = args.proving.library(&project, &config)?;
    let text = project.decoded(file).map_err(|fault| vec![fault.clone()]);
    let network = match text.and_then(|text| dnnp::read(text, file, &library)) {
        Ok(network) => network,
        Err(faults) => {
            terminal::diagnostics(&project, [library_faults, faults].concat());
            return Ok(Status::Found);
        }
    };
    let source = project.source(file);
    let names: Vec<&str> =
        network.parameters().iter().map(|parameter| source.slice(parameter.name)).collect();
    let arguments = arguments(&network, &names, &args.inputs)?;
    let search = || network.outcomes(arguments, &mut Meter::for_search(&args.proving.options(&config)));
    let (endings, stop) = terminal::with_progress(|| "Following every run".to_owned(), search);
    terminal::print(&match args.format {
        Format::Text => endings.iter().map(|ending| line(ending, &names, source)).collect(),
        Format::Json => format!("{:#}\n", document(&endings, &names, stop.is_none())),
    })?;
    let Some(stop) = stop else { return Ok(Status::Clean) };
    let help = if let Stop::Budget(reason) = &stop { reason.help() } else { None };
    let help = help.map(|help| format!("; unless the network has endless states, {help}"));
    terminal::warning(&format!("there may be more outcomes: {stop}{}", help.unwrap_or_default()));
    Ok(Status::Found)
}

fn arguments(network: &Network, names: &[&str], inputs: &[String]) -> Result<Vec<Value>, Error> {
    let mut values: Vec<_> =
        network.parameters().iter().map(|parameter| Value::initial(parameter.declared)).collect();
    let mut given = BTreeSet::new();
    for input in inputs {
        let fault = |why: String| Error::new(format!("in `--input {input}`: {why}"));
        let (name, text) = input.split_once('=').ok_or_else(|| fault("expected `NAME=VALUE`".to_owned()))?;
        let (name, text) = (name.trim(), text.trim());
        let index = names.iter().position(|known| *known == name).ok_or_else(|| {
            let help = match closest(name, names.iter().copied()) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None if names.is_empty() => "it has none".to_owned(),
                None => format!("it has `{}`", names.join("`, `")),
            };
            fault(format!("the program has no parameter `{name}`")).help(help)
        })?;
        if !given.insert(index) {
            return Err(
                fault(format!("`{name}` is given twice")).help("put commas between a channel's messages")
            );
        }
        let integer =
            |text: &str| text.trim().parse().map_err(|_| fault(format!("`{text}` is no 64-bit integer")));
        values[index] = match network.parameters()[index].declared {
            Type::Integer => Value::Integer(integer(text)?),
            Type::Boolean => {
                Value::Boolean(text.parse().map_err(|_| fault("expected `true` or `false`".to_owned()))?)
            }
            Type::Input => Value::Stream(text.split_terminator(',').map(integer).collect::<Result<_, _>>()?),
            _ => {
                return Err(fault(format!(
                    "`{name}` is no `integer`, `boolean` or `inpch`, so it takes no input"
                )));
            }
        };
    }
    Ok(values)
}

fn document(endings: &BTreeSet<Ending>, names: &[&str], is_complete: bool) -> serde_json::Value {
    let outcome = |ending| match parts(ending) {
        (end, None) => json!({"end": end}),
        (end, Some(values)) => {
            let named = names.iter().zip(values).map(|(name, value)| ((*name).to_owned(), as_json(value)));
            json!({"end": end, "values": named.collect::<serde_json::Map<_, _>>()})
        }
    };
    json!({"version": 1, "complete": is_complete, "outcomes": endings.iter().map(outcome).collect::<Vec<_>>()})
}

fn line(ending: &Ending, names: &[&str], source: &Source) -> String {
    let (end, values) = parts(ending);
    let shown = |(name, value): (&&str, &Value)| match value {
        Value::Unset => format!("{name} unset"),
        _ => format!("{name} = {}", as_json(value).to_string().replace(',', ", ")),
    };
    let details = match ending {
        Ending::Fails(range, why) => Error::new(*why).at(source, range.start).to_string(),
        _ => names.iter().zip(values.unwrap_or_default()).map(shown).collect::<Vec<_>>().join(", "),
    };
    if details.is_empty() { format!("{end}\n") } else { format!("{end}: {details}\n") }
}

fn parts(ending: &Ending) -> (&'static str, Option<&[Value]>) {
    match ending {
        Ending::Done(values) => ("done", Some(values)),
        Ending::Waits(values) => ("waits", Some(values)),
        Ending::Diverges => ("diverges", None),
        Ending::Fails(..) => ("fails", None),
    }
}

fn as_json(value: &Value) -> serde_json::Value {
    match value {
        Value::Unset => json!(null),
        Value::Integer(number) => json!(number),
        Value::Boolean(truth) => json!(truth),
        Value::Stream(messages) => json!(messages),
    }
}
