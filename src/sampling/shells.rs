//! Radial bins: one unit wide near the centre, then growing by an eighth each.

use std::f64::consts::TAU;

use crate::model::Shape;

/// Radial bins of lattice vectors, from the centre outwards. None is empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Shells {
    /// The mean length of the vectors in each shell.
    pub radii: Vec<f64>,
    /// The number of vectors in each shell.
    pub counts: Vec<u64>,
}

/// Shells, with the shell of every point of a periodic grid. Points in no shell have
/// `shells.radii.len()`.
#[derive(Clone, Debug)]
pub(crate) struct ShellMap {
    pub shells: Shells,
    pub of_point: Vec<u8>,
}

impl Shells {
    pub(crate) const VAN_HOVE_REACH: u32 = 64;

    /// The distances of G4(r): from 0 to half the box's shortest side.
    pub fn distances(shape: Shape) -> Self {
        ShellMap::distances(shape).shells
    }

    /// The wavenumbers of S4(k): above 0 and up to π.
    pub fn wavenumbers(shape: Shape) -> Self {
        ShellMap::wavenumbers(shape).shells
    }

    /// The displacements of the van Hove function: from 0 to 64 lattice spacings.
    pub fn van_hove(dimension: usize) -> Self {
        let side = 2 * Self::VAN_HOVE_REACH + 1;
        ShellMap::new(
            &[side; 3][..dimension],
            [1.0; 3],
            0.0,
            f64::from(Self::VAN_HOVE_REACH),
        )
        .shells
    }
}

/// The squared outer edge of each shell, as far as `reach`.
pub(crate) fn squared_edges(reach: f64) -> Vec<f64> {
    let next =
        |&edge: &f64| (edge < reach).then_some(if edge < 8.0 { edge + 1.0 } else { edge * 1.125 });
    let mut edges: Vec<f64> = std::iter::successors(Some(0.5), next)
        .map(|edge| edge * edge)
        .collect();
    if let Some(last) = edges.last_mut() {
        // Take in the vectors at exactly `reach`, however their lengths were rounded.
        *last = reach * reach * (1.0 + 1e-12);
    }
    edges
}

impl ShellMap {
    pub fn distances(shape: Shape) -> Self {
        let shortest = shape.sides().iter().min().copied().unwrap_or(0);
        Self::new(shape.sides(), [1.0; 3], 0.0, f64::from(shortest / 2))
    }

    pub fn wavenumbers(shape: Shape) -> Self {
        // The unit of the shells is the smallest wavenumber that fits the box.
        let longest = f64::from(shape.sides().iter().max().copied().unwrap_or(0));
        let steps = [0, 1, 2].map(|axis| {
            shape
                .sides()
                .get(axis)
                .map_or(0.0, |&side| longest / f64::from(side))
        });
        let mut map = Self::new(shape.sides(), steps, 0.5, longest / 2.0);
        map.shells
            .radii
            .iter_mut()
            .for_each(|radius| *radius *= TAU / longest);
        map
    }

    /// Bins the nearest images of a grid's points, leaving out lengths below `nearest`.
    fn new(sides: &[u32], steps: [f64; 3], nearest: f64, reach: f64) -> Self {
        let edges = squared_edges(reach);
        let squares = [0, 1, 2].map(|axis| {
            let side = sides.get(axis).copied().unwrap_or(1);
            let length = |i: u32| f64::from(i.min(side - i)) * steps[axis];
            (0..side)
                .map(|i| length(i) * length(i))
                .collect::<Vec<f64>>()
        });
        let mut totals = vec![(0_u64, 0.0); edges.len() + 1];
        let mut of_point = Vec::with_capacity(squares.iter().map(Vec::len).product());
        for across in squares[2]
            .iter()
            .flat_map(|z| squares[1].iter().map(move |y| y + z))
        {
            for squared in squares[0].iter().map(|x| x + across) {
                let shell = if squared < nearest * nearest {
                    edges.len()
                } else {
                    edges.partition_point(|&edge| edge < squared)
                };
                totals[shell].0 += 1;
                totals[shell].1 += squared.sqrt();
                of_point.push(shell as u8);
            }
        }

        let mut shells = Shells {
            radii: Vec::new(),
            counts: Vec::new(),
        };
        let mut renumbered = Vec::new();
        for (shell, &(count, total_length)) in totals.iter().enumerate() {
            renumbered.push(shells.radii.len() as u8);
            if count > 0 && shell < edges.len() {
                shells.radii.push(total_length / count as f64);
                shells.counts.push(count);
            }
        }
        of_point
            .iter_mut()
            .for_each(|shell| *shell = renumbered[usize::from(*shell)]);
        Self { shells, of_point }
    }
}
