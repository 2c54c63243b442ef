//! Addresses in a JSON or TOML array: texts, or records with an address and a name.

use super::List;
use super::words::{Label, label, looks_like_an_address, name_places};
use crate::campaign::input::{Entry, Kind, Node, Problem, simplify, trim};
use crate::text::excerpt;

const LIST_KEYS: [&str; 8] =
    ["victims", "emails", "addresses", "mails", "recipients", "people", "contacts", "users"];

pub(super) fn read(root: Node<'_>, list: &mut List<'_>) {
    list.reading.note(root.format());
    match root.find_list(&LIST_KEYS) {
        Ok(array) => array.for_each_item(|item| {
            if item.kind() == Kind::Table { take_record(item, list) } else { take(item, "", list) }
        }),
        Err(problem) => list.problems.error(|| problem),
    }
}

fn take(node: Node<'_>, name: &str, list: &mut List<'_>) {
    match node.scalar() {
        Some(text) if !trim(&text).is_empty() => list.take(&text, name, || node.place()),
        None if node.kind() != Kind::Null => list.problems.error(|| {
            Problem::new(format!("expected an address, and not {}", node.kind()))
                .at(node.place())
                .fix("write it as \"name@example.org\"")
        }),
        _ => list.skip_blank(node.place()),
    }
}

fn take_record(record: Node<'_>, list: &mut List<'_>) {
    let entries = record.entries();
    let labels: Vec<_> = entries.iter().map(|entry| label(&entry.name)).collect();
    let holds_address =
        |entry: &&Entry<'_>| entry.value.scalar().is_some_and(|text| looks_like_an_address(&text));
    let takes_all = list.column.is_some_and(|choice| choice.eq_ignore_ascii_case("all"));
    let labelled = || {
        entries
            .iter()
            .zip(&labels)
            .filter(|(_, label)| **label == Some(Label::Address))
            .map(|(entry, _)| entry)
    };
    let mut chosen: Vec<_> = match list.column.filter(|_| !takes_all) {
        Some(choice) => {
            entries.iter().filter(|entry| simplify(&entry.name) == simplify(choice)).collect()
        }
        // `address` may be a street, so it is what a key holds that counts.
        None if labelled().any(|entry| holds_address(&entry)) => {
            labelled().filter(holds_address).collect()
        }
        None if labelled().next().is_some() => {
            Vec::from_iter(labelled().min_by_key(|entry| !simplify(&entry.name).contains("mail")))
        }
        None => entries.iter().filter(holds_address).collect(),
    };
    match &chosen[..] {
        [] => {
            let key = excerpt(list.column.filter(|_| !takes_all).unwrap_or("email"), 40);
            list.problems.error(|| {
                Problem::new("this entry has no address")
                    .at(record.place())
                    .fix(format!("give it the key `{key}`"))
            });
        }
        [first, second, ..] if !takes_all => {
            let cause = || {
                format!(
                    "there are addresses under `{}` and `{}`",
                    excerpt(&first.name, 40),
                    excerpt(&second.name, 40)
                )
            };
            let fix =
                "pick one with victims_column, or take them all with victims_column = \"all\"";
            list.problems.error(|| Problem::new(cause()).at(second.place()).fix(fix));
            chosen.clear();
        }
        _ => {}
    }
    let parts: Vec<_> = name_places(&labels)
        .into_iter()
        .filter_map(|place| entries[place].value.scalar())
        .collect();
    let mut name = parts
        .iter()
        .map(|part| trim(part))
        .filter(|part| !part.contains('@'))
        .collect::<Vec<_>>()
        .join(" ");
    for entry in chosen {
        if list.reading.how.len() < 5 {
            list.reading.note(format!("addresses under `{}`", excerpt(&entry.name, 40)));
        }
        take(entry.value, &std::mem::take(&mut name), list);
    }
}
