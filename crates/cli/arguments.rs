//! The command line's grammar and help.

use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueHint};
use shadowmd_driver::{
    Address, AnalysisOptions, CheckOptions, Error, Existing, Finding, Input, ScanOptions, Units,
};
use shadowmd_forcefield::SimdLevel;

/// Molecular dynamics that tells you whether the run can be trusted.
#[derive(Parser)]
#[command(
    name = "shadowmd",
    bin_name = "shadowmd",
    version,
    arg_required_else_help = true,
    after_help = "\
Examples:
  shadowmd example lj-fluid        write a bundled input into this folder
  shadowmd run lj-fluid.toml       run it; the results go to lj-fluid.out/
  shadowmd stability lj-fluid.toml find the largest safe step
  shadowmd check lj-fluid.toml     find whether its potential is smooth

Exit status: 0 done, 2 bad usage or input, 3 unstable, 4 a finding outside --accept,
130 or 143 interrupted, 1 anything else."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Print the result as one JSON object
    #[arg(long, global = true, help_heading = "General")]
    pub(crate) json: bool,
    /// Show no progress or notes; warnings still appear
    #[arg(long, short, global = true, help_heading = "General")]
    pub(crate) quiet: bool,
    /// Threads to use, which does not change the results [default: all cores, or 1 for each MPI rank]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096), help_heading = "General")]
    pub(crate) threads: Option<u16>,
    /// Instruction set: avx512, avx2 or baseline [default: the best that the CPU has]
    #[arg(long, global = true, env = "SHADOWMD_SIMD", value_name = "LEVEL", value_parser = simd_level, help_heading = "General")]
    pub(crate) simd: Option<SimdLevel>,
}

fn simd_level(name: &str) -> Result<SimdLevel, String> {
    let available = SimdLevel::available();
    let names = available.iter().map(|level| level.name()).collect::<Vec<_>>().join(", ");
    available
        .into_iter()
        .find(|level| level.name().eq_ignore_ascii_case(name))
        .ok_or(format!("this CPU has {names}"))
}

#[derive(Args)]
pub(crate) struct Source {
    /// The TOML input
    #[arg(value_hint = ValueHint::FilePath)]
    input: PathBuf,
    /// Override a key of the input with a TOML value or a bare string; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Source {
    pub(crate) fn read(&self) -> Result<Input, Error> {
        Input::read(&self.input, &self.set)
    }

    /// The input's name, less its extension, with `suffix`.
    pub(crate) fn folder(&self, suffix: &str) -> PathBuf {
        let unpacked = if self.input.extension().is_some_and(|extension| extension == "gz") {
            self.input.file_stem()
        } else {
            self.input.file_name()
        };
        let mut name = Path::new(unpacked.unwrap_or_default()).file_stem().unwrap_or_default().to_owned();
        name.push(suffix);
        name.into()
    }
}

const FOREIGN: &str = "For a trajectory by itself";

#[derive(Args)]
pub(crate) struct Analyze {
    /// The folder of a run, or any engine's XYZ, DCD, XTC or GRO trajectory or LAMMPS dump
    #[arg(value_name = "DIR|FILE", value_hint = ValueHint::AnyPath)]
    pub(crate) path: PathBuf,
    /// Leave out the frames before this step
    #[arg(long, value_name = "STEP", default_value_t = 0)]
    from_step: u64,
    /// How far g(r) goes [default: 4 sigma, or half the cell]
    #[arg(long, value_name = "R")]
    range: Option<f64>,
    /// The bins of g(r)
    #[arg(long, value_name = "N", default_value_t = 200)]
    bins: usize,
    /// Correct diffusion for the cell's size with this viscosity, in mPa·s or reduced [default: the run's]
    #[arg(long, value_name = "X")]
    viscosity: Option<f64>,
    /// The temperature for that correction [default: the run's]
    #[arg(long, value_name = "T")]
    temperature: Option<f64>,
    /// The folder for the results [default: <trajectory>.analysis.out]
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = FOREIGN)]
    output: Option<PathBuf>,
    /// A structure file that names the atoms
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = FOREIGN)]
    structure: Option<PathBuf>,
    /// A topology, which gives masses and molecules
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = FOREIGN)]
    topology: Option<PathBuf>,
    /// A parameter file of a PSF; may be repeated
    #[arg(long, value_name = "FILE", requires = "topology", help_heading = FOREIGN)]
    parameters: Vec<PathBuf>,
    /// A folder of a GROMACS topology's includes; may be repeated
    #[arg(long, value_name = "DIR", requires = "topology", help_heading = FOREIGN)]
    include: Vec<PathBuf>,
    /// real (Å and fs) or reduced [default: what the files say, else real]
    #[arg(long, value_parser = units, help_heading = FOREIGN)]
    units: Option<Units>,
    /// The time between frames, in fs or reduced [default: that of an XTC or DCD file]
    #[arg(long, value_name = "T", help_heading = FOREIGN)]
    frame_time: Option<f64>,
    /// The lengths of a rectangular cell, for frames that have none
    #[arg(long, value_name = "A,B,C", value_parser = lengths, help_heading = FOREIGN)]
    cell: Option<[f64; 3]>,
    /// The atoms are never put back into the cell, so they may move far between frames
    #[arg(long, help_heading = FOREIGN)]
    unwrapped: bool,
}

fn units(name: &str) -> Result<Units, String> {
    serde_json::from_value(name.into()).map_err(|error| error.to_string())
}

fn lengths(text: &str) -> Result<[f64; 3], String> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|word| word.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or("give three lengths, as in 20,20,30".into())
}

impl Analyze {
    pub(crate) fn options(&self) -> AnalysisOptions {
        let mut all = AnalysisOptions::default();
        (all.from_step, all.range, all.bins) = (self.from_step, self.range, self.bins);
        (all.viscosity, all.temperature, all.output) =
            (self.viscosity, self.temperature, self.output.clone());
        (all.structure, all.topology) = (self.structure.clone(), self.topology.clone());
        (all.parameters, all.include) = (self.parameters.clone(), self.include.clone());
        (all.units, all.frame_time, all.cell, all.unwrapped) =
            (self.units, self.frame_time, self.cell, self.unwrapped);
        all
    }
}

pub(crate) fn existing(resume: bool, overwrite: bool) -> Existing {
    match (resume, overwrite) {
        (true, _) => Existing::Resume,
        (_, true) => Existing::Overwrite,
        _ => Existing::Refuse,
    }
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Minimise, equilibrate and run, as the input asks
    #[command(after_help = "\
Examples:
  shadowmd run water-box.toml
  shadowmd run water-box.toml -o hot --set run.temperature=350
  shadowmd run water-box.toml --resume --set run.steps=1000000")]
    Run {
        #[command(flatten)]
        source: Source,
        /// The folder for the results [default: <input>.out]
        #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        output: Option<PathBuf>,
        /// Continue the run in the folder, or extend it if run.steps is larger
        #[arg(long, conflicts_with = "overwrite")]
        resume: bool,
        /// Replace the results in the folder
        #[arg(long)]
        overwrite: bool,
    },
    /// Evaluate the starting configuration once
    #[command(after_help = "Example:\n  shadowmd energy water-box.toml --forces --json")]
    Energy {
        #[command(flatten)]
        source: Source,
        /// Also give the force on each atom
        #[arg(long)]
        forces: bool,
    },
    /// Find the fastest frequency, the limits on the step, and the best integrator and step
    #[command(after_help = "\
Examples:
  shadowmd stability water-box.toml
  shadowmd stability big.toml --no-scan
  shadowmd stability lj-fluid.toml --integrators verlet,bcss3 --set tolerance.temperature=0.002")]
    Stability {
        #[command(flatten)]
        source: Source,
        /// The folder for the results [default: <input>.stability.out]
        #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        output: Option<PathBuf>,
        /// Replace the results in the folder
        #[arg(long)]
        overwrite: bool,
        /// The integrators to try [default: verlet, bcss2, bcss3, aia, respa, respa3, molly and the input's]
        #[arg(long, value_name = "A,B", value_delimiter = ',')]
        integrators: Vec<String>,
        /// Stop after the linear limits
        #[arg(long)]
        no_scan: bool,
        /// The drift allowed, as a share of the kinetic energy; [tolerance] in the input bounds the averages
        #[arg(long, value_name = "X", default_value_t = ScanOptions::default().tolerance)]
        tolerance: f64,
        /// Probes for each step size
        #[arg(long, value_name = "N", default_value_t = 3)]
        replicas: u64,
        /// Force evaluations in a probe [default: 400 to 6000, by the size of the system]
        #[arg(long, value_name = "N")]
        probe_evaluations: Option<u64>,
        /// The budget of force calls for a potential behind [ipi] [default: 10000, or that for each of --integrators]
        #[arg(long, value_name = "N")]
        calls: Option<u64>,
        /// Also scan with these constraints, and compare: none, water, h-bonds, bonds
        #[arg(long, value_name = "A,B", value_delimiter = ',')]
        constraints: Vec<String>,
        /// Also scan with hydrogen of this mass, such as 3.024, and compare
        #[arg(long, value_name = "M")]
        hydrogen_mass: Option<f64>,
        /// Rates and spectra do not matter, so recommend heavy hydrogen and the longer step that it allows
        #[arg(long)]
        equilibrium_only: bool,
    },
    /// Find whether the potential is smooth and conservative, and what drift to expect of it
    #[command(after_help = "\
Examples:
  shadowmd check lj-fluid.toml --set forcefield.smoothing=shift
  shadowmd check molecule.toml --set ipi.unix=dftb --accept smooth,kinks")]
    Check {
        #[command(flatten)]
        source: Source,
        /// The folder for the results [default: <input>.check.out]
        #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        output: Option<PathBuf>,
        /// Replace the results in the folder
        #[arg(long)]
        overwrite: bool,
        /// The most force calls to make
        #[arg(long, value_name = "N", default_value_t = CheckOptions::default().calls)]
        calls: u64,
        /// The temperature to look at [default: the input's, else 300 K]
        #[arg(long, value_name = "T")]
        temperature: Option<f64>,
        /// Exit with 4 if a defect is of another kind than these: smooth, kinks, jumps, noisy, not-conservative
        #[arg(long, value_name = "A,B", value_delimiter = ',')]
        accept: Vec<Finding>,
    },
    /// Give the input's forces to i-PI, or to another server of its protocol
    #[command(after_help = "Example:\n  i-pi input.xml & shadowmd ipi-client water.toml --unix water")]
    IpiClient {
        #[command(flatten)]
        source: Source,
        /// The server's Unix socket: a path, or the NAME of /tmp/ipi_NAME
        #[arg(long, value_name = "NAME", conflicts_with_all = ["host", "port"])]
        unix: Option<String>,
        /// The server's machine
        #[arg(long, default_value = Address::HOST)]
        host: String,
        /// The server's port
        #[arg(long, default_value_t = Address::PORT)]
        port: u16,
        /// How long to wait for the server to appear; 0 for no limit
        #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
        timeout: f64,
    },
    /// List the integrators with their properties
    Integrators,
    /// Show what is read from a structure file
    #[command(after_help = "Example:\n  shadowmd inspect conf.gro")]
    Inspect {
        /// An XYZ, PDB, GRO or CRD file, or a LAMMPS data file or dump; perhaps gzipped
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
        /// xyz, pdb, gro, lammps, dump or crd [default: by the file's name]
        #[arg(long)]
        format: Option<String>,
        /// The frame, counted from 0 [default: the last]
        #[arg(long, value_name = "N")]
        frame: Option<u64>,
    },
    /// Compute g(r), diffusion, and bond and angle statistics from a trajectory
    #[command(after_help = "\
Examples:
  shadowmd analyze water-box.out --from-step 2000
  shadowmd analyze traj.xtc --structure conf.gro
  shadowmd analyze melt.lammpstrj --units reduced --frame-time 0.5")]
    Analyze(Box<Analyze>),
    /// Draw one self-contained HTML page; several runs are overlaid
    #[command(after_help = "Example:\n  shadowmd report verlet.out respa.out -o comparison.html")]
    Report {
        /// The folders of runs, scans or checks
        #[arg(required = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
        folders: Vec<PathBuf>,
        /// The page to write [default: report.html, in the folder if there is one and otherwise here]
        #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
        output: Option<PathBuf>,
        /// Replace the file even if it is not a shadowmd report
        #[arg(long)]
        overwrite: bool,
    },
    /// List the bundled inputs, or write one into the working folder
    #[command(after_help = "Example:\n  shadowmd example water-box")]
    Example {
        /// The one to write
        name: Option<String>,
        /// Replace a different file of the same name
        #[arg(long)]
        overwrite: bool,
    },
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  shadowmd completions bash > ~/.local/share/bash-completion/completions/shadowmd"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    /// Whether all ranks take part; the rest is done by the first alone.
    pub(crate) fn simulates(&self) -> bool {
        matches!(
            self,
            Self::Run { .. }
                | Self::Energy { .. }
                | Self::Stability { .. }
                | Self::Check { .. }
                | Self::IpiClient { .. }
        )
    }
}
