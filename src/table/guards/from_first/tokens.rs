//! Parsing SQL with `SELECT *` put before each `FROM` that starts a query and has no `SELECT`.

use std::collections::VecDeque;

use datafusion::error::Result;
use datafusion::sql::parser::{DFParserBuilder, Statement};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

/// The statements that `tokens` spell.
pub(in crate::table) fn parse_from_first(
    tokens: Vec<TokenWithSpan>,
) -> Result<VecDeque<Statement>> {
    let mut bare = bare_froms(&tokens).into_iter().peekable();
    let mut whole = Vec::with_capacity(tokens.len());
    for (position, token) in tokens.into_iter().enumerate() {
        if bare.next_if_eq(&position).is_some() {
            let select = [Token::make_keyword("SELECT"), Token::Mul];
            whole.extend(select.map(|added| TokenWithSpan::new(added, token.span)));
        }
        whole.push(token);
    }
    DFParserBuilder::new(whole).build()?.parse_statements()
}

/// Where a statement, or the text within a pair of brackets, has got to.
#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Start,
    /// In words that a query follows, such as `WITH ...` or `CREATE VIEW v AS`.
    Preamble,
    /// After `UNION`, `INTERSECT` or `EXCEPT`.
    Operator,
    /// In a query that began with the `FROM` at this position, and has had no `SELECT`.
    Bare(usize),
    Elsewhere,
}

/// The positions of the `FROM`s that lack a `SELECT`, ascending.
fn bare_froms(tokens: &[TokenWithSpan]) -> Vec<usize> {
    use Keyword::*;
    let (mut ended, mut outer, mut place) = (Vec::new(), Vec::new(), Place::Start);
    for (position, token) in tokens.iter().enumerate() {
        let keyword = match &token.token {
            Token::Whitespace(_) => continue,
            Token::Word(word) => word.keyword,
            _ => NoKeyword,
        };
        place = match (&token.token, place, keyword) {
            (Token::LParen, ..) => {
                let is_operand = matches!(place, Place::Start | Place::Operator);
                outer.push(if is_operand { Place::Elsewhere } else { place });
                Place::Start
            }
            (Token::RParen, ..) => {
                ended.push(place);
                outer.pop().unwrap_or(Place::Elsewhere)
            }
            (Token::SemiColon, ..) => {
                ended.push(place);
                Place::Start
            }
            (_, _, UNION | INTERSECT | EXCEPT) | (Token::VerticalBarRightAngleBracket, ..) => {
                ended.push(place);
                if keyword == NoKeyword { Place::Elsewhere } else { Place::Operator }
            }
            (_, Place::Start | Place::Preamble | Place::Operator, FROM) => Place::Bare(position),
            (_, Place::Start, WITH | EXPLAIN | DESCRIBE | CREATE | INSERT | PREPARE) => {
                Place::Preamble
            }
            (_, Place::Operator, ALL | DISTINCT | BY | NAME) => Place::Operator,
            (_, Place::Start | Place::Operator, _)
            | (_, _, SELECT)
            | (_, Place::Preamble, DELETE | UPDATE | SHOW | RETURN) => Place::Elsewhere,
            _ => place,
        };
    }
    let position = |place| if let Place::Bare(position) = place { Some(position) } else { None };
    let mut bare: Vec<usize> = ended.into_iter().chain([place]).filter_map(position).collect();
    bare.sort_unstable();
    bare
}
