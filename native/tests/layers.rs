//! Imports run one way: down the list of modules in `main.rs`.

use std::path::Path;

#[test]
fn no_module_imports_one_that_is_declared_before_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let main = std::fs::read_to_string(source.join("main.rs")).unwrap();
    let layers: Vec<_> =
        main.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).collect();
    let mut files = 0;
    for entry in walkdir::WalkDir::new(&source).into_iter().flatten() {
        let top = entry.path().strip_prefix(&source).unwrap().iter().next().unwrap_or_default();
        let top = top.to_str().unwrap().trim_end_matches(".rs");
        let Some(depth) = layers.iter().position(|&layer| layer == top) else { continue };
        let Ok(text) = std::fs::read_to_string(entry.path()) else { continue };
        files += 1;
        for import in text.split("crate::").skip(1) {
            let names = match import.strip_prefix('{') {
                Some(list) => list.split('}').next().unwrap(),
                None => import.split([':', ';']).next().unwrap(),
            };
            for name in names.split(',').map(str::trim) {
                assert!(!layers[..depth].contains(&name), "{:?} imports {name}", entry.path());
            }
        }
    }
    assert!(files > layers.len());
}
