#!/usr/bin/env python3
"""Energies term by term against GROMACS and LAMMPS, for docs/validation.md."""

import os
import re
import subprocess
from pathlib import Path

from bench import Bench, main

TERMS = ["bonds", "angles", "torsions", "lennard_jones", "coulomb"]
# The term of ours that each of GROMACS's belongs to, by the start of its name.
GROMACS = {"Bond": 0, "Angle": 1, "U-B": 1, "Proper": 2, "Per. Imp": 2, "Improper": 2, "Ryck": 2, "CMAP": 2}
GROMACS |= {"LJ": 3, "Coul": 4}
MDP = """coulombtype = PME
rcoulomb = 1.2
rvdw = 1.2
vdw-modifier = None
coulomb-modifier = None
ewald-rtol = 1e-9
fourierspacing = 0.05
pme-order = 8
"""
LAMMPS_EXAMPLES = Path(os.environ.get("LAMMPS_EXAMPLES", "/usr/share/lammps/examples"))


def shell(line: str, folder: Path, answers: str = "") -> str:
    return subprocess.run(
        line.split(), cwd=folder, input=answers, check=True, capture_output=True, text=True
    ).stdout


def compare(bench: Bench, name: str, text: str, expected: list[float], tolerance: float) -> None:
    """Each term's relative difference."""
    path = bench.scratch / "input.toml"
    path.write_text(text)
    found = bench.call(f"energy {path}")["energy"]
    gaps = [abs(found[term] - value) / (abs(value) or 1) for term, value in zip(TERMS, expected, strict=True)]
    bench.row(name, *(f"{gap:.0e}" for gap in gaps), holds=max(gaps) < tolerance)


def villin() -> list[str]:
    """The PDB records of the villin headpiece that comes with OpenMM."""
    from openmm import app

    text = (Path(app.__file__).parent / "data/test.pdb").read_text()
    return re.findall(r"^ATOM.{13}[A-Z]{3}(?<!HOH) .*\n", text.replace("HIE", "HIS"), re.MULTILINE)


def gromacs(bench: Bench) -> None:
    """Villin as `pdb2gmx` prepares it, in flexible water."""
    folder = bench.scratch
    (folder / "in.pdb").write_text("".join(villin()))
    (folder / "grompp.mdp").write_text(MDP + "define = -DFLEXIBLE\n")
    for name in ("amber99sb-ildn", "charmm27", "oplsaa"):
        shell(f"gmx_d -nobackup pdb2gmx -f in.pdb -ignh -ff {name} -water tip3p", folder)
        shell("gmx_d -nobackup editconf -f conf.gro -o box.gro -bt dodecahedron -d 0.8", folder)
        shell("gmx_d -nobackup solvate -cp box.gro -p topol.top -o conf.gro", folder)
        shell("gmx_d -nobackup grompp -maxwarn 2", folder)
        shell("gmx_d -nobackup mdrun -nt 1 -rerun conf.gro", folder)
        shell("gmx_d -nobackup energy -dp", folder, " ".join(map(str, range(1, 14))))
        text, expected = (folder / "energy.xvg").read_text(), [0.0] * len(TERMS)
        for title, value in zip(
            re.findall(r's\d+ legend "(.*)"', text), text.splitlines()[-1].split()[1:], strict=True
        ):
            for start, term in GROMACS.items():
                expected[term] += float(value) / 4.184 * title.startswith(start)
        ours = """units = "real"
            system = { file = "conf.gro", topology = "topol.top", define = ["FLEXIBLE"] }
            forcefield = { cutoff = 12, smoothing = "truncate", accuracy = 1e-9 }"""
        compare(bench, name, ours, expected, 1e-6)


def lammps_terms(bench: Bench, script: str) -> list[float]:
    terms = ["ebond", "eangle", "edihed+eimp", "evdwl", "ecoul+elong"]
    report = ["thermo_modify norm no", "run 0", *(f'print "RESULT $({term}:%.14g)"' for term in terms)]
    printed = shell("lmp -log none", bench.scratch, "\n".join([script, *report, ""]))
    return [float(value) for value in re.findall(r"RESULT ([-\d]\S*)", printed)]


def lammps(bench: Bench) -> None:
    """CHARMM's switch is not ours, so LAMMPS's is made so narrow that it truncates."""
    peptide, chain = LAMMPS_EXAMPLES / "peptide/data.peptide", LAMMPS_EXAMPLES / "COUPLE/multiple/data.chain"
    script = f"""units real
        atom_style full
        pair_style lj/charmm/coul/long {10 - 1e-9} 10
        pair_modify table 0
        bond_style harmonic
        angle_style charmm
        dihedral_style charmm
        improper_style harmonic
        read_data {peptide}
        kspace_style ewald 1e-10"""
    ours = f"""units = "real"
        system.file = "{peptide}"
        forcefield = {{ cutoff = 10, smoothing = "truncate", accuracy = 1e-9 }}"""
    compare(bench, "peptide", ours, lammps_terms(bench, script), 1e-5)

    script = f"""units lj
        atom_style bond
        special_bonds fene
        read_data {chain}
        bond_style fene
        bond_coeff 1 30 1.5 1 1
        pair_style lj/cut {2 ** (1 / 6)}
        pair_modify shift yes
        pair_coeff 1 1 1 1
        write_data chain.data"""
    ours = f"""units = "reduced"
        system.file = "chain.data"
        forcefield = {{ cutoff = {2 ** (1 / 6)}, smoothing = "shift" }}"""
    compare(bench, "FENE chain", ours, lammps_terms(bench, script), 1e-9)


if __name__ == "__main__":
    main(__doc__, gromacs, lammps)
