//! The tree for a terminal.

use anstyle::{AnsiColor, Style};
use danelaw::publish::{Finding, Severity};

use super::{
    summary::Tally,
    view::{Mark, Node, View},
};

/// A longer target pushes its own line out, and not the others.
const WIDEST_TITLE: usize = 40;
const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();

pub(crate) fn render(view: &View) -> String {
    let mut text = format!("{BOLD}{}{BOLD:#}\n", view.title);
    draw(&view.nodes, "", &mut text);
    text.extend(view.findings.iter().map(finding));
    text.extend(view.advice.iter().map(|advice| format!("{BOLD}what to do:{BOLD:#} {advice}\n")));
    let style = colour(view.mark()).bold();
    text + &format!("{style}{} {}{style:#}\n", view.mark().symbol(), view.verdict)
}

pub(crate) fn summary(views: &[View]) -> String {
    let width = views.iter().map(|view| view.title.chars().count()).max().unwrap_or(0).min(WIDEST_TITLE);
    let line = |view: &View| {
        let (style, codes) = (colour(view.mark()), view.codes());
        let codes = if codes.is_empty() { codes } else { format!(" [{codes}]") };
        format!("{style}{}{style:#} {:width$}  {}{codes}\n", view.mark().symbol(), view.title, view.verdict)
    };
    views.iter().map(line).chain([Tally::of(views).sentence() + "\n"]).collect()
}

pub(crate) fn heading(text: &str) -> String {
    let style = Style::new().underline();
    format!("{style}{text}{style:#}\n")
}

fn draw(nodes: &[Node], indent: &str, text: &mut String) {
    for (index, node) in nodes.iter().enumerate() {
        let (branch, below) = if index + 1 == nodes.len() { ("└─", "   ") } else { ("├─", "│  ") };
        let style = colour(node.mark);
        let mark =
            if node.mark == Mark::Plain { String::new() } else { format!("{style}{}{style:#} ", node.mark.symbol()) };
        let detail_style = if matches!(node.mark, Mark::Sound | Mark::Plain) { DIM } else { style };
        let detail = if node.detail.is_empty() {
            String::new()
        } else {
            format!("  {detail_style}{}{detail_style:#}", node.detail)
        };
        text.push_str(&format!("{DIM}{indent}{branch}{DIM:#} {mark}{}{detail}\n", node.label));
        draw(&node.children, &[indent, below].concat(), text);
    }
}

fn finding(finding: &Finding) -> String {
    let style = colour(severity_mark(finding.severity)).bold();
    let place = finding.endpoint.as_ref().map_or_else(String::new, |endpoint| format!("{endpoint}: "));
    format!(
        "{style}{}[{}]{style:#} {place}{}\n  {} {DIM}({}){DIM:#}\n",
        finding.severity, finding.code, finding.message, finding.advice, finding.rfc
    )
}

pub(super) fn severity_mark(severity: Severity) -> Mark {
    match severity {
        Severity::Note => Mark::Plain,
        Severity::Warning => Mark::Unproven,
        Severity::Error => Mark::Broken,
    }
}

fn colour(mark: Mark) -> Style {
    match mark {
        Mark::Plain => Style::new(),
        Mark::Sound => AnsiColor::Green.on_default(),
        Mark::Unproven => AnsiColor::Yellow.on_default(),
        Mark::Unknown => AnsiColor::Magenta.on_default(),
        Mark::Broken => AnsiColor::Red.on_default(),
    }
}
