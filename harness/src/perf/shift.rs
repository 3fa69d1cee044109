//! How far one sample lies above another, with no assumption about the shape of either.
//!
//! The estimate is the median of all differences between the two (Hodges and Lehmann), and its bounds follow
//! from the exact distribution of the Mann-Whitney count. A few wild values move neither.

/// How much `after` exceeds `before`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shift {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

pub(super) fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let middle = |index: usize| sorted.get(index / 2).copied().unwrap_or(0.0);
    middle(sorted.len()).midpoint(middle(sorted.len().saturating_sub(1)))
}

/// The shift, whose bounds hold it with `confidence` (0 to 1). `None` if the samples are too small for that.
pub(super) fn shift(before: &[f64], after: &[f64], confidence: f64) -> Option<Shift> {
    let orderings = orderings(before.len(), after.len());
    let (tail, mut seen) = (orderings.iter().sum::<f64>() * (1.0 - confidence) / 2.0, 0.0);
    let in_tail = orderings.iter().take_while(|&&count| {
        seen += count;
        seen <= tail
    });
    let left_out = in_tail.count().checked_sub(1)?;
    let mut differences: Vec<f64> =
        after.iter().flat_map(|new| before.iter().map(move |old| new - old)).collect();
    differences.sort_by(f64::total_cmp);
    let high = differences[differences.len() - 1 - left_out];
    Some(Shift { estimate: median(&differences), low: differences[left_out], high })
}

/// For each count of pairs in which the first sample is ahead, how many orderings of `m` and `n` values give it.
/// These are the coefficients of the product of (1 - q^(n+i)) / (1 - q^i) for i from 1 to m.
fn orderings(m: usize, n: usize) -> Vec<f64> {
    let mut counts = vec![0.0; m * n + 1];
    counts[0] = 1.0;
    for i in 1..=m {
        (n + i..counts.len()).rev().for_each(|power| counts[power] -= counts[power - n - i]);
        (i..counts.len()).for_each(|power| counts[power] += counts[power - i]);
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orderings_are_counted() {
        assert_eq!(orderings(2, 3), [1.0, 1.0, 2.0, 2.0, 2.0, 1.0, 1.0]);
        // The published critical count for 20 and 20 at 1%, two-sided, is 105.
        let counts = orderings(20, 20);
        let share = |most: usize| counts[..=most].iter().sum::<f64>() / counts.iter().sum::<f64>();
        assert!(share(105) <= 0.005 && share(106) > 0.005);
    }

    #[test]
    fn a_wild_value_does_not_move_it() {
        let before: Vec<f64> = (0..20).map(|index| f64::from(index % 3)).collect();
        let mut after: Vec<f64> = before.iter().map(|value| value + 10.0).collect();
        after[0] = 1e9;
        assert_eq!(shift(&before, &after, 0.99), Some(Shift { estimate: 10.0, low: 9.0, high: 11.0 }));
    }

    #[test]
    fn small_samples_give_no_bounds() {
        assert_eq!(shift(&[1.0; 4], &[2.0; 4], 0.99), None);
        assert_eq!(shift(&[], &[2.0; 20], 0.5), None);
        assert!(shift(&[1.0; 5], &[2.0; 5], 0.99).is_some());
    }
}
