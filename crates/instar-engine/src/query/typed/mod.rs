//! The queries of the typed API, each on one table.

mod request;

use std::sync::Arc;

pub use request::{Aggregate, Assignment, Ordering, Predicate, TableQuery};
use request::{FIRST_FREE_ID, TABLE_ID, comparable, unfit_column};
use serde::Serialize;

use super::eval::cast;
use super::tree::{
    AggregateCall, AggregateFunction, Delete, Expr, Grouping, OutputColumn, Relation, Select, Source, Statement, Update,
};
use super::{Explanation, Prepared, RowStream};
use crate::{Code, ColumnType, Error, Field, Result, Table, Transaction, Value, View};

#[derive(Clone, Debug, Serialize)]
pub struct QueryPlan {
    /// The index that serves the query: its name, `primary key`, or none for a scan of the table.
    pub index: Option<String>,
    pub text: String,
}

/// `columns` are positions in the table. No row is read until the stream is filled.
pub fn select(view: &View, query: &TableQuery, columns: &[usize]) -> Result<RowStream> {
    let table = view.table(&query.table)?;
    prepare(with_columns(query.to_select(table, true)?, table, columns.iter().copied())).stream(view, &Arc::default())
}

/// A count is a double. The sum of a long is a long, or a decimal if 64 bits do not hold it.
pub fn aggregate(view: &View, query: &TableQuery, aggregate: &Aggregate) -> Result<(ColumnType, Value)> {
    let table = view.table(&query.table)?;
    let mut call = aggregate_call(table, aggregate)?;
    let sums_longs = call.function == AggregateFunction::Sum && call.arguments[0].data_type == ColumnType::Long;
    let [page_id, outer_id, grouping_id] = [0, 1, 2].map(|offset| FIRST_FREE_ID + offset);

    let mut select = query.to_select(table, false)?;
    if query.is_paged() {
        for argument in &mut call.arguments {
            let paged = Expr::column(page_id, 0, argument.data_type);
            select.outputs.push(unnamed(std::mem::replace(argument, paged)));
        }
        select = Select::new(outer_id, vec![Source::new(page_id, Relation::Select(Arc::new(select)))]);
    }
    let data_type = call.data_type;
    select.outputs = vec![unnamed(Expr::column(grouping_id, 0, data_type))];
    select.grouping = Some(Grouping { id: grouping_id, keys: Vec::new(), aggregates: vec![call], having: None });

    let mut value = Value::Null;
    prepare(select).for_each_row(view, &Arc::default(), &mut |row| {
        Field::first(row)?.decode(data_type).map(|found| value = found)
    })?;
    let reported = match aggregate {
        Aggregate::Count => ColumnType::Double,
        _ if sums_longs => ColumnType::Long,
        _ => return Ok((data_type, value)),
    };
    Ok(cast(value.clone(), reported).map_or((data_type, value), |value| (reported, value)))
}

pub fn explain(view: &View, query: &TableQuery) -> Result<QueryPlan> {
    let table = view.table(&query.table)?;
    let select = with_columns(query.to_select(table, true)?, table, 0..table.columns().len());
    let Explanation { index, lines } = prepare(select).explain(view, &Arc::default())?;
    Ok(QueryPlan { index, text: lines.join(", then ") })
}

pub fn update_where(transaction: &mut Transaction, query: &TableQuery, assignments: &[Assignment]) -> Result<u64> {
    let table = transaction.catalog().table(&query.table)?.clone();
    if assignments.is_empty() {
        return Err(Error::new(Code::InvalidQuery, "An update needs at least one value to set.").in_table(table.name()));
    }
    let mut update = Update { rows: query.to_select(&table, false)?, columns: Vec::new(), returning: Vec::new() };
    for Assignment { column, value } in assignments {
        let position = table.position(column)?;
        let column = &table.columns()[position];
        let value = value.as_ref().map(|text| column.parse(table.name(), text)).transpose()?;
        update.rows.outputs.push(unnamed(Expr::literal(value.unwrap_or_default(), column.column_type)));
        update.columns.push(position);
    }
    Ok(Prepared::new(Statement::Update(Box::new(update))).execute(transaction, &Arc::default())?.rows_affected)
}

pub fn delete_where(transaction: &mut Transaction, query: &TableQuery) -> Result<u64> {
    let rows = query.to_select(transaction.catalog().table(&query.table)?, false)?;
    Ok(Prepared::new(Statement::Delete(Box::new(Delete { rows }))).execute(transaction, &Arc::default())?.rows_affected)
}

fn prepare(select: Select) -> Prepared {
    Prepared::new(Statement::Select(Box::new(select)))
}

fn with_columns(mut select: Select, table: &Table, columns: impl Iterator<Item = usize>) -> Select {
    let output = |column: usize| unnamed(Expr::column(TABLE_ID, column, table.columns()[column].column_type));
    select.outputs = columns.map(output).collect();
    select
}

fn unnamed(expr: Expr) -> OutputColumn {
    OutputColumn { name: String::new(), expr }
}

fn aggregate_call(table: &Table, aggregate: &Aggregate) -> Result<AggregateCall> {
    use {AggregateFunction as A, ColumnType as T};
    let (function, column) = match aggregate {
        Aggregate::Count => (A::Count, None),
        Aggregate::Sum { column } => (A::Sum, Some(column)),
        Aggregate::Avg { column } => (A::Avg, Some(column)),
        Aggregate::Min { column } => (A::Min, Some(column)),
        Aggregate::Max { column } => (A::Max, Some(column)),
    };
    let arguments = column.iter().map(|column| comparable(table, column)).collect::<Result<Vec<_>>>()?;
    let data_type = match (function, column.zip(arguments.first().map(|argument| argument.data_type))) {
        (_, None) => T::Long,
        (A::Min | A::Max, Some((_, own))) => own,
        (_, Some((_, T::Long | T::Decimal))) => T::Decimal,
        (_, Some((_, own))) if own.is_number() => T::Double,
        (_, Some((column, _))) => {
            return Err(unfit_column(table, column, "is not a number, so it has no sum or average"));
        }
    };
    Ok(AggregateCall { function, arguments, distinct: false, filter: None, order: Vec::new(), data_type })
}
