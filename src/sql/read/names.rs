//! The names that Spark gives to results that have no alias.

use crate::frame::Expr;
use crate::frame::expr::called;

/// These are written in capitals.
const CAPITALS: &str = "acos acosh asin asinh atan atan2 atanh cbrt ceil cos cosh cot csc degrees e exp expm1 floor \
    hypot log log10 log1p log2 pi power radians sec signum sin sinh sqrt tan tanh rlike regexp regexp_like";

/// For a function, its defaults from some argument on.
const DEFAULTS: &[(&str, usize, &[&str])] = &[
    ("round bround", 1, &["0"]),
    ("substring substr", 2, &["2147483647"]),
    ("split", 2, &["-1"]),
    ("overlay", 3, &["-1"]),
    ("lpad rpad", 2, &[" "]),
    ("locate position regexp_extract regexp_extract_all", 2, &["1"]),
    ("regexp_instr", 2, &["0"]),
    ("regexp_replace", 3, &["1"]),
    ("replace", 2, &[""]),
    ("sort_array", 1, &["true"]),
    ("months_between", 2, &["true"]),
    ("unix_timestamp to_unix_timestamp from_unixtime", 1, &["yyyy-MM-dd HH:mm:ss"]),
    ("lag lead", 1, &["1", "NULL"]),
    ("percentile", 2, &["1"]),
    ("percentile_approx approx_percentile", 2, &["10000"]),
    ("mask", 1, &["X", "x", "n", "NULL"]),
    ("str_to_map", 1, &[",", ":"]),
];

pub(super) fn of_call(function: &str, args: &[Expr]) -> String {
    let is_among = |names: &str| names.split(' ').any(|name| name == function);
    let mut parts: Vec<&str> = args.iter().map(Expr::name).collect();
    if let Some((_, first, defaults)) =
        DEFAULTS.iter().find(|(names, first, _)| is_among(names) && args.len() >= *first)
    {
        parts.extend(defaults.iter().skip(args.len() - first));
    }
    match (function, &parts[..]) {
        ("if", _) => format!("({})", called("IF", args)),
        ("count", []) => "count(1)".into(),
        ("log", [value]) => format!("LOG(E(), {value})"),
        ("floor" | "ceil", [_, _]) => called(function, args),
        ("dateadd", _) => called("date_add", args),
        ("first" | "first_value" | "last" | "last_value" | "any_value", [value, _]) => format!("{function}({value})"),
        ("isnull", [value]) => format!("({value} IS NULL)"),
        ("isnotnull", [value]) => format!("({value} IS NOT NULL)"),
        ("positive", [value]) => format!("(+ {value})"),
        ("like", [text, pattern]) => format!("{text} LIKE {pattern}"),
        ("trim", [marks, text]) => format!("TRIM(BOTH {marks} FROM {text})"),
        ("ltrim", [marks, text]) => format!("TRIM(LEADING {marks} FROM {text})"),
        ("rtrim", [marks, text]) => format!("TRIM(TRAILING {marks} FROM {text})"),
        ("extract", [field, source]) => format!("extract({field} FROM {source})"),
        ("from_json", [text, ..]) => format!("from_json({text})"),
        ("array_agg", _) => called("collect_list", args),
        (_, [value]) if is_among(CASTS) => (*value).into(),
        _ if is_among(CAPITALS) => format!("{}({})", function.to_ascii_uppercase(), parts.join(", ")),
        _ => format!("{function}({})", parts.join(", ")),
    }
}

/// The functions that stand for casts.
const CASTS: &str = "boolean tinyint smallint int bigint float double decimal string binary date timestamp";
