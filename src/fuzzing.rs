//! Gives any bytes to each parser, for `cargo fuzz` and for the property tests. None of these may panic.

use crate::error::Result;
use crate::expr::Table;
use crate::mesh::arrays::MeshArrays;
use crate::mesh::{Mesh, msh};
use crate::problem::ProblemBuilder;
use crate::run::Run;
use crate::text::{self, ColumnChoice, Columns, Sheet};

/// A mesh that was accepted must survive being written and read again.
fn round_trip(mesh: &Mesh) {
    let mut written = Vec::new();
    msh::write(mesh, &mut written).expect("a vector takes any write");
    let again = Mesh::parse("written", written).expect("our own file is valid");
    assert_eq!((again.cell_count(), again.points.len()), (mesh.cell_count(), mesh.points.len()));
}

/// An error must be able to show itself.
fn accepted<T>(outcome: Result<T>) -> Option<T> {
    outcome.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}

fn columns(bytes: &[u8]) -> Option<Columns> {
    accepted(Columns::parse("columns", &text::decode(bytes)))
}

/// A `.msh` file of Gmsh or of FreeFEM.
pub fn msh(bytes: &[u8]) {
    if let Some(mesh) = accepted(Mesh::parse("mesh", bytes.to_vec())) {
        round_trip(&mesh);
    }
}

/// The files c4n, n4e, elements4, dir and neu, with `|` between them.
pub fn arrays(bytes: &[u8]) {
    let mut files = bytes.split(|&byte| byte == b'|');
    let mut next = || files.next().and_then(columns).unwrap_or_default();
    let arrays =
        MeshArrays { coordinates: next(), triangles: next(), quadrangles: next(), dirichlet: next(), neumann: next() };
    if let Some(mesh) = accepted(arrays.mesh()) {
        round_trip(&mesh);
    }
}

/// A table of two columns, or two columns of a wider one.
pub fn table(bytes: &[u8]) {
    let text = text::decode(bytes);
    if let Some(sheet) = accepted(Sheet::new("sheet", &text))
        && let Some(column) = accepted(sheet.find(&ColumnChoice::Heading("k".into())))
    {
        accepted(sheet.pick([0, column]));
    }
    if let Some(columns) = columns(bytes)
        && let Some(table) = accepted(Table::new("table", &columns))
    {
        assert!(table.knots.is_sorted_by(|a, b| a < b) && table.values.iter().all(|value| value.is_finite()));
    }
}

/// A formula, which is also differentiated, separated and evaluated.
pub fn formula(bytes: &[u8]) {
    let builder = ProblemBuilder::from_toml(
        "[mesh]\nshape = 'rectangle'\ncells = 1\n[equation]\nsource = 'manufactured'\ndiffusion = 1\n[time]\n\
         end = 1\nsteps = 1",
    );
    let quoted = serde_json::Value::from(text::decode(bytes)).to_string();
    if let Some(problem) = accepted(builder.set("equation.exact", quoted).build()) {
        accepted(Run::new(&problem).solve());
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    pub fn seeded(cases: u32) -> ProptestConfig {
        ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
    }

    /// `sample` with some bytes replaced by `words`, and perhaps cut short.
    fn damaged(sample: Vec<u8>, words: &'static [&'static str]) -> impl Strategy<Value = Vec<u8>> {
        let edit = (any::<prop::sample::Index>(), 0..4_usize, prop::sample::select(words));
        (prop::collection::vec(edit, 1..4), any::<Option<prop::sample::Index>>()).prop_map(move |(edits, cut)| {
            let mut bytes = sample.clone();
            for (at, length, word) in edits {
                let at = at.index(bytes.len());
                bytes.splice(at..bytes.len().min(at + length), word.bytes());
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| 4 * cut.index(bytes.len())));
            bytes
        })
    }

    const WORDS: &[&str] = &[
        "",
        "0",
        "1",
        " ",
        "\n",
        "-1",
        "9",
        "99999999999999",
        "1e308",
        "nan",
        ",",
        ";",
        "\"",
        "$",
        "\u{7f}\u{7f}",
        "é",
    ];
    const ARRAYS: &str = "0 0\n1 0\n1 1\n0 1\n2 0\n2 1|1 2 3\n1 3 4|2 5 6 3|1 2\n4 1|3 4";
    const TABLE: &str = "Run 3\n\"t\";\"k\"\n0;2,5\n0,5;1,0D-1\n1;0\n";
    const FORMULA: &str = "if(x < 1.5, -2x^2, π·sin(y*t))/max(1, gamma(x + 1))";
    const SYMBOLS: &[&str] = &["", "(", ")", "^", "-", "t", "0", "1e308", ",", "²", "."];

    fn any_mesh_file() -> impl Strategy<Value = Vec<u8>> {
        let names = [
            "plate-v1",
            "plate-v22",
            "plate-v22-binary",
            "plate-v40",
            "plate-v41",
            "partitioned-ghosts-v41-binary",
            "line-v41",
            "foreign-savemesh",
        ];
        prop::sample::select(names.to_vec())
            .prop_flat_map(|name| damaged(std::fs::read(format!("tests/data/meshes/made/{name}.msh")).unwrap(), WORDS))
    }

    proptest! {
        #![proptest_config(seeded(1500))]

        #[test]
        fn a_damaged_mesh_is_read_or_refused(bytes in any_mesh_file()) {
            super::msh(&bytes);
        }

        #[test]
        fn damaged_arrays_are_read_or_refused(bytes in damaged(ARRAYS.into(), WORDS)) {
            super::arrays(&bytes);
        }

        #[test]
        fn a_damaged_table_is_read_or_refused(bytes in damaged(TABLE.into(), WORDS)) {
            super::table(&bytes);
        }

        #[test]
        fn a_damaged_formula_is_used_or_refused(bytes in damaged(FORMULA.into(), SYMBOLS)) {
            super::formula(&bytes);
        }
    }
}
