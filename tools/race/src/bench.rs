//! The workers and the matrices of a run, and the race of one suite.

use crate::Result;
use crate::matrices::{self, Corpus};
use crate::report::Race;
use crate::suites::{Peer, Suite};
use crate::worker::{Call, Figure, Output, WORK, Worker, run_in_turns};
use std::collections::BTreeSet;

/// One of several peers is stopped once it has taken this many times as long as the best before it, or as SPKL.
const HOPELESS: [f64; 2] = [1.3, 10.0];

pub struct Bench {
    /// The folder of SPKL's library, and the prefixes of the two MKLs.
    folders: [String; 3],
    pub corpus: Corpus,
    /// The bytes and the double-precision operations a second, on one thread and on two.
    pub limits: Vec<[f64; 2]>,
    /// The matrices that this run has written.
    written: BTreeSet<String>,
}

fn flags(text: &str) -> Vec<String> {
    text.split(' ').map(String::from).collect()
}

fn linked(include: &str, lib: &str, name: &str) -> Vec<String> {
    vec![format!("-I{include}"), format!("-L{lib}"), format!("-Wl,-rpath,{lib}"), format!("-l{name}")]
}

/// A peer's worker, and its best figures so far.
struct Entrant<'a> {
    worker: &'a Worker,
    best: Output,
}

impl Bench {
    pub fn new(folders: [String; 3]) -> Result<Self> {
        std::fs::create_dir_all(WORK)?;
        let probe = Worker::build("limits.c", "limits", "d", &flags("-march=native -fopenmp"))?;
        let measure = |threads| -> Result<[f64; 2]> {
            let [text, _] = probe.text(Call { matrix: &[], cases: &[], threads, variables: &[] })?;
            let (bytes, operations) = text.trim().split_once(' ').ok_or("the limits are missing")?;
            Ok([bytes.parse()?, operations.parse()?])
        };
        let limits = vec![measure(1)?, measure(2)?];
        Ok(Self { folders, corpus: Corpus::from_environment(), limits, written: BTreeSet::new() })
    }

    fn spkl(&self) -> Vec<String> {
        linked("include/spkl/mkl", &self.folders[0], "spkl")
    }

    pub fn ours(&self, suite: Suite) -> Result<Worker> {
        Worker::build(suite.source, "SPKL", suite.precision, &self.spkl())
    }

    pub fn theirs(&self, suite: Suite, peer: Peer) -> Result<Worker> {
        let mkl = |prefix: &str| linked(&format!("{prefix}/include"), &format!("{prefix}/lib"), "mkl_rt");
        let (name, source, flags) = match peer {
            Peer::Mkl2025 => ("MKL", suite.source, mkl(&self.folders[1])),
            Peer::Mkl2026 => ("MKL", suite.source, mkl(&self.folders[2])),
            Peer::Unplanned => ("unplanned", suite.source, [self.spkl(), flags("-DPLANNED=0")].concat()),
            Peer::Eigen => {
                ("Eigen", "eigen.cpp", flags("-O3 -DNDEBUG -march=native -fopenmp -isystem/usr/include/eigen3"))
            }
            Peer::Cholmod => ("CHOLMOD", "cholmod.c", flags("-lcholmod")),
            Peer::Mumps => ("MUMPS", "mumps.c", flags("-ldmumps_seq")),
            Peer::Umfpack => ("UMFPACK", "umfpack.c", flags("-lumfpack")),
            Peer::Klu => ("KLU", "klu.c", flags("-lklu")),
        };
        Worker::build(source, name, suite.precision, &flags)
    }

    /// Builds a worker of each peer, so that a missing one ends the run before anything is timed.
    pub fn check_peers(&self, suites: impl Iterator<Item = Suite>) -> Result<()> {
        let mut built = Vec::new();
        for suite in suites {
            for &peer in suite.rivals.iter().flat_map(|rival| rival.1) {
                if !built.contains(&peer) {
                    self.theirs(suite, peer)?;
                    built.push(peer);
                }
            }
        }
        Ok(())
    }

    /// The arguments that name a matrix; `None` for a real one that is not at hand.
    pub fn matrix(&mut self, label: &str) -> Result<Option<Vec<String>>> {
        let (name, mtype) = label.split_once(':').map_or((label, None), |(name, mtype)| (name, Some(mtype)));
        let path = format!("{WORK}/{name}{}.csr", if mtype.is_some() { ".system" } else { "" });
        if !self.written.contains(&path) {
            let Some(bytes) = matrices::bytes(name, mtype.is_some(), &self.corpus)? else { return Ok(None) };
            std::fs::write(&path, bytes)?;
            self.written.insert(path.clone());
        }
        Ok(Some([path].into_iter().chain(mtype.map(String::from)).collect()))
    }

    pub fn race(&mut self, suite: Suite, cases: &[&str], races: &mut Vec<Race>) -> Result<()> {
        let build = |peers: &[Peer]| peers.iter().map(|&peer| Ok((peer, self.theirs(suite, peer)?))).collect();
        let rivals: Vec<Vec<_>> = suite.rivals.iter().map(|rival| build(rival.1)).collect::<Result<_>>()?;
        let spkl = self.ours(suite)?;
        for (label, threads) in suite.matrices.split(' ').flat_map(|label| [(label, 1), (label, 2)]) {
            let Some(matrix) = self.matrix(label)? else { continue };
            let (call, mut ours) = (Call { matrix: &matrix, cases, threads, variables: &[] }, Output::default());
            let mut fields: Vec<_> = rivals.iter().map(|peers| entrants(peers, call)).collect();
            for _ in 0..suite.rounds {
                let (single, several): (Vec<_>, Vec<_>) =
                    fields.iter_mut().zip(&rivals).partition(|field| field.1.len() == 1);
                let peers = single.into_iter().flat_map(|field| field.0).map(|peer| (peer.worker, &mut peer.best));
                run_in_turns(call, &mut Vec::from_iter([(&spkl, &mut ours)].into_iter().chain(peers)))?;
                ours.require_right()?;
                several.into_iter().try_for_each(|field| run_direct_solvers(field.0, call, &ours))?;
            }
            for ((prefix, peers), field) in suite.rivals.iter().zip(&fields) {
                let is_several = peers.len() > 1;
                for (name, &figure) in &ours.figures {
                    let times = field.iter().filter_map(|peer| {
                        Some((peer.worker.name, peer.best.is_wrong, peer.best.figures.get(name)?.seconds))
                    });
                    let case = format!("{prefix}{}{name}", suite.prefix);
                    // Of several peers, one may also do best with the second thread left idle.
                    let alone = races.iter().find(|race| is_several && (&race.case, race.matrix) == (&case, label));
                    let alone = alone.map(|race| (race.peer, race.peer_is_wrong, race.times[1]));
                    let Some((peer, peer_is_wrong, theirs)) = times.chain(alone).min_by(|a, b| a.2.total_cmp(&b.2))
                    else {
                        continue;
                    };
                    let race = Race {
                        case,
                        matrix: label,
                        threads,
                        times: [figure.seconds, theirs],
                        peer,
                        peer_is_wrong,
                        share: self.share(figure, suite.precision, threads).filter(|_| !name.ends_with("memory")),
                    };
                    println!("{race}");
                    races.push(race);
                }
            }
            let outputs = fields.iter().flatten().map(|peer| &peer.best).chain([&ours]);
            outputs.flat_map(|output| &output.remarks).for_each(|remark| println!("{remark}"));
        }
        Ok(())
    }

    /// Of the limit that is nearer, bandwidth or arithmetic.
    fn share(&self, figure: Figure, precision: &str, threads: usize) -> Option<f64> {
        let ([bytes, operations], lanes) = (self.limits[threads - 1], if "sc".contains(precision) { 2.0 } else { 1.0 });
        let least = (figure.bytes / bytes).max(figure.operations / operations / lanes);
        (least > 0.0).then_some(least / figure.seconds)
    }

    pub fn remove_matrices(&self) -> Result<()> {
        Ok(self.written.iter().try_for_each(std::fs::remove_file)?)
    }
}

fn entrants<'a>(peers: &'a [(Peer, Worker)], call: Call<'_>) -> Vec<Entrant<'a>> {
    let suited = peers.iter().filter(|(peer, _)| peer.takes(call.matrix.get(1).map(String::as_str)));
    suited.map(|(_, worker)| Entrant { worker, best: Output::default() }).collect()
}

/// One round of several, from analysis to solve only. One that fails, or is stopped as hopeless, leaves the field.
fn run_direct_solvers(field: &mut Vec<Entrant<'_>>, call: Call<'_>, ours: &Output) -> Result<()> {
    let total = |output: &Output| output.figures.get("pardiso-total").map_or(f64::INFINITY, |total| total.seconds);
    let mut limit = HOPELESS[1] * total(ours);
    for peer in field.iter_mut() {
        let seconds = (limit + 0.02).to_string();
        peer.worker
            .run(Call { variables: &[("RACE_TOTAL_ONLY", "1"), ("RACE_LIMIT", &seconds)], ..call }, &mut peer.best)?;
        limit = limit.min(HOPELESS[0] * total(&peer.best));
    }
    field.retain(|peer| !peer.best.figures.is_empty());
    Ok(())
}
