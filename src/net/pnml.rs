//! Nets as PNML (ISO/IEC 15909-2), in the grammar for place/transition nets.

use super::Net;

const GRAMMAR: &str = "http://www.pnml.org/version-2009/grammar";

impl Net {
    /// PNML has no accepting places, so they are marked in an element that other tools skip.
    pub fn to_pnml(&self, title: &str) -> String {
        let mut page = String::new();
        for id in self.place_ids() {
            let place = &self[id];
            let mut inside = place.name.as_deref().map(|name| label("name", name)).unwrap_or_default();
            if place.tokens > 0 {
                inside += &label("initialMarking", &place.tokens.to_string());
            }
            if place.accepting {
                inside += r#"<toolspecific tool="pychoral" version="1"><accepting/></toolspecific>"#;
            }
            page += &format!("      <place id=\"p{}\">{inside}</place>\n", id.0);
        }
        for id in self.transition_ids() {
            page += &format!(
                "      <transition id=\"t{}\">{}</transition>\n",
                id.0,
                label("name", self[id].symbol())
            );
            for &(place, count) in &self[id].takes {
                page += &arc(&format!("p{}", place.0), &format!("t{}", id.0), count);
            }
            for &(place, count) in &self[id].gives {
                page += &arc(&format!("t{}", id.0), &format!("p{}", place.0), count);
            }
        }
        let name = label("name", title);
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<pnml xmlns="{GRAMMAR}/pnml">
  <net id="net" type="{GRAMMAR}/ptnet">
    {name}
    <page id="page">
{page}    </page>
  </net>
</pnml>
"#
        )
    }
}

fn arc(source: &str, target: &str, count: u32) -> String {
    let weight = label("inscription", &count.to_string());
    format!("      <arc id=\"{source}-{target}\" source=\"{source}\" target=\"{target}\">{weight}</arc>\n")
}

fn label(element: &str, text: &str) -> String {
    let text =
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(char::is_control, " ");
    format!("<{element}><text>{text}</text></{element}>")
}
