//! Every named method. Its properties, apart from the order, follow from these definitions.

use super::First::{Drift, Kick};
use super::splitting::{Force, Splitting};
use super::tableau::Tableau;
use super::{Filter, Method, Scheme};

/// The substeps of `respa`, `molly` and each near step of `respa3`, unless set otherwise.
const SUBSTEPS: usize = 4;
/// The same for the near steps of `respa3`.
const NEAR_STEPS: usize = 2;

pub(super) fn all() -> Vec<Method> {
    let splittings = splittings().into_iter().map(|(name, order, ops)| (name, order, Scheme::Splitting(ops)));
    let tableaux =
        tableaux().into_iter().map(|(name, order, tableau)| (name, order, Scheme::Tableau(tableau)));
    let others = [
        ("adams-bashforth2", 2, Scheme::AdamsBashforth(Tableau::heun())),
        ("gautschi", 2, Scheme::Exponential(Filter::Gautschi)),
        ("deuflhard", 2, Scheme::Exponential(Filter::Deuflhard)),
        ("garcia-archilla", 2, Scheme::Exponential(Filter::GarciaArchilla)),
        ("hairer-lubich", 2, Scheme::Exponential(Filter::HairerLubich)),
        ("imex", 2, Scheme::Imex { alpha: 0.25 }),
    ];
    splittings
        .chain(tableaux)
        .chain(others)
        .map(|(name, order, scheme)| Method { name: name.into(), order, scheme })
        .collect()
}

fn splittings() -> Vec<(&'static str, u32, Splitting)> {
    let verlet = Splitting::palindrome(Kick, &[]);
    let position_verlet = Splitting::palindrome(Drift, &[]);
    let yoshida4 = verlet.triple_jump(2);
    let [a, b, c] = [0.784_513_610_477_560, 0.235_573_213_359_357, -1.177_679_984_178_87];
    let pefrl = [0.178_617_895_844_809_1, 0.712_341_831_062_605_4, -0.066_264_582_669_818_5];
    let blanes_moan = [
        0.082_984_406_417_405_2,
        0.245_298_957_184_271,
        0.396_309_801_498_368,
        0.604_872_665_711_080,
        -0.039_056_304_922_348_6,
    ];
    let chin = Splitting::palindrome(Drift, &[1.0 / 6.0, 3.0 / 8.0]);
    vec![
        ("symplectic-euler-a", 1, Splitting::alternating(Kick, &[1.0, 1.0])),
        ("symplectic-euler-b", 1, Splitting::alternating(Drift, &[1.0, 1.0])),
        ("verlet", 2, verlet.clone()),
        ("position-verlet", 2, position_verlet.clone()),
        ("min-error2", 2, Splitting::palindrome(Kick, &[0.193_183_327_503_783_6])),
        ("bcss2", 2, Splitting::palindrome(Kick, &[0.211_781])),
        ("aia", 2, Splitting::palindrome(Kick, &[0.25])),
        ("min-error3", 2, Splitting::three_stage(0.108_991_425_403_425_32)),
        ("bcss3", 2, Splitting::three_stage(0.118_880_109_665_48)),
        ("yoshida4", 4, yoshida4.clone()),
        ("forest-ruth", 4, position_verlet.triple_jump(2)),
        ("triple-jump6", 6, yoshida4.triple_jump(4)),
        ("triple-jump8", 8, yoshida4.triple_jump(4).triple_jump(6)),
        ("yoshida6", 6, verlet.composed(&[a, b, c, 1.0 - 2.0 * (a + b + c), c, b, a])),
        ("pefrl", 4, Splitting::palindrome(Drift, &pefrl)),
        ("blanes-moan4", 4, Splitting::palindrome(Kick, &blanes_moan)),
        ("rowlands", 2, verlet.corrected(&[0, 2], 1.0 / 24.0)),
        ("chin-c", 4, chin.corrected(&[3], 1.0 / 48.0)),
        ("respa", 2, Splitting::multiple_time_step(Force::Slow, SUBSTEPS)),
        ("respa3", 2, Splitting::three_levels(NEAR_STEPS, SUBSTEPS)),
        ("molly", 2, Splitting::multiple_time_step(Force::Mollified(SUBSTEPS), SUBSTEPS)),
    ]
}

fn tableaux() -> Vec<(&'static str, u32, Tableau)> {
    let (sixth, third, gauss) = (1.0 / 6.0, 1.0 / 3.0, 3f64.sqrt() / 6.0);
    let rk4 =
        Tableau::runge_kutta(&[&[], &[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0]], &[sixth, third, third, sixth]);
    let nystrom4 = Tableau::nystrom(
        vec![0.0, 0.5, 1.0],
        vec![vec![], vec![0.125], vec![0.0, 0.5]],
        vec![sixth, third, 0.0],
        vec![sixth, 2.0 * third, sixth],
    );
    vec![
        ("euler", 1, Tableau::runge_kutta(&[&[]], &[1.0])),
        ("runge", 2, Tableau::runge_kutta(&[&[], &[0.5]], &[0.0, 1.0])),
        ("heun", 2, Tableau::heun()),
        ("rk4", 4, rk4),
        ("nystrom4", 4, nystrom4),
        ("extrapolated4", 4, Tableau::extrapolated(4)),
        ("extrapolated6", 6, Tableau::extrapolated(6)),
        ("extrapolated8", 8, Tableau::extrapolated(8)),
        ("predictor-corrector", 1, Tableau::runge_kutta(&[&[], &[1.0]], &[0.0, 1.0])),
        ("backward-euler", 1, Tableau::runge_kutta(&[&[1.0]], &[1.0])),
        ("implicit-midpoint", 2, Tableau::runge_kutta(&[&[0.5]], &[1.0])),
        ("gauss4", 4, Tableau::runge_kutta(&[&[0.25, 0.25 - gauss], &[0.25 + gauss, 0.25]], &[0.5, 0.5])),
    ]
}
