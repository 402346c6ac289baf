//! Changes as a unified diff.

use bstr::{BStr, ByteSlice};
use seal_base::text;

use crate::ops::review::{Body, Change, Edit, Lines, Status};

/// Text with its line ends and tabs, and with every other control character spelled out.
pub fn escaped(content: &[u8]) -> String {
    let mut shown = String::with_capacity(content.len());
    for line in content.lines_with_terminator() {
        let bare = line.strip_suffix(b"\r\n").or_else(|| line.strip_suffix(b"\n"));
        let cells: Vec<String> = bare.unwrap_or(line).split_str("\t").map(text::bytes).collect();
        shown.push_str(&cells.join("\t"));
        shown.extend(bare.map(|_| '\n'));
    }
    shown
}

#[derive(Clone, Copy)]
pub enum Style {
    Plain,
    Heading,
    Range,
    Added,
    Removed,
}

/// Output under construction.
pub struct Page {
    pub bytes: Vec<u8>,
    colour: bool,
    /// For people. Otherwise content is kept exact, so that `git apply` can use it.
    watched: bool,
}

impl Page {
    pub fn new(colour: bool, watched: bool) -> Self {
        Self { bytes: Vec::new(), colour, watched }
    }

    pub fn span(&mut self, style: Style, text: impl AsRef<[u8]>) {
        let code: &[u8] = match style {
            _ if !self.colour || text.as_ref().is_empty() => b"",
            Style::Plain => b"",
            Style::Heading => b"\x1b[1m",
            Style::Range => b"\x1b[36m",
            Style::Added => b"\x1b[32m",
            Style::Removed => b"\x1b[31m",
        };
        let reset: &[u8] = if code.is_empty() { b"" } else { b"\x1b[m" };
        [code, text.as_ref(), reset].iter().for_each(|part| self.bytes.extend_from_slice(part));
    }

    pub fn line(&mut self, style: Style, text: impl AsRef<[u8]>) {
        self.span(style, text);
        self.bytes.push(b'\n');
    }

    fn content(&mut self, style: Style, sign: u8, lines: &[&[u8]]) {
        for line in lines {
            let bare = line.strip_suffix(b"\n");
            let mut shown = vec![sign];
            match bare.unwrap_or(line) {
                // As in git, so that a change of line ends can be seen.
                [rest @ .., b'\r'] if self.watched => {
                    shown.extend(escaped(rest).bytes());
                    shown.extend(if sign == b'+' { &b"^M"[..] } else { b"" });
                }
                bare if self.watched => shown.extend(escaped(bare).bytes()),
                bare => shown.extend(bare),
            }
            self.line(style, shown);
            if bare.is_none() {
                self.line(Style::Plain, "\\ No newline at end of file");
            }
        }
    }

    /// Edits that follow one another, with up to `context` of the unchanged lines on each side.
    pub fn hunk(&mut self, lines: &Lines, edits: &[Edit], context: usize) {
        let (Some(first), Some(last)) = (edits.first(), edits.last()) else { return };
        let (before, after) = lines.unchanged_around(first, last);
        let (before, after) = (before.min(context), after.min(context));
        let range = |start: usize, end: usize| match end + after - (start - before) {
            0 => format!("{start},0"),
            1 => format!("{}", start - before + 1),
            length => format!("{},{length}", start - before + 1),
        };
        let (old, new) = (range(first.old.start, last.old.end), range(first.new.start, last.new.end));
        self.line(Style::Range, format!("@@ -{old} +{new} @@"));
        let mut at = first.old.start - before;
        for edit in edits {
            self.content(Style::Plain, b' ', &lines.old[at..edit.old.start]);
            self.content(Style::Removed, b'-', &lines.old[edit.old.clone()]);
            self.content(Style::Added, b'+', &lines.new[edit.new.clone()]);
            at = edit.old.end;
        }
        self.content(Style::Plain, b' ', &lines.old[at..at + after]);
    }

    /// Everything about a change but its hunks.
    pub fn header(&mut self, change: &Change) {
        let (old, new) = (change.old_path.as_ref().unwrap_or(&change.path).0.as_bstr(), change.path.0.as_bstr());
        let mut lines = vec![format!("diff --git {} {}", quoted("a/", old), quoted("b/", new))];
        match change.modes {
            (None, Some(mode)) => lines.push(format!("new file mode {:o}", mode.0)),
            (Some(mode), None) => lines.push(format!("deleted file mode {:o}", mode.0)),
            (Some(old), Some(new)) if old != new => {
                lines.extend([format!("old mode {:o}", old.0), format!("new mode {:o}", new.0)]);
            }
            _ => {}
        }
        if let Some(similarity) = change.similarity {
            lines.push(format!("similarity index {similarity}%"));
            lines.extend([format!("rename from {}", quoted("", old)), format!("rename to {}", quoted("", new))]);
        }
        if change.added_lines + change.removed_lines > 0 {
            let side = |absent: bool, prefix: &str, path: &BStr| match absent {
                true => "/dev/null".to_owned(),
                // The tab tells `patch` where a name with spaces ends.
                false => quoted(prefix, path) + if path.contains(&b' ') { "\t" } else { "" },
            };
            lines.push(format!("--- {}", side(change.status == Status::Added, "a/", old)));
            lines.push(format!("+++ {}", side(change.status == Status::Deleted, "b/", new)));
        }
        lines.iter().for_each(|line| self.line(Style::Heading, line));
    }

    pub fn notes(&mut self, change: &Change) {
        change.notes.iter().for_each(|note| self.line(Style::Range, format!("{}: {note}", change.path)));
    }

    pub fn patch(&mut self, change: &Change, body: &Body, context: usize) {
        // Remarks stand before the header, where `git apply` skips them.
        self.notes(change);
        if change.status != Status::Resealed {
            self.header(change);
        }
        match body {
            Body::Text(lines) => lines.hunks(context).for_each(|edits| self.hunk(lines, edits, context)),
            Body::Binary(sizes) => self.line(Style::Plain, format!("Binary file {}: {sizes}", change.path)),
            Body::Locked => self.line(Style::Plain, format!("Sealed file {} cannot be opened here", change.path)),
            Body::Same => {}
        }
    }
}

/// A path in git's C-style quotes, if it needs them.
fn quoted(prefix: &str, path: &BStr) -> String {
    let name = format!("{prefix}{}", text::bytes(path));
    if !name.contains(['"', '\\']) {
        return name;
    }
    gix_quote::ansi_c::quote([prefix.as_bytes(), path].concat().as_bstr()).to_string()
}
