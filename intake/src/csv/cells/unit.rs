//! Telling a unit of measure from any other word.

pub const CURRENCIES: [char; 8] = ['$', '€', '£', '¥', '₹', '₩', '₽', '¢'];

const PREFIXES: [&str; 17] =
    ["p", "n", "u", "µ", "μ", "m", "c", "d", "h", "k", "K", "M", "G", "T", "Ki", "Mi", "Gi"];

/// These may follow a prefix.
const METRIC: &str = "m g s A K V W J N Pa Hz Wh Ah VA VAh var VAr VAR varh Ω Ω ohm Ohm S F H T l L \
    t B b bit bps bar mol Sv Gy Bq eV cal lx lm rad Nm";

/// In lower case.
const OTHERS: &str = "% ‰ %rh rh ° °c °f °k ºc ºf ℃ ℉ c deg degc degf degt degrees celsius db dba dbm \
    db(a) ppm ppb ppt psi psu ntu atm mb mmhg inhg rpm bpm fps mph kph kmh kn kt kts knots ft in \
    mi nmi yd lb lbs oz gal gpm cfm cfs btu hp kw kwh mwh min mins sec secs h hr hrs hours d day days \
    yr volts amps watts bytes ops req iops usd eur gbp chf jpy cny cad aud sek nok dkk pln ct";

/// A unit without the brackets that a row of units puts around it.
pub fn unbracket(text: &str) -> &str {
    let inside = |[open, close]: [char; 2]| text.strip_prefix(open)?.strip_suffix(close);
    [['[', ']'], ['(', ')']].into_iter().find_map(inside).map_or(text, str::trim)
}

/// Whether `text` is a known unit, or a product or quotient of some.
pub fn is_unit(text: &str) -> bool {
    let is_simple = |factor: &str| {
        let name = factor.trim_end_matches(['²', '³', '¹', '⁻', '^', '-', '1', '2', '3']);
        let is_metric = |name: &str| METRIC.split(' ').any(|unit| unit == name);
        is_metric(name)
            || PREFIXES.iter().filter_map(|prefix| name.strip_prefix(prefix)).any(is_metric)
            || OTHERS.split(' ').any(|unit| unit.eq_ignore_ascii_case(name))
            || name.strip_prefix(CURRENCIES) == Some("")
    };
    text.len() <= 24 && text.split(['/', '·', '*', ' ']).all(is_simple)
}
