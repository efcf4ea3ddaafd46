//! Runs rounds of probes across threads and ranks until every candidate is settled.
//!
//! What a round holds depends only on earlier results, so the answer is the same however it is shared out.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use shadowmd_forcefield::World;

use super::budget::Budget;
use super::candidate::{Candidate, estimate_errors};
use super::criteria::Criteria;
use super::point::Point;
use super::probe::{Outcome, Setting, probe};
use super::starts::Starts;
use crate::base::{Collective, Observer, Result};

/// The best step is the luckiest of many, so it has to pass again with this many times the replicas.
const CONFIRMATION: u64 = 3;
/// A given step is compared with this share of itself.
const REFERENCE_STEP: f64 = 0.3;

/// A candidate's index, one of its settings, and the replicas to run with that.
type Probes = (usize, Setting, Range<u64>);

pub(super) struct Scan<'a> {
    pub(super) starts: &'a Starts<'a>,
    pub(super) criteria: &'a Criteria,
    pub(super) budget: Option<&'a Budget>,
    pub(super) world: &'a World,
    pub(super) observer: &'a dyn Observer,
}

/// The candidate and the step with the most simulated time per cost.
pub(super) fn winner<'a>(candidates: &'a [Candidate], criteria: &Criteria) -> Option<(usize, &'a Point)> {
    let best = candidates
        .iter()
        .enumerate()
        .filter_map(|(index, candidate)| Some((index, candidate.best(criteria)?)));
    best.rev().max_by(|a, b| a.1.efficiency().total_cmp(&b.1.efficiency()))
}

impl Scan<'_> {
    /// Returns false if the budget ended it early.
    pub(super) fn settle(&self, candidates: &mut [Candidate]) -> Result<bool> {
        let (mut done, mut is_whole, replicas) = (0, true, self.criteria.replicas);
        loop {
            let mut round: Vec<Probes> = Vec::new();
            for (index, candidate) in
                candidates.iter().enumerate().filter(|(_, candidate)| candidate.is_scanned)
            {
                let steps = candidate.next_steps(self.criteria).into_iter();
                round.extend(steps.map(|dt| (index, candidate.setting(dt, self.criteria), 0..replicas)));
            }
            is_whole &= self.keep_to_budget(&mut round, (CONFIRMATION - 1) * replicas);
            if round.is_empty() {
                let best = winner(candidates, self.criteria)
                    .filter(|(_, point)| point.outcomes.len() as u64 == replicas);
                round.extend(
                    best.map(|(index, point)| {
                        (index, point.setting.clone(), replicas..CONFIRMATION * replicas)
                    }),
                );
                is_whole &= self.keep_to_budget(&mut round, 0);
            }
            if round.is_empty() {
                return Ok(is_whole);
            }
            self.run_round(candidates, &round, &mut done)?;
        }
    }

    /// Drops the probes that would leave too little for `spare` more of their kind. Returns whether all are kept.
    fn keep_to_budget(&self, round: &mut Vec<Probes>, spare: u64) -> bool {
        let Some(budget) = self.budget else { return true };
        let (planned, mut remaining) = (round.len(), budget.remaining());
        round.retain(|(_, setting, replicas)| {
            let (cost, count) = (budget.cost(setting), replicas.end - replicas.start);
            let fits = cost.saturating_mul(count + spare) <= remaining;
            remaining -= if fits { cost * count } else { 0 };
            fits
        });
        round.len() == planned
    }

    /// Tries one step with each candidate that is not known to be unstable there.
    pub(super) fn try_step(&self, candidates: &mut [Candidate], dt: f64) -> Result<()> {
        let entry = |(index, candidate): (usize, &Candidate)| {
            (index, candidate.setting(dt, self.criteria), 0..CONFIRMATION * self.criteria.replicas)
        };
        let mut round: Vec<_> =
            candidates.iter().enumerate().filter(|(_, candidate)| candidate.is_scanned).map(entry).collect();
        // Errors need a much smaller step to be measured against, which is itself no choice.
        let small = |first: &Candidate| {
            first.setting(REFERENCE_STEP * dt.min(first.scale(self.criteria)), self.criteria)
        };
        round.extend(
            candidates.first().map(|first| (0, small(first), 0..CONFIRMATION * self.criteria.replicas)),
        );
        self.run_round(candidates, &round, &mut 0)?;
        candidates.iter_mut().for_each(|candidate| candidate.points.retain(|point| point.setting.dt == dt));
        Ok(())
    }

    fn run_round(&self, candidates: &mut [Candidate], round: &[Probes], done: &mut u64) -> Result<()> {
        let jobs: Vec<(usize, &Setting, u64)> = round
            .iter()
            .flat_map(|(candidate, setting, replicas)| {
                replicas.clone().map(move |replica| (*candidate, setting, replica))
            })
            .collect();
        let (next, before) = (AtomicUsize::new(0), *done);
        *done += jobs.len() as u64;
        // Each thread takes one probe after another, which keeps the memory to one copy a thread.
        let work = |_| {
            let mut finished: Vec<(usize, Option<Outcome>)> = Vec::new();
            loop {
                let job = next.fetch_add(1, Ordering::Relaxed) * self.world.size() + self.world.rank();
                let Some(&(candidate, setting, replica)) = jobs.get(job) else { return Ok(finished) };
                self.observer.progress("probes", before + job as u64, before + jobs.len() as u64);
                let start = self.starts.get(setting.dt.to_bits() ^ candidate as u64, replica);
                let outcome = start.and_then(|start| probe(start, setting, self.criteria, self.observer));
                finished.push((job, outcome.inspect_err(|_| next.store(jobs.len(), Ordering::Relaxed))?));
            }
        };
        // A caller's potential is evaluated by one thread at a time anyway.
        let workers =
            if self.starts.engine().problem().is_exclusive() { 1 } else { rayon::current_num_threads() };
        let own = self.world.agree((0..workers).into_par_iter().map(work).collect::<Result<Vec<_>>>())?;
        let mut outcomes: Vec<_> = self.world.publish(Some(own.concat()))?.concat();
        outcomes.sort_by_key(|outcome| outcome.0);
        for (job, outcome) in outcomes {
            candidates[jobs[job].0].record(jobs[job].1.clone(), outcome);
        }
        estimate_errors(candidates, self.criteria);
        Ok(())
    }
}
