//! The linear programs, in floating point. One looks for a solution of the state equation, and
//! its dual for an invariant that shows there is none. No answer is trusted.

use super::certificate::{Constraint, Invariant};
use crate::net::{Net, PlaceId, TransitionId};
use crate::verify::Reason;
use crate::verify::options::Meter;
use good_lp::{
    Expression, ProblemVariables, ResolutionError, Solution as _, SolverModel, Variable, WithTimeLimit,
    microlp, variable,
};

/// Values closer than this are the same to the solver.
pub const TOLERANCE: f64 = 1e-6;
/// Units of the solver's budget that a program costs, however small.
const BASE_COST: usize = 100;
/// The simplex method takes time by the square of a program's size.
const SQUARED_SIZE_PER_UNIT: usize = 4_000;
/// Past this, a double no longer tells one fraction from its neighbours.
const MAX_DENOMINATOR: f64 = 1e12;

pub struct Solution {
    /// By transition.
    pub firings: Vec<f64>,
    /// By place.
    pub marking: Vec<f64>,
}

impl Solution {
    pub fn total(&self, firings: &[(TransitionId, i64)]) -> f64 {
        firings.iter().map(|&(step, weight)| weight as f64 * self.firings[step.index()]).sum()
    }
}

pub fn is_fraction(value: f64) -> bool {
    (value - value.round()).abs() > TOLERANCE
}

pub struct Solver<'a> {
    pub net: &'a Net,
    /// The matrix `C` by place: what each transition adds to it.
    pub effects: Vec<Vec<(TransitionId, i64)>>,
}

/// A sum over numbered variables, which may name one several times.
type Terms = Vec<(usize, f64)>;

struct Row {
    terms: Terms,
    least: f64,
    most: f64,
}

impl Row {
    fn at_least(terms: Terms, least: f64) -> Self {
        Self { terms, least, most: f64::INFINITY }
    }

    fn at_most_zero(terms: Terms) -> Self {
        Self { terms, least: f64::NEG_INFINITY, most: 0.0 }
    }
}

impl<'a> Solver<'a> {
    pub fn new(net: &'a Net) -> Self {
        let mut effects = vec![Vec::<(TransitionId, i64)>::new(); net.places.len()];
        for id in net.transition_ids() {
            for (arcs, sign) in [(&net[id].takes, -1), (&net[id].gives, 1)] {
                for &(place, count) in arcs {
                    match effects[place.index()].last_mut() {
                        Some((last, effect)) if *last == id => *effect += sign * i64::from(count),
                        _ => effects[place.index()].push((id, sign * i64::from(count))),
                    }
                }
            }
        }
        Self { net, effects }
    }

    /// The solution with the fewest firings, if `assumed` has one.
    pub fn solve(&self, assumed: &[Constraint], meter: &mut Meter) -> Result<Option<Solution>, Reason> {
        let initial = |place: usize| f64::from(self.net.places[place].tokens);
        let change = |place: usize, scale: i64| {
            self.effects[place]
                .iter()
                .map(move |&(step, effect)| (step.index(), effect as f64 * scale as f64))
        };
        let mut rows: Vec<Row> = (0..self.net.places.len())
            .map(|place| Row::at_least(change(place, 1).collect(), -initial(place)))
            .collect();
        for constraint @ Constraint { tokens, firings, bound } in assumed {
            if let Some(place) = constraint.capped_place() {
                let row = &mut rows[place.index()];
                row.most = row.most.min(-*bound as f64 - initial(place.index()));
                continue;
            }
            let direct = firings.iter().map(|&(step, weight)| (step.index(), weight as f64));
            let terms =
                tokens.iter().flat_map(|&(place, weight)| change(place.index(), weight)).chain(direct);
            let at_first: f64 =
                tokens.iter().map(|&(place, weight)| weight as f64 * initial(place.index())).sum();
            rows.push(Row::at_least(terms.collect(), *bound as f64 - at_first));
        }
        let Some(firings) = cheapest_solution(&vec![1.0; self.net.transitions.len()], rows, meter)? else {
            return Ok(None);
        };
        let tokens = |place| {
            initial(place) + change(place, 1).map(|(step, effect)| effect * firings[step]).sum::<f64>()
        };
        Ok(Some(Solution { marking: (0..self.net.places.len()).map(tokens).collect(), firings }))
    }

    /// The places that no firing counts can fill without end: those that have weight in a sum of tokens
    /// that never grows. The unknowns are each place's weight, and then how far that falls short of one.
    pub fn bounded_places(&self, meter: &mut Meter) -> Result<Vec<PlaceId>, Reason> {
        let places = self.net.places.len();
        let mut growth = vec![Terms::new(); self.net.transitions.len()];
        for (place, effects) in self.effects.iter().enumerate() {
            effects.iter().for_each(|&(step, effect)| growth[step.index()].push((place, effect as f64)));
        }
        let shortfalls =
            (0..places).map(|place| Row::at_least(vec![(place, 1.0), (places + place, 1.0)], 1.0));
        let rows = growth.into_iter().map(Row::at_most_zero).chain(shortfalls).collect();
        let costs = [vec![0.0; places], vec![1.0; places]].concat();
        let weights = cheapest_solution(&costs, rows, meter)?.ok_or(Reason::Inexact)?;
        Ok(self.net.place_ids().filter(|place| weights[place.index()] > TOLERANCE).collect())
    }

    /// Farkas's alternative to [`Self::solve`]. The unknowns are a multiplier for each assumption, and
    /// one for each place's `m ≥ 0`; a place's weight is its coefficient in their sum.
    pub fn separate(&self, assumed: &[Constraint], meter: &mut Meter) -> Result<Invariant, Reason> {
        let places = self.net.places.len();
        let mut weights: Vec<Vec<(usize, i64)>> =
            (0..places).map(|place| vec![(assumed.len() + place, 1)]).collect();
        let mut growth = vec![Terms::new(); self.net.transitions.len()];
        let mut gap = Terms::new();
        for (unknown, constraint) in assumed.iter().enumerate() {
            for &(place, coefficient) in &constraint.tokens {
                weights[place.index()].push((unknown, coefficient));
            }
            for &(step, coefficient) in &constraint.firings {
                growth[step.index()].push((unknown, coefficient as f64));
            }
            gap.push((unknown, constraint.bound as f64));
        }
        for (place, weight) in weights.iter().enumerate() {
            let times = |scale: f64| {
                weight.iter().map(move |&(unknown, coefficient)| (unknown, coefficient as f64 * scale))
            };
            for &(step, effect) in &self.effects[place] {
                growth[step.index()].extend(times(effect as f64));
            }
            gap.extend(times(-f64::from(self.net.places[place].tokens)));
        }
        let rows = growth.into_iter().map(Row::at_most_zero);
        let rows = rows.chain([Row::at_least(gap, 1.0)]).collect();
        let values =
            cheapest_solution(&vec![1.0; assumed.len() + places], rows, meter)?.ok_or(Reason::Inexact)?;

        let mut multipliers = in_whole_numbers(&values).ok_or(Reason::Inexact)?;
        let total = |weight: &Vec<(usize, i64)>| {
            weight.iter().try_fold(0_i64, |sum, &(unknown, scale)| {
                sum.checked_add(multipliers[unknown].checked_mul(scale)?)
            })
        };
        let weights = weights.iter().map(total).collect::<Option<_>>().ok_or(Reason::Inexact)?;
        multipliers.truncate(assumed.len());
        Ok(Invariant { weights, multipliers })
    }
}

/// Values of at least zero, with the least total cost, that keep each row between its bounds.
fn cheapest_solution(
    costs: &[f64],
    mut rows: Vec<Row>,
    meter: &mut Meter,
) -> Result<Option<Vec<f64>>, Reason> {
    rows.retain(|row| !(row.terms.is_empty() && (row.least..=row.most).contains(&0.0)));
    let size = costs.len() + rows.len();
    meter.spend(BASE_COST + size + size * size / SQUARED_SIZE_PER_UNIT)?;
    let mut problem = ProblemVariables::new();
    let variables: Vec<Variable> = problem.add_vector(variable().min(0), costs.len());
    let total: Expression = variables.iter().zip(costs).map(|(&variable, &cost)| variable * cost).sum();
    let mut model = problem.minimise(total).using(microlp).with_time_limit(meter.time_left()?.as_secs_f64());
    for Row { mut terms, least, most } in rows {
        terms.sort_by_key(|&(unknown, _)| unknown);
        let mut sum = Expression::with_capacity(terms.len());
        for same in terms.chunk_by(|left, right| left.0 == right.0) {
            let coefficient: f64 = same.iter().map(|term| term.1).sum();
            if coefficient != 0.0 {
                sum.add_mul(coefficient, variables[same[0].0]);
            }
        }
        if least == most {
            model.add_constraint(sum.eq(least));
            continue;
        }
        if most.is_finite() {
            model.add_constraint(sum.clone().leq(most));
        }
        if least.is_finite() {
            model.add_constraint(sum.geq(least));
        }
    }
    match model.solve() {
        Ok(solution) => Ok(Some(variables.iter().map(|&variable| solution.value(variable)).collect())),
        Err(ResolutionError::Infeasible) => Ok(None),
        Err(_) => Err(meter.time_left().err().unwrap_or(Reason::Inexact)),
    }
}

/// Whole numbers in the proportions of `values`, which are taken to be simple fractions.
fn in_whole_numbers(values: &[f64]) -> Option<Vec<i64>> {
    let mut scale = 1.0;
    for value in values {
        scale *= denominator(value * scale, scale * value.abs().max(1.0) * 1e-10);
        if scale > MAX_DENOMINATOR {
            return None;
        }
    }
    Some(values.iter().map(|value| (value * scale).round() as i64).collect())
}

/// Of the first convergent of `value`'s continued fraction that is within `error` of it.
fn denominator(value: f64, error: f64) -> f64 {
    let (mut previous, mut current, mut rest) = (0.0, 1.0, value);
    while current <= MAX_DENOMINATOR && (value * current - (value * current).round()).abs() > error * current
    {
        rest = 1.0 / (rest - rest.floor());
        (previous, current) = (current, rest.floor() * current + previous);
    }
    current
}

#[cfg(test)]
mod tests {
    use super::in_whole_numbers;

    #[test]
    fn noisy_fractions_get_a_common_denominator() {
        assert_eq!(in_whole_numbers(&[0.5 - 1e-13, 1.0 / 3.0, -1e-14, 2.0]), Some(vec![3, 2, 0, 12]));
        assert_eq!(in_whole_numbers(&[1.0 / 999_999.0, 1.0]), Some(vec![1, 999_999]));
    }
}
