//! CREATE, ALTER and DROP.

use instar_engine::{ColumnSchema, ColumnType, Operation, Result, TableSchema};
use sqlparser::ast;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::table::empty_table;
use super::{ColumnDefault, Reader};
use crate::error::{invalid, located, unsupported};

/// Operations, or what becomes operations once the schema is known.
pub enum SchemaChange {
    Apply(Vec<Operation>),
    /// IF EXISTS, or IF NOT EXISTS.
    Guarded {
        guard: Guard,
        must_exist: bool,
        change: Box<SchemaChange>,
    },
    CreateFrom {
        table: String,
        query: Box<ast::Query>,
    },
    AlterColumn {
        table: String,
        column: String,
        change: ColumnChange,
    },
    DropConstraint {
        table: String,
        name: String,
        if_exists: bool,
    },
    /// Of whichever table has an index of that name.
    DropIndex {
        name: String,
        if_exists: bool,
    },
    RenameIndex {
        name: String,
        to: String,
    },
}

pub enum Guard {
    Table(String),
    Column(String, String),
    Index(String, String),
}

pub enum ColumnChange {
    /// Only the type, its sizes and its values count.
    Type {
        like: ColumnSchema,
        nullable: Option<bool>,
    },
    Nullable(bool),
    Default(ColumnDefault),
    Identity(bool),
}

impl SchemaChange {
    fn guarded(self, must_exist: Option<bool>, guard: Guard) -> Self {
        match must_exist {
            Some(must_exist) => Self::Guarded { guard, must_exist, change: Box::new(self) },
            None => self,
        }
    }
}

fn apply(operation: Operation) -> SchemaChange {
    SchemaChange::Apply(vec![operation])
}

impl Reader<'_> {
    /// One for each table of a DROP or action of an ALTER TABLE, so that each sees the work of those before it.
    pub(super) fn schema_changes(&mut self) -> Result<Vec<SchemaChange>> {
        let (statement, changes) = match () {
            () if self.eat("CREATE TABLE") => ("CREATE TABLE …", vec![self.create_table()?]),
            () if self.eat("CREATE INDEX") => ("CREATE INDEX …", vec![self.create_index(false)?]),
            () if self.eat("CREATE UNIQUE INDEX") => ("CREATE INDEX …", vec![self.create_index(true)?]),
            () if self.eat("ALTER TABLE") => ("ALTER TABLE …", self.alter_table()?),
            () if self.eat("ALTER INDEX") => {
                let name = self.table_name()?;
                self.expect("RENAME TO")?;
                ("ALTER INDEX …", vec![SchemaChange::RenameIndex { name, to: self.name()? }])
            }
            () if self.eat("DROP TABLE") => ("DROP TABLE …", self.drop_tables()?),
            () if self.eat("DROP INDEX") => ("DROP INDEX …", self.drop_indexes()?),
            () => {
                let verb = self.name()?.to_uppercase();
                return Err(match self.eat("OR REPLACE") {
                    true => self.unexpected("CREATE OR REPLACE", "what to create"),
                    false => self.unexpected(&verb, "TABLE or INDEX"),
                });
            }
        };
        let starts_another = ["CREATE", "ALTER", "DROP", "SELECT", "INSERT", "UPDATE", "DELETE"];
        if self.is_at_end_of_statement() || starts_another.iter().any(|word| self.sees(word)) {
            return Ok(changes);
        }
        Err(self.unexpected(statement, "a semicolon or the end"))
    }

    fn if_exists(&mut self) -> Option<bool> {
        self.eat("IF EXISTS").then_some(true)
    }

    fn if_not_exists(&mut self) -> Option<bool> {
        self.eat("IF NOT EXISTS").then_some(false)
    }

    fn create_table(&mut self) -> Result<SchemaChange> {
        let (must_exist, name) = (self.if_not_exists(), self.table_name()?);
        let change = if self.eat("AS") {
            SchemaChange::CreateFrom { table: name.clone(), query: self.parse(Parser::parse_query)? }
        } else {
            let mut table = empty_table(name.clone());
            self.parenthesized_list(|reader| reader.table_element(&mut table))?;
            for column in &mut table.columns {
                column.nullable &= !table.primary_key.iter().any(|key| instar_engine::same_name(key, &column.name));
            }
            apply(Operation::CreateTable { table })
        };
        Ok(change.guarded(must_exist, Guard::Table(name)))
    }

    fn create_index(&mut self, unique: bool) -> Result<SchemaChange> {
        if self.sees("CONCURRENTLY") {
            return Err(unsupported("CREATE INDEX CONCURRENTLY"));
        }
        let must_exist = self.if_not_exists();
        let name = if self.sees("ON") { None } else { Some(self.name()?) };
        self.expect("ON")?;
        let table = self.table_name()?;
        self.eat("USING BTREE");
        let index = self.index(&table, name, unique)?;
        let guard = Guard::Index(table.clone(), index.name.clone());
        Ok(apply(Operation::CreateIndex { table, index }).guarded(must_exist, guard))
    }

    fn drop_tables(&mut self) -> Result<Vec<SchemaChange>> {
        let (must_exist, tables) = (self.if_exists(), self.list(Self::table_name)?);
        self.eat("RESTRICT");
        let drop = |table: String| {
            apply(Operation::DropTable { table: table.clone() }).guarded(must_exist, Guard::Table(table))
        };
        Ok(tables.into_iter().map(drop).collect())
    }

    fn drop_indexes(&mut self) -> Result<Vec<SchemaChange>> {
        let must_exist = self.if_exists();
        self.list(|reader| {
            let name = reader.table_name()?;
            if !reader.eat("ON") {
                return Ok(SchemaChange::DropIndex { name, if_exists: must_exist.is_some() });
            }
            let table = reader.table_name()?;
            let guard = Guard::Index(table.clone(), name.clone());
            Ok(apply(Operation::DropIndex { table, name }).guarded(must_exist, guard))
        })
    }

    fn alter_table(&mut self) -> Result<Vec<SchemaChange>> {
        let (must_exist, table) = (self.if_exists(), self.table_name()?);
        self.list(|reader| Ok(reader.alteration(table.clone())?.guarded(must_exist, Guard::Table(table.clone()))))
    }

    fn alteration(&mut self, table: String) -> Result<SchemaChange> {
        Ok(match () {
            () if self.eat("ADD") => self.add_to(table)?,
            () if self.eat("DROP") => self.drop_from(table)?,
            () if self.eat_any(&["ALTER COLUMN", "ALTER"]) => {
                SchemaChange::AlterColumn { table, column: self.name()?, change: self.column_change()? }
            }
            () if self.eat_any(&["MODIFY COLUMN", "MODIFY"]) => {
                let mut defined = empty_table(table.clone());
                self.column(&mut defined)?;
                let column = defined.columns.remove(0);
                SchemaChange::Apply([vec![Operation::AlterColumn { table, column }], additions(defined)].concat())
            }
            () if self.eat("RENAME TO") => {
                let to = self.table_name()?;
                // A later action would look for the old name, and under IF EXISTS do nothing.
                if *self.peek(0) == Token::Comma {
                    return Err(self.expected("a semicolon after RENAME TO"));
                }
                apply(Operation::RenameTable { table, to })
            }
            () if self.eat("RENAME INDEX") => {
                let (name, to) = self.renaming()?;
                apply(Operation::RenameIndex { table, name, to })
            }
            () if self.sees("RENAME CONSTRAINT") => return Err(unsupported("RENAME CONSTRAINT")),
            () if self.eat_any(&["RENAME COLUMN", "RENAME"]) => {
                let (column, to) = self.renaming()?;
                apply(Operation::RenameColumn { table, column, to })
            }
            () if self.eat("ADVANCE IDENTITY PAST") => {
                let last = self.value_of(&table, &ColumnSchema::new("identity", ColumnType::Long))?;
                apply(Operation::AdvanceIdentity { table, last })
            }
            () => return Err(self.unexpected("ALTER TABLE …", "ADD, DROP, ALTER, MODIFY or RENAME")),
        })
    }

    fn renaming(&mut self) -> Result<(String, String)> {
        let from = self.name()?;
        self.expect("TO")?;
        Ok((from, self.name()?))
    }

    fn add_to(&mut self, table: String) -> Result<SchemaChange> {
        let mut added = empty_table(table.clone());
        let (is_column, must_exist) = (self.eat("COLUMN"), self.if_not_exists());
        if is_column || must_exist.is_some() { self.column(&mut added) } else { self.table_element(&mut added) }?;
        let Some(column) = added.columns.pop() else { return Ok(SchemaChange::Apply(additions(added))) };
        let fill = if self.eat("FILL") { Some(self.value_of(&table, &column)?) } else { None };
        let guard = Guard::Column(table.clone(), column.name.clone());
        let operations = [vec![Operation::AddColumn { table, column, fill }], additions(added)].concat();
        Ok(SchemaChange::Apply(operations).guarded(must_exist, guard))
    }

    fn drop_from(&mut self, table: String) -> Result<SchemaChange> {
        let change = match () {
            () if self.eat("PRIMARY KEY") => apply(Operation::DropPrimaryKey { table }),
            () if self.eat("FOREIGN KEY") => apply(Operation::DropForeignKey { table, name: self.name()? }),
            () if matches!(self.peek(1), Token::Word(_)) && self.eat("CHECK") => {
                apply(Operation::DropCheck { table, name: self.name()? })
            }
            () if self.eat("CONSTRAINT") => {
                SchemaChange::DropConstraint { table, if_exists: self.if_exists().is_some(), name: self.name()? }
            }
            () => {
                self.eat("COLUMN");
                let (must_exist, column) = (self.if_exists(), self.name()?);
                let guard = Guard::Column(table.clone(), column.clone());
                apply(Operation::DropColumn { table, column }).guarded(must_exist, guard)
            }
        };
        self.eat("RESTRICT");
        Ok(change)
    }

    fn column_change(&mut self) -> Result<ColumnChange> {
        Ok(match () {
            () if self.eat("SET NOT NULL") => ColumnChange::Nullable(false),
            () if self.eat("DROP NOT NULL") => ColumnChange::Nullable(true),
            () if self.eat("SET DEFAULT") => ColumnChange::Default(self.column_default()?),
            () if self.eat("DROP DEFAULT") => ColumnChange::Default(ColumnDefault::None),
            () if self.eat("DROP IDENTITY") => ColumnChange::Identity(false),
            () if self.eat("ADD") => match self.identity()? {
                true => ColumnChange::Identity(true),
                false => return Err(self.expected("GENERATED BY DEFAULT AS IDENTITY")),
            },
            () if self.eat_any(&["TYPE", "SET DATA TYPE"]) => self.new_type()?,
            () if ["SET", "DROP", "RESTART"].iter().any(|word| self.sees(word)) => {
                return Err(self.unexpected("This form of ALTER COLUMN …", "TYPE"));
            }
            () => self.new_type()?,
        })
    }

    fn new_type(&mut self) -> Result<ColumnChange> {
        let like = self.column_type()?;
        if like.identity {
            return Err(invalid("SERIAL is for a new column. Use ADD GENERATED BY DEFAULT AS IDENTITY."));
        }
        if self.sees("USING") {
            let advice = "Values are converted wherever that loses nothing; change the others with an UPDATE first.";
            return Err(located(unsupported("ALTER COLUMN … USING").advise(advice), self.location()));
        }
        let nullable = if self.eat("NOT NULL") { Some(false) } else { self.eat("NULL").then_some(true) };
        Ok(ColumnChange::Type { like, nullable })
    }
}

/// The operations that add the keys, indexes and checks of `added` to the table of its name.
fn additions(added: TableSchema) -> Vec<Operation> {
    let TableSchema { name, columns: _, primary_key, indexes, foreign_keys, checks } = added;
    let primary_key = Some(primary_key).filter(|columns| !columns.is_empty());
    (primary_key.into_iter().map(|columns| Operation::AddPrimaryKey { table: name.clone(), columns }))
        .chain(indexes.into_iter().map(|index| Operation::CreateIndex { table: name.clone(), index }))
        .chain(
            foreign_keys.into_iter().map(|foreign_key| Operation::AddForeignKey { table: name.clone(), foreign_key }),
        )
        .chain(checks.into_iter().map(|check| Operation::AddCheck { table: name.clone(), check }))
        .collect()
}
