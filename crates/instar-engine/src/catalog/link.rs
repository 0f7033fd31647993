use std::sync::Arc;

use instar_store::TreeId;

use super::record::{invalid_column, invalid_schema};
use crate::{DeleteAction, Error, ForeignKeySchema, Result, Table};

/// A foreign key with both of its ends resolved.
#[derive(Debug)]
pub(crate) struct Link {
    pub name: String,
    pub on_delete: DeleteAction,
    pub on_update: DeleteAction,
    pub child: Arc<Table>,
    pub parent: Arc<Table>,
    /// Both lists are in the order of the parent's key or index, so the two ends encode to the same bytes.
    pub child_columns: Vec<usize>,
    pub parent_columns: Vec<usize>,
    /// The parent's rows or unique index.
    pub parent_tree: TreeId,
    /// The child's rows or index, if either is ordered by the foreign key.
    pub child_tree: Option<TreeId>,
}

impl Link {
    pub fn new(key: &ForeignKeySchema, child: &Arc<Table>, parent: &Arc<Table>) -> Result<Self> {
        let referring = child.record().key_positions(&key.columns)?;
        let referred = parent.record().key_positions(&key.principal_columns)?;
        let name = &key.name;
        if referring.len() != referred.len() {
            let message = format!("The foreign key {name} needs as many columns as it refers to.");
            return Err(invalid_schema(child.name(), message));
        }
        let is_referred = |columns: &[usize]| {
            columns.len() == referred.len() && columns.iter().all(|column| referred.contains(column))
        };
        let Some((parent_tree, parent_columns, _)) =
            orderings(parent).find(|(_, columns, unique)| *unique && is_referred(columns))
        else {
            let message = format!(
                "The foreign key {name} of {} needs a primary key or a unique index on {} ({}). Keep one, or drop the \
                 foreign key first. One that is partial, descending or ignores case does not count.",
                child.name(),
                parent.name(),
                parent.column_names(&referred)
            );
            return Err(invalid_schema(parent.name(), message));
        };
        let counterpart = |column: &usize| referred.iter().position(|other| other == column).map(|at| referring[at]);
        let child_columns: Vec<usize> = parent_columns.iter().filter_map(counterpart).collect();

        let required = child_columns.iter().map(|&at| &child.columns()[at]).find(|column| !column.nullable);
        if let Some(column) = required.filter(|_| [key.on_delete, key.on_update].contains(&DeleteAction::SetNull)) {
            let problem = format!("is required, so the foreign key {name} cannot set it to null");
            return Err(invalid_column(child.name(), &column.name, &problem));
        }
        Ok(Self {
            name: name.clone(),
            on_delete: key.on_delete,
            on_update: key.on_update,
            child: child.clone(),
            parent: parent.clone(),
            parent_columns,
            parent_tree,
            child_tree: orderings(child)
                .find(|(_, columns, _)| columns.starts_with(&child_columns))
                .map(|found| found.0),
            child_columns,
        })
    }

    /// A migration changes the type of one end at a time. In between, the link cannot be followed or committed.
    pub fn check_types(&self) -> Result<()> {
        for (&child, &parent) in self.child_columns.iter().zip(&self.parent_columns) {
            let (child, parent) = (&self.child.columns()[child], &self.parent.columns()[parent]);
            if !child.column_type.stores_like(parent.column_type) {
                let problem = format!(
                    "is of type {}, but refers to {}.{} of type {}. Give both ends of the foreign key {} the same type",
                    child.column_type.name(),
                    self.parent.name(),
                    parent.name,
                    parent.column_type.name(),
                    self.name
                );
                return Err(invalid_column(self.child.name(), &child.name, &problem));
            }
        }
        Ok(())
    }

    /// The error for a stored child row whose parent is missing.
    #[cold]
    pub fn orphan(&self, row: &[u8]) -> Error {
        let (child, columns) = (self.child.name(), self.child.column_names(&self.child_columns));
        let message = format!(
            "{child}.{columns} would refer to {}, which {} would not have (foreign key {}). Keep or add that row, or \
             change the rows that refer to it.",
            crate::error::describe_key(&self.child.describe(row, &self.child_columns)),
            self.parent.name(),
            self.name
        );
        self.child.blame(
            row,
            Error::new(crate::Code::ForeignKey, message).in_column(child, &columns).in_constraint(&self.name),
        )
    }
}

/// Each tree of a table, with the columns that order it and whether they are unique.
fn orderings(table: &Table) -> impl Iterator<Item = (TreeId, Vec<usize>, bool)> {
    let indexes = table.indexes().iter();
    let indexes = indexes.map(|index| (index.tree, index.leading_columns(), index.unique && index.is_plain()));
    std::iter::once((table.tree(), table.primary_key().to_vec(), true)).chain(indexes)
}
