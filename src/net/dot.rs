//! Nets as Graphviz text. Places are rounded, accepting ones with a double border, and a witness is red.

use super::{Net, PlaceId, Product, Transition, TransitionId, arcs};

const WITNESS: &str = r##"color="#c62828", fontcolor="#c62828", penwidth=2"##;
/// A transition that fires more often shows only its first step numbers.
const MOST_NUMBERS: usize = 4;

/// The part of a witness that the declaration does not allow.
pub enum Ending<'a> {
    /// A transition of the actual net, for which the declaration has no partner.
    Refused(&'a Transition),
    /// The declaration still has tokens on places that do not accept.
    Owing,
}

#[derive(Default)]
struct Marks {
    run: Vec<TransitionId>,
    refused: Option<TransitionId>,
    owed: Vec<PlaceId>,
}

impl Net {
    pub fn to_dot(&self, caption: &str) -> String {
        let marks = Marks::default();
        graph(caption, &places(self, self.place_ids(), &marks), &transitions(self, &marks))
    }
}

impl Product {
    /// `witness` is the firings of the actual net that the declaration follows, and what comes next.
    pub fn to_dot(&self, caption: &str, witness: Option<(&[TransitionId], Ending)>) -> String {
        let mut net = self.net.clone();
        let mut marks = Marks::default();
        if let Some((firings, ending)) = witness
            && let Some((run, marking)) = self.follow(firings)
        {
            marks.run = run;
            match ending {
                Ending::Refused(step) => marks.refused = Some(net.add_transition(self.embed(step))),
                Ending::Owing => {
                    marks.owed = arcs::places(&marking).filter(|&place| !net[place].accepting).collect()
                }
            }
        }
        let cluster = |(title, declared)| {
            let members =
                places(&net, net.place_ids().filter(|&place| self.is_declared(place) == declared), &marks);
            format!("  subgraph cluster_{title} {{\n  label={title}; color=gray\n{members}  }}\n")
        };
        graph(
            caption,
            &[("declared", true), ("actual", false)].map(cluster).concat(),
            &transitions(&net, &marks),
        )
    }
}

fn graph(caption: &str, places: &str, transitions: &str) -> String {
    format!(
        "digraph net {{\n  label={}; labelloc=t; fontname=monospace\n  node [shape=box, fontname=monospace]\n\
         {places}{transitions}}}\n",
        quoted(caption)
    )
}

fn places(net: &Net, places: impl Iterator<Item = PlaceId>, marks: &Marks) -> String {
    let line = |id: PlaceId| {
        let place = &net[id];
        let mut label = place.name.as_deref().unwrap_or_default().to_owned();
        match place.tokens {
            0 => {}
            tokens @ 1..=3 => label += &format!("\n{}", "●".repeat(tokens as usize)),
            tokens => label += &format!("\n{tokens} ●"),
        }
        let mut style = format!("style=rounded, peripheries={}", 1 + u8::from(place.accepting));
        if marks.owed.contains(&id) {
            label += "\nstill owed";
            style += &format!(", {WITNESS}");
        }
        format!("  p{} [label={}, {style}]\n", id.0, quoted(&label))
    };
    places.map(line).collect()
}

fn transitions(net: &Net, marks: &Marks) -> String {
    let mut numbers = vec![Vec::new(); net.transitions.len()];
    for (step, number) in marks.run.iter().chain(&marks.refused).zip(1_usize..) {
        numbers[step.index()].push(number.to_string());
    }
    let mut text = String::new();
    for (id, mut numbers) in net.transition_ids().zip(numbers) {
        let mut label = net[id].symbol().to_owned();
        let colour = if numbers.is_empty() { "color=black" } else { WITNESS };
        if numbers.len() > MOST_NUMBERS {
            numbers.splice(MOST_NUMBERS.., ["…".to_owned()]);
        }
        if !numbers.is_empty() {
            label += &format!("\nstep {}", numbers.join(", "));
        }
        let (remark, style) =
            if marks.refused == Some(id) { ("\nnot allowed", "dashed") } else { ("", "filled") };
        let label = quoted(&(label + remark));
        text +=
            &format!("  t{} [label={label}, style={style}, fillcolor=gray90, width=0.4, {colour}]\n", id.0);
        let inputs = net[id].takes.iter().map(|(place, count)| (format!("p{} -> t{}", place.0, id.0), count));
        let outputs =
            net[id].gives.iter().map(|(place, count)| (format!("t{} -> p{}", id.0, place.0), count));
        for (arc, &count) in inputs.chain(outputs) {
            let weight = if count > 1 { format!(", label={count}") } else { String::new() };
            text += &format!("  {arc} [{colour}{weight}]\n");
        }
    }
    text
}

/// Graphviz reads escapes such as `\N`, and entities such as `&lt;`, even in quoted labels.
fn quoted(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', r"\n");
    format!("\"{}\"", escaped.replace(char::is_control, " "))
}

#[cfg(test)]
mod tests {
    use super::quoted;

    #[test]
    fn labels_stay_text() {
        assert_eq!(quoted("a\"]; \\N &lt;\n\u{1b}b"), r#""a\"]; \\N &amp;lt;\n b""#);
    }
}
