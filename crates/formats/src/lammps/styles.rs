//! The comment after a section's title. It may name a style, and LAMMPS itself does not read it.

/// The first part of the name of each of LAMMPS's styles of pairs and of bonded terms.
const FAMILIES: &str = "adp agni aip airebo amoeba atm awpmd beck body bop born bpm brownian buck buck6d charmm class2 \
    colloid comb comb3 cosine coul cross cvff dipole dispersion dpd drip dsmc e3b eam edip edpd eff eim exp6 extep fene \
    fourier gauss gaussian gayberne gran granular gromos gw harmonic hbond hdnnp hippo hybrid ilp kim kolmogorov lcbop \
    lebedeva lennard lepton line list lj lj96 local lubricate lubricateu mdpd meam mesocnt mgpt mie mliap mm3 momb \
    morse multi mwlc nb3b nharmonic nm nonlinear opls quadratic spherical helix umbrella ring distance inversion oxdna oxdna2 oxrna2 pace pedone peri pod polymorphic python quartic quip reax \
    reaxff rebo rebomos resquared rheo saip sdk sdpd smatb smd smtbq snap soft special sph spica spin srp sw table \
    tdpd tersoff thole threebody tip4p tri uf3 ufm vashishta wf ylz yukawa zbl zero";
/// These name a faster version of a style, and not another form.
const ACCELERATORS: [&str; 7] = ["omp", "opt", "gpu", "kk", "intel", "device", "host"];

/// The style that the comment of a section of coefficients names; `None` for a free remark. In a file
/// `by_lammps` itself, any lone word that could be a style is one.
pub(super) fn named_in(comment: &str, by_lammps: bool) -> Option<String> {
    let comment = comment.trim().to_lowercase();
    // GMSO gives a formula for pairs.
    if comment.contains("**") {
        let formula: String = comment.split_whitespace().collect();
        let usual = ["4*epsilon*(-sigma**6/r**6+sigma**12/r**12)", "4*epsilon*((sigma/r)**12-(sigma/r)**6)"];
        return Some(if usual.contains(&formula.replace("4.0*", "4*").as_str()) {
            "lj".into()
        } else {
            formula
        });
    }
    // mBuild's explicit pairs are `modified lj`.
    let word = comment.trim_start_matches("modified ").split([' ', '\t', ',', ':', ';']).next().unwrap_or("");
    match word.trim_start_matches("lammps") {
        "" => None,
        "harmonicbondpotential" | "harmonicanglepotential" | "harmonicimproperpotential" => {
            Some("harmonic".into())
        }
        "oplstorsionpotential" => Some("opls".into()),
        "lennardjonespotential" => Some("lj".into()),
        _ => {
            let parts: Vec<&str> = word.split('/').filter(|part| !ACCELERATORS.contains(part)).collect();
            let is_family = FAMILIES.split(' ').any(|family| Some(&family) == parts.first());
            let is_gmsos = word.ends_with("potential") && word != "potential";
            let could_be_one =
                comment.chars().all(|c| c.is_ascii_alphanumeric() || c == '/') && !comment.ends_with("/mol");
            (by_lammps && could_be_one || is_family || is_gmsos).then(|| parts.join("/"))
        }
    }
}

/// The part of a pair style that acts on uncharged atoms.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dispersion {
    /// The 12-6 law to a cutoff.
    Plain,
    /// The same with CHARMM's switch, its mixing rule, and two more coefficients for 1-4 pairs.
    Charmm,
    /// The same, perhaps with an Ewald sum of its attraction.
    Long,
    Other,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coulomb {
    /// The style does not say.
    Unknown,
    Absent,
    Cut,
    Long,
    Other,
}

pub(super) fn parts_of_pair_style(style: &str) -> (Dispersion, Coulomb) {
    let (first, second) =
        style.split_once("coul/").map_or((style, None), |(first, second)| (first, Some(second)));
    let dispersion = match first.trim_end_matches('/') {
        "lj" | "lj/cut" => Dispersion::Plain,
        "lj/charmm" | "lj/charmmfsw" => Dispersion::Charmm,
        "lj/long" => Dispersion::Long,
        _ => Dispersion::Other,
    };
    let coulomb = match second {
        Some("cut" | "charmm" | "charmmfsh") => Coulomb::Cut,
        Some("long" | "msm") => Coulomb::Long,
        Some(_) => Coulomb::Other,
        None if style.contains("tip4p") || style.contains("dipole") || style.contains("thole") => {
            Coulomb::Other
        }
        None if matches!(style, "lj" | "lj/charmm") => Coulomb::Unknown,
        None => Coulomb::Absent,
    };
    (dispersion, coulomb)
}
