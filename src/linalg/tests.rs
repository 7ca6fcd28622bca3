use super::*;

/// The five-point matrix of a `side`×`side` grid in dissection order, with `shift` on the diagonal and `skew` beside
/// it.
fn grid_matrix(side: u32, shift: f64, skew: f64) -> (Pattern, Matrix) {
    let size = (side * side) as usize;
    let right = (0..side * side).filter(|node| node % side + 1 < side).flat_map(|node| [node, node + 1]);
    let edges: Vec<u32> = right.chain((side..side * side).flat_map(|node| [node - side, node])).collect();
    let points: Vec<[f64; 2]> = (0..side * side).map(|node| [node % side, node / side].map(f64::from)).collect();
    let mut ranks = vec![0; size];
    nested_dissection(&Pattern::of_cliques(size, &edges, 2), &points)
        .into_iter()
        .zip(0..)
        .for_each(|(node, rank)| ranks[node as usize] = rank);
    let edges: Vec<u32> = edges.iter().map(|&node| ranks[node as usize]).collect();
    let pattern = Pattern::of_cliques(size, &edges, 2);
    let mut matrix = Matrix::zeros(&pattern);
    for &[a, b] in edges.as_chunks().0 {
        for (row, column, value) in [(a, a, 1.0 + shift), (b, b, 1.0 + shift), (a, b, skew - 1.0), (b, a, -skew - 1.0)]
        {
            matrix.values_mut()[pattern.position(row, column)] += value;
        }
    }
    matrix.symmetric = skew == 0.0;
    (pattern, matrix)
}

/// The largest error of a solve whose last five entries are given.
fn error_of_solve(solver: &mut Solver, matrix: &Matrix, size: usize) -> f64 {
    let expected: Vec<f64> = (0..size).map(noise).collect();
    let mut x = [&vec![0.0; size - 5], &expected[size - 5..]].concat();
    solver.solve(&matrix.times(&expected), &mut x).unwrap();
    add_scaled(&mut x, -1.0, &expected);
    largest(&x)
}

#[test]
fn definite_indefinite_and_unsymmetric_systems_are_solved_on_any_number_of_threads() {
    for (threads, shift, skew) in [
        (1, 0.01, 0.0),
        (2, 0.01, 0.0),
        (5, 0.01, 0.0),
        (2, -0.0123, 0.0),
        (1, 0.01, 0.4),
        (3, 0.01, 0.4),
        (2, 0.0, 30.0),
    ] {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let (pattern, matrix) = grid_matrix(150, shift, skew);
            let mut solver = Solver::new(&pattern, pattern.size() - 5, None);
            solver.refactor(&[(1.0, &matrix)]).unwrap();
            assert!(error_of_solve(&mut solver, &matrix, pattern.size()) < 1e-8, "{threads} {shift} {skew}");
        });
    }
}

#[test]
fn an_old_factor_solves_a_nearby_system() {
    let ((pattern, first), (_, second)) = (grid_matrix(30, 0.1, 0.0), grid_matrix(30, 0.11, 0.01));
    let mut solver = Solver::new(&pattern, pattern.size() - 5, None);
    solver.update(&[(1.0, &first)]).unwrap();
    solver.update(&[(1.0, &second)]).unwrap();
    assert!(error_of_solve(&mut solver, &second, pattern.size()) < 1e-11);
    assert_eq!(solver.factor.work.factorizations, 1);
}

#[test]
fn singular_systems_are_refused() {
    for side in [2, 40] {
        let (pattern, floating) = grid_matrix(side, 0.0, 0.0);
        for scale in [1.0, 0.0, -1.0, f64::NAN] {
            let error = Solver::new(&pattern, pattern.size(), None).refactor(&[(scale, &floating)]).unwrap_err();
            assert!(error.to_string().contains("singular"), "{error}");
        }
    }
}
