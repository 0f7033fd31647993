//! The tables of a database. A `Catalog` is immutable: a change of schema builds the next one.
//!
//! Each table is stored as one `TableRecord`, in JSON, which knows things by name. Loading resolves the names once:
//!
//! ```text
//! TableRecord                                        Table
//!   primaryKey: ["id"]                                 primary_key: [0]
//!   checks: [{ sql: "votes >= 0" }]            ->      Check: column 2 >= 0, bound by the `Language`
//!   indexes: [{ columns: ["email"] }]                  Index: lower(column 1), as `email` ignores case
//!   foreignKeys: [{ principalTable: "Users" }]         Link, in the catalog, with both tables and their trees
//! ```
//!
//! A record that does not resolve is never stored, so whatever was loaded can be enforced.

mod index;
mod index_cursor;
mod link;
mod record;
mod rename;
mod rule;
mod table;

use std::collections::HashSet;
use std::sync::Arc;

use instar_store::{Tree, TreeId};

pub use index::{Index, IndexEntry, IndexKey};
pub(crate) use index_cursor::IndexCursor;
pub(crate) use link::Link;
pub(crate) use record::{MAX_SLOTS, Place, TableRecord, invalid_column, invalid_schema};
pub(crate) use rule::Check;
pub use table::Table;
pub(crate) use table::encode_text;

use crate::{Code, Error, Language, Result, quote, same_name};

/// Maps a table's id to its record, as JSON. Its sequence is the schema stamp.
pub(crate) const CATALOG_TREE: TreeId = 0;
/// Holds the names of the tables written since the restore point. Its sequence is the last tree id given out.
pub(crate) const LEDGER_TREE: TreeId = 1;

#[derive(Debug, Default)]
pub struct Catalog {
    tables: Vec<Arc<Table>>,
    links: Vec<Arc<Link>>,
}

impl Catalog {
    /// The catalog of these tables. A link between two that are unchanged is shared, so that a change to one table does not
    /// resolve all the others again.
    pub(crate) fn next(&self, tables: Vec<Arc<Table>>) -> Result<Self> {
        let mut catalog = Self { tables, links: Vec::new() };
        let mut current = catalog.tables.iter().peekable();
        // Tables keep their order, so one pass pairs the old with the new.
        let is_replaced = |old: &&Arc<Table>| {
            !current.next_if(|new| new.tree() == old.tree()).is_some_and(|new| Arc::ptr_eq(old, new))
        };
        let replaced = Vec::from_iter(self.tables.iter().filter(is_replaced).map(Arc::as_ptr));
        let is_kept = |table: &Arc<Table>| !replaced.contains(&Arc::as_ptr(table));

        let mut known = self.links.iter().filter(|link| is_kept(&link.child)).peekable();
        let mut links = Vec::with_capacity(self.links.len() + 1);
        for child in &catalog.tables {
            for key in &child.schema().foreign_keys {
                links.push(match known.next_if(|link| Arc::ptr_eq(&link.child, child)) {
                    Some(link) if is_kept(&link.parent) => link.clone(),
                    _ => Arc::new(Link::new(key, child, catalog.table(&key.principal_table)?)?),
                });
            }
        }
        catalog.links = links;
        Ok(catalog)
    }

    pub(crate) fn load(tree: &Tree, language: &'static Language) -> Result<Self> {
        let unreadable =
            |error: &dyn std::fmt::Display| Error::corrupt(&format!("its catalog is unreadable ({error})"));
        let mut tables = Vec::new();
        let mut cursor = tree.scan();
        // Tables are told apart by their trees and by their names.
        let (mut trees, mut names) = (HashSet::from([CATALOG_TREE, LEDGER_TREE]), HashSet::new());
        while let Some((key, json)) = cursor.next_entry()? {
            let record: TableRecord = serde_json::from_slice(json).map_err(|error| unreadable(&error))?;
            let is_distinct = key == record.rows.to_be_bytes()
                && std::iter::once(&record.rows).chain(&record.index_trees).all(|&id| trees.insert(id))
                && names.insert(record.schema.name.to_lowercase());
            if !is_distinct {
                return Err(unreadable(&"a table has a tree or a name that is not its own"));
            }
            tables.push(Arc::new(Table::new(record, language).map_err(|error| unreadable(&error))?));
        }
        Self::default().next(tables).map_err(|error| unreadable(&error))
    }

    /// In order of creation.
    pub fn tables(&self) -> &[Arc<Table>] {
        &self.tables
    }

    pub fn find(&self, name: &str) -> Option<&Arc<Table>> {
        self.tables.iter().find(|table| same_name(table.name(), name))
    }

    /// The table of that name, or INVALID_QUERY.
    pub fn table(&self, name: &str) -> Result<&Arc<Table>> {
        self.find(name)
            .ok_or_else(|| Error::new(Code::InvalidQuery, format!("There is no table {}.", quote(name))).in_table(name))
    }

    /// Whether a change to one of these columns is carried on to children.
    pub(crate) fn cascades_updates(&self, table: &Table, columns: &[usize]) -> bool {
        let mut links = self.links.iter().filter(|link| link.parent.tree() == table.tree());
        links.any(|link| !link.on_update.is_restrict() && link.parent_columns.iter().any(|at| columns.contains(at)))
    }

    pub(crate) fn links(&self) -> &[Arc<Link>] {
        &self.links
    }
}
