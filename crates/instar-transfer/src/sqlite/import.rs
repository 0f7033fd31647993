use instar_engine::{BulkInsert, Code, Control, ForeignKeySchema, Operation, Result, TableSchema, Transaction};

use super::catalog::read_tables;
use super::open::SqliteFile;
use super::plan::{Planner, TablePlan};
use super::rules::{leave_out, settle_rules};
use crate::failure::{bad_input, bad_request};
use crate::rows::Meter;
use crate::{ImportOptions, Report};

pub(crate) fn import(
    options: &ImportOptions,
    transaction: &mut Transaction,
    control: &Control,
    report: &mut Report,
) -> Result<()> {
    let file = SqliteFile::open(&options.source)?;
    let tables = read_tables(&file, &options.tables, report)?;
    if let Some(taken) = tables.iter().find_map(|table| transaction.catalog().find(&table.name)) {
        let (database, name) = (options.database.display(), taken.name());
        let advice = "Import into a new file, drop that table first, or choose others with --table.";
        return Err(bad_request(format!("{database} has a table {name} already. {advice}")).in_table(name));
    }
    let mut plans = Planner::plan(options, &file, &tables, control, report)?;
    settle_rules(&mut plans, report);

    for plan in &plans {
        load_rows(&file, plan, transaction, control)?;
        create_indexes(&plan.schema, transaction, report)?;
    }
    // Last, since tables may refer to each other in a circle.
    for TablePlan { schema, .. } in &plans {
        for key in &schema.foreign_keys {
            add_foreign_key(options, &schema.name, key, transaction, report)?;
        }
    }
    for plan in &plans {
        report.imported(transaction.catalog().table(&plan.schema.name)?.schema(), plan.rows, true);
    }
    file.close()
}

fn load_rows(
    file: &SqliteFile<'_>,
    plan: &TablePlan<'_>,
    transaction: &mut Transaction,
    control: &Control,
) -> Result<()> {
    let TablePlan { source, schema, forms, converter, is_chosen, .. } = plan;
    let name = &schema.name;
    let bare = TableSchema { indexes: Vec::new(), foreign_keys: Vec::new(), ..schema.clone() };
    transaction.apply(&Operation::CreateTable { table: bare }).map_err(|error| match error.code() {
        Code::InvalidModel | Code::Limit => error.advise("Change it in SQLite, or choose other tables with --table."),
        _ => error,
    })?;
    if !forms.is_empty() {
        transaction.annotate(name, serde_json::to_string(forms).unwrap_or_default())?;
    }

    let table = transaction.catalog().table(name)?.clone();
    let mut insert = BulkInsert::begin(transaction, &table)?;
    let (mut meter, mut fields) = (Meter::new(control, "Importing", name, plan.rows), Vec::new());
    source.scan(file, |row| {
        fields.clear();
        let filled = table.columns().iter().enumerate().try_for_each(|(at, column)| {
            let value = converter.read(row.get(at), column.column_type, is_chosen[at]).map_err(|reason| {
                bad_input(format!("{name}.{} cannot hold a value: {reason}.", column.name))
                    .in_column(name, &column.name)
            })?;
            column.fit(name, &value, &mut fields)
        });
        filled.and_then(|()| insert.push(transaction, &fields).map(drop)).map_err(|error| error.at_key(row.key()))?;
        meter.count_row()
    })?;
    insert.finish(transaction)?;

    if table.identity_column().is_some() {
        transaction
            .apply(&Operation::AdvanceIdentity { table: name.clone(), last: source.last_identity.to_string() })?;
    }
    Ok(())
}

fn create_indexes(schema: &TableSchema, transaction: &mut Transaction, report: &mut Report) -> Result<()> {
    for index in &schema.indexes {
        match transaction.apply(&Operation::CreateIndex { table: schema.name.clone(), index: index.clone() }) {
            Err(error) if matches!(error.code(), Code::Limit | Code::InvalidModel) => {
                let rule = if index.unique { "unique index" } else { "index" };
                report.leave_out("index", format!("The {rule} {} of {}. {error}", index.name, schema.name));
            }
            other => other?,
        }
    }
    Ok(())
}

/// SQLite enforces foreign keys only when it is asked to, so its files often hold rows that break them.
fn add_foreign_key(
    options: &ImportOptions,
    table: &str,
    key: &ForeignKeySchema,
    transaction: &mut Transaction,
    report: &mut Report,
) -> Result<()> {
    let Err(error) = transaction.apply(&Operation::AddForeignKey { table: table.to_owned(), foreign_key: key.clone() })
    else {
        return Ok(());
    };
    match error.code() {
        Code::ForeignKey if !options.skip_broken_keys => {
            return Err(error.advise("--skip-broken-keys imports every row and leaves out such foreign keys."));
        }
        Code::ForeignKey | Code::InvalidModel | Code::Limit => leave_out(table, key, &error.to_string(), report),
        _ => return Err(error),
    }
    Ok(())
}
