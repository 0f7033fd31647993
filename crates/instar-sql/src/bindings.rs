//! What a statement that reads or changes rows keeps between runs: a binding, with its plans, for each schema and each
//! combination of its parameters' types.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use instar_engine::query::Prepared;
use instar_engine::query::tree::Arguments;
use instar_engine::{Catalog, Result};
use sqlparser::ast;

use crate::bind::{Parameter, Places, bind_data};

/// An INSERT has a combination for each set of values that are null.
const MAX_BINDINGS: usize = 8;

#[derive(Default)]
pub struct Bindings {
    /// The newest last.
    kept: Mutex<Vec<Arc<Binding>>>,
    is_shallow: AtomicBool,
}

struct Binding {
    catalog: Arc<Catalog>,
    classes: Vec<u32>,
    /// None for a statement whose meaning depends on a value, as that of `date_trunc($1, placedAt)` does.
    open: Option<(Arc<Prepared>, Places)>,
}

impl Bindings {
    /// Whether it has been bound, and proved to need little stack.
    pub fn is_shallow(&self) -> bool {
        self.is_shallow.load(Ordering::Relaxed)
    }

    pub fn prepare(
        &self,
        statement: &ast::Statement,
        catalog: &Arc<Catalog>,
        parameters: &[Parameter],
    ) -> Result<(Arc<Prepared>, Arc<Arguments>)> {
        let bind = |leaves_open| {
            let tables = Vec::from_iter(catalog.tables().iter().map(|table| table.schema()));
            let bound = bind_data(statement, &tables, parameters, leaves_open)?;
            self.is_shallow.store(bound.is_shallow, Ordering::Relaxed);
            Ok((Arc::new(Prepared::new(bound.statement)), bound.places))
        };
        let binding = self.find(catalog, parameters).unwrap_or_else(|| {
            let classes = parameters.iter().map(Parameter::class).collect();
            self.keep(Binding { catalog: catalog.clone(), classes, open: bind(true).ok() })
        });
        if let Some((prepared, places)) = &binding.open
            && let Ok(arguments) = places.fill(parameters)
        {
            return Ok((prepared.clone(), arguments));
        }
        // Any error is met again here, where it can be told with its place in the text.
        bind(false).map(|(prepared, _)| (prepared, Arc::default()))
    }

    fn find(&self, catalog: &Arc<Catalog>, parameters: &[Parameter]) -> Option<Arc<Binding>> {
        let fits = |binding: &&Arc<Binding>| {
            Arc::ptr_eq(&binding.catalog, catalog)
                && parameters.iter().map(Parameter::class).eq(binding.classes.iter().copied())
        };
        self.kept.lock().unwrap_or_else(PoisonError::into_inner).iter().rfind(fits).cloned()
    }

    fn keep(&self, binding: Binding) -> Arc<Binding> {
        let (binding, mut kept) = (Arc::new(binding), self.kept.lock().unwrap_or_else(PoisonError::into_inner));
        kept.retain(|other| Arc::ptr_eq(&other.catalog, &binding.catalog));
        if kept.len() == MAX_BINDINGS {
            kept.remove(0);
        }
        kept.push(binding.clone());
        binding
    }
}
