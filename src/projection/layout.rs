//! From a merged graph back to Python's blocks.
//!
//! The arms of a branch are written until they reach the same state, always advancing the one that is
//! furthest behind. So what follows them is written once, after them. A state that passes the head of
//! a loop opens a `while True:`; coming back to that state is `continue`, and leaving the loop's nodes
//! is `break`. A loop that can be left for several states sets a flag to say which.

use super::graph::{Action, END, Graph, NodeId};
use super::merge::{Merger, Nodes, Way, in_order};
use super::naming::Naming;
use super::text::{Clause, Code, Jump, Line, Text};
use crate::diagnostic::Range;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

/// CPython compiles no more loops and guards inside each other, nor levels of indentation.
const MOST_NESTED_LOOPS: usize = 20;
const MOST_INDENTATION: usize = 96;
/// Below this depth a case keeps the rest of its branch, even when all the other cases have jumped.
const SHALLOW: usize = 8;
/// How many times over a body may be written, where labels keep its paths apart.
const MOST_GROWTH: usize = 30;

/// The place where the paths through a body are too tangled to write.
pub struct Tangled(pub Range);

pub fn lay_out(
    graph: &Graph,
    merger: &Merger,
    naming: &Naming,
    is_function: bool,
) -> Result<Vec<Code>, Tangled> {
    let (points, loops, guards) = Default::default();
    let steps_left = MOST_GROWTH * graph.nodes.len() + 1000;
    let mut layout =
        Layout { graph, merger, naming, is_function, points, loops, guards, depth: 0, flags: 0, steps_left };
    let (mut code, entry) = (Vec::new(), layout.point(&[graph.entry]));
    layout.sequence(entry, &mut code)?;
    Ok(code)
}

struct Layout<'g> {
    graph: &'g Graph,
    merger: &'g Merger<'g>,
    naming: &'g Naming,
    is_function: bool,
    points: FxHashMap<Nodes, Rc<Point>>,
    loops: Vec<OpenLoop>,
    /// How many `with` and `try` statements are open.
    guards: usize,
    depth: usize,
    flags: usize,
    steps_left: usize,
}

/// A state, with the nodes by which it is placed in the text.
struct Point {
    entries: Nodes,
    actions: Nodes,
    heads: Nodes,
    returns_at: Option<Range>,
}

/// Where control is, unless it has jumped away.
type Reached = Option<Rc<Point>>;

/// The ways out of a loop, each with the flag that says it was taken. The first needs none.
type Exits = Vec<(Rc<Point>, Option<String>)>;

struct OpenLoop {
    /// The actions at the start of a round.
    again: Nodes,
    is_for: bool,
    spans: Vec<RangeInclusive<NodeId>>,
    guards: usize,
    exits: Exits,
    origin: Range,
}

impl Layout<'_> {
    /// Writes until a jump, or the end of the guard or module.
    fn sequence(&mut self, start: Rc<Point>, code: &mut Vec<Code>) -> Result<Reached, Tangled> {
        self.advance(start, code, |_| true)
    }

    /// As [`Self::sequence`], but only while `goes_on`.
    fn advance(
        &mut self,
        mut point: Rc<Point>,
        code: &mut Vec<Code>,
        goes_on: impl Fn(&Point) -> bool,
    ) -> Result<Reached, Tangled> {
        while goes_on(&point) && !self.is_block_end(&point) {
            if self.jump(&point, code) {
                return Ok(None);
            }
            let Some(next) = self.step(&point, code)? else { return Ok(None) };
            point = next;
        }
        Ok(Some(point))
    }

    /// Writes one statement.
    fn step(&mut self, point: &Rc<Point>, code: &mut Vec<Code>) -> Result<Reached, Tangled> {
        let Some(&head) = point.heads.iter().max() else { return self.action(point, code) };
        let span = |&head: &NodeId| match self.graph.node(head).action {
            Action::Head { last } => self.graph.node(head).floor..=last,
            _ => head..=head,
        };
        let origin = self.graph.node(head).origin;
        let (body, exits) = self.open_loop(
            point.actions.clone(),
            false,
            point.heads.iter().map(span).collect(),
            origin,
            |this, body| this.action(point, body)?.map_or(Ok(None), |next| this.sequence(next, body)),
        )?;
        self.close_loop(
            Code::Loop { heading: Line::new("while True", origin), body, orelse: Vec::new() },
            exits,
            origin,
            code,
        )
    }

    fn action(&mut self, point: &Point, code: &mut Vec<Code>) -> Result<Reached, Tangled> {
        let node = self.graph.node(point.actions[0]);
        let tangled = || Tangled(node.origin);
        self.steps_left = self.steps_left.checked_sub(1).ok_or_else(tangled)?;
        let ways = self.merger.ways(&point.actions).map_err(|_| tangled())?;
        let floor = point.actions.iter().map(|&id| self.graph.node(id).floor).min().unwrap_or(node.floor);
        match &node.action {
            Action::Do { line, .. } | Action::Doomed(line) => code.push(Code::Line(line.clone())),
            Action::Define(definitions) => code.extend(definitions.iter().cloned()),
            Action::Receive { call, .. } => {
                let floor = (ways.len() > 1 && self.depth < SHALLOW).then_some(floor);
                let (bodies, next) = self.branch(&ways, floor, node.origin)?;
                let heading = |way: &Way| {
                    way.label
                        .map(|label| Line::new(Text::from("case ").then(label.pattern.clone()), call.origin))
                };
                let cases = ways
                    .iter()
                    .filter_map(heading)
                    .zip(bodies)
                    .map(|(heading, body)| Clause { heading, body })
                    .collect();
                code.push(Code::Match {
                    subject: Line { text: Text::from("match ").then(call.text.clone()), ..call.clone() },
                    cases,
                });
                return Ok(next);
            }
            Action::If { test, is_loop_test } => {
                let (mut bodies, next) = self.branch(&ways, Some(floor), node.origin)?;
                let (orelse, body) = (bodies.pop().unwrap_or_default(), bodies.pop().unwrap_or_default());
                code.push(Code::If { test: test.clone(), is_loop_test: *is_loop_test, body, orelse });
                return Ok(next);
            }
            Action::Match { subject, cases } => {
                let (bodies, next) = self.branch(&ways, Some(floor), node.origin)?;
                let headings = cases.iter().cloned().chain([Line::new("case _", subject.origin)]);
                let cases = headings.zip(bodies).map(|(heading, body)| Clause { heading, body }).collect();
                code.push(Code::Match { subject: subject.clone(), cases });
                return Ok(next);
            }
            Action::For { heading, .. } => return self.for_loop(point, heading, &ways, floor, code),
            Action::Guard { headings, .. } => return self.guard(point, headings, &ways, node.origin, code),
            _ => return Err(tangled()),
        }
        Ok(ways.first().map(|way| self.point(&way.nodes)))
    }

    /// Writes a body for each of `starts`, up to the point where those that do not jump away meet. An
    /// arm that is left alone still takes its own nodes, those from `floor` up.
    fn arms(
        &mut self,
        starts: Vec<Rc<Point>>,
        floor: Option<NodeId>,
        origin: Range,
    ) -> Result<(Vec<Vec<Code>>, Reached), Tangled> {
        let mut bodies = vec![Vec::new(); starts.len()];
        let mut waiting: BTreeMap<Nodes, (Rc<Point>, Vec<usize>)> = BTreeMap::new();
        let mut arrivals: Vec<(usize, Rc<Point>)> = starts.iter().cloned().enumerate().collect();
        // An `elif` is written at the depth of its `if`.
        let depth = self.depth;
        let inner_depth = |arm: usize| depth + usize::from(arm == 0 || starts.len() > 2);
        if depth > MOST_INDENTATION {
            return Err(Tangled(origin));
        }
        let mut has_jumped = false;
        loop {
            let mut points = arrivals.iter().map(|arrival| &arrival.1.entries).chain(waiting.keys());
            let has_met = !has_jumped && points.next().is_none_or(|first| points.all(|other| other == first));
            for (arm, point) in arrivals.drain(..) {
                if has_met || self.is_block_end(&point) || !self.jump(&point, &mut bodies[arm]) {
                    waiting.entry(point.entries.clone()).or_insert_with(|| (point, Vec::new())).1.push(arm);
                } else {
                    has_jumped = true;
                }
            }
            let Some((_, (point, arms))) = waiting.pop_last() else { break };
            if waiting.is_empty() {
                let (&[arm], Some(floor)) = (&arms[..], floor) else {
                    self.depth = depth;
                    return Ok((bodies, Some(point)));
                };
                self.depth = inner_depth(arm);
                let next = self.advance(point, &mut bodies[arm], |point| point.entries[0] >= floor)?;
                let next = next.filter(|next| self.is_block_end(next) || !self.jump(next, &mut bodies[arm]));
                self.depth = depth;
                return Ok((bodies, next));
            }
            for arm in arms {
                self.depth = inner_depth(arm);
                if !self.jump(&point, &mut bodies[arm]) {
                    arrivals.extend(self.step(&point, &mut bodies[arm])?.map(|next| (arm, next)));
                }
            }
        }
        self.depth = depth;
        Ok((bodies, None))
    }

    fn for_loop(
        &mut self,
        point: &Point,
        heading: &Line,
        ways: &[Way],
        floor: NodeId,
        code: &mut Vec<Code>,
    ) -> Result<Reached, Tangled> {
        let span = |&id: &NodeId| match self.graph.node(id).action {
            Action::For { again, .. } => again..=id,
            _ => id..=id,
        };
        let spans: Vec<_> = point.actions.iter().map(span).collect();
        let (first, exhausted) = (self.point(&ways[0].nodes), self.point(&ways[1].nodes));
        let again = spans.iter().map(|span| *span.start()).collect();
        let (body, mut exits) =
            self.open_loop(again, true, spans, heading.origin, |this, body| this.sequence(first, body))?;
        let mut orelse = Vec::new();
        let is_exit = |point: &Point| exits.iter().any(|exit| exit.0.entries == point.entries);
        let has_breaks = !exits.is_empty();
        if let Some(after) = self.advance(exhausted, &mut orelse, |point| {
            has_breaks && point.entries[0] >= floor && !is_exit(point)
        })? {
            orelse.extend(self.take_exit(&mut exits, after, heading.origin));
        }
        self.close_loop(Code::Loop { heading: heading.clone(), body, orelse }, exits, heading.origin, code)
    }

    fn open_loop(
        &mut self,
        again: Nodes,
        is_for: bool,
        spans: Vec<RangeInclusive<NodeId>>,
        origin: Range,
        write: impl FnOnce(&mut Self, &mut Vec<Code>) -> Result<Reached, Tangled>,
    ) -> Result<(Vec<Code>, Exits), Tangled> {
        if self.loops.len() + self.guards >= MOST_NESTED_LOOPS {
            return Err(Tangled(origin));
        }
        self.loops.push(OpenLoop { again, is_for, spans, guards: self.guards, exits: Vec::new(), origin });
        self.depth += 1;
        let mut body = Vec::new();
        write(self, &mut body)?;
        self.depth -= 1;
        Ok((body, self.loops.pop().map(|open| open.exits).unwrap_or_default()))
    }

    /// Writes the loop, between the clearing and the testing of its flags.
    fn close_loop(
        &mut self,
        written: Code,
        mut exits: Exits,
        origin: Range,
        code: &mut Vec<Code>,
    ) -> Result<Reached, Tangled> {
        let flags: Vec<String> = exits.iter().filter_map(|exit| exit.1.clone()).collect();
        code.extend(flags.iter().map(|flag| Code::Line(Line::new(format!("{flag} = False"), origin))));
        code.push(written);
        if flags.is_empty() {
            return Ok(exits.pop().map(|exit| exit.0));
        }
        let (bodies, next) =
            self.arms(exits.iter().map(|exit| Rc::clone(&exit.0)).collect(), None, origin)?;
        let mut bodies = bodies.into_iter();
        let unflagged = bodies.next().unwrap_or_default();
        let test = |orelse, (flag, body): (String, Vec<Code>)| {
            let (test, body, orelse) =
                if body.is_empty() { (format!("not {flag}"), orelse, body) } else { (flag, body, orelse) };
            vec![Code::If { test: Line::new(test, origin), is_loop_test: false, body, orelse }]
        };
        code.extend(flags.into_iter().zip(bodies).fold(unflagged, test));
        Ok(next)
    }

    /// Records `point` as a way out of a loop, and gives the statement that marks it as taken.
    fn take_exit(&mut self, exits: &mut Exits, point: Rc<Point>, origin: Range) -> Option<Code> {
        let index = exits.iter().position(|exit| exit.0.entries == point.entries).unwrap_or(exits.len());
        if index == exits.len() {
            self.flags += usize::from(index > 0);
            exits.push((point, (index > 0).then(|| self.naming.flag(self.flags))));
        }
        exits[index].1.as_ref().map(|flag| Code::Line(Line::new(format!("{flag} = True"), origin)))
    }

    fn guard(
        &mut self,
        point: &Point,
        headings: &[Line],
        ways: &[Way],
        origin: Range,
        code: &mut Vec<Code>,
    ) -> Result<Reached, Tangled> {
        if self.loops.len() + self.guards >= MOST_NESTED_LOOPS {
            return Err(Tangled(origin));
        }
        let (mut clauses, mut falls_out) = (Vec::new(), Vec::new());
        (self.depth, self.guards) = (self.depth + 1, self.guards + 1);
        for (heading, way) in headings.iter().zip(ways) {
            let (mut body, start) = (Vec::new(), self.point(&way.nodes));
            falls_out.push(self.sequence(start, &mut body)?.is_some());
            clauses.push(Clause { heading: heading.clone(), body });
        }
        (self.depth, self.guards) = (self.depth - 1, self.guards - 1);
        // The body of a `try` leads into its `else`, and `finally` only to where the body does.
        let counted = match clauses.last() {
            Some(last) if last.heading.is("else") => 1..clauses.len(),
            Some(last) if last.heading.is("finally") => 0..1,
            _ => 0..clauses.len(),
        };
        let goes_on = falls_out[counted].contains(&true) || ways.len() > clauses.len();
        code.push(Code::Guard(clauses));
        let after = |&id: &NodeId| {
            if let Action::Guard { after, .. } = self.graph.node(id).action { after } else { id }
        };
        let after = in_order(point.actions.iter().map(after).collect());
        Ok(goes_on.then(|| self.point(&after)))
    }

    /// Writes the jump that `point` amounts to, if it is one.
    fn jump(&mut self, point: &Rc<Point>, code: &mut Vec<Code>) -> bool {
        let origin = self.loops.last().map_or(Range::default(), |open| open.origin);
        if self.is_function && self.outside_guards(point, 0).is_some_and(|point| point.actions == [END]) {
            code.push(Code::Jump(Jump::Return, point.returns_at.unwrap_or(origin)));
            return true;
        }
        let Some(guards) = self.loops.last().map(|open| open.guards) else { return false };
        let Some(point) = self.outside_guards(point, guards) else { return false };
        let is_through_guard = guards < self.guards;
        let is_again = |open: &OpenLoop| {
            let may_be_fewer = open.is_for || (is_through_guard && !point.heads.is_empty());
            open.again == point.actions
                || (may_be_fewer && point.actions.iter().all(|action| open.again.contains(action)))
        };
        let Some((innermost, outer)) = self.loops.split_last() else { return false };
        if is_again(innermost) {
            code.push(Code::Jump(Jump::Continue, origin));
            return true;
        }
        let is_inside =
            |nodes: &Nodes| nodes.iter().any(|node| innermost.spans.iter().any(|span| span.contains(node)));
        let leaves_block =
            matches!(self.graph.node(point.actions[0]).action, Action::End | Action::Leave { .. });
        if is_inside(&point.entries) && !outer.iter().any(is_again) && !leaves_block {
            return false;
        }
        let last = self.loops.len() - 1;
        let mut exits = std::mem::take(&mut self.loops[last].exits);
        code.extend(self.take_exit(&mut exits, point, origin));
        self.loops[last].exits = exits;
        code.push(Code::Jump(Jump::Break, origin));
        true
    }

    /// Where `point` leads, if it jumps out of all but the first `kept` guards.
    fn outside_guards(&mut self, point: &Rc<Point>, kept: usize) -> Reached {
        (kept..self.guards).try_fold(Rc::clone(point), |point, _| {
            let mut nodes = point.actions.iter().map(|&id| self.graph.node(id));
            let jumps = nodes.any(|node| matches!(node.action, Action::Leave { is_jump: true }));
            let way = jumps.then(|| self.merger.ways(&point.actions).ok()?.pop())??;
            Some(self.point(&way.nodes))
        })
    }

    /// Whether `point` is off the end of a guard's clause or of a module, with no loop to leave first.
    fn is_block_end(&self, point: &Point) -> bool {
        let is_in_loop = self.loops.last().is_some_and(|open| open.guards == self.guards);
        !is_in_loop && (self.falls_out(&point.actions) || (!self.is_function && point.actions == [END]))
    }

    fn falls_out(&self, actions: &[NodeId]) -> bool {
        actions.iter().all(|&id| matches!(self.graph.node(id).action, Action::Leave { is_jump: false }))
    }

    fn branch(
        &mut self,
        ways: &[Way],
        floor: Option<NodeId>,
        origin: Range,
    ) -> Result<(Vec<Vec<Code>>, Reached), Tangled> {
        let starts = ways.iter().map(|way| self.point(&way.nodes)).collect();
        self.arms(starts, floor, origin)
    }

    fn point(&mut self, entries: &[NodeId]) -> Rc<Point> {
        if let Some(known) = self.points.get(entries) {
            return Rc::clone(known);
        }
        let state = self.merger.state(entries);
        // With no action ahead, another role is in a loop that never ends.
        let actions = if state.actions.is_empty() { vec![END] } else { state.actions };
        let returns_at = state.returns_at;
        let point = Rc::new(if actions == [END] || self.falls_out(&actions) {
            // Clauses that were merged into one have one end, whichever of them was taken.
            Point { entries: vec![END], actions, heads: Vec::new(), returns_at }
        } else if state.heads.is_empty() {
            Point { entries: actions.clone(), actions, heads: Vec::new(), returns_at }
        } else {
            Point { entries: entries.to_vec(), actions, heads: state.heads, returns_at }
        });
        self.points.insert(entries.to_vec(), Rc::clone(&point));
        point
    }
}
