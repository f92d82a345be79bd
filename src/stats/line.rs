//! Least squares for the small linear fits.

/// The coefficients `c` that minimise `Σ weight · (y − c·basis)²` over `(basis, y, weight)`.
/// They are not finite if the points do not determine them.
pub(crate) fn least_squares<const N: usize>(
    points: impl IntoIterator<Item = ([f64; N], f64, f64)>,
) -> [f64; N] {
    let (mut matrix, mut right) = ([[0.0; N]; N], [0.0; N]);
    for (basis, y, weight) in points {
        for row in 0..N {
            right[row] += weight * basis[row] * y;
            for column in 0..N {
                matrix[row][column] += weight * basis[row] * basis[column];
            }
        }
    }
    // The normal equations are positive definite, so elimination needs no pivoting.
    for pivot in 0..N {
        let pivot_row = matrix[pivot];
        for row in (0..N).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            right[row] -= factor * right[pivot];
            for (entry, above) in matrix[row].iter_mut().zip(pivot_row) {
                *entry -= factor * above;
            }
        }
    }
    std::array::from_fn(|row| right[row] / matrix[row][row])
}

/// `[intercept, slope]` of the straight line through `(x, y)`, all points counting alike.
pub(crate) fn straight(points: impl IntoIterator<Item = (f64, f64)>) -> [f64; 2] {
    least_squares(points.into_iter().map(|(x, y)| ([1.0, x], y, 1.0)))
}
