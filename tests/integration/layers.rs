//! Imports point only down the list in `ARCHITECTURE.md`.

use std::collections::BTreeMap;
use std::path::Path;

#[test]
fn each_folder_imports_only_those_below_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(root.join("ARCHITECTURE.md")).unwrap();
    let lines = page.lines().skip_while(|line| !line.starts_with("    cli/")).take_while(|line| !line.is_empty());
    let folders = |(level, line): (usize, &str)| {
        Vec::from_iter(line.split_whitespace().filter_map(|word| Some((word.strip_suffix('/')?.to_owned(), level))))
    };
    let levels: BTreeMap<String, usize> = lines.enumerate().flat_map(folders).collect();
    for entry in walkdir::WalkDir::new(root.join("src")).min_depth(2).into_iter().map(Result::unwrap) {
        if entry.path().extension().is_some_and(|extension| extension == "rs") {
            let own = entry.path().strip_prefix(root.join("src")).unwrap().iter().next().unwrap().to_str().unwrap();
            for path in std::fs::read_to_string(entry.path()).unwrap().split("crate::").skip(1) {
                let other = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
                let is_allowed = other == own || levels.get(other).is_none_or(|&level| level > levels[own]);
                assert!(is_allowed && !other.is_empty(), "{} imports {other}", entry.path().display());
            }
        }
    }
}
