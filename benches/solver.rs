//! Our side of `benches/solver.py`: solves the amplitudes on standard input, and prints the time
//! and the result. With a number, it bootstraps so many times instead.

use std::error::Error;
use std::time::Instant;

use spinshape::solver::{Options, Sample, solve};

fn main() -> Result<(), Box<dyn Error>> {
    if !std::env::args().any(|argument| argument == "--stdin") {
        eprintln!("This is one side of a comparison. Run `just bench`.");
        return Ok(());
    }
    let text = std::io::read_to_string(std::io::stdin())?;
    let amplitudes: Vec<f64> = text
        .split_whitespace()
        .map(str::parse)
        .collect::<Result<_, _>>()?;
    let options = Options::default();
    if let Some(draws) = std::env::args().find_map(|argument| argument.parse().ok()) {
        let sample = Sample::from_iter((0..).zip(amplitudes));
        let start = Instant::now();
        let mean = sample.bootstrap(&options, draws, 1)?.p.mean;
        let seconds = start.elapsed().as_secs_f64();
        println!(
            "{}",
            serde_json::json!({ "seconds": seconds, "p_mean": [mean.low68, mean.high68] })
        );
        return Ok(());
    }
    // The peer's process is warm too.
    solve(&amplitudes, &options)?;
    let start = Instant::now();
    let solution = solve(&amplitudes, &options)?;
    let seconds = start.elapsed().as_secs_f64();
    println!(
        "{}",
        serde_json::json!({ "seconds": seconds, "weights": solution.weights() })
    );
    Ok(())
}
