//! No file of the crate imports a layer above its own.

use std::{
    fs,
    path::{Path, PathBuf},
};

/// From the top down, as `docs/architecture.md` shows them. Modules in one row do not know each other.
const LAYERS: [&[&str]; 8] = [
    &["files", "serve"],
    &["builder"],
    &["resolver"],
    &["lookup"],
    &["forward", "iterate"],
    &["servers"],
    &["cache", "clock", "flights", "transport"],
    &["lock"],
];

#[test]
fn imports_point_only_downward() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for file in files_in(&source).into_iter().filter(|file| !file.ends_with("lib.rs")) {
        let own = file.strip_prefix(&source).unwrap().iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
        let text = fs::read_to_string(&file).unwrap();
        let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        for imported in code.split("crate::").skip(1).flat_map(first_segments) {
            assert!(imported == own || depth(&imported) > depth(own), "{} imports {imported}", file.display());
        }
    }
}

fn depth(module: &str) -> usize {
    LAYERS.iter().position(|layer| layer.contains(&module)).unwrap_or_else(|| panic!("{module} is in no layer"))
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// Of the path or the braced list of paths that `text` starts with.
fn first_segments(text: &str) -> Vec<String> {
    let word = |text: &str| text.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let mut segments: Vec<String> = vec![word(text)];
    let mut nesting = 0;
    for (index, character) in text.char_indices() {
        nesting += i32::from(character == '{') - i32::from(character == '}');
        if nesting == 0 {
            break;
        }
        if nesting == 1 && matches!(character, '{' | ',') {
            segments.push(word(&text[index + 1..]));
        }
    }
    segments.retain(|segment| !segment.is_empty());
    segments
}
