//! Holds the source to the list of layers in `ARCHITECTURE.md`.
//!
//! Imports point only down that list, no files import each other in a circle, every folder is in
//! the list, and the front reaches a store only through `Session`. Code under `#[cfg(test)]` may
//! import anything.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree};

/// The line of `ARCHITECTURE.md` that opens the list.
const LIST_OPENS: &str = "```layers";
/// The folders that must go through `Session`, and the calls that would go round it.
const FRONT: [&str; 4] = ["python", "cli", "serve", "studies"];
const BACK_DOORS: [&str; 3] = ["Store", "Database", "CatalogIndex"];

/// A path as its names, such as `["store", "tables", "Window"]`.
type Names = Vec<String>;

/// What one source file says about others.
#[derive(Default)]
struct SourceFile {
    /// Every path that it writes, in a private `use` or in its code.
    paths: Vec<Names>,
    /// Each name that a `use` brings in, with its path.
    imports: BTreeMap<String, Names>,
    /// The number of inline modules around the item that is being visited.
    inline_depth: usize,
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    let is_cfg_test = |attribute: &Attribute| {
        let list = attribute.meta.require_list();
        attribute.path().is_ident("cfg") && list.is_ok_and(|list| list.tokens.to_string() == "test")
    };
    attributes.iter().any(is_cfg_test)
}

impl SourceFile {
    fn parse(text: &str) -> Self {
        let mut file = Self::default();
        file.visit_file(&syn::parse_file(text).unwrap());
        file
    }

    /// Notes a path. Within an inline module, `super` may still mean this file.
    fn note(&mut self, mut path: Names) {
        let supers = path.iter().take_while(|name| *name == "super").count();
        path.drain(..supers.min(self.inline_depth));
        self.paths.push(path);
    }

    /// Notes each leaf of a `use`. A re-export only passes a name on, so it is no import of this
    /// file's own.
    fn note_use(&mut self, tree: &UseTree, mut path: Names, is_reexport: bool) {
        let (original, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.note_use(&step.tree, path, is_reexport);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.note_use(tree, path.clone(), is_reexport);
                }
                return;
            }
            UseTree::Glob(_) => return self.note(path),
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        if original != "self" {
            path.push(original.to_string());
        }
        self.imports.insert(
            name.unwrap_or_else(|| path[path.len() - 1].clone()),
            path.clone(),
        );
        if !is_reexport {
            self.note(path);
        }
    }
}

impl<'ast> Visit<'ast> for SourceFile {
    fn visit_item(&mut self, item: &'ast Item) {
        match item {
            Item::Mod(module) if is_for_tests(&module.attrs) => {}
            Item::Fn(function) if is_for_tests(&function.attrs) => {}
            Item::Use(import) if is_for_tests(&import.attrs) => {}
            Item::Use(import) => {
                let is_reexport = !matches!(import.vis, syn::Visibility::Inherited);
                self.note_use(&import.tree, Names::new(), is_reexport);
            }
            Item::Mod(module) => {
                self.inline_depth += 1;
                visit::visit_item_mod(self, module);
                self.inline_depth -= 1;
            }
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_path(&mut self, path: &'ast syn::Path) {
        if path.segments.len() > 1 {
            self.note(
                path.segments
                    .iter()
                    .map(|segment| segment.ident.to_string())
                    .collect(),
            );
        }
        visit::visit_path(self, path);
    }

    /// A macro's arguments are not parsed, so its paths are taken from their text.
    fn visit_macro(&mut self, call: &'ast syn::Macro) {
        let text = call.tokens.to_string().replace(" :: ", "::");
        for word in text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':') {
            if word.contains("::") {
                self.note(word.split("::").map(String::from).collect());
            }
        }
        visit::visit_macro(self, call);
    }

    /// `pub(super)` imports nothing.
    fn visit_visibility(&mut self, _: &'ast syn::Visibility) {}
}

/// The source files, by the paths of their modules.
struct Crate(BTreeMap<Names, SourceFile>);

impl Crate {
    /// Each file comes with its path from `src`. Files of tests, and `main.rs`, are left out.
    fn new<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let is_checked =
            |(name, _): &(&str, &str)| !name.ends_with("tests.rs") && *name != "main.rs";
        let parse = |(name, text): (&str, &str)| {
            let parts = name.trim_end_matches(".rs").split('/');
            let module = parts
                .filter(|part| !["mod", "lib"].contains(part))
                .map(String::from)
                .collect();
            (module, SourceFile::parse(text))
        };
        Self(files.into_iter().filter(is_checked).map(parse).collect())
    }

    /// The module that defines what `path` means in the module `from`, through any re-exports. It
    /// is `None` for something of another crate.
    fn defining_module(&self, from: &Names, path: &[String]) -> Option<Names> {
        let mut module = from.clone();
        for (position, name) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            let import = self.0.get(&module).and_then(|file| file.imports.get(name));
            match (name.as_str(), import) {
                ("crate", _) => module.clear(),
                ("super", _) => drop(module.pop()),
                ("self", _) => {}
                // A last name may be both a module and a re-exported function of that module.
                _ if self.0.contains_key(&child) => module = child,
                (_, Some(import)) if import[0] != *name => {
                    return self
                        .defining_module(&module, &[import, &path[position + 1..]].concat());
                }
                _ => return (position > 0).then_some(module),
            }
        }
        Some(module)
    }

    /// For each module, the others whose items it names.
    fn imports(&self) -> BTreeMap<&Names, BTreeSet<Names>> {
        let of_file = |(module, file): (&Names, &SourceFile)| {
            let targets = file
                .paths
                .iter()
                .filter_map(|path| self.defining_module(module, path));
            targets.filter(|target| target != module).collect()
        };
        self.0
            .iter()
            .map(|entry| (entry.0, of_file(entry)))
            .collect()
    }
}

/// The level of each folder and top-level file in the list, counted from the top.
fn levels(page: &str) -> BTreeMap<String, usize> {
    let lines = page
        .lines()
        .skip_while(|line| *line != LIST_OPENS)
        .skip(1)
        .take_while(|line| *line != "```");
    let mut levels = BTreeMap::new();
    for (level, line) in lines.enumerate() {
        let names = line
            .split_whitespace()
            .map_while(|word| word.strip_suffix('/').or(word.strip_suffix(".rs")));
        levels.extend(names.map(|name| (name.to_owned(), level)));
    }
    levels
}

/// A circle of imports that leads from the last module of `trail` back into it.
fn circle<'a>(
    imports: &'a BTreeMap<&Names, BTreeSet<Names>>,
    trail: &mut Vec<&'a Names>,
    cleared: &mut BTreeSet<&'a Names>,
) -> Option<String> {
    let module = trail[trail.len() - 1];
    for next in imports.get(module).into_iter().flatten() {
        if let Some(start) = trail.iter().position(|&earlier| earlier == next) {
            let names: Vec<String> = trail[start..]
                .iter()
                .chain([&next])
                .map(|names| names.join("::"))
                .collect();
            return Some(names.join(" → "));
        }
        if !cleared.contains(next) {
            trail.push(next);
            let found = circle(imports, trail, cleared);
            trail.pop();
            if found.is_some() {
                return found;
            }
        }
    }
    cleared.insert(module);
    None
}

/// Everything in which the source departs from the page.
fn faults(page: &str, source: &Crate) -> BTreeSet<String> {
    let levels = levels(page);
    let imports = source.imports();
    let mut faults = BTreeSet::new();

    let in_source: BTreeSet<&String> = source
        .0
        .keys()
        .filter_map(|module| module.first())
        .collect();
    faults.extend(
        in_source
            .iter()
            .filter(|&&name| !levels.contains_key(name))
            .map(|name| format!("{name} is not in the list")),
    );
    faults.extend(
        levels
            .keys()
            .filter(|name| !in_source.contains(name))
            .map(|name| format!("{name} is not in the source")),
    );

    let level = |module: &Names| levels.get(module.first()?);
    let mut cleared = BTreeSet::new();
    for (&module, targets) in &imports {
        for target in targets
            .iter()
            .filter(|target| target.first() != module.first())
        {
            if level(target)
                .zip(level(module))
                .is_some_and(|(target, own)| target <= own)
            {
                faults.insert(format!(
                    "{} imports {}, which is not below it",
                    module.join("::"),
                    target.join("::")
                ));
            }
        }
        faults.extend(
            circle(&imports, &mut vec![module], &mut cleared)
                .map(|names| format!("a circle: {names}")),
        );
    }

    let is_in_front = |module: &Names| {
        module
            .first()
            .is_some_and(|folder| FRONT.contains(&folder.as_str()))
    };
    for (module, file) in source.0.iter().filter(|(module, _)| is_in_front(module)) {
        for pair in file.paths.iter().flat_map(|path| path.windows(2)) {
            if BACK_DOORS.contains(&pair[0].as_str()) {
                faults.insert(format!(
                    "{} goes round Session to {}",
                    module.join("::"),
                    pair.join("::")
                ));
            }
        }
    }
    faults
}

#[test]
fn the_source_keeps_to_its_layers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(root.join("src")) {
        let path = entry.unwrap().into_path();
        if path.extension().is_some_and(|extension| extension == "rs") {
            let name = path
                .strip_prefix(root.join("src"))
                .unwrap()
                .to_str()
                .unwrap()
                .replace('\\', "/");
            files.push((name, std::fs::read_to_string(&path).unwrap()));
        }
    }
    let source = Crate::new(
        files
            .iter()
            .map(|(name, text)| (name.as_str(), text.as_str())),
    );
    let faults = faults(
        &std::fs::read_to_string(root.join("ARCHITECTURE.md")).unwrap(),
        &source,
    );
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn each_kind_of_fault_is_found() {
    let page = "```layers\ncli/   the top\nmid/ twin/\nlow.rs   the bottom, below mid/\n```";
    let sound = [
        (
            "lib.rs",
            "mod cli; mod low; mod mid; mod twin; pub use mid::A;",
        ),
        ("cli/mod.rs", "use crate::mid::A; pub struct Top;"),
        ("mid/mod.rs", "mod a; mod b; pub use a::A;"),
        ("mid/a.rs", "use super::b::B; pub struct A(B);"),
        (
            "mid/b.rs",
            "pub struct B(crate::low::L); #[cfg(test)] mod tests { use crate::cli::Top; }",
        ),
        ("twin/mod.rs", "pub struct Twin;"),
        ("low.rs", "use std::fmt; pub struct L;"),
    ];
    let with =
        |changed: (&str, &str)| faults(page, &Crate::new(sound.into_iter().chain([changed])));
    assert_eq!(with(sound[0]), BTreeSet::new());
    for (changed, expected) in [
        (
            ("low.rs", "use crate::{twin::Twin as T};"),
            "low imports twin, which is not below it",
        ),
        (
            ("low.rs", "fn f() { super::twin::g() }"),
            "low imports twin, which is not below it",
        ),
        (
            ("low.rs", "fn f() { println!(\"{}\", crate::twin::g()) }"),
            "low imports twin, which is not below it",
        ),
        (
            ("twin/mod.rs", "use crate::A;"),
            "twin imports mid::a, which is not below it",
        ),
        (
            ("mid/b.rs", "use super::A;"),
            "a circle: mid::a → mid::b → mid::a",
        ),
        (
            ("mid/b.rs", "fn f(_: crate::mid::a::A) {}"),
            "a circle: mid::a → mid::b → mid::a",
        ),
        (("new/mod.rs", ""), "new is not in the list"),
        (
            ("cli/mod.rs", "fn f() { Store::open() }"),
            "cli goes round Session to Store::open",
        ),
    ] {
        let found = with(changed);
        assert!(found.contains(expected), "{changed:?}: {found:?}");
    }
    assert!(faults("no list", &Crate::new(sound)).contains("cli is not in the list"));
    assert!(
        faults(page, &Crate::new(sound[..6].iter().copied())).contains("low is not in the source")
    );
}
