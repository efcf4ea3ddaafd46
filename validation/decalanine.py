#!/usr/bin/env python3
"""Builds inputs/decalanine.pdb and .psf: an ideal α helix of ten alanines between two neutral caps."""

import itertools
from dataclasses import dataclass

import numpy as np
from bench import ROOT
from numpy.typing import NDArray

PHI, PSI = -57.0, -47.0
MASSES = {"C": 12.011, "H": 1.008, "N": 14.007, "O": 15.999}
# A name, CHARMM 22's type and charge, then the three atoms that it is placed from, with the bond, the angle
# and the dihedral. The first of those is the atom that it is bonded to. `-` marks the residue before.
Row = tuple[str, str, float, str, float, float, float]


def methyl(names: str, others: str) -> list[Row]:
    return [(f"{names}{k}", "HA", 0.09, others, 1.11, 110.0, 120.0 * k - 60) for k in (1, 2, 3)]


ACETYL: list[Row] = [
    ("C", "C", 0.51, "CA", 1.49, 0, 0),
    ("O", "O", -0.51, "C CA", 1.23, 121.0, 0),
    *methyl("HA", "CA C O"),
]


def amide(residue: str) -> list[Row]:
    return [
        ("N", "NH1", -0.47, "-C -CA -O", 1.345, 116.5, 180),
        ("HN", "H", 0.31, "N -C -CA", 0.997, 120.0, 0),
        ("CA", *{"ALA": ("CT1", 0.07), "NME": ("CT3", -0.11)}[residue], "N -C -CA", 1.44, 122.0, 180),
    ]


ALANINE: list[Row] = [
    *amide("ALA"),
    ("HA", "HB", 0.09, "CA N -C", 1.08, 108.0, PHI + 118),
    ("CB", "CT3", -0.27, "CA N -C", 1.538, 111.0, PHI - 123),
    *methyl("HB", "CB CA N"),
    ("C", "C", 0.51, "CA N -C", 1.51, 111.0, PHI),
    ("O", "O", -0.51, "C CA N", 1.23, 121.0, PSI + 180),
]
RESIDUES = [("ACE", ACETYL), *[("ALA", ALANINE)] * 10, ("NME", [*amide("NME"), *methyl("HA", "CA N -C")])]


@dataclass
class Atom:
    residue: str
    number: int
    name: str
    kind: str
    charge: float
    position: NDArray[np.float64]


def placed(others: list[NDArray[np.float64]], bond: float, angle: float, twist: float) -> NDArray[np.float64]:
    # The first atoms have too few before them, so two fixed points stand in.
    a, b, c = [*others, np.array([0.0, 0.0, 1.0]), np.array([0.0, 1.0, 1.0])][:3]
    axis, normal = a - b, np.cross(b - c, a - b)
    axis, normal = axis / np.linalg.norm(axis), normal / np.linalg.norm(normal)
    theta, phi = np.radians([angle, twist])
    across = np.cos(phi) * np.cross(normal, axis) + np.sin(phi) * normal
    return np.asarray(a + bond * (np.sin(theta) * across - np.cos(theta) * axis))


def build() -> tuple[list[Atom], list[tuple[int, ...]], list[tuple[int, ...]]]:
    """The atoms, the bonds and the impropers."""
    atoms, index = [Atom("ACE", 1, "CA", "CT3", -0.27, np.zeros(3))], {(1, "CA"): 0}
    bonds: list[tuple[int, ...]] = []

    def find(number: int, names: str) -> tuple[int, ...]:
        return tuple(index[number - name.startswith("-"), name.lstrip("-")] for name in names.split())

    for number, (residue, rows) in enumerate(RESIDUES, 1):
        for name, kind, charge, names, bond, angle, twist in rows:
            others = find(number, names)
            position = placed([atoms[other].position for other in others], bond, angle or 90.0, twist)
            index[number, name] = len(atoms)
            bonds.append((others[0], len(atoms)))
            atoms.append(Atom(residue, number, name, kind, charge, position))
    peptide_bonds = itertools.product(range(2, len(RESIDUES) + 1), ["N -C CA HN", "-C -CA N -O"])
    return atoms, bonds, [find(number, names) for number, names in peptide_bonds]


def extended(paths: list[tuple[int, ...]], bonds: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """The paths that are one bond longer, each in one direction."""
    steps = bonds + [bond[::-1] for bond in bonds]
    both_ways = paths + [path[::-1] for path in paths]
    longer = [(*path, b) for path in both_ways for a, b in steps if a == path[-1] and b not in path]
    return sorted(path for path in longer if path[0] < path[-1])


def section(title: str, terms: list[tuple[int, ...]], per_line: int) -> list[str]:
    lines = (terms[first : first + per_line] for first in range(0, len(terms), per_line))
    return [
        f"{len(terms):8} !{title}",
        *("".join(f"{k + 1:8}" for t in line for k in t) for line in lines),
        "",
    ]


def main() -> None:
    atoms, bonds, impropers = build()
    centre, angles = np.mean([atom.position for atom in atoms], axis=0), extended(bonds, bonds)
    pdb = ["TITLE     ACETYL-(ALA)10-N-METHYLAMIDE AS AN IDEAL ALPHA HELIX"]
    psf = [
        "PSF",
        "",
        f"{1:8} !NTITLE",
        " REMARKS Decalanine in CHARMM 22's types",
        "",
        f"{len(atoms):8} !NATOM",
    ]
    for serial, atom in enumerate(atoms, 1):
        place = "".join(f"{x:8.3f}" for x in atom.position - centre)
        pdb.append(
            f"ATOM  {serial:5}  {atom.name:3} {atom.residue} A{atom.number:4}    {place}{atom.name[0]:>24}"
        )
        names = f"{serial:8} A    {atom.number:<4} {atom.residue:4} {atom.name:4} {atom.kind:4}"
        psf.append(f"{names} {atom.charge:10.6f} {MASSES[atom.name[0]]:13.4f} {0:11}")
    psf += ["", *section("NBOND: bonds", bonds, 4), *section("NTHETA: angles", angles, 3)]
    psf += section("NPHI: dihedrals", extended(angles, bonds), 2) + section("NIMPHI: impropers", impropers, 2)
    psf += [
        *section("NDON: donors", [], 1),
        "",
        *section("NACC: acceptors", [], 1),
        "",
        *section("NNB", [], 1),
    ]
    psf += [*(f"{0:8}" * 8 for _ in atoms[::8]), "", f"{1:8}{0:8} !NGRP", f"{0:8}" * 3]
    (ROOT / "inputs/decalanine.pdb").write_text("\n".join([*pdb, "END", ""]))
    (ROOT / "inputs/decalanine.psf").write_text("\n".join([*psf, ""]))


if __name__ == "__main__":
    main()
