//! Runs the guide's examples with the shipped settings, and checks the manual against the source.
//!
//! A `console` block has commands after `$ `, each followed by what it prints. A line `…` stands for
//! any number of lines. A block whose opening line also has a file's name is written to that file.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::Site;

/// The first page makes the store that the others use.
const PAGES: [&str; 8] = [
    "one-population",
    "comparing",
    "trends",
    "spins",
    "yarkovsky",
    "your-data",
    "publishing",
    "nightly",
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files_under(folder: &str, extension: &str) -> Vec<(PathBuf, String)> {
    let paths = walkdir::WalkDir::new(root().join(folder))
        .into_iter()
        .map(|entry| entry.unwrap().into_path());
    let read = |path: PathBuf| (path.clone(), std::fs::read_to_string(path).unwrap());
    paths
        .filter(|path| path.extension().is_some_and(|own| own == extension))
        .map(read)
        .collect()
}

/// Whether a word is as the guide shows it. The sampler's last digits depend on the processor, so a
/// number with decimals may be off by its Monte Carlo error.
fn is_same_word(shown: &str, printed: &str) -> bool {
    let number = |word: &str| {
        let digits = word.trim_matches(['(', ')', '°', '.']);
        digits.parse::<f64>().ok().filter(|_| digits.contains('.'))
    };
    let tolerance = if shown.contains('°') { 2.0 } else { 0.015 };
    shown == printed
        || number(shown)
            .zip(number(printed))
            .is_some_and(|(a, b)| (a - b).abs() <= tolerance)
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    let words = |line: &str| {
        Vec::from_iter(
            line.split([' ', ','])
                .filter(|word| !word.is_empty())
                .map(String::from),
        )
    };
    match (shown, printed) {
        (["…", rest @ ..], _) => {
            (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..]))
        }
        ([own, shown @ ..], [other, printed @ ..]) => {
            let (own, other) = (words(own), words(other));
            own.len() == other.len()
                && own.iter().zip(&other).all(|(a, b)| is_same_word(a, b))
                && matches(shown, printed)
        }
        _ => shown.is_empty() && printed.is_empty(),
    }
}

/// Runs a line in the shell, with `spinshape` on the path and none of the tests' quicker settings.
fn shell(site: &Site, script: &str) -> String {
    let spinshape = site.command(&[]);
    let folder = Path::new(spinshape.get_program()).parent().unwrap();
    let mut shell = Command::new("/bin/sh");
    for (name, value) in spinshape.get_envs() {
        match value.filter(|_| !name.to_string_lossy().starts_with("SPINSHAPE_")) {
            Some(value) => shell.env(name, value),
            None => shell.env_remove(name),
        };
    }
    shell
        .env("PATH", folder)
        .args(["-ec", script])
        .current_dir(site.path(""));
    let output = shell.output().unwrap();
    assert!(
        output.status.success(),
        "{script}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_examples_print_what_the_guide_shows() {
    assert_eq!(files_under("docs/guide", "md").len(), PAGES.len());
    let site = Site::new();
    let mut exports = String::new();
    let mut wrong = Vec::new();
    for page in PAGES {
        let text = std::fs::read_to_string(root().join(format!("docs/guide/{page}.md"))).unwrap();
        assert!(text.contains("```console\n"), "{page} has no example");
        for block in text.split("```").skip(1).step_by(2) {
            let (opening, body) = block.split_once('\n').unwrap();
            if let Some((_, file)) = opening.split_once(' ') {
                site.write(file, body);
            }
            if opening != "console" {
                continue;
            }
            for example in format!("\n{body}").split("\n$ ").skip(1) {
                let lines = Vec::from_iter(example.lines());
                let printed = shell(&site, &format!("{exports}{}", lines[0]));
                if !matches(&lines[1..], &Vec::from_iter(printed.lines())) {
                    wrong.push(format!("{page}: {}\n{printed}", lines[0]));
                }
                if lines[0].starts_with("export ") {
                    exports += &format!("{}\n", lines[0]);
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn another_number_word_or_line_is_noticed() {
    let shown = ["p 0.495 (42.2°) of 600", "…", "end"];
    assert!(matches(
        &shown,
        &["p 0.499 (41.0°) of 600", "a", "b", "end"]
    ));
    for first in [
        "p 0.351 (42.2°) of 600",
        "p 0.495 (49.0°) of 600",
        "p 0.495 (42.2°) of 601",
        "q 0.495 (42.2°) of 600",
    ] {
        assert!(!matches(&shown, &[first, "end"]), "{first}");
    }
    assert!(!matches(&shown, &[shown[0], "end", "more"]));
}

#[test]
fn every_link_of_the_manual_leads_somewhere() {
    let anchor = |heading: &str| {
        let words = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
    };
    let top = ["README.md", "ARCHITECTURE.md", "CHANGELOG.md", "docs"];
    let mut broken = Vec::new();
    for (page, text) in top.iter().flat_map(|name| files_under(name, "md")) {
        let targets = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.starts_with("http")) {
            let (file, section) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let has_section = || {
                let text = std::fs::read_to_string(&path).unwrap();
                text.lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            if !(path.exists() && (section.is_empty() || has_section())) {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_reference_has_every_warning_and_command() {
    let warnings = include_str!("../../docs/reference/warnings.md");
    let mut codes = Vec::new();
    for (_, source) in files_under("src", "rs") {
        let calls = source.split("Warning::new(").skip(1);
        let code = |call: &str| {
            Some(
                call.trim_start()
                    .strip_prefix('"')?
                    .split('"')
                    .next()?
                    .to_owned(),
            )
        };
        codes.extend(calls.filter_map(code));
    }
    assert!(codes.len() > 30);
    codes.retain(|code| !warnings.contains(&format!("`{code}`")));
    assert_eq!(codes, [""; 0]);

    let commands = include_str!("../../docs/reference/commands.md");
    let help = Site::new().ok(&["--help"]).stdout;
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .lines()
        .take_while(|line| !line.is_empty());
    for name in listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()) {
        assert!(
            name == "help" || commands.contains(&format!("`{name}")),
            "{name}"
        );
    }
}
