//! Indexes and foreign keys, in the form that a model of classes would give them.

use instar_engine::{ColumnType, DeleteAction, ForeignKeySchema, IndexSchema, TableSchema, same_name};

use super::catalog::rule_name;
use super::plan::TablePlan;
use crate::Report;

pub(super) fn settle_rules(plans: &mut [TablePlan<'_>], report: &mut Report) {
    plans.iter_mut().for_each(restore_own_rules);
    for child in 0..plans.len() {
        for key in std::mem::take(&mut plans[child].schema.foreign_keys) {
            match resolve(&key, &plans[child].schema, plans) {
                Ok(key) => add_foreign_key(&mut plans[child].schema, key, report),
                Err(reason) => leave_out(&plans[child].schema.name, &key, reason, report),
            }
        }
    }
    while match_one_pair_of_types(plans) {}
    for plan in plans.iter_mut() {
        if plan.source.origin.is_none() {
            index_foreign_keys(&mut plan.schema, report);
        }
        make_distinct(plan.schema.indexes.iter_mut().map(|index| &mut index.name));
        make_distinct(plan.schema.foreign_keys.iter_mut().map(|key| &mut key.name));
    }
}

pub(super) fn leave_out(table: &str, key: &ForeignKeySchema, reason: &str, report: &mut Report) {
    let (columns, parent) = (key.columns.join(", "), &key.principal_table);
    report.leave_out("foreignKey", format!("The foreign key from {table} ({columns}) to {parent}. {reason}"));
}

/// An export's comment has the names that SQLite does not keep. Indexes may have come and gone since it was written.
fn restore_own_rules(plan: &mut TablePlan<'_>) {
    let Some(origin) = &plan.source.origin else { return };
    let mut found = std::mem::take(&mut plan.schema.indexes);
    for own in &origin.schema.indexes {
        let is_same = |index: &IndexSchema| {
            index.columns == own.columns && index.unique == own.unique && index.name.ends_with(&own.name)
        };
        if let Some(position) = found.iter().position(is_same) {
            found.remove(position);
            plan.schema.indexes.push(own.clone());
        } else if origin.unwritten_indexes.contains(&own.name) {
            plan.schema.indexes.push(own.clone());
        }
    }
    plan.schema.indexes.append(&mut found);
}

fn position(schema: &TableSchema, column: &str) -> Option<usize> {
    schema.columns.iter().position(|candidate| same_name(&candidate.name, column))
}

/// The key with its names spelled as the tables spell them, in the order of the parent's key or index.
fn resolve(
    key: &ForeignKeySchema,
    child: &TableSchema,
    plans: &[TablePlan<'_>],
) -> Result<ForeignKeySchema, &'static str> {
    let plan = plans.iter().find(|plan| same_name(&plan.schema.name, &key.principal_table));
    let TablePlan { schema: parent, source, .. } = plan.ok_or("That table was not imported.")?;
    let referred = if key.principal_columns.is_empty() { &source.primary_key } else { &key.principal_columns };
    let counterpart = |column: &String| {
        let own = key.columns.get(referred.iter().position(|name| same_name(name, column))?)?;
        Some(child.columns[position(child, own)?].name.clone())
    };
    let unique_indexes = parent.indexes.iter().filter(|index| index.unique).filter_map(IndexSchema::column_names);
    let mut candidates = std::iter::once(parent.primary_key.clone()).chain(unique_indexes);
    let paired = |unique: Vec<String>| {
        let columns: Vec<String> = unique.iter().map(counterpart).collect::<Option<_>>()?;
        (columns.len() == key.columns.len()).then_some((columns, unique))
    };
    let (columns, principal_columns) = candidates.find_map(paired).ok_or("It refers to no key or unique index.")?;
    let key = ForeignKeySchema { principal_table: parent.name.clone(), ..key.clone() };
    Ok(ForeignKeySchema { columns, principal_columns, ..key })
}

fn add_foreign_key(child: &mut TableSchema, mut key: ForeignKeySchema, report: &mut Report) {
    let is_required = |name: &String| position(child, name).is_some_and(|at| !child.columns[at].nullable);
    if key.on_delete == DeleteAction::SetNull && key.columns.iter().any(is_required) {
        key.on_delete = DeleteAction::Restrict;
        let (table, columns) = (&child.name, key.columns.join(", "));
        report.leave_out("clause", format!("ON DELETE SET NULL of {table} ({columns}), which cannot be null."));
    }
    let is_repeat = |other: &ForeignKeySchema| ForeignKeySchema { name: key.name.clone(), ..other.clone() } == key;
    if !child.foreign_keys.iter().any(is_repeat) {
        child.foreign_keys.push(key);
    }
}

/// Both ends of a foreign key need one type. Widens a whole number, or retypes an empty column; false when none is left.
fn match_one_pair_of_types(plans: &mut [TablePlan<'_>]) -> bool {
    let ends = |child: usize| {
        let plans = &*plans;
        plans[child].schema.foreign_keys.iter().flat_map(move |key| {
            let parent = plans.iter().position(|plan| plan.schema.name == key.principal_table);
            key.columns.iter().zip(&key.principal_columns).filter_map(move |(own, referred)| {
                let parent = parent?;
                Some([
                    (child, position(&plans[child].schema, own)?),
                    (parent, position(&plans[parent].schema, referred)?),
                ])
            })
        })
    };
    let column = |(table, at): (usize, usize)| &plans[table].schema.columns[at];
    let width = |column_type: ColumnType| column_type.integer_range().map(|range| *range.end());
    let change = (0..plans.len()).flat_map(ends).find_map(|[child, parent]| {
        let (own, referred) = (column(child).column_type, column(parent).column_type);
        let can_retype = plans[child.0].is_empty[child.1] && column(child).default_value.is_none();
        let (end, model) = match (width(own), width(referred)) {
            _ if own == referred => return None,
            (Some(own), Some(referred)) if own > referred => (parent, child),
            (Some(_), Some(_)) => (child, parent),
            _ if can_retype && column(child).default_value_sql.is_none() => (child, parent),
            _ => return None,
        };
        let is_fixed = plans[end.0].is_chosen[end.1] || plans[end.0].source.origin.is_some();
        (!is_fixed).then(|| (end, column(model).clone()))
    });
    let Some(((table, at), model)) = change else { return false };
    // A column is retyped once at most, and otherwise only widens, so this comes to an end.
    plans[table].is_empty[at] = false;
    let column = &mut plans[table].schema.columns[at];
    (column.column_type, column.max_length) = (model.column_type, model.max_length);
    (column.precision, column.scale) = (model.precision, model.scale);
    true
}

/// Deletes and includes find a parent's children by such an index, so classes with a relation call for one.
fn index_foreign_keys(schema: &mut TableSchema, report: &mut Report) {
    let TableSchema { name: table, primary_key, indexes, foreign_keys, .. } = schema;
    for ForeignKeySchema { columns, .. } in foreign_keys {
        if !primary_key.starts_with(columns)
            && !indexes.iter().filter_map(IndexSchema::column_names).any(|indexed| indexed.starts_with(columns))
        {
            report.note("index", format!("{table} got an index on its foreign key ({}).", columns.join(", ")));
            indexes.push(IndexSchema::on_columns(rule_name("IX", &[table], columns), columns.clone(), false));
        }
    }
}

fn make_distinct<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut taken = std::collections::HashSet::new();
    for name in names {
        let (stem, mut number) = (name.clone(), 1);
        while !taken.insert(name.to_lowercase()) {
            number += 1;
            *name = format!("{stem}_{number}");
        }
    }
}
