//! git-seal and other tools on the same files, taking turns. Run it with `scripts/bench`.
//!
//! Arguments select the rows whose titles contain them. `GIT_SEAL_BENCH_ROUNDS` sets the rounds.

mod cases;
mod deltas;
mod everyday;
mod exposed;
mod growth;
mod lab;
mod old_history;
mod pass_through;
mod rewriting;
mod rows;
mod running;

use std::{env, time::Duration};

use lab::{Case, Lab};

/// What the first case of a row has to achieve against another.
enum Target {
    TimesFaster(f64),
    AtMostTimes(f64),
    AtMostLonger(Duration),
    AtMostTimesTheMemory(f64),
}

struct Row {
    title: String,
    /// git-seal first, then the case that each target refers to, then any others.
    cases: Vec<Case>,
    targets: Vec<Target>,
}

struct Bench {
    lab: Lab,
    filters: Vec<String>,
    rounds: usize,
}

impl Bench {
    fn wants(&self, titles: &[&str]) -> bool {
        self.filters.is_empty() || titles.iter().any(|title| self.filters.iter().any(|filter| title.contains(filter)))
    }

    fn measure(&self, row: Row) {
        if !self.wants(&[&row.title]) {
            return;
        }
        let mut times: Vec<Vec<Duration>> = vec![Vec::new(); row.cases.len()];
        for _ in 0..self.rounds {
            row.cases.iter().zip(&mut times).for_each(|(case, times)| times.push(self.lab.time(case)));
        }
        times.iter_mut().for_each(|times| times.sort());
        let medians: Vec<f64> = times.iter().map(|times| times[times.len() / 2].as_secs_f64() * 1000.0).collect();

        println!("\n{}", row.title);
        let mut peaks = Vec::new();
        for ((case, median), times) in row.cases.iter().zip(&medians).zip(&times) {
            let [least, most] = [times[0], times[times.len() - 1]].map(|time| time.as_secs_f64() * 1000.0);
            let (overall, filter) = self.lab.peak_memory(case);
            peaks.push(overall);
            let filter = filter.map(|peak| format!(", our filter {peak:.0} MiB")).unwrap_or_default();
            let spread = format!("({least:.1} to {most:.1})");
            println!("  {:<22}{median:>9.1} ms {spread:<22} largest process {overall:.0} MiB{filter}", case.label);
        }
        for (target, at) in row.targets.iter().zip(1..) {
            let (ours, theirs, other) = (medians[0], medians[at], &row.cases[at].label);
            let (found, wanted, met) = match *target {
                Target::TimesFaster(n) => (format!("{:.1} times faster than", theirs / ours), n, theirs / ours >= n),
                Target::AtMostTimes(n) => (format!("{:.2} times as long as", ours / theirs), n, ours / theirs <= n),
                Target::AtMostTimesTheMemory(n) => {
                    (format!("{:.2} times the memory of", peaks[0] / peaks[at]), n, peaks[0] / peaks[at] <= n)
                }
                Target::AtMostLonger(time) => {
                    let limit = time.as_secs_f64() * 1000.0;
                    (format!("{:.1} ms longer than", ours - theirs), limit, ours - theirs <= limit)
                }
            };
            println!("  => {found} {other}; target {wanted}: {}", if met { "met" } else { "MISSED" });
        }
    }
}

fn main() {
    if env::args().any(|argument| argument == pass_through::ARGUMENT) {
        return drop(pass_through::serve());
    }
    let bench = Bench {
        lab: Lab::new(),
        filters: env::args().skip(1).filter(|argument| argument != "--bench").collect(),
        rounds: env::var("GIT_SEAL_BENCH_ROUNDS").ok().and_then(|rounds| rounds.parse().ok()).unwrap_or(7).max(1),
    };
    println!("{}medians of {} rounds", bench.lab.versions(), bench.rounds);
    everyday::all(&bench);
    rows::all(&bench);
    old_history::all(&bench);
    growth::all(&bench);
    running::all(&bench);
    exposed::all(&bench);
    rewriting::all(&bench);
    deltas::all(&bench);
}
