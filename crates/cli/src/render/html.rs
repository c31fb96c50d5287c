//! One self-contained page, without scripts.

use danelaw::{
    Time,
    publish::{Finding, Severity},
};
use quick_xml::escape::escape;

use super::{
    summary::Tally,
    text::severity_mark,
    view::{Mark, Node, View},
};
use crate::exit::Exit;

const STYLE: &str = include_str!("page.css");
/// Only so many failures are shown unfolded.
const MAX_OPEN: usize = 10;

/// `views` are sorted, gravest first.
pub(crate) fn render(views: &[View], now: Time) -> String {
    let time = format!("<p><span>Run at <time>{now}</time></span></p>\n");
    let (title, body) = match views {
        [only] => (escape(&only.title).into(), format!("<h1>{}</h1>\n{time}{}", escape(&only.title), contents(only))),
        _ => {
            (format!("{} targets", views.len()), format!("<h1>{} targets</h1>\n{time}{}", views.len(), overview(views)))
        }
    };
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>danelaw: {title}</title>\n<style>\n{STYLE}</style>\n<main>\n{body}</main>\n</html>\n"
    )
}

fn overview(views: &[View]) -> String {
    let count = |(exit, part)| format!("<b class=\"verdict {}\">{part}</b>\n", class(Mark::of(exit)));
    let counts: String = Tally::of(views).parts().rev().map(count).collect();
    let is_sound =
        |view: &&View| view.exit == Exit::Good && view.findings.iter().all(|it| it.severity == Severity::Note);
    let (sound, others): (Vec<_>, Vec<_>) = views.iter().partition(is_sound);
    let mut rows: String = others.iter().map(|it| row(it.mark(), &it.title, &it.verdict, &it.codes())).collect();
    if !sound.is_empty() {
        rows += &row(Mark::Sound, &format!("{} sound", sound.len()), "dane", "");
    }
    let is_open = |index, view: &View| index < MAX_OPEN && view.exit > Exit::Insecure;
    let details: String = others.iter().enumerate().map(|(index, view)| folded(view, is_open(index, view))).collect();
    let sound: String = sound.iter().map(|view| folded(view, false)).collect();
    let under =
        |heading: &str, body: &str| if body.is_empty() { String::new() } else { format!("<h2>{heading}</h2>\n{body}") };
    format!(
        "<p class=\"counts\">\n{counts}</p>\n<table>\n<tr><th>Target<th>Result<th>Findings\n{rows}</table>\n{}{}",
        under("Details", &details),
        under("Sound targets", &sound),
    )
}

fn row(mark: Mark, target: &str, verdict: &str, codes: &str) -> String {
    let (class, symbol) = (class(mark), mark.symbol());
    format!("<tr class=\"{class}\"><td><i>{symbol}</i>&nbsp;{}<td>{}<td>{codes}\n", escape(target), escape(verdict))
}

fn folded(view: &View, is_open: bool) -> String {
    format!(
        "<details{}><summary class=\"{}\"><i>{}</i> {}</summary>\n{}</details>\n",
        if is_open { " open" } else { "" },
        class(view.mark()),
        view.mark().symbol(),
        escape(&view.title),
        contents(view),
    )
}

fn contents(view: &View) -> String {
    let findings: String = view.findings.iter().map(finding).collect();
    let advice: String = view.advice.iter().map(|it| format!("<p><b>What to do:</b> {}</p>\n", escape(*it))).collect();
    format!(
        "<p class=\"verdict {}\">{} {}</p>\n{advice}{findings}{}",
        class(view.mark()),
        view.mark().symbol(),
        escape(&view.verdict),
        list(&view.nodes),
    )
}

fn list(nodes: &[Node]) -> String {
    let item = |node: &Node| {
        let (class, symbol) = (class(node.mark), node.mark.symbol());
        let link = format!("<i>{symbol}</i><b>{}</b> <span>{}</span>", escape(&node.label), escape(&node.detail));
        format!("<li><div class=\"link {class}\">{link}</div>{}</li>\n", list(&node.children))
    };
    if nodes.is_empty() {
        String::new()
    } else {
        format!("<ul>\n{}</ul>\n", nodes.iter().map(item).collect::<String>())
    }
}

fn finding(finding: &Finding) -> String {
    format!(
        "<div class=\"finding {}\"><b>{}: {}</b> <span>{}</span><p>{}</p><p>{} <span>{}</span></p></div>\n",
        class(severity_mark(finding.severity)),
        finding.severity,
        finding.code,
        escape(finding.endpoint.as_deref().unwrap_or_default()),
        escape(&finding.message),
        escape(finding.advice),
        finding.rfc,
    )
}

fn class(mark: Mark) -> &'static str {
    match mark {
        Mark::Plain => "plain",
        Mark::Sound => "sound",
        Mark::Unproven => "unproven",
        Mark::Unknown => "unknown",
        Mark::Broken => "broken",
    }
}
