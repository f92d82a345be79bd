//! The source's own rules.

use std::fs;
use std::path::Path;

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// The code of a module and of those within it, by file, without comments and tests.
fn code_of(module: &Path) -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let entries = fs::read_dir(root.join(module)).into_iter().flatten();
    let inner = entries.map(|entry| module.join(entry.unwrap().path().file_stem().unwrap()));
    let is_test = |path: &Path| {
        ["tests", "properties"]
            .iter()
            .any(|end| path.to_str().unwrap().ends_with(end))
    };
    let mut files = Vec::from_iter(
        inner
            .filter(|path| !is_test(path))
            .flat_map(|path| code_of(&path)),
    );
    let path = module.with_extension("rs");
    if root.join(&path).exists() {
        let text = read(&path);
        let lines = text
            .split("#[cfg(test)]\nmod tests {")
            .next()
            .unwrap()
            .lines();
        let code = Vec::from_iter(lines.filter(|line| !line.trim_start().starts_with("//")));
        files.push((path.display().to_string(), code.join("\n")));
    }
    files
}

/// The modules that `file` declares, in its order.
fn modules_in(file: &str) -> Vec<String> {
    let name = |line: &str| Some(line.split_once("mod ")?.1.strip_suffix(';')?.to_owned());
    read(file)
        .lines()
        .filter_map(name)
        .filter(|name| !name.ends_with("tests") && name != "properties")
        .collect()
}

#[test]
fn modules_use_only_those_above_them() {
    for (list, folder, prefixes) in [
        ("src/lib.rs", "src", &["crate::"][..]),
        (
            "src/study/mod.rs",
            "src/study",
            &["crate::study::", "super::"],
        ),
    ] {
        let modules = modules_in(list);
        assert!(modules.len() > 10);
        for (index, module) in modules.iter().enumerate() {
            for (file, code) in code_of(&Path::new(folder).join(module)) {
                // In a folder, `super` is that folder.
                let depth = file.matches('/').count() - folder.matches('/').count();
                for prefix in &prefixes[..if depth == 1 { prefixes.len() } else { 1 }] {
                    for later in &modules[index + 1..] {
                        let is_used = ["::", ";"]
                            .iter()
                            .any(|end| code.contains(&format!("{prefix}{later}{end}")));
                        assert!(!is_used, "{file} uses {later}, which is below it in {list}");
                    }
                }
            }
        }
    }
}

#[test]
fn only_the_engines_and_their_checks_name_an_engine() {
    let others = modules_in("src/lib.rs")
        .into_iter()
        .filter(|name| !["engine", "validate"].contains(&&**name));
    for (file, code) in others.flat_map(|name| code_of(&Path::new("src").join(name))) {
        for name in <crate::engine::Algorithm as strum::VariantArray>::VARIANTS {
            assert!(
                !code.contains(&format!("Algorithm::{name:?}")),
                "{file} names {name}"
            );
        }
    }
}
