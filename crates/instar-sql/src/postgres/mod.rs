//! Renders SQL of our dialect for a PostgreSQL server.
//!
//! It starts from the bound tree, so both providers accept the same statements and give them the same names and types:
//!
//! ```text
//! Update dbo.Authors set Email = [name] + N'@x'  ->  UPDATE "Authors" s0 SET "email" = (s0."name" || $1::text)
//! ```
//!
//! DDL comes back as schema operations, which the provider applies as it does a migration's.

mod assign;
mod change;
mod expr;
mod foreign;
mod function;
mod select;
mod writer;

use instar_engine::query::tree::{OutputColumn, Statement};
use instar_engine::{ColumnSchema, ColumnType, Operation, RULE_SOURCE, Result, RuleKind, TableSchema};
use serde::{Deserialize, Serialize};
use writer::{Writer, untranslatable};

use crate::Parameter;
use crate::bind::{Bound, bind, bind_default, bind_rule};
use crate::parse::Parsed;
use crate::{Script, evaluate_default};

/// The database that the SQL is for.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Target {
    tables: Vec<TableSchema>,
    foreign_columns: Vec<foreign::ForeignColumn>,
    /// False for a script, which has to spell its values out.
    binds_values: bool,
    ascii_only: bool,
    /// The quoted name of a collation that knows the case of every letter.
    case_collation: String,
    /// Whether statements may run on the workers of Citus, which see no temporary function.
    #[serde(default)]
    has_workers: bool,
}

/// The statements from `start` up to `end` are one transaction.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Batch {
    start: usize,
    end: usize,
    rolls_back: bool,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Step {
    Query(Query),
    /// The query gives a row if the assertion holds.
    Assert {
        query: Query,
        message: String,
    },
    Schema {
        operations: Vec<Operation>,
    },
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Query {
    text: String,
    values: Vec<String>,
    columns: Vec<(String, ColumnType)>,
    /// Every table that it names.
    tables: Vec<String>,
    /// The table that it writes to.
    changes: Option<String>,
    /// The columns that an UPDATE sets.
    updates: Vec<String>,
    /// The identity column that it gives values to.
    sets_identity: Option<String>,
    /// The functions that the provider must create first.
    conversions: Vec<Conversion>,
}

/// A function of a value and its row's key, which converts the value without loss or fails.
#[derive(Serialize)]
struct Conversion {
    name: String,
    from: ColumnType,
    to: ColumnSchema,
}

/// A script's transactions. One that is `nested` inside a caller's cannot have its own.
pub fn batches(script: &Script, parameters: &[Parameter], nested: bool) -> Result<Vec<Batch>> {
    script.check_parameters(parameters)?;
    if nested { script.check_nested() } else { script.check_pairs() }?;
    let (mut batches, mut start) = (Vec::new(), 0);
    for part in script.statements.split_inclusive(Parsed::controls_transaction) {
        let length = part.iter().filter(|statement| !statement.controls_transaction()).count();
        if length > 0 {
            batches.push(Batch {
                start,
                end: start + length,
                rolls_back: matches!(part.last(), Some(Parsed::Rollback)),
            });
        }
        start += part.len();
    }
    Ok(batches)
}

/// The steps for the statements from `start` on, and where to go on from. It stops after a change of schema, since the
/// next statement needs the tables as they then are.
pub fn translate(
    script: &Script,
    parameters: &[Parameter],
    (start, end): (usize, usize),
    mut target: Target,
) -> Result<(Vec<Step>, usize)> {
    let mut steps = Vec::new();
    for (position, statement) in script.statements.iter().enumerate().take(end).skip(start) {
        let step = match bind(statement, &Vec::from_iter(&target.tables), parameters)? {
            Bound::Data(statement) => Step::Query(render(&statement, &target)?),
            Bound::Explain(statement) => {
                let Query { text, values, tables, conversions, .. } = render(&statement, &target)?;
                if !conversions.is_empty() {
                    return Err(untranslatable("EXPLAIN of a statement that converts to or from a double"));
                }
                let columns = vec![("plan".to_owned(), ColumnType::String)];
                Step::Query(Query { text: format!("EXPLAIN {text}"), values, columns, tables, ..Query::default() })
            }
            Bound::Assert { holds, message } => {
                Step::Assert { query: render(&Statement::Select(holds), &target)?, message }
            }
            Bound::Schema(operations) => {
                steps.push(Step::Schema { operations });
                return Ok((steps, position + 1));
            }
            Bound::CreateFrom(table, rows) => {
                target.tables.push(table.clone());
                steps.push(Step::Schema { operations: vec![Operation::CreateTable { table }] });
                steps.push(Step::Query(render(&rows, &target)?));
                return Ok((steps, position + 1));
            }
            Bound::Begin | Bound::Commit | Bound::Rollback => return Err(untranslatable("A nested transaction")),
        };
        steps.push(step);
    }
    Ok((steps, end))
}

/// A column's `defaultValueSql`. One whose value does not fit is refused now, as the engine refuses it.
pub fn translate_default(table: &str, column: &ColumnSchema, sql: &str) -> Result<String> {
    let value = evaluate_default(column, sql).map_err(|error| error.in_column(table, &column.name))?;
    column.fit_converted(table, &value, &mut Vec::new())?;
    let target = Target { case_collation: r#""default""#.to_owned(), ..Target::default() };
    let expr = bind_default(column, sql)?;
    let text = Writer::new(&target).expr(&expr)?;
    Ok(if column.column_type == ColumnType::Json { format!("({text}::json)") } else { format!("({text})") })
}

/// The SQL of a check or an index of the target's one table. PostgreSQL takes no alias there.
pub fn translate_rule(sql: &str, kind: RuleKind, target: &Target) -> Result<String> {
    let table = target.tables.first().ok_or_else(|| untranslatable("A rule with no table"))?;
    let expr = bind_rule(table, sql, kind)?;
    let mut writer = Writer::new(target);
    writer.table(RULE_SOURCE, &table.name)?;
    writer.aliases.insert(RULE_SOURCE, "");
    writer.expr(&expr)
}

fn render(statement: &Statement, target: &Target) -> Result<Query> {
    let mut writer = Writer::new(target);
    let (text, outputs, changed, assigned): (_, &[OutputColumn], _, &[usize]) = match statement {
        Statement::Select(select) => (writer.select(select)?, &select.outputs, None, &[]),
        Statement::Insert(insert) => {
            let table = writer.table(insert.target, &insert.table)?;
            (writer.insert(insert)?, &insert.returning, Some(table), &insert.columns)
        }
        Statement::Update(update) => {
            (writer.update(update)?, &update.returning, Some(writer.changed_table(&update.rows)?.0), &update.columns)
        }
        Statement::Delete(delete) => {
            (writer.delete(&delete.rows)?, &delete.rows.outputs, Some(writer.changed_table(&delete.rows)?.0), &[])
        }
    };
    let assigned = assigned.iter().filter_map(|at| changed?.columns.get(*at));
    let is_update = matches!(statement, Statement::Update(_));
    Ok(Query {
        text: writer.with_clause() + &text,
        columns: outputs.iter().map(|output| (output.name.clone(), output.expr.data_type)).collect(),
        tables: writer.table_names(),
        changes: changed.map(|table| table.name.clone()),
        updates: assigned.clone().filter(|_| is_update).map(|column| column.name.clone()).collect(),
        sets_identity: assigned.filter(|column| column.identity).map(|column| column.name.clone()).next(),
        values: writer.values,
        conversions: writer.conversions,
    })
}
