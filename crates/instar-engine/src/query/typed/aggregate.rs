use std::sync::Arc;

use serde::Deserialize;

use super::request::{FIRST_FREE_ID, comparable, unfit_column, unnamed};
use crate::query::tree::{
    AggregateCall, AggregateFunction, Arguments, Expr, Grouping, Relation, Select, Source, Statement,
};
use crate::query::{Output, Prepared, cast, mistyped};
use crate::{ColumnType, Field, Result, Table, View};

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "function", rename_all = "camelCase")]
pub enum Aggregate {
    Count,
    Sum { column: String },
    Min { column: String },
    Max { column: String },
    Avg { column: String },
}

impl Aggregate {
    /// The select whose one row is this aggregate of `rows`.
    pub fn over(&self, mut rows: Select, table: &Table, is_paged: bool) -> Result<Select> {
        let mut call = self.to_call(table)?;
        let [page_id, outer_id, grouping_id] = [0, 1, 2].map(|offset| FIRST_FREE_ID + offset);
        if is_paged {
            for argument in &mut call.arguments {
                let paged = Expr::column(page_id, 0, argument.data_type);
                rows.outputs.push(unnamed(std::mem::replace(argument, paged)));
            }
            rows = Select::new(outer_id, vec![Source::new(page_id, Relation::Select(Arc::new(rows)))]);
        }
        rows.outputs = vec![unnamed(Expr::column(grouping_id, 0, call.data_type))];
        rows.grouping = Some(Grouping { id: grouping_id, keys: Vec::new(), aggregates: vec![call], having: None });
        Ok(rows)
    }

    /// A count is a double. The sum of a long is a long, or a decimal if 64 bits do not hold it.
    pub fn run(&self, prepared: &Prepared, view: &View, arguments: &Arc<Arguments>, table: &str) -> Result<Output> {
        let Statement::Select(select) = prepared.statement() else { return Err(mistyped()) };
        let computed = select.outputs[0].expr.data_type;
        let wanted = match self {
            Self::Count => ColumnType::Double,
            Self::Sum { column } if comparable(view.table(table)?, column)?.data_type == ColumnType::Long => {
                ColumnType::Long
            }
            _ => computed,
        };
        let mut output = Output { row_count: 1, ..Output::default() };
        prepared.for_each_row(view, arguments, &mut |row| {
            let value = Field::first(row)?.decode(computed)?;
            let converted = (wanted != computed).then(|| cast(value.clone(), wanted).ok()).flatten();
            output.columns.push((String::new(), if converted.is_some() { wanted } else { computed }));
            converted.unwrap_or(value).encode(&mut output.rows)
        })?;
        Ok(output)
    }

    fn to_call(&self, table: &Table) -> Result<AggregateCall> {
        use {AggregateFunction as A, ColumnType as T};
        let (function, column) = match self {
            Self::Count => (A::Count, None),
            Self::Sum { column } => (A::Sum, Some(column)),
            Self::Avg { column } => (A::Avg, Some(column)),
            Self::Min { column } => (A::Min, Some(column)),
            Self::Max { column } => (A::Max, Some(column)),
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
}
