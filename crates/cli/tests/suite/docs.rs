//! The manual's lists agree with the code.

use super::*;

fn page(name: &str) -> String {
    fs::read_to_string(repository(&format!("docs/{name}.md"))).unwrap()
}

fn quoted(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

#[test]
fn every_reason_code_is_listed_with_what_the_code_says_of_it() {
    let page = page("reason-codes").replace('`', "");
    for &code in danelaw::Code::ALL {
        let row = page
            .lines()
            .find(|line| line.starts_with(&format!("| {code} |")))
            .unwrap_or_else(|| panic!("{code} is missing"));
        let cells: Vec<_> = row.split('|').map(str::trim).skip(3).take(3).collect();
        let ede = code.ede().map_or_else(String::new, |ede| ede.to_string());
        assert_eq!(cells, [danelaw::publish::advice(code), &ede, if code.is_transient() { "yes" } else { "" }]);
    }
}

#[test]
fn every_option_is_described() {
    let (page, script) = (
        page("command-line"),
        Command::new(env!("CARGO_BIN_EXE_danelaw")).args(["completions", "fish"]).output().unwrap().stdout,
    );
    let script = String::from_utf8(script).unwrap();
    let completions = script.lines().filter(|line| line.starts_with("complete"));
    let options = completions.filter_map(|line| line.split_once(" -l ")?.1.split_whitespace().next());
    assert!(options.clone().any(|option| option == "is-safe"));
    assert_eq!(options.filter(|option| !page.contains(&format!("--{option}"))).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn every_test_that_the_conformance_page_names_exists() {
    let suites = fs::read_dir(repository("crates"))
        .unwrap()
        .filter_map(|entry| fs::read_dir(entry.unwrap().path().join("tests/suite")).ok());
    let sources: String = suites.flatten().map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let page = page("conformance");
    let named: Vec<_> =
        quoted(&page).filter(|word| word.matches('_').count() > 2 && !word.contains(['.', ' '])).collect();
    assert!(named.len() > 50);
    assert_eq!(named.into_iter().filter(|test| !sources.contains(&format!("fn {test}("))).collect::<Vec<_>>(), [""; 0]);
}
