//! Parsing SQL, and preparing each statement for DataFusion's planner.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::dataframe::DataFrame;
use datafusion::error::{DataFusionError, Result};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{Expr, Query, Select, TableFactor, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{TokenWithSpan, Tokenizer};

use super::fills::{Windows, windows_of};
use super::parameters::{mark_parameters, name_by_parameters};
use crate::table::guards::from_first::parse_from_first;
use crate::table::guards::using_keys::{BareKeys, guard_bracketed, guard_select};
use crate::table::series::as_of::{SPELLING, bracket_as_of};

/// Does what `SessionContext::sql` does, and also takes `ASOF JOIN` and queries that start with `FROM`.
///
/// [`install`](crate::install) must have been called on `session`. The dialect is the generic one.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> datafusion::error::Result<()> {
/// let session = datafusion::prelude::SessionContext::new();
/// timepack::install(&session)?;
/// let query = "SELECT * FROM (VALUES (5), (1)) trades(ts)
///              ASOF JOIN (VALUES (2, 9.5), (7, 9.9)) quotes(ts, bid)
///              MATCH_CONDITION (trades.ts >= quotes.ts) WHERE bid = 9.5";
/// assert_eq!(timepack::sql(&session, query).await?.count().await?, 1);
/// # Ok(())
/// # }
/// ```
pub async fn sql(session: &SessionContext, text: &str) -> Result<DataFrame> {
    let mut statements = parse_sql(text)?;
    let (Some(statement), 0) = (statements.pop_front(), statements.len()) else {
        return plan_err!("give exactly one statement");
    };
    let plan = session.state().statement_to_plan(statement).await?;
    session.execute_logical_plan(plan).await
}

/// The statements of `script`, in which `$1` is left to `PREPARE`.
pub fn parse_sql(script: &str) -> Result<VecDeque<Statement>> {
    parse(script, tokenise(script)?, false)
}

/// Statements with parameters, which are written `$name`, `$1` or `?`.
pub struct Script {
    /// Each needs to be [given](super::Given) the values of its parameters.
    pub statements: VecDeque<Statement>,
    /// The names of the parameters, once each. Those of `?` are `1`, `2` and so on.
    pub parameters: Vec<String>,
}

impl Script {
    /// Finds the statements and the parameters of `text`.
    pub fn parse(text: &str) -> Result<Self> {
        let (tokens, parameters) = mark_parameters(tokenise(text)?)?;
        Ok(Self { statements: parse(text, tokens, !parameters.is_empty())?, parameters })
    }
}

fn tokenise(script: &str) -> Result<Vec<TokenWithSpan>> {
    let mut tokenizer = Tokenizer::new(&GenericDialect, script.trim_start_matches('\u{feff}'));
    Ok(tokenizer.tokenize_with_location().map_err(ParserError::from)?)
}

fn parse(
    script: &str,
    tokens: Vec<TokenWithSpan>,
    has_parameters: bool,
) -> Result<VecDeque<Statement>> {
    let mut statements = parse_from_first(tokens).map_err(|error| with_spelling(error, script))?;
    let mut preparer = Preparer { scopes: Vec::new(), depth: 0, has_parameters };
    statements.iter_mut().for_each(|statement| prepare(statement, &mut preparer));
    Ok(statements)
}

/// Other engines spell an as-of join in ways that do not parse.
fn with_spelling(error: DataFusionError, script: &str) -> DataFusionError {
    let words = Vec::from_iter(script.split_whitespace());
    let is_any =
        |word: &str, known: &[&str]| known.iter().any(|own| own.eq_ignore_ascii_case(word));
    let starts_join = |pair: &[&str]| {
        is_any(pair[0], &["ASOF"])
            && is_any(pair[1], &["JOIN", "LEFT", "RIGHT", "FULL", "INNER", "SEMI", "ANTI"])
    };
    if words.windows(2).any(starts_join) {
        plan_datafusion_err!("{SPELLING}. {error}")
    } else {
        error
    }
}

fn prepare(statement: &mut Statement, preparer: &mut Preparer) {
    let ControlFlow::Continue(()) = match statement {
        Statement::Statement(statement) => statement.visit(preparer),
        Statement::Explain(explain) => return prepare(&mut explain.statement, preparer),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(preparer),
            CopyToSource::Relation(_) => return,
        },
        _ => return,
    };
}

#[derive(Default)]
struct Scope {
    windows: Option<Windows>,
    keys: BareKeys,
}

/// One visitor does everything, because each costs megabytes of code.
struct Preparer {
    /// For each query and `SELECT` that the visit is in, from the outermost.
    scopes: Vec<Scope>,
    /// The expressions and lateral tables that the visit is in. A query there sees outer columns.
    depth: usize,
    has_parameters: bool,
}

impl Preparer {
    fn keys_of(&self, select: Option<&Select>) -> BareKeys {
        select.filter(|_| self.depth > 0).map(BareKeys::of).unwrap_or_default()
    }
}

fn is_lateral(table: &TableFactor) -> bool {
    matches!(table, TableFactor::Derived { lateral: true, .. })
}

impl VisitorMut for Preparer {
    type Break = Infallible;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Infallible> {
        self.scopes.push(Scope { windows: None, keys: self.keys_of(query.body.as_select()) });
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _query: &mut Query) -> ControlFlow<Infallible> {
        self.scopes.pop();
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        if self.has_parameters {
            select.projection.iter_mut().for_each(name_by_parameters);
        }
        self.scopes.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, _expression: &mut Expr) -> ControlFlow<Infallible> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<Infallible> {
        self.depth -= 1;
        match (expression, self.scopes.last()) {
            (Expr::Function(call), Some(Scope { windows: Some(windows), .. })) => {
                windows.complete(call)
            }
            (other, Some(scope)) => scope.keys.mark(other),
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        guard_select(select);
        self.scopes.push(Scope { keys: self.keys_of(Some(select)), windows: windows_of(select) });
        select.from.iter_mut().for_each(bracket_as_of);
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Infallible> {
        self.depth += usize::from(is_lateral(table));
        guard_bracketed(table);
        if let TableFactor::NestedJoin { table_with_joins, .. } = table {
            bracket_as_of(table_with_joins);
        }
        ControlFlow::Continue(())
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Infallible> {
        self.depth -= usize::from(is_lateral(table));
        ControlFlow::Continue(())
    }
}
