//! Making, converting and refining meshes. `reference` has a case for each kind of file that is read.

use std::f64::consts::{PI, TAU};

use pide2d::{Mesh, MeshSummary};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::harness::{Desk, assert_close, problem, refusal, source};

fn made(settings: &str) -> MeshSummary {
    problem("", settings).build_mesh().unwrap_or_else(|error| panic!("{settings}: {error}")).summary()
}

#[test]
fn shapes_have_their_measure_their_groups_and_no_small_angle() {
    let polygon = "mesh.shape=polygon mesh.points=[[0,0],[3,0],[3,2],[0,2]] \
                   mesh.holes=[[[1,1],[2,1],[2,1.5],[1,1.5]]] mesh.names=['a','b','a','b']";
    for (settings, area, groups) in [
        ("mesh.shape=lshape", 3.0, &[("wall", 8.0)][..]),
        (
            "mesh.shape=rectangle mesh.from=[5e5,4e6] mesh.to=[500004,4000001]",
            4.0,
            &[("bottom", 4.0), ("left", 1.0), ("right", 1.0), ("top", 4.0)],
        ),
        (polygon, 5.5, &[("a", 6.0), ("b", 4.0), ("hole1", 3.0)]),
    ] {
        for resolution in ["mesh.size=5", "mesh.size=0.07", "mesh.size=0.3 mesh.refine=2"] {
            let mesh = made(&format!("{settings} {resolution}"));
            assert!(mesh.smallest_angle.unwrap() >= 25.0 && mesh == made(&format!("{settings} {resolution}")));
            assert_close(&[mesh.measure], &[area], 1e-8);
            assert_eq!(
                mesh.boundaries.keys().collect::<Vec<_>>(),
                groups.iter().map(|(name, _)| *name).collect::<Vec<_>>()
            );
            for &(name, length) in groups {
                assert_close(&[mesh.boundaries[name]], &[length], 1e-8);
            }
        }
    }
}

#[test]
fn a_refined_disk_stays_round() {
    let deficit = |refine: usize| PI - made(&format!("mesh.shape=disk mesh.size=0.3 mesh.refine={refine}")).measure;
    assert!((deficit(1) / deficit(3) - 16.0).abs() < 0.1);
}

#[test]
fn a_sharp_corner_is_meshed_and_a_crossing_is_refused() {
    assert_close(
        &[made("mesh.shape=polygon mesh.points=[[0,0],[1,0],[1,0.03]] mesh.size=0.05").measure],
        &[0.015],
        1e-12,
    );
    assert!(refusal("", "mesh.shape=polygon mesh.points=[[0,0],[1,1],[1,0],[0,1]]").contains("crosses"));
}

#[test]
fn a_corner_of_30_degrees_leaves_no_thinner_triangle() {
    let points = "[[.74,.2],[.3,.24],[.04,.32],[-.08,.73],[-.36,.27],[-.82,.36],[-.58,-.08],\
                  [-.26,-.21],[-.1,-.78],[0,-.37],[.31,-.47],[.39,-.06]]";
    assert!(made(&format!("mesh.shape=polygon mesh.size=0.1 mesh.points={points}")).smallest_angle.unwrap() >= 25.0);
}

#[test]
fn a_polygon_may_close_to_rounding() {
    assert_close(
        &[made("mesh.shape=polygon mesh.points=[[1,0],[0,1],[-1,0],[0,-1],[1,-2.4e-16]]").measure],
        &[2.0],
        1e-14,
    );
}

#[test]
fn parts_that_touch_or_overlap_without_sharing_nodes_are_warned_of() {
    let desk = Desk::new();
    desk.write("m/n4e.txt", "1 2 3\n4 5 6");
    for (second, is_warned) in [("0 1\n-1 2\n0 3", true), ("1 1\n2 1\n1 2", true), ("-1 1\n-2 2\n-1 3", false)] {
        desk.write("m/c4n.txt", format!("0 0\n4 0\n0 4\n{second}"));
        assert_eq!(Mesh::load(desk.path("m")).unwrap().warnings().concat().contains("touch or overlap"), is_warned);
    }
}

#[test]
fn a_big_endian_file_is_read() {
    let mut file = b"$MeshFormat\n2.2 1 8\n\0\0\0\x01\n$EndMeshFormat\n$Nodes\n3\n".to_vec();
    for (tag, point) in [(1_i32, [0.0_f64, 0.0, 0.0]), (2, [2.0, 0.0, 0.0]), (3, [0.0, 3.0, 0.0])] {
        file.extend(tag.to_be_bytes().into_iter().chain(point.into_iter().flat_map(f64::to_be_bytes)));
    }
    file.extend(b"\n$EndNodes\n$Elements\n1\n");
    file.extend([2, 1, 2, 1, 7, 1, 1, 2, 3].into_iter().flat_map(i32::to_be_bytes).chain(*b"\n$EndElements\n"));
    let desk = Desk::new();
    desk.write("big.msh", file);
    assert_eq!(Mesh::load(desk.path("big.msh")).unwrap().summary().regions["7"], 3.0);
}

#[test]
fn a_count_in_a_header_is_not_trusted() {
    let desk = Desk::new();
    desk.write("huge.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n900000000000000\n1 0 0 0\n$EndNodes\n");
    desk.run("mesh huge.msh").fails(2, "$Nodes");
}

#[test]
fn each_change_on_reading_is_warned_of() {
    for (file, word) in [
        ("quads-v41", "quadrangle"),
        ("xz-plane-v41", "plane"),
        ("line-along-y-v41", "laid"),
        ("periodic-v41", "eriodic"),
        ("saveall-v22", "SaveAll"),
    ] {
        let mesh = Mesh::load(source(&format!("tests/data/meshes/made/{file}.msh"))).unwrap();
        assert!(mesh.warnings().concat().contains(word), "{file}: {:?}", mesh.warnings());
    }
}

#[test]
fn a_table_over_two_overlapping_regions_is_refused() {
    let mesh = Mesh::load(source("tests/data/meshes/made/two-groups-v41.msh")).unwrap();
    let table: Vec<String> = mesh.summary().regions.keys().map(|name| format!("'{name}'=1")).collect();
    let error =
        problem("", "").set("equation.reaction", format!("{{{}}}", table.join(","))).mesh(mesh).build().unwrap_err();
    assert!(error.to_string().contains("overlap"), "{error}");
}

#[test]
fn every_readable_file_survives_being_written() {
    let desk = Desk::new();
    let meshes: Vec<Mesh> = std::fs::read_dir(source("tests/data/meshes/made"))
        .unwrap()
        .filter_map(|file| Mesh::load(file.unwrap().path()).ok())
        .collect();
    assert!(meshes.len() > 80);
    for mesh in meshes {
        mesh.save(desk.path("copy.msh")).unwrap();
        assert_same(&Mesh::load(desk.path("copy.msh")).unwrap().summary(), &mesh.summary());
    }
}

#[test]
fn the_two_forms_of_the_shipped_lshape_are_one_mesh() {
    let [gmsh, arrays] = ["meshes/lshape.msh", "meshes/lshape-arrays"].map(|path| Mesh::load(source(path)).unwrap());
    assert_eq!(gmsh.vertices(), arrays.vertices());
    assert_eq!(gmsh.summary().boundaries["wall"], arrays.summary().boundaries["dirichlet"]);
}

#[test]
fn converting_replaces_only_our_own_files() {
    let desk = Desk::new();
    for target in ["a.msh", "a.vtu", "a/"] {
        for _ in 0..2 {
            desk.run(&format!("mesh disk -o {target}")).succeeds();
        }
    }
    for (file, target) in [("b.msh", "b.msh"), ("b/n4e.txt", "b")] {
        desk.write(file, "mine");
        desk.run(&format!("mesh disk -o {target}")).fails(2, "did not write");
        assert_eq!(desk.read(file), "mine");
    }
}

fn assert_same(copy: &MeshSummary, original: &MeshSummary) {
    let names = |mesh: &MeshSummary| {
        (mesh.cells, mesh.regions.keys().chain(mesh.boundaries.keys()).cloned().collect::<Vec<_>>())
    };
    let sizes = |mesh: &MeshSummary| {
        mesh.regions.values().chain(mesh.boundaries.values()).chain([&mesh.measure]).copied().collect::<Vec<_>>()
    };
    assert_eq!(names(copy), names(original));
    assert_close(&sizes(copy), &sizes(original), 1e-12 * original.measure.max(original.h));
}

fn check_star(radii: &[f64], size: f64, power: i32) {
    let scale = 10_f64.powi(power);
    let turn = TAU / radii.len() as f64;
    let points: Vec<[f64; 2]> = radii
        .iter()
        .zip(0..)
        .map(|(radius, k)| [f64::cos, f64::sin].map(|part| scale * radius * part(turn * f64::from(k))))
        .collect();
    let mesh = problem("", &format!("mesh.shape=polygon mesh.size={:e}", size * scale))
        .set("mesh.points", format!("{points:?}"))
        .build_mesh()
        .unwrap();
    let area: f64 =
        radii.iter().zip(radii.iter().cycle().skip(1)).map(|(a, b)| a * b * turn.sin() / 2.0 * scale * scale).sum();
    let summary = mesh.summary();
    assert!((summary.measure / area - 1.0).abs() < 1e-12 && summary.smallest_angle.unwrap() >= 25.0, "{summary}");

    let desk = Desk::new();
    let [gmsh, arrays] =
        ["star.msh", "star"].map(|name| mesh.save(desk.path(name)).and_then(|()| Mesh::load(desk.path(name))).unwrap());
    assert_same(&gmsh.summary(), &summary);
    assert!(gmsh.vertices() == mesh.vertices() && arrays.vertices() == mesh.vertices());
    assert_eq!(arrays.summary().measure, summary.measure);
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_star_is_meshed_well_and_survives_both_formats(
        radii in prop::collection::vec(0.6..1.0_f64, 5..14),
        size in 0.04..0.8_f64,
        power in -6..6,
    ) {
        check_star(&radii, size, power);
    }
}

/// A rectangle of 4 by 4 squares in MSH 2, with each corner where `place` puts it.
fn grid_at(place: impl Fn(f64, f64, f64) -> [f64; 3]) -> Mesh {
    let mut text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n25\n".to_owned();
    for node in 0..25 {
        let scatter = f64::from(node * node % 7) / 3.0 - 1.0;
        let [x, y, z] = place(f64::from(node % 5) / 4.0, f64::from(node / 5) / 4.0, scatter);
        text += &format!("{} {x} {y} {z}\n", node + 1);
    }
    text += "$EndNodes\n$Elements\n32\n";
    for first in (1..20).filter(|node| node % 5 != 0) {
        text += &format!("1 2 0 {first} {} {}\n1 2 0 {first} {} {}\n", first + 1, first + 6, first + 6, first + 5);
    }
    let desk = Desk::new();
    desk.write("m.msh", text + "$EndElements\n");
    Mesh::load(desk.path("m.msh")).unwrap()
}

#[test]
fn a_mesh_near_a_coordinate_plane_keeps_its_coordinates() {
    for (noise, height) in [(1e-8, 1.0), (1e-6, 1.0), (5e-6, 1.0), (1e-6, 1e-4)] {
        let flat = grid_at(|x, y, _| [x, height * y, 0.0]);
        let noisy = grid_at(|x, y, scatter| [x, height * y, noise * scatter]);
        assert!(noisy.vertices() == flat.vertices() && noisy.warnings().is_empty(), "{:?}", noisy.warnings());
        assert_eq!(grid_at(|x, y, scatter| [x, 3.0 + noise * scatter, height * y]).vertices(), flat.vertices());
    }
    let tilted = grid_at(|x, y, _| [x, y, 3e-4 * x]);
    assert!(tilted.vertices()[24] == [1.0, 1.0] && tilted.warnings().concat().contains("z varies by 0.0003"));
    // A thin film that really is slanted keeps its width.
    assert!((grid_at(|x, y, _| [x, 3e-6 * y, 4e-6 * y]).summary().measure / 5e-6 - 1.0).abs() < 1e-9);

    let desk = Desk::new();
    desk.write("m/c4n.txt", "5 0 1e-7\n6 0 0\n5 1 -2e-7");
    desk.write("m/n4e.txt", "1 2 3");
    assert_eq!(Mesh::load(desk.path("m")).unwrap().summary().measure, 0.5);
}

#[test]
fn a_faulty_mesh_of_freefem_is_refused_at_its_line() {
    let desk = Desk::new();
    for (text, words) in [
        ("3 1 0\n0 0 1\n1 0 1\n0 1 1\n1 2 4 0\n", "m.msh:5"),
        ("3 1 1\n0 0 1\n1 0 1\n0 1 1\n1 2 3 0\n", "truncated"),
        ("4 1 4\n0 0 0 1\n", "mesh3"),
    ] {
        desk.write("m.msh", text);
        desk.run("mesh m.msh").fails(2, words);
    }
}

#[test]
fn a_failure_follows_the_warnings_that_may_explain_it() {
    let desk = Desk::with("mesh.file = 'm.msh'\nequation.diffusion = 1\n");
    let assert_in_order = |arguments: &str, status: i32, warning: &str, error: &str| {
        let said = desk.run(arguments).fails(status, error).stderr;
        assert!(said.matches(warning).count() == 1 && said.find(warning) < said.find(error), "{said}");
    };
    std::fs::copy(source("tests/data/meshes/made/saveall-v22.msh"), desk.path("m.msh")).unwrap();
    for command in ["", "check", "study"] {
        assert_in_order(
            &format!("{command} p.toml --set boundary.left.dirichlet=0"),
            2,
            "SaveAll",
            "no boundary group",
        );
    }
    assert_in_order("mesh p.toml --refine 30", 2, "SaveAll", "limit");
    assert_in_order("p.toml --set equation.source=1", 1, "SaveAll", "singular");
    assert_in_order("study p.toml --levels 1 --set equation.source=1", 1, "SaveAll", "singular");
    // This one arises while stepping.
    let blow_up = "--mesh interval --set time.initial=1 --end 9 --steps 9 --set equation.source=5*u+1/(t-4.5)";
    assert_in_order(&format!("p.toml {blow_up}"), 1, "growth", "in step");
}
