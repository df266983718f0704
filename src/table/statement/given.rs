//! The values and tables that a caller hands to its own statements, and the session does not keep.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{
    CatalogProvider, CatalogProviderList, MemoryCatalogProvider, MemoryCatalogProviderList,
    SchemaProvider, TableProvider,
};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;

use super::parameters::Values;

type Tables = HashMap<String, Arc<dyn TableProvider>>;

/// What a statement may name besides the session's own.
#[derive(Clone, Default)]
pub struct Given {
    /// By the names of the parameters.
    pub values: HashMap<String, ScalarValue>,
    /// They hide the session's tables of the same names.
    pub tables: Tables,
}

impl Given {
    /// Gives `values` to the `parameters` that are numbered from 1.
    pub fn bind_in_order(&mut self, parameters: &[String], values: Vec<ScalarValue>) -> Result<()> {
        let mut wanted = 0;
        for name in parameters {
            let Ok(number) = name.parse::<usize>() else {
                return plan_err!("${name} has a name, so give the values by name");
            };
            wanted = wanted.max(number);
        }
        if wanted != values.len() {
            return plan_err!("the SQL takes {wanted} values, but {} are given", values.len());
        }
        self.values = (1..).map(|number: usize| number.to_string()).zip(values).collect();
        Ok(())
    }

    /// Fails unless each of `parameters` has a value, so that a script does not stop halfway.
    pub fn check(&self, parameters: &[String]) -> Result<()> {
        let missing = parameters.iter().find(|name| !self.values.contains_key(*name));
        missing.map_or(Ok(()), |name| plan_err!("no value is given for ${name}"))
    }

    pub(super) async fn plan(
        &self,
        state: &SessionState,
        statement: Statement,
    ) -> Result<LogicalPlan> {
        if self.values.is_empty() && self.tables.is_empty() {
            return state.statement_to_plan(statement).await;
        }
        let planners =
            [&[Arc::new(Values(self.values.clone())) as _], state.expr_planners()].concat();
        let mut own = SessionStateBuilder::new_from_existing(state.clone())
            .with_expr_planners(planners)
            .build();
        if !self.tables.is_empty() {
            own.register_catalog_list(self.catalogs(state)?);
        }
        own.statement_to_plan(statement).await
    }

    /// The session's catalogs, with the tables over its default schema.
    fn catalogs(&self, state: &SessionState) -> Result<Arc<dyn CatalogProviderList>> {
        let (known, default) = (state.catalog_list(), &state.config_options().catalog);
        let catalogs = MemoryCatalogProviderList::new();
        for name in known.catalog_names() {
            let Some(mut catalog) = known.catalog(&name) else { continue };
            if name == default.default_catalog {
                let covered = MemoryCatalogProvider::new();
                for name in catalog.schema_names() {
                    let Some(mut schema) = catalog.schema(&name) else { continue };
                    if name == default.default_schema {
                        schema = Arc::new(Covered { tables: self.tables.clone(), below: schema });
                    }
                    covered.register_schema(&name, schema)?;
                }
                catalog = Arc::new(covered);
            }
            catalogs.register_catalog(name, catalog);
        }
        Ok(Arc::new(catalogs))
    }
}

#[derive(Debug)]
struct Covered {
    tables: Tables,
    below: Arc<dyn SchemaProvider>,
}

impl Covered {
    /// SQL puts a name without quotes into lower case.
    fn find(&self, name: &str) -> Option<&Arc<dyn TableProvider>> {
        let folded = self.tables.iter().filter(|table| table.0.to_lowercase() == name);
        self.tables.get(name).or_else(|| Some(folded.min_by_key(|table| table.0)?.1))
    }
}

#[async_trait]
impl SchemaProvider for Covered {
    fn table_names(&self) -> Vec<String> {
        let below = self.below.table_names().into_iter().filter(|name| self.find(name).is_none());
        self.tables.keys().cloned().chain(below).collect()
    }

    async fn table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        match self.find(name) {
            Some(table) => Ok(Some(table.clone())),
            None => self.below.table(name).await,
        }
    }

    fn table_exist(&self, name: &str) -> bool {
        self.find(name).is_some() || self.below.table_exist(name)
    }
}
