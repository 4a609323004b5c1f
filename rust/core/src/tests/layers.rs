use std::fs;
use std::path::Path;

/// Each module may use only those before it.
const LAYERS: [&str; 18] = [
    "vector",
    "wide",
    "control",
    "tables",
    "pair",
    "band",
    "path",
    "reference",
    "forward",
    "banded",
    "decode",
    "seeds",
    "score",
    "fit",
    "align",
    "family",
    "mcmc",
    "search",
];

/// The modules that `source` names and that come after `module`. Those that are not listed come last.
fn upward(module: &str, source: &str) -> Vec<&'static str> {
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<String>();
    let named = |path: &str| {
        let group = path.strip_prefix('{').and_then(|rest| rest.split(';').next());
        let first = path.split(|letter: char| !letter.is_alphanumeric()).next();
        group.or(first).unwrap_or("").split([',', ' ', ':', '}']).map(String::from).collect::<Vec<_>>()
    };
    let used: Vec<String> = code.split("crate::").skip(1).flat_map(named).collect();
    let later = LAYERS.into_iter().chain(["tree"]).skip_while(|&layer| layer != module).skip(1);
    later.filter(|layer| used.iter().any(|name| name == layer)).collect()
}

#[test]
fn modules_use_only_the_layers_below_them() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for entry in fs::read_dir(source).unwrap().map(|entry| entry.unwrap().path()) {
        let module = entry.file_stem().unwrap().to_str().unwrap();
        assert!(
            LAYERS.contains(&module) || ["lib", "tests", "tree"].contains(&module),
            "{module} has no layer"
        );
        let inside = fs::read_dir(&entry).map(|files| files.map(|file| file.unwrap().path()).collect());
        for file in inside.unwrap_or_else(|_| vec![entry.clone()]) {
            let found = upward(module, &fs::read_to_string(&file).unwrap());
            assert!(found.is_empty(), "{} uses {found:?}", file.display());
        }
    }
}

#[test]
fn an_upward_use_is_found() {
    assert_eq!(
        upward("forward", "use crate::banded::forward; use crate::{Pair, band, score};"),
        ["banded", "score"]
    );
}
