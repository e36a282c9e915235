//! Inferred usages: for each channel a declaration to paste, and under it what each entry point does.

use super::{Place, printable};
use crate::rules::{InferredChannel, Use};
use crate::syntax::Project;

pub fn render(project: &Project, channels: &[InferredChannel]) -> String {
    if channels.is_empty() {
        return "No channel, lock or queue of a known type is used.\n".to_owned();
    }
    let lines = channels.iter().flat_map(|channel| {
        let heading =
            format!("{}: {}: {}", Place::of(project, channel.span), channel.name, declaration(channel));
        [heading].into_iter().chain(channel.uses.iter().map(one_use))
    });
    lines.map(|line| printable(&line) + "\n").collect()
}

fn declaration(channel: &InferredChannel) -> String {
    let Some(by_role) = &channel.declaration else { return "unknown".to_owned() };
    let argument = |(role, usage): &(Option<String>, String)| match role {
        Some(role) => format!("{role}=\"{usage}\""),
        None => format!("\"{usage}\""),
    };
    format!("Usage({})", by_role.iter().map(argument).collect::<Vec<_>>().join(", "))
}

fn one_use(Use { entry, role, usage, is_exact }: &Use) -> String {
    let role = role.as_ref().map(|role| format!(" at {role}")).unwrap_or_default();
    match usage {
        Ok(usage) => format!("    {entry}{role}: {}{usage}", if *is_exact { "" } else { "within " }),
        Err(why) => format!("    {entry}{role}: unknown, since {why}"),
    }
}
