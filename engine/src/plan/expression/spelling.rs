//! Advice on a function that does not exist. A near name is often another function, as `tanh` is to `tan`,
//! so only a synonym or a plain slip of the fingers gets a "did you mean".

/// Other languages' names for our functions.
const SYNONYMS: [(&str, &[&str]); 27] = [
    ("abs", &["absolute", "fabs"]),
    ("acos", &["arccos"]),
    ("asin", &["arcsin"]),
    ("atan", &["arctan"]),
    ("atan2", &["arctan2"]),
    ("ceil", &["ceiling"]),
    ("clip", &["clamp"]),
    ("coalesce", &["fillna", "ifnull", "nvl"]),
    ("corr", &["cor", "pearson"]),
    ("cosine", &["array_cosine_similarity", "cosine_similarity", "list_cosine_similarity"]),
    ("count_distinct", &["n_unique", "nunique"]),
    ("cov", &["covar_samp", "covariance"]),
    ("degrees", &["rad2deg"]),
    (
        "dot",
        &["array_inner_product", "dot_product", "inner", "list_dot_product", "list_inner_product"],
    ),
    ("is_empty", &["isna", "isnan", "isnull", "is_null"]),
    ("log", &["ln"]),
    ("max", &["amax", "greatest", "maximum"]),
    ("mean", &["average", "avg"]),
    ("min", &["amin", "least", "minimum"]),
    ("quantile", &["percentile_cont", "quantile_cont"]),
    ("radians", &["deg2rad"]),
    ("rotate", &["roll"]),
    ("sigmoid", &["expit", "logistic"]),
    ("sin", &["sine"]),
    ("std", &["sd", "stddev", "stddev_samp", "stdev"]),
    ("var", &["var_samp", "variance"]),
    ("where", &["if", "ifelse", "iif"]),
];

/// Functions that are short formulas here.
const FORMULAS: [(&str, &str); 19] = [
    ("acosh", "log(x + sqrt(x*x - 1))"),
    ("asinh", "sign(x) * log(abs(x) + sqrt(x*x + 1))"),
    ("atanh", "log((1 + x) / (1 - x)) / 2"),
    ("cbrt", "sign(x) * abs(x) ** (1/3)"),
    ("cot", "1 / tan(x)"),
    ("erfc", "1 - erf(x)"),
    ("exp2", "2 ** x"),
    ("expm1", "exp(x) - 1"),
    ("hypot", "sqrt(x*x + y*y)"),
    ("log1p", "log(1 + x)"),
    ("logit", "log(x / (1 - x))"),
    ("mod", "x % y"),
    ("percentile", "quantile(x, percent / 100)"),
    ("pow", "x ** y"),
    ("power", "x ** y"),
    ("relu", "max(x, 0)"),
    ("softplus", "log(1 + exp(x))"),
    ("square", "x ** 2"),
    ("trunc", "sign(x) * floor(abs(x))"),
];

/// Among names of this length, one wrong letter makes no other function.
const LONG_NAME: usize = 7;

/// Two letters swapped, or one doubled or not; or any one slip in a long name.
fn is_slip(typed: &str, known: &str) -> bool {
    let letters = |name: &str, sorted: bool| {
        let mut letters: Vec<char> = name.chars().collect();
        if sorted {
            letters.sort()
        } else {
            letters.dedup()
        }
        letters
    };
    let is_reordered_or_doubled =
        [true, false].into_iter().any(|sorted| letters(typed, sorted) == letters(known, sorted));
    strsim::damerau_levenshtein(typed, known) <= 1
        && (is_reordered_or_doubled || known.len() >= LONG_NAME)
}

pub fn advice(name: &str, known: &[&str]) -> String {
    let name = name.to_lowercase();
    let synonym =
        SYNONYMS.iter().find(|(_, others)| others.contains(&name.as_str())).map(|entry| entry.0);
    let short = name.strip_prefix("arc").map_or(name.clone(), |rest| format!("a{rest}"));
    let formula = FORMULAS.iter().find(|(other, _)| *other == short);
    match (synonym.or_else(|| known.iter().copied().find(|known| is_slip(&name, known))), formula) {
        (_, Some((_, formula))) => format!("write it as `{formula}`"),
        (Some(same), _) => format!("did you mean `{same}`?"),
        _ => "docs/expressions.md lists those that exist".to_owned(),
    }
}
