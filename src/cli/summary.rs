//! Changes without their content: `diff --stat` and `diff --redact`.

use seal_base::text;

use super::patch::{Page, Style};
use crate::ops::review::{Change, Status};

const WIDEST_GRAPH: usize = 40;
const WIDEST_ALIGNED_NAME: usize = 60;

fn name(change: &Change) -> String {
    change.old_path.as_ref().map_or_else(|| change.path.to_string(), |old| format!("{old} => {}", change.path))
}

/// What stands in place of line counts.
fn uncounted(change: &Change) -> Option<String> {
    match &change.sizes {
        _ if change.locked => Some("cannot be opened here".into()),
        Some(sizes) => Some(format!("binary, {sizes}")),
        None => None,
    }
}

pub fn stat(page: &mut Page, changes: &[Change]) {
    if changes.is_empty() {
        return;
    }
    let total = |change: &Change| change.added_lines + change.removed_lines;
    let widest = changes.iter().map(|change| name(change).chars().count()).max().unwrap_or(0).min(WIDEST_ALIGNED_NAME);
    let most = changes.iter().map(total).max().unwrap_or(0);
    let digits = most.to_string().len();
    let scaled = |lines: usize| (lines * WIDEST_GRAPH).div_ceil(most.max(WIDEST_GRAPH));
    for change in changes {
        page.span(Style::Plain, format!(" {:widest$} | ", name(change)));
        match uncounted(change) {
            _ if change.status == Status::Resealed => page.span(Style::Plain, "resealed"),
            Some(words) => page.span(Style::Plain, words),
            None => {
                let gap = if total(change) > 0 { " " } else { "" };
                page.span(Style::Plain, format!("{:digits$}{gap}", total(change)));
                page.span(Style::Added, "+".repeat(scaled(change.added_lines)));
                page.span(Style::Removed, "-".repeat(scaled(change.removed_lines)));
            }
        }
        let notes = change.notes.iter().filter(|_| change.status != Status::Resealed);
        page.line(Style::Plain, notes.map(|note| format!(" ({note})")).collect::<String>());
    }

    let resealed = changes.iter().filter(|change| change.status == Status::Resealed).count();
    let added: usize = changes.iter().map(|change| change.added_lines).sum();
    let removed: usize = changes.iter().map(|change| change.removed_lines).sum();
    let mut parts = vec![format!("{} changed", text::count(changes.len() - resealed, "file"))];
    parts.extend((added > 0).then(|| format!("{}(+)", text::count(added, "insertion"))));
    parts.extend((removed > 0).then(|| format!("{}(-)", text::count(removed, "deletion"))));
    parts.extend((resealed > 0).then(|| format!("{resealed} resealed")));
    page.line(Style::Plain, format!(" {}", parts.join(", ")));
}

/// Takes only what [`Change`] holds, and that is never a file's content.
pub fn redacted(page: &mut Page, changes: &[Change]) {
    for change in changes {
        let status = match change.status {
            Status::Added => Some("added"),
            Status::Deleted => Some("deleted"),
            Status::Modified => Some("modified"),
            Status::Renamed => Some("renamed"),
            Status::Resealed => None,
        };
        let mut facts = Vec::from_iter(status.map(str::to_owned));
        facts.extend(change.notes.iter().cloned());
        if let (Some(old), Some(new)) = change.modes
            && old != new
        {
            facts.push(format!("mode {:o} to {:o}", old.0, new.0));
        }
        facts.extend(uncounted(change));
        let has_lines = change.added_lines + change.removed_lines > 0;
        facts.extend(has_lines.then(|| format!("+{} -{} lines", change.added_lines, change.removed_lines)));
        page.line(Style::Heading, format!("{}: {}", name(change), facts.join(", ")));

        match change.settings.as_deref() {
            _ if !has_lines => {}
            None => page.line(Style::Plain, "  (not read as settings: line counts only)"),
            Some([]) => page.line(Style::Plain, "  (no change to a setting was found)"),
            Some(settings) => {
                for setting in settings {
                    let (style, verb) = match setting.status {
                        seal_settings::Status::Added => (Style::Added, "added"),
                        seal_settings::Status::Removed => (Style::Removed, "removed"),
                        seal_settings::Status::Changed => (Style::Range, "changed"),
                    };
                    let name = setting.name.as_deref().map_or("(name withheld)".into(), text::printable);
                    page.line(style, format!("  {verb:7} {name}"));
                }
            }
        }
    }
}
