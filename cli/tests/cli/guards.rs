//! `FROM` without `SELECT`, in the forms that only the command's own parsing allows.

use crate::run::Folder;

#[test]
fn from_may_come_first_wherever_a_query_may() {
    let folder = Folder::new();
    folder.query("COPY (SELECT value AS n FROM range(4)) TO 'x.timepack'");
    assert_eq!(folder.query("COPY (FROM 'x.timepack' WHERE n > 1) TO 'y.timepack'"), "2");
    for (query, expected) in [
        ("FROM 'y.timepack' WHERE n < 3", "2"),
        ("from /* select */ 'x.timepack' order by n desc limit 1", "3"),
        ("FROM 'x.timepack' SELECT max(n) - 2", "1"),
        ("FROM 'x.timepack' WHERE n IN (FROM 'y.timepack') AND n < (SELECT 3)", "2"),
        ("FROM 'x.timepack' WHERE n > 0 EXCEPT FROM 'y.timepack'", "1"),
        ("WITH a AS (FROM 'y.timepack'), b AS (FROM a WHERE n = 3) FROM b", "3"),
        ("CREATE VIEW v AS FROM 'y.timepack' WHERE n = 2; FROM v", "2"),
        ("SELECT * EXCEPT (m) FROM (SELECT n, n AS m FROM 'y.timepack') WHERE n = 2", "2"),
        ("SELECT extract(day FROM DATE '2024-03-09') WHERE (1 IS DISTINCT FROM 2)", "9"),
    ] {
        assert_eq!(folder.query(query), expected, "{query}");
    }
}
