//! Imports run one way: in no folder of this crate or of `native` do the modules form a circle.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each module, by its path without `.rs`, with the modules beside it that it imports.
type Imports = BTreeMap<PathBuf, BTreeSet<PathBuf>>;

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The module in `folder` that is called `name`, or from which the folder passes on that name.
fn child(folder: &Path, name: &str) -> Option<PathBuf> {
    let module = |name: &str| {
        Some(folder.join(name)).filter(|path| path.is_dir() || path.with_extension("rs").exists())
    };
    let own = ["mod.rs", "lib.rs", "main.rs"].map(|file| fs::read_to_string(folder.join(file)));
    let own = own.into_iter().flatten().next()?;
    let uses = own.split(';').filter_map(|statement| Some(statement.rsplit_once("use ")?.1));
    let mut passed_on = uses.filter(|list| words(list).any(|word| word == name));
    module(name).or_else(|| passed_on.find_map(|list| module(words(list).next()?)))
}

/// The modules that `text`, the code of `module`, names through `crate` or `super`.
fn named_modules(root: &Path, module: &Path, text: &str) -> Vec<PathBuf> {
    let mut named = Vec::new();
    let starts = text.match_indices("crate::").chain(text.match_indices("super::"));
    for (start, _) in starts.filter(|(start, _)| !text[..*start].ends_with(':')) {
        let rest = &text[start..];
        let length = rest.find(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).unwrap();
        let list = rest[length..].strip_prefix('{').and_then(|list| list.split('}').next());
        for last in list.unwrap_or_default().split(',') {
            let mut at = module.to_owned();
            for name in words(&rest[..length]).chain(words(last)) {
                at = match name {
                    "crate" => root.to_owned(),
                    "super" => at.parent().unwrap().to_owned(),
                    _ => child(&at, name).unwrap_or(at),
                };
            }
            named.push(at);
        }
    }
    named
}

fn imports(root: &Path) -> Imports {
    let mut imports = Imports::new();
    for file in
        walkdir::WalkDir::new(root).into_iter().flatten().filter(|entry| entry.path().is_file())
    {
        let text = fs::read_to_string(file.path()).unwrap();
        let code = text.split("mod tests {").next().unwrap().lines();
        let code: Vec<_> = code.filter(|line| !line.trim_start().starts_with("//")).collect();
        let module = match file.file_name().to_str() {
            Some("mod.rs" | "lib.rs" | "main.rs") => file.path().parent().unwrap().to_owned(),
            _ => file.path().with_extension(""),
        };
        for named in named_modules(root, &module, &code.join("\n")) {
            // An import counts between the two modules at which their paths part.
            let shared = module.iter().zip(&named).take_while(|(a, b)| a == b).count();
            if shared < module.iter().count().min(named.iter().count()) {
                let side = |path: &Path| path.iter().take(shared + 1).collect();
                imports.entry(side(&module)).or_default().insert(side(&named));
            }
        }
    }
    imports
}

/// What is left when modules that import nothing, or that nothing imports, have been taken away.
fn circles(mut imports: Imports) -> Imports {
    loop {
        let before = imports.clone();
        imports.retain(|module, its| {
            its.retain(|other| before.contains_key(other));
            !its.is_empty() && before.values().any(|others| others.contains(module))
        });
        if imports == before {
            return imports;
        }
    }
}

#[test]
fn no_modules_form_a_circle() {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    for (source, upper, lower) in
        [("core/src", "events", "store"), ("native/src", "operations", "lifecycle")]
    {
        let root = workspace.join(source);
        let mut imports = imports(&root);
        let found = circles(imports.clone());
        assert!(found.is_empty(), "{found:#?}");
        // One import the other way must show.
        imports.entry(root.join(lower)).or_default().insert(root.join(upper));
        assert!(circles(imports).contains_key(&root.join(upper)));
    }
}
