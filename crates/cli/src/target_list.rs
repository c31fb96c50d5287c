//! Lists of targets: one a line, or in one column of a table that a spreadsheet exported.

use std::path::Path;

use danelaw::{ParseError, Target};

use crate::{exit::Failure, input};

const DELIMITERS: [u8; 3] = [b'\t', b';', b','];
const HEADINGS: [&str; 8] = ["target", "targets", "service", "services", "host", "hosts", "domain", "domains"];
/// Of a title above the table's header, and of a quoted cell.
const MAX_LINES: usize = 20;

/// Text that was meant to be a target.
pub(crate) struct Mistake {
    pub(crate) text: String,
    pub(crate) cause: ParseError,
}

/// Calls `each` with every target as it arrives, or with why a row has none, until it returns false.
pub(crate) fn each_target(
    path: &Path,
    service: Option<&str>,
    mut each: impl FnMut(Result<Target, Mistake>) -> bool,
) -> Result<(), Failure> {
    let mut list = List { service, ..List::default() };
    let in_file =
        |it: Mistake| Mistake { cause: ParseError::new(format_args!("{}: {}", path.display(), it.cause)), ..it };
    let mut pass_on = |results: Vec<Result<Target, Mistake>>| results.into_iter().all(|it| each(it.map_err(in_file)));
    let result = input::each_line(path, |number, line| pass_on(list.line(number, line)));
    pass_on(list.finish());
    result
}

/// With a `service`, a bare domain stands for that service there.
pub(crate) fn parse_target(text: &str, service: Option<&str>) -> Result<Target, Mistake> {
    let last_label = text.trim_end_matches('.').rsplit_once('.').map(|(_, label)| label);
    let is_domain = last_label.is_some_and(|label| label.starts_with(char::is_alphabetic))
        && !text.contains([':', '@', ' '])
        && !text.starts_with('_');
    let target =
        service.filter(|_| is_domain).map_or_else(|| text.parse(), |service| format!("{service}:{text}").parse());
    target.map_err(|cause| Mistake { text: text.into(), cause })
}

#[derive(Default)]
struct List<'a> {
    service: Option<&'a str>,
    /// The delimiter, and the index of the targets' column.
    column: Option<(u8, usize)>,
    header_delimiter: Option<u8>,
    /// Rows at the top without a target. They are errors, unless a header follows and shows them to be a title.
    held: Vec<Mistake>,
    /// A row whose quoted cell goes on in the next line, with the number of its first.
    open: Option<(usize, String)>,
}

impl List<'_> {
    fn line(&mut self, number: usize, line: &str) -> Vec<Result<Target, Mistake>> {
        let (number, row) =
            self.open.take().map_or((number, line.into()), |(first, start)| (first, start + "\n" + line));
        if self.is_remark(&row)
            || row.starts_with("```")
            || row.chars().all(|character| character.is_whitespace() || ",;\"".contains(character))
        {
            return Vec::new();
        }
        let starts_quoted_cell = row.starts_with('"') || [",\"", ";\"", "\t\""].iter().any(|start| row.contains(start));
        if starts_quoted_cell && row.matches('"').count() % 2 == 1 && row.lines().count() < MAX_LINES {
            self.open = Some((number, row));
            return Vec::new();
        }
        match self.column {
            // A semicolon starts a comment, unless it ends an empty cell.
            Some((delimiter, index))
                if row.trim_start().starts_with(';')
                    && (delimiter != b';' || index == 0 && self.header_delimiter.is_none()) =>
            {
                Vec::new()
            }
            Some((delimiter, index)) => {
                vec![self.target(cells(&row, delimiter).get(index)).map_err(|error| error.on_line(number))]
            }
            None => self.row_at_top(number, &row),
        }
    }

    /// In a table, the first cell may be a `#`, start with one, or be empty.
    fn is_remark(&self, row: &str) -> bool {
        let has_target = |delimiter| cells(row, delimiter).iter().skip(1).any(|cell| self.target(Some(cell)).is_ok());
        let is_header = self.column.is_none() && ["#,", "#;", "#\t"].iter().any(|start| row.starts_with(start));
        let is_in_table = is_header || self.header_delimiter.is_some_and(has_target);
        // Excel may name its delimiter in a first line.
        !is_in_table && (row.trim_start().starts_with('#') || row.starts_with("sep=") || row.starts_with("; "))
    }

    fn row_at_top(&mut self, number: usize, row: &str) -> Vec<Result<Target, Mistake>> {
        let splits = DELIMITERS.map(|delimiter| (delimiter, cells(row, delimiter)));
        // Among equals the last wins, so that a list without columns has the comma.
        let rank = |(delimiter, cells): &(u8, Vec<_>)| {
            (Some(*delimiter) == self.header_delimiter && cells.len() > 1, cells.len())
        };
        let Some((delimiter, cells)) = splits.into_iter().max_by_key(rank) else { return Vec::new() };
        let looks_like_name = |cell: &String| cell.contains('.') && !cell.contains(' ');
        // A note such as `ticket:123` would pass for a host and a port.
        let is_target =
            |cell: &String| self.target(Some(cell)).is_ok_and(|it| cells.len() == 1 || it.domain().label_count() > 1);
        if let Some(index) = cells.iter().position(is_target) {
            self.column = Some((delimiter, index));
            let target = self.target(cells.get(index));
            return self.held.drain(..).map(Err).chain([target]).collect();
        }
        let is_heading = |cell: &String| HEADINGS.contains(&cell.to_lowercase().as_str());
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let may_be_header = self.header_delimiter.is_none() && filled > 1 && !cells.iter().any(looks_like_name);
        if may_be_header || cells.iter().any(is_heading) {
            self.held.clear();
            self.header_delimiter = Some(delimiter);
            let is_of_targets = |cell: &String| match cell.to_lowercase().trim_end_matches('s') {
                "domain" => self.service.is_some(),
                heading => heading == "target",
            };
            self.column = cells.iter().position(is_of_targets).map(|index| (delimiter, index));
            return Vec::new();
        }
        if row.trim_start().starts_with(';') && !cells.iter().any(looks_like_name) {
            return Vec::new();
        }
        let nearest = cells.iter().find(|cell| looks_like_name(cell));
        self.held.extend(self.target(nearest.or(cells.first())).err().map(|error| error.on_line(number)));
        let is_certain = nearest.is_some() || self.header_delimiter.is_some() || self.held.len() >= MAX_LINES;
        if is_certain { self.held.drain(..).map(Err).collect() } else { Vec::new() }
    }

    fn finish(self) -> Vec<Result<Target, Mistake>> {
        let unclosed = self.open.map(|(number, _)| Mistake::without_text("a quote is not closed").on_line(number));
        self.held.into_iter().chain(unclosed).map(Err).collect()
    }

    fn target(&self, cell: Option<&String>) -> Result<Target, Mistake> {
        let before_comment = cell.and_then(|cell| cell.split(['#', ';']).next());
        match before_comment.map(|text| text.trim().trim_matches([',', '"'])) {
            None | Some("") => Err(Mistake::without_text("the row has no target")),
            Some(text) => parse_target(text, self.service),
        }
    }
}

impl Mistake {
    fn without_text(cause: &str) -> Self {
        Self { text: String::new(), cause: ParseError::new(cause) }
    }

    fn on_line(self, number: usize) -> Self {
        let text = if self.text.is_empty() { format!("line {number}") } else { self.text };
        Self { text, cause: self.cause.on_line(number) }
    }
}

fn cells(row: &str, delimiter: u8) -> Vec<String> {
    let mut format = csv::ReaderBuilder::new();
    let mut reader =
        format.delimiter(delimiter).has_headers(false).buffer_capacity(row.len() + 1).from_reader(row.as_bytes());
    reader.records().flatten().next().iter().flatten().map(|cell| cell.trim().into()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Vec<String> {
        let mut list = List::default();
        let mut results: Vec<_> = text.lines().zip(1..).flat_map(|(line, number)| list.line(number, line)).collect();
        results.extend(list.finish());
        let show = |result: Result<Target, Mistake>| {
            result.map_or_else(|it| format!("{:.6}", it.cause.to_string()), |it| it.to_string())
        };
        results.into_iter().map(show).collect()
    }

    #[test]
    fn each_export_gives_the_same_targets() {
        for text in [
            "; mine\nsmtp:a.test ; why, and who\n\n;; more\n\"b.test:443\",  # why",
            "```csv\nTarget\nsmtp:a.test\nb.test:443\n```",
            "sep=;\nMail hosts;;\n;;\nOwner;Address;Note\nDoe, Jo;smtp:a.test;x\n;b.test:443;smtp:c.test",
            "Our hosts\nnote,target\nold.test:25,smtp:a.test\n\"two\nlines, \"\"quoted\"\"\",b.test:443\n,",
            "Ticket,Target\n#4711,smtp:a.test\n# a remark\n,b.test:443",
            "Hosts,2026\n#,No.,Old,Target\n1,1,old.test:25,smtp:a.test\n2,2,,b.test:443",
            "Name;Target date;Host;Note\nJo;May;smtp:a.test;a, b, c, d, e\n; ;b.test:443",
            "ticket:123\tsmtp:a.test\nticket:124\t b.test:443 ",
        ] {
            assert_eq!(read(text), ["smtp:a.test", "b.test:443"], "{text}");
        }
    }

    #[test]
    fn a_row_without_a_target_is_named_wherever_it_stands() {
        assert_eq!(read("nonsense\na.test\nsmtp:a.test\nnonsense"), ["line 1", "line 2", "smtp:a.test", "line 4"]);
        assert_eq!(
            read("owner,where\nJo,a.test\nAl,smtp:a.test\nEd,\nDi,\"b"),
            ["line 2", "smtp:a.test", "line 4", "line 5"]
        );
    }
}
