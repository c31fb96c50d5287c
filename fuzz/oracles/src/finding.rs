//! Saving a wrong verdict as a capture.

use std::{env, fmt, fs};

use danelaw::{
    Lookup,
    capture::{Capture, RecordedLookup, Run},
};
use danelaw_lab::Tree;

/// Saves the lookups where `danelaw replay` can show them, and panics.
pub(crate) fn report<'a>(tree: &Tree, lookups: impl IntoIterator<Item = &'a Lookup>, what: fmt::Arguments<'_>) -> ! {
    let mut capture = Capture::new(tree.now());
    capture.anchors = tree.validator().anchors().records().iter().map(ToString::to_string).collect();
    for lookup in lookups {
        capture
            .runs
            .push_mut(Run::new("resolve", lookup.question().to_string(), tree.now()))
            .lookups
            .push(RecordedLookup::from(lookup));
    }
    let folder = env::temp_dir().join(format!("danelaw-finding-{}", std::process::id()));
    let saved = fs::create_dir_all(&folder)
        .and_then(|()| tree.write_to(&folder))
        .and_then(|()| capture.save(folder.join("capture.json")));
    saved.expect("the temporary folder is writable");
    panic!("{what}\nTo see it: danelaw replay {0}/capture.json --anchor {0}/root.anchor", folder.display());
}
