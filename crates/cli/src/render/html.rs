//! One self-contained page, without scripts.

use danelaw::publish::Finding;
use quick_xml::escape::escape;

use super::{
    text::severity_mark,
    view::{Mark, Node, View},
};

const STYLE: &str = include_str!("page.css");

pub(crate) fn render(views: &[View]) -> String {
    let title = match views {
        [only] => escape(&only.title).into(),
        _ => format!("{} results", views.len()),
    };
    let sections: String = views.iter().map(section).collect();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>danelaw: {title}</title>\n<style>\n{STYLE}</style>\n<main>\n{sections}</main>\n</html>\n"
    )
}

fn section(view: &View) -> String {
    let findings: String = view.findings.iter().map(finding).collect();
    format!(
        "<section>\n<h1>{}</h1>\n<p class=\"verdict {}\">{} {}</p>\n{}{}{findings}</section>\n",
        escape(&view.title),
        class(view.mark),
        view.mark.symbol(),
        escape(&view.verdict),
        list(&view.nodes),
        if findings.is_empty() { "" } else { "<h2>Findings</h2>\n" },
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
