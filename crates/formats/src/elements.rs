//! The chemical elements, and which one a name or a mass stands for.

/// Symbols and standard atomic weights (IUPAC 2016) by atomic number; for an element with no stable
/// isotope, the mass of a long-lived one.
#[rustfmt::skip]
const ELEMENTS: [(&str, f64); 118] = [
    ("H", 1.008), ("He", 4.002602), ("Li", 6.94), ("Be", 9.012183), ("B", 10.81), ("C", 12.011),
    ("N", 14.007), ("O", 15.999), ("F", 18.9984), ("Ne", 20.1797), ("Na", 22.98977), ("Mg", 24.305),
    ("Al", 26.98154), ("Si", 28.085), ("P", 30.97376), ("S", 32.06), ("Cl", 35.45), ("Ar", 39.948),
    ("K", 39.0983), ("Ca", 40.078), ("Sc", 44.95591), ("Ti", 47.867), ("V", 50.9415), ("Cr", 51.9961),
    ("Mn", 54.93804), ("Fe", 55.845), ("Co", 58.93319), ("Ni", 58.6934), ("Cu", 63.546), ("Zn", 65.38),
    ("Ga", 69.723), ("Ge", 72.63), ("As", 74.92159), ("Se", 78.971), ("Br", 79.904), ("Kr", 83.798),
    ("Rb", 85.4678), ("Sr", 87.62), ("Y", 88.90584), ("Zr", 91.224), ("Nb", 92.90637), ("Mo", 95.95),
    ("Tc", 97.90721), ("Ru", 101.07), ("Rh", 102.9055), ("Pd", 106.42), ("Ag", 107.8682), ("Cd", 112.414),
    ("In", 114.818), ("Sn", 118.71), ("Sb", 121.76), ("Te", 127.6), ("I", 126.9045), ("Xe", 131.293),
    ("Cs", 132.9055), ("Ba", 137.327), ("La", 138.9055), ("Ce", 140.116), ("Pr", 140.9077),
    ("Nd", 144.242), ("Pm", 144.9128), ("Sm", 150.36), ("Eu", 151.964), ("Gd", 157.25), ("Tb", 158.9254),
    ("Dy", 162.5), ("Ho", 164.9303), ("Er", 167.259), ("Tm", 168.9342), ("Yb", 173.054), ("Lu", 174.9668),
    ("Hf", 178.49), ("Ta", 180.9479), ("W", 183.84), ("Re", 186.207), ("Os", 190.23), ("Ir", 192.217),
    ("Pt", 195.084), ("Au", 196.9666), ("Hg", 200.592), ("Tl", 204.38), ("Pb", 207.2), ("Bi", 208.9804),
    ("Po", 208.9824), ("At", 209.9872), ("Rn", 222.0176), ("Fr", 223.0197), ("Ra", 226.0254),
    ("Ac", 227.0277), ("Th", 232.0377), ("Pa", 231.0359), ("U", 238.0289), ("Np", 237.0482),
    ("Pu", 244.0642), ("Am", 243.0614), ("Cm", 247.0703), ("Bk", 247.0703), ("Cf", 251.0796),
    ("Es", 252.083), ("Fm", 257.0951), ("Md", 258.0984), ("No", 259.101), ("Lr", 262.11), ("Rf", 267.122),
    ("Db", 268.126), ("Sg", 271.134), ("Bh", 270.133), ("Hs", 269.1338), ("Mt", 278.156), ("Ds", 281.165),
    ("Rg", 281.166), ("Cn", 285.177), ("Nh", 286.182), ("Fl", 289.19), ("Mc", 289.194), ("Lv", 293.204),
    ("Ts", 293.208), ("Og", 294.214),
];

const HEAVY_HYDROGEN: [(&str, f64); 3] = [("D", 2.014_102), ("DW", 2.014_102), ("T", 3.016_049)];
const AMINO_ACIDS: &str =
    "ALA ARG ASN ASP CYS GLN GLU GLY HIS HID HIE HIP HSD HSE HSP ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL";

/// The symbol that `name` spells in any letter case.
pub fn symbol(name: &str) -> Option<&'static str> {
    ELEMENTS.iter().map(|element| element.0).find(|symbol| symbol.eq_ignore_ascii_case(name))
}

pub fn by_number(number: usize) -> Option<&'static str> {
    ELEMENTS.get(number.checked_sub(1)?).map(|element| element.0)
}

/// 0 if `symbol` is no element's.
pub fn atomic_number(symbol: &str) -> u8 {
    ELEMENTS.iter().position(|element| element.0 == symbol).map_or(0, |index| index as u8 + 1)
}

/// `X` stands for no element.
pub fn symbol_or_x(atomic_number: u8) -> &'static str {
    by_number(atomic_number.into()).unwrap_or("X")
}

pub fn mass(symbol: &str) -> Option<f64> {
    ELEMENTS.iter().find(|element| element.0 == symbol).map(|element| element.1)
}

fn by_mass(mass: f64) -> Option<&'static str> {
    let hydrogens = HEAVY_HYDROGEN.iter().map(|&(_, mass)| ("H", mass));
    ELEMENTS
        .into_iter()
        .chain(hydrogens)
        .find(|element| (element.1 - mass).abs() < 0.015)
        .map(|element| element.0)
}

/// The mass of deuterium or tritium, for a name such as `D`, `DW1` or `T`.
pub fn heavy_hydrogen(name: &str) -> Option<f64> {
    HEAVY_HYDROGEN
        .iter()
        .find(|isotope| isotope.0.eq_ignore_ascii_case(letters(name)))
        .map(|isotope| isotope.1)
}

pub fn is_amino_acid(residue: &str) -> bool {
    AMINO_ACIDS.split(' ').any(|acid| acid == residue)
}

/// The first run of letters, after any digits.
fn letters(name: &str) -> &str {
    name.trim_start_matches(|c: char| c.is_ascii_digit())
        .split(|c: char| !c.is_ascii_alphabetic())
        .next()
        .unwrap_or("")
}

/// The element of organic molecules that a name begins with.
fn organic(name: &str) -> Option<&'static str> {
    letters(name).get(..1).and_then(symbol).filter(|first| "HCNOSP".contains(first))
}

/// The element that a name such as `NA+` or `CL1` spells.
pub(crate) fn two_letter_symbol(name: &str) -> Option<&'static str> {
    symbol(letters(name)).filter(|symbol| symbol.len() == 2)
}

/// Whether a name spells an element, as `CA` or `ho` does, but may as well be a force field's kind of carbon or hydrogen.
pub fn is_ambiguous(name: &str) -> bool {
    let name = letters(name);
    // No place in an organic molecule is marked by these letters.
    let is_plain = name.to_uppercase().ends_with(['I', 'L', 'R', 'U']);
    organic(name).is_some() && two_letter_symbol(name).is_some_and(|symbol| symbol != name && !is_plain)
}

/// The element of an atom name such as `OW`, `1HB` or `Na+`.
///
/// `CA` is a carbon in a protein and calcium where it is a residue by itself, so an ambiguous name counts as
/// its first letter unless the residue has the same name or is `ION`.
pub fn from_atom_name(name: &str, residue: &str) -> Option<&'static str> {
    let spelled = symbol(letters(name));
    if [letters(name), "ION", "IONS"].iter().any(|word| word.eq_ignore_ascii_case(letters(residue))) {
        return spelled;
    }
    spelled.filter(|_| !is_ambiguous(name)).or_else(|| organic(name))
}

/// Whether an atom of this element can have this mass. Hydrogens may be merged into the atom that bears them, or take mass from it.
fn can_weigh(element: &str, weight: f64) -> bool {
    let ratios = match element {
        "H" => 0.9..=4.2,
        "C" | "N" | "O" | "S" | "P" => 0.45..=1.35,
        _ => 0.85..=1.15,
    };
    mass(element).is_some_and(|standard| ratios.contains(&(weight / standard)))
}

/// The element of a species from its name, the element that its file `stated`, and its mass in g/mol.
/// Where they disagree, the mass is the better evidence.
pub fn identify(name: &str, stated: Option<&'static str>, mass: Option<f64>) -> Option<&'static str> {
    let Some(mass) = mass else { return stated.or_else(|| symbol(name)) };
    let possible = |element: Option<&'static str>| element.filter(|element| can_weigh(element, mass));
    // A heavy hydrogen weighs as much as helium, and a united CH₂ as much as nitrogen.
    let by_start = organic(name).filter(|&first| first == "H" || name.to_uppercase().starts_with("CH"));
    possible(stated)
        .or_else(|| symbol(name).filter(|symbol| symbol.len() == 2 && !is_ambiguous(name)))
        .or_else(|| possible(symbol(letters(name))))
        .or_else(|| possible(by_start))
        .or_else(|| by_mass(mass))
        .or_else(|| possible(organic(name)))
        .or_else(|| symbol(name).filter(|symbol| *symbol == name))
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_with_masses() {
        let cases = [
            ("CA", 12.011, Some("C")),
            ("CA", 40.078, Some("Ca")),
            ("CA", 110.0, None),
            ("ho", 1.008, Some("H")),
            ("HO", 3.024, Some("H")),
            ("HW", 4.0, Some("H")),
            ("HE", 4.0026, Some("He")),
            ("OS", 15.999, Some("O")),
            ("NA", 14.007, Some("N")),
            ("NA", 22.99, Some("Na")),
            ("CH2", 14.0, Some("C")),
            ("CT", 9.99, Some("C")),
            ("SOD", 22.98977, Some("Na")),
            ("CLA", 35.45, Some("Cl")),
            ("Ar", 1.0, Some("Ar")),
            ("2", 2.014, Some("H")),
            ("D", 39.948, Some("Ar")),
        ];
        for (name, mass, element) in cases {
            assert_eq!(super::identify(name, None, Some(mass)), element, "{name} of mass {mass}");
        }
    }

    #[test]
    fn atom_names() {
        let cases = [
            ("OW", "SOL", Some("O")),
            ("HW1", "SOL", Some("H")),
            ("1HB", "ALA", Some("H")),
            ("OH2", "TIP3", Some("O")),
            ("CA", "ALA", Some("C")),
            ("CA", "CA", Some("Ca")),
            ("NA+", "NA+", Some("Na")),
            ("NA", "ION", Some("Na")),
            ("SI", "MOL", Some("Si")),
            ("AR", "UNK", Some("Ar")),
            ("SOD", "SOD", None),
            ("MW", "SOL", None),
        ];
        for (name, residue, element) in cases {
            assert_eq!(super::from_atom_name(name, residue), element, "{name} in {residue}");
        }
    }
}
