use super::*;

/// The five-point matrix of a `side`×`side` grid in dissection order, with `shift` on the diagonal and `skew` beside
/// it.
fn grid_matrix(side: u32, shift: f64, skew: f64) -> (Pattern, Matrix) {
    let size = (side * side) as usize;
    let mut points = Vec::new();
    let mut edges = Vec::new();
    for node in 0..side * side {
        points.push([node % side, node / side].map(f64::from));
        if node % side + 1 < side {
            edges.extend([node, node + 1]);
        }
        if node >= side {
            edges.extend([node - side, node]);
        }
    }
    let mut ranks = vec![0; size];
    for (rank, node) in nested_dissection(&Pattern::of_cliques(size, &edges, 2), &points).into_iter().enumerate() {
        ranks[node as usize] = rank as u32;
    }
    let edges: Vec<u32> = edges.iter().map(|&node| ranks[node as usize]).collect();
    let pattern = Pattern::of_cliques(size, &edges, 2);
    let mut matrix = Matrix::zeros(&pattern);
    for ends in edges.chunks_exact(2) {
        let [a, b] = [ends[0] as usize, ends[1] as usize];
        matrix.add(a, a, 1.0 + shift);
        matrix.add(b, b, 1.0 + shift);
        matrix.add(a, b, skew - 1.0);
        matrix.add(b, a, -skew - 1.0);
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
            solver.refactor(&[matrix.scaled(1.0)]).unwrap();
            assert!(error_of_solve(&mut solver, &matrix, pattern.size()) < 1e-8, "{threads} {shift} {skew}");
        });
    }
}

#[test]
fn a_zero_or_tiny_diagonal_falls_back_to_pivoting_and_a_definite_matrix_returns_from_it() {
    for diagonal in [0.0, 1e-14] {
        // Two-by-two blocks with ones beside the diagonal, and five more rows for the given values.
        let pairs: Vec<u32> = (0..40).chain([40, 41, 42, 43, 43, 44]).collect();
        let pattern = Pattern::of_cliques(45, &pairs, 2);
        let mut swaps = Matrix::zeros(&pattern);
        let mut identity = Matrix::zeros(&pattern);
        for row in 0..40 {
            swaps.add(row, row, diagonal);
            swaps.add(row, row ^ 1, 1.0);
            identity.add(row, row, 1.0);
        }
        let mut solver = Solver::new(&pattern, 40, None);
        for (matrix, is_pivoted) in [(&swaps, true), (&identity, false), (&swaps, true)] {
            solver.refactor(&[matrix.scaled(1.0)]).unwrap();
            assert_eq!(solver.work().packed_bytes == 0, is_pivoted);
            assert!(error_of_solve(&mut solver, matrix, 45) < 1e-14);
        }
    }
}

#[test]
fn an_old_factor_solves_a_nearby_system() {
    let (pattern, first) = grid_matrix(30, 0.1, 0.0);
    let (_, second) = grid_matrix(30, 0.11, 0.01);
    let mut solver = Solver::new(&pattern, pattern.size() - 5, None);
    solver.change_matrix(&[first.scaled(1.0)]).unwrap();
    solver.change_matrix(&[second.scaled(1.0)]).unwrap();
    assert!(error_of_solve(&mut solver, &second, pattern.size()) < 1e-11);
    assert_eq!(solver.work().factorizations, 1);
}

#[test]
fn a_test_for_a_negative_pivot_leaves_the_factor_and_its_count_as_they_were() {
    for skew in [0.0, 0.01] {
        let (pattern, factored) = grid_matrix(30, 0.1, skew);
        let mut solver = Solver::new(&pattern, pattern.size() - 5, None);
        solver.refactor(&[factored.scaled(1.0)]).unwrap();
        for (shift, is_indefinite) in [(0.02, false), (-0.02, true)] {
            let (_, other) = grid_matrix(30, shift, skew);
            assert_eq!(solver.test_for_negative_pivot(other).unwrap(), is_indefinite, "{skew} {shift}");
            assert!(error_of_solve(&mut solver, &factored, pattern.size()) < 1e-13, "{skew} {shift}");
        }
        assert_eq!(solver.work().factorizations, 1);
    }
}

#[test]
fn singular_systems_are_refused() {
    for side in [2, 40] {
        let (pattern, floating) = grid_matrix(side, 0.0, 0.0);
        for scale in [1.0, 0.0, -1.0, f64::NAN] {
            let error = Solver::new(&pattern, pattern.size(), None).refactor(&[floating.scaled(scale)]).unwrap_err();
            assert!(error.to_string().contains("singular"), "{error}");
        }
    }
}

#[test]
fn a_missing_entry_has_no_position() {
    let pattern = Pattern::of_cliques(3, &[0, 2, 1, 2], 2);
    let positions = [0, 1, 2].map(|row| [0, 1, 2].map(|column| pattern.position(row, column)));
    assert_eq!(positions, [[Some(0), None, Some(1)], [None, Some(2), Some(3)], [Some(4), Some(5), Some(6)]]);
}

#[test]
#[should_panic(expected = "the pattern has every entry")]
fn nothing_is_added_outside_the_pattern() {
    Matrix::zeros(&Pattern::of_cliques(3, &[0, 2, 1, 2], 2)).add(0, 1, 1.0);
}

#[test]
#[should_panic(expected = "differ in length")]
fn dot_takes_only_vectors_of_one_length() {
    dot(&[1.0, 2.0], &[1.0]);
}

#[test]
#[should_panic(expected = "differ in length")]
fn add_scaled_takes_only_vectors_of_one_length() {
    add_scaled(&mut [1.0], 1.0, &[1.0, 2.0]);
}

#[test]
#[should_panic(expected = "differ in length")]
fn a_sum_takes_only_vectors_of_one_length() {
    Sum::default().add(1.0, &[1.0]).store(&mut [0.0, 0.0]);
}
