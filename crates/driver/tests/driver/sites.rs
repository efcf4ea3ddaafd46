//! Virtual sites and four-site water, against plain geometry and plain sums.

use glam::DVec3;
use shadowmd_driver::*;

use crate::support::*;

const DIMER: [[f64; 3]; 6] = [
    [0.0, 0.0, 0.0],
    [0.96, 0.0, 0.0],
    [-0.25, 0.92, 0.0],
    [2.9, 0.1, 0.2],
    [3.3, 0.6, 0.93],
    [3.25, 0.5, -0.6],
];
const OPEN: &str = "units = 'real'\nrun = { dt = 1, steps = 50 }";

/// A rigid triangle with arms of 2 and 4 Å along x and y, and one site.
const TOPOLOGY: &str = "[ defaults ]\n1 2
[ atomtypes ]\nC 12 0 A 0.3 0.5\nM 0 0 V 0 0
[ constrainttypes ]\nC C 1 0.2
[ moleculetype ]\nflag 3
[ atoms ]\n1 C 1 F C1 1 0.5\n2 C 1 F C2 1\n3 C 1 F C3 1\n4 M 1 F M 1 -0.5
[ constraints ]\n1 2 1\n1 3 1 0.4\n2 3 2 0.447213595499958
SITE
[ exclusions ]\n4 1 2 3
[ system ]\nflag\n[ molecules ]\nflag 1";

/// From the two bond vectors.
type OffsetOfCharge = dyn Fn(DVec3, DVec3) -> DVec3;

fn xyz(names: &[&str], points: &[DVec3]) -> String {
    let rows: String =
        names.iter().zip(points).map(|(name, p)| format!("{name} {} {} {}\n", p.x, p.y, p.z)).collect();
    format!("{}\n\n{rows}", points.len())
}

fn flag(site: &str, overrides: &str) -> Result<Simulation, Error> {
    let topology = tempfile::Builder::new().suffix(".top").tempfile().unwrap();
    std::fs::write(&topology, TOPOLOGY.replace("SITE", site)).unwrap();
    let overrides = format!("system.topology={}; {overrides}", topology.path().display());
    with_file(OPEN, &overrides, "a.xyz", "4\n\nC 0 0 0\nC 2 0 0\nC 0 4 0\nX 9 9 9", &())
}

#[test]
fn each_four_site_model_has_the_energy_of_its_charges_from_a_file_of_three_or_four_sites() {
    let on_bisector = |distance: fn(DVec3, DVec3) -> f64| {
        move |a: DVec3, b: DVec3| distance(a, b) * (a.normalize() + b.normalize()).normalize()
    };
    let models: [(&str, [f64; 3], &OffsetOfCharge); 5] = [
        ("tip4p/2005", [0.5564, 3.1589, 0.1852], &on_bisector(|_, _| 0.1546)),
        ("tip4p/ice", [0.5897, 3.1668, 0.21084], &on_bisector(|_, _| 0.1577)),
        ("opc", [0.679142, 3.166552, 0.2128008], &on_bisector(|_, _| 0.1593983)),
        ("q-tip4p/f", [0.5564, 3.1589, 0.1852], &|a, b| 0.13194 * (a + b)),
        (
            "tip4p/2005f",
            [0.5564, 3.1644, 0.1852],
            &on_bisector(|a, b| 0.13194 * (a.length() + b.length()) * (0.5 * a.angle_between(b)).cos()),
        ),
    ];
    for (name, [charge, sigma, epsilon], offset) in models {
        let model = format!("forcefield.water={name}");
        let mut three =
            open(OPEN, &model, "a.xyz", xyz(&["O", "H", "H"].repeat(2), &DIMER.map(DVec3::from))).quietly();
        let atoms: Vec<DVec3> =
            three.simulation.positions().unwrap().chunks(3).map(DVec3::from_slice).collect();
        let [first, second] =
            [&atoms[..3], &atoms[3..]].map(|w| [w[0], w[1], w[2], w[0] + offset(w[1] - w[0], w[2] - w[0])]);
        let charges = [0.0, charge, charge, -2.0 * charge];
        let pairs = (0..16).map(|k| charges[k / 4] * charges[k % 4] / first[k / 4].distance(second[k % 4]));
        let found = three.energy();
        assert_near(found.coulomb, 332.063_713_3 * pairs.sum::<f64>(), 1e-10);
        assert_near(found.lennard_jones, lennard_jones(sigma, epsilon, first[0].distance(second[0])), 1e-12);

        let file = xyz(&["OW", "HW1", "HW2", "MW"].repeat(2), &[first, second].concat());
        assert_refused(with_file(OPEN, "forcefield.water=spc/e", "a.xyz", file.clone(), &()), "MW");
        let mut four = open(OPEN, &model, "a.xyz", file).quietly().notes("2 fourth sites");
        assert_near(four.energy().potential, found.potential, 1e-10);
    }
}

#[test]
fn each_kind_of_gromacs_site_is_placed_and_moves_with_its_molecule() {
    let cases = [
        ("[ virtual_sites2 ]\n4 1 3 1 0.25", [0.0, 1.0, 0.0]),
        ("[ virtual_sites2 ]\n4 1 2 2 -0.05", [-0.5, 0.0, 0.0]),
        ("[ virtual_sites3 ]\n4 1 2 3 1 0.5 0.25", [1.0, 1.0, 0.0]),
        ("[ virtual_sites3 ]\n4 1 2 3 2 0.4 0.5", [3.0, 4.0, 0.0]),
        ("[ virtual_sites3 ]\n4 1 2 3 3 30 0.2", [3f64.sqrt(), 1.0, 0.0]),
        ("[ dummies3 ]\n4 1 2 3 4 0.5 0.25 1.25", [1.0, 1.0, 1.0]),
    ];
    for (site, place) in cases {
        let mut start = flag(site, "system.temperature=300").unwrap();
        assert_all_near(&start.positions().unwrap()[9..], &place, 1e-12);
        let found = start.evaluate().unwrap();
        assert_near(found.energy.kinetic, 1.5 * 0.001_987_204_258_6 * 300.0, 1e-9);
        assert_eq!((found.constraints, &found.forces[9..]), (3, &[0.0; 3][..]));
        let end = finish(start).positions().unwrap();
        let [first, site] = [0, 9].map(|k| DVec3::from_slice(&end[k..]));
        assert_near(first.distance(site), DVec3::from(place).length(), 1e-11);
    }
}

#[test]
fn a_run_with_sites_can_be_analysed_and_continued_from_its_end() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    std::fs::write(path("a.top"), TOPOLOGY.replace("SITE", "[ virtual_sites3 ]\n4 1 2 3 4 0.2 0.1 0.5"))
        .unwrap();
    std::fs::write(path("a.xyz"), "4\nLattice=\"12 0 0 0 12 0 0 0 12\"\nC 0 0 0\nC 2 0 0\nC 0 4 0\nX 9 9 9")
        .unwrap();
    let from = |file: &str| {
        format!(
            "system.file={}; system.topology={}; forcefield.cutoff=8",
            path(file).display(),
            path("a.top").display()
        )
    };
    let first = format!("{}; system.temperature=300; output.trajectory_every=1", from("a.xyz"));
    let ended = run_in(&path("out"), OPEN, &first, Existing::Refuse).unwrap().energy.r#final.unwrap();
    assert_eq!(analyze(path("out"), &AnalysisOptions::default(), &()).unwrap().frames, 51);
    let total = simulation(OPEN, &from("out/final.xyz")).evaluate().unwrap().energy.total;
    assert_all_near(&[total], &[ended], 1e-3);
}

#[test]
fn sites_and_constraints_that_make_no_sense_are_refused() {
    let cases = [
        ("", ".top:14: the topology has a massless site that nothing places"),
        ("[ virtual_sites2 ]\n4 1 2 1 0.5\n3 1 2 1 0.5", "a virtual site with a mass"),
        ("[ virtual_sites2 ]\n4 1 2 1 0.5\n4 1 3 1 0.5", "placed twice"),
        ("[ virtual_sites3 ]\n4 1 2 3 1", ".top:20: this virtual site's parameters are left to grompp"),
        ("[ virtual_sites4 ]\n4 1 2 3 3 2 1 1 1", "[ virtual_sites4 ]"),
        ("1 2 1 0.3\n[ virtual_sites2 ]\n4 1 2 1 0.5", "cannot be kept both 2 and 3 apart"),
    ];
    cases.into_iter().for_each(|(site, expected)| assert_refused(flag(site, ""), expected));
    assert_refused(
        flag("[ virtual_sites2 ]\n4 1 2 1 0.5", "forcefield.species.M.mass=1"),
        "is a virtual site, and can have no mass",
    );
    let freed = flag("[ virtual_sites2 ]\n4 1 2 1 0.5", "forcefield.constraints=none");
    assert_refused(freed, "no bond or angle to take its place");
}
