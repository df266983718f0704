//! Parameters, which become literals as a statement is planned.
//!
//! DataFusion's own placeholders have no type until afterwards, so a function may be refused, or keep
//! the wrong result type. Instead each parameter is parsed as `{$name: MARK}`, the one form for which
//! a planner may return any expression. No value is ever part of the text.

use std::collections::HashMap;

use arrow::datatypes::{DataType, IntervalUnit};
use datafusion::common::{DFSchema, ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawDictionaryExpr};
use datafusion::sql::sqlparser::ast::{Ident, SelectItem};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use hashbrown::HashSet;

const MARK: &str = "timepack parameter";

/// After the name of a parameter that is the width of a bucket. Clients send a length of time as a
/// duration, and these functions take only an interval.
const WIDTH: char = '~';
const BUCKET_FUNCTIONS: [&str; 3] = ["date_bin", "time_bucket", "time_bucket_gapfill"];

fn backwards(tokens: &[TokenWithSpan]) -> impl Iterator<Item = &Token> {
    let all = tokens.iter().rev().map(|token| &token.token);
    all.filter(|token| !matches!(token, Token::Whitespace(_)))
}

fn opens_bucket(tokens: &[TokenWithSpan]) -> bool {
    let mut before = backwards(tokens);
    matches!((before.next(), before.next()), (Some(Token::LParen), Some(Token::Word(name)))
        if BUCKET_FUNCTIONS.contains(&name.value.to_lowercase().as_str()))
}

/// Refuses a parameter where DataFusion reads a literal's text, and plans no expression.
fn check_places(tokens: &[TokenWithSpan]) -> Result<()> {
    let is = |token: &Token, keywords: &[Keyword]| matches!(token, Token::Word(word) if keywords.contains(&word.keyword));
    for (after, before) in backwards(tokens).zip(backwards(tokens).skip(1)) {
        match (before, after) {
            (_, Token::Placeholder(_)) if is(before, &[Keyword::INTERVAL]) => {
                return plan_err!("INTERVAL takes no parameter; pass the length of time itself");
            }
            (_, Token::Placeholder(_)) if is(before, &[Keyword::ZONE]) => {
                return plan_err!("AT TIME ZONE takes no parameter");
            }
            (Token::Placeholder(_), _) if is(after, &[Keyword::PRECEDING, Keyword::FOLLOWING]) => {
                return plan_err!("a window's frame takes no parameter");
            }
            _ => {}
        }
    }
    Ok(())
}

/// `tokens` with each parameter in its marked form, and the names of the parameters.
pub(super) fn mark_parameters(
    tokens: Vec<TokenWithSpan>,
) -> Result<(Vec<TokenWithSpan>, Vec<String>)> {
    check_places(&tokens)?;
    let (mut marked, mut names) = (Vec::with_capacity(tokens.len()), Vec::new());
    let (mut seen, mut questions, mut has_names) = (HashSet::new(), 0, false);
    for token in tokens {
        let name = match &token.token {
            Token::Placeholder(text) if text == "?" => {
                questions += 1;
                questions.to_string()
            }
            Token::Placeholder(text) => {
                has_names = true;
                text[1..].to_owned()
            }
            _ => {
                marked.push(token);
                continue;
            }
        };
        let key = format!("${name}{}", String::from_iter(opens_bucket(&marked).then_some(WIDTH)));
        let (key, mark) = (Token::make_word(&key, None), Token::SingleQuotedString(MARK.into()));
        let form = [Token::LBrace, key, Token::Colon, mark, Token::RBrace];
        marked.extend(form.map(|part| TokenWithSpan::new(part, token.span)));
        names.extend(seen.insert(name.clone()).then_some(name));
    }
    if questions > 0 && has_names {
        return plan_err!("write the parameters all as ?, or all with $");
    }
    Ok((marked, names))
}

/// A column is named for its parameters and not for their values, of which two may be equal.
pub(super) fn name_by_parameters(item: &mut SelectItem) {
    let SelectItem::UnnamedExpr(expr) = item else { return };
    let (text, end) = (expr.to_string(), format!(": '{MARK}'}}"));
    if text.contains(&end) {
        let alias = text.replace("{$", "$").replace(&format!("{WIDTH}{end}"), "").replace(&end, "");
        let alias = Ident::with_quote('"', alias);
        *item = SelectItem::ExprWithAlias { expr: expr.clone(), alias };
    }
}

/// Plans each marked parameter as its value.
#[derive(Debug)]
pub(super) struct Values(pub HashMap<String, ScalarValue>);

fn text_of(expression: &Expr) -> Option<&str> {
    expression.as_literal()?.try_as_str()?
}

impl ExprPlanner for Values {
    fn plan_dictionary_literal(
        &self,
        raw: RawDictionaryExpr,
        _schema: &DFSchema,
    ) -> Result<PlannerResult<RawDictionaryExpr>> {
        let name = match (&raw.keys[..], &raw.values[..]) {
            ([key], [mark]) if text_of(mark) == Some(MARK) => {
                text_of(key).and_then(|key| key.strip_prefix('$'))
            }
            _ => None,
        };
        let Some(name) = name else { return Ok(PlannerResult::Original(raw)) };
        let value = match self.0.get(name.trim_end_matches(WIDTH)) {
            Some(value)
                if name.ends_with(WIDTH) && matches!(value.data_type(), DataType::Duration(_)) =>
            {
                value.cast_to(&DataType::Interval(IntervalUnit::MonthDayNano))?
            }
            Some(value) => value.clone(),
            None => return plan_err!("no value is given for ${}", name.trim_end_matches(WIDTH)),
        };
        Ok(PlannerResult::Planned(Expr::Literal(value, None)))
    }
}
