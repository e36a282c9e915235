//! The audit of one entry point: each role against its projection, and then all of them together.

use super::{Auditor, drift};
use crate::diagnostic::Diagnostic;
use crate::effects::Part;
use crate::joint::{self, Doubt, Script, Wiring};
use crate::rules::Skip;
use crate::rules::ensemble::{Ensemble, Findings, Member, method, top_level};
use crate::syntax::outline::Scope;
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Verdicts {
    /// One for each role that was compared.
    pub drift: Vec<Findings>,
    pub joint: Option<Findings>,
    pub has_drifted: bool,
    pub skip: Option<Skip>,
}

impl<'a> Auditor<'a, '_> {
    pub(super) fn entry(&self, ensemble: &Ensemble<'a>) -> Verdicts {
        let part = |member: &Member<'a>| member.part(self.program, self.options);
        let projected: Vec<Part> = ensemble.members.iter().map(part).collect();
        let present: Vec<(usize, Member)> = (ensemble.members.iter().zip(&projected).enumerate())
            .filter(|(_, (_, part))| !self.needs_what_is_missing(part))
            .filter_map(|(position, (member, _))| Some((position, self.edited(member)?)))
            .collect();
        let edited: Vec<Part> = present.iter().map(|(_, member)| part(member)).collect();
        let roles = ensemble.members.iter().map(|member| member.endpoint.role.as_str());
        let (mut models, mut scripts) = Wiring::scripts(
            &roles.zip(&projected).collect::<Vec<_>>(),
            &present.iter().map(|&(position, _)| position).zip(&edited).collect::<Vec<_>>(),
        );
        // Endpoints that have all lost their main code are a library now.
        let is_library = present.iter().all(|(_, member)| member.scope.parent.is_none())
            && !scripts.iter().any(Script::has_messages)
            && models.iter().any(Script::has_messages);
        let locks = joint::hazardous_locks(&Vec::from_iter(&scripts));
        if is_library || (locks.is_empty() && !present.iter().any(|(_, member)| self.is_edited(member))) {
            return Verdicts::default();
        }
        let played = |scope: &Scope| self.endpoints.role(self.program, scope).map(str::to_owned);
        let baseline =
            joint::run_projection(self.program.project, &played, &mut models, &mut scripts, self.options);
        let (models, scripts) = (Vec::from_iter(&models), Vec::from_iter(&scripts));

        let (mut verdicts, mut has_drifted, mut is_touched, mut is_unknown) =
            (Verdicts::default(), false, false, false);
        for (&(position, member), &script) in
            present.iter().zip(&scripts).filter(|((_, member), _)| self.is_edited(member))
        {
            let (pair, whole) = ([models[position], script], member.scope.span());
            let is_rewritten = self.texts(script) != self.texts(models[position]);
            let difference = blind_spot(pair)
                .map_or_else(|| joint::compare(position, pair, &baseline.arrivals, self.options), Err);
            (has_drifted, is_touched) =
                (has_drifted || matches!(difference, Ok(Some(_))), is_touched || is_rewritten);
            let found: Option<Diagnostic> = match difference {
                Ok(difference) => {
                    difference.map(|difference| drift::diagnostic(ensemble, pair, whole, &difference))
                }
                Err(doubt) => {
                    is_unknown |= is_rewritten;
                    is_rewritten
                        .then(|| ensemble.unknown(&format!("{} has drifted", script.role), whole, doubt))
                }
            };
            verdicts.drift.push(Findings::new(
                Vec::from_iter(found),
                [(&ensemble.members[position], models[position])],
            ));
        }

        // With no drift and no risky lock, the endpoints inherit the projection's freedom from deadlock.
        if scripts.len() < models.len() || (!has_drifted && !is_unknown && locks.is_empty()) {
            return verdicts;
        }
        let faults =
            match models.iter().zip(&scripts).find_map(|(&model, &script)| blind_spot([model, script])) {
                Some(doubt) => Err(doubt),
                None => ensemble.joint_faults(&scripts, &locks, &baseline, self.options),
            };
        let diagnostics = faults.unwrap_or_else(|doubt| {
            if is_unknown {
                return Vec::new();
            }
            if is_touched || has_drifted {
                return vec![ensemble.unknown("the endpoints can deadlock", ensemble.span, doubt)];
            }
            verdicts.skip = Some(ensemble.skip(doubt));
            Vec::new()
        });
        Verdicts {
            joint: Some(Findings::new(diagnostics, ensemble.members.iter().zip(models.iter().copied()))),
            has_drifted: has_drifted && !is_unknown,
            ..verdicts
        }
    }

    fn edited(&self, projected: &Member<'a>) -> Option<Member<'a>> {
        let file = self.edited_file(projected.endpoint)?;
        let (scope, receiver) = match projected.receiver {
            Some(class) => {
                let class = top_level(self.program, file, class.name())?;
                (method(self.program, class, projected.scope.name())?, Some(class))
            }
            None if projected.scope.parent.is_some() => {
                (top_level(self.program, file, projected.scope.name())?, None)
            }
            None => (self.program.scopes(file).first()?, None),
        };
        Some(Member { scope, receiver, ..*projected })
    }

    fn is_edited(&self, member: &Member) -> bool {
        self.edited_roles.contains(member.endpoint.role.as_str())
    }

    fn needs_what_is_missing(&self, projected: &Part) -> bool {
        let mut scopes = projected.graph.frames.iter().flat_map(|frame| self.program.enclosing(frame.scope));
        scopes.any(|scope| self.missing.contains(&scope.id))
    }

    /// The code that `script` was made from.
    fn texts(&self, script: &Script) -> FxHashSet<String> {
        let graph = script.graph;
        let running = graph
            .frames
            .iter()
            .filter(|frame| frame.scope.function().is_some())
            .chain(graph.root.map(|root| graph.frame(root)));
        let scopes: FxHashSet<_> = running.map(|frame| frame.scope.id).collect();
        let text = |id| {
            let (scope, source) = (self.program.scope(id), self.program.project.source(id.file));
            scope
                .function()
                .map_or(&source.text[..], |function| source.slice(function.range))
                .replace("\r\n", "\n")
        };
        scopes.into_iter().map(text).collect()
    }
}

fn blind_spot([projected, edited]: [&Script; 2]) -> Option<Doubt> {
    edited.blind_spot(projected).or_else(|| projected.blind_spot(projected))
}
