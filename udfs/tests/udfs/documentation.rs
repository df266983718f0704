//! The manual and DataFusion's function documentation.

use crate::session::Session;

const MANUAL: &str = include_str!("../../../docs/functions.md");

#[tokio::test]
async fn every_function_is_documented() {
    let (state, plain) =
        (Session::new(1).context.state(), datafusion::prelude::SessionContext::new().state());
    let scalars = state
        .scalar_functions()
        .iter()
        .filter(|(name, _)| !plain.scalar_functions().contains_key(*name));
    let aggregates = state
        .aggregate_functions()
        .iter()
        .filter(|(name, _)| !plain.aggregate_functions().contains_key(*name));
    let windows = state
        .window_functions()
        .iter()
        .filter(|(name, _)| !plain.window_functions().contains_key(*name));
    let added: Vec<_> = (scalars.map(|(name, function)| (name, function.documentation())))
        .chain(aggregates.map(|(name, function)| (name, function.documentation())))
        .chain(windows.map(|(name, function)| (name, function.documentation())))
        .collect();
    assert_eq!(added.len(), 15);
    for (name, documentation) in added {
        assert!(documentation.unwrap().syntax_example.starts_with(name));
        assert!(MANUAL.contains(&format!("`{name}(")), "{name}");
    }
}

#[tokio::test]
async fn the_functions_are_in_the_information_schema() {
    let query = "SELECT DISTINCT syntax_example FROM information_schema.routines WHERE routine_name = 'lttb'";
    assert_eq!(Session::new(1).rows(query).await, ["lttb(ts, value, n)"]);
}

#[tokio::test]
async fn the_worked_examples_give_the_tables_below_them() {
    let gaps = MANUAL.split_once("## Filling gaps").unwrap().1;
    for (section, len) in [(gaps, 8), (include_str!("../../../docs/joins.md"), 3)] {
        let blocks: Vec<&str> = section.split("```").collect();
        let shown =
            blocks[3].lines().skip(2).map(|row| Vec::from_iter(row.split_whitespace()).join(" "));
        let shown: Vec<String> = shown.collect();
        assert_eq!(shown.len(), len);
        for partitions in [1, 3] {
            let (session, mut rows) = (Session::new(partitions), Vec::new());
            for statement in blocks[1].trim_start_matches("sql").trim().split_terminator(';') {
                rows = session.rows(statement).await;
            }
            assert_eq!(rows, shown);
        }
    }
}
