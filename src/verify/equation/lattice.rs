//! Arguments by remainder, such as "an even number of receives". Splitting on single firing counts
//! never settles those: `2x - 2y = 1` has a fractional solution beyond every bound.

use super::solver::{Solution, Solver, is_fraction};
use crate::net::{PlaceId, TransitionId};

/// Elimination is dense. Up to this size it costs about as much as the program that was solved before it.
const MAX_ENTRIES: usize = 40_000;

/// A sum of firing counts that the solution's tokens on `places` force to be a fraction, if there is one.
pub fn indivisible_sum(
    solver: &Solver,
    solution: &Solution,
    places: &[PlaceId],
) -> Option<Vec<(TransitionId, i64)>> {
    let width = solution.firings.len();
    if places.len() * width > MAX_ENTRIES {
        return None;
    }
    let dense = |effects: &Vec<(TransitionId, i64)>| {
        let mut row = vec![0; width];
        effects.iter().for_each(|&(step, effect)| row[step.index()] = effect);
        Row { reduced: row.clone(), plain: row }
    };
    let mut rows: Vec<Row> = places.iter().map(|place| dense(&solver.effects[place.index()])).collect();
    while let Some(row) = isolate_pivot(&mut rows)? {
        let divisor = row.reduced.iter().find(|&&entry| entry != 0)?;
        let terms = (0..).map(TransitionId).zip(row.plain.iter().map(|entry| entry / divisor));
        let sum: Vec<_> = terms.filter(|&(_, weight)| weight != 0).collect();
        if is_fraction(solution.total(&sum)) {
            return Some(sum);
        }
    }
    None
}

/// An integer combination of the rows of `C`.
struct Row {
    plain: Vec<i64>,
    /// After the column operations as well, which keep the common divisor of the entries.
    reduced: Vec<i64>,
}

/// One step of diagonalising by Euclid's algorithm: removes a row whose one entry is alone in its
/// column. The outer `None` is overflow; the inner, that only zeros are left.
fn isolate_pivot(rows: &mut Vec<Row>) -> Option<Option<Row>> {
    loop {
        rows.retain(|row| row.reduced.iter().any(|&entry| entry != 0));
        let entries = rows.iter().enumerate().flat_map(|(index, row)| {
            row.reduced.iter().enumerate().map(move |(column, entry)| (entry.unsigned_abs(), index, column))
        });
        let Some((_, index, column)) = entries.filter(|entry| entry.0 != 0).min() else { return Some(None) };
        let mut pivot_row = rows.remove(index);
        let pivot = pivot_row.reduced[column];
        for row in rows.iter_mut() {
            let times = row.reduced[column].checked_div(pivot)?;
            subtract(&mut row.reduced, &pivot_row.reduced, times)?;
            subtract(&mut row.plain, &pivot_row.plain, times)?;
        }
        // With the rest of its column zero, column operations change the pivot's row alone.
        if rows.iter().all(|row| row.reduced[column] == 0) {
            for entry in &mut pivot_row.reduced {
                *entry = entry.checked_rem(pivot)?;
            }
            let alone = pivot_row.reduced.iter().all(|&entry| entry == 0);
            pivot_row.reduced[column] = pivot;
            if alone {
                return Some(Some(pivot_row));
            }
        }
        rows.push(pivot_row);
    }
}

fn subtract(row: &mut [i64], other: &[i64], times: i64) -> Option<()> {
    for (entry, other) in row.iter_mut().zip(other).filter(|_| times != 0) {
        *entry = entry.checked_sub(other.checked_mul(times)?)?;
    }
    Some(())
}
