"""Seeded random queries on small tables with NULLs, duplicates and no rows, against DuckDB.

`JOS_TESTS_SEED` gives other ones.
"""

import os
import random
from datetime import date, timedelta
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from queries import check, run

WORDS = ["a", "ab", "abc", "b", "Ab", "é", "añb", "a%", "zz", "", " b"]
KINDS = {
    "k": "int",
    "n": "int",
    "p": "number",
    "s": "text",
    "b": "bool",
    "d": "date",
}
TABLES = ["t", "u", "v"]


def table(rng, has_unique_key):
    rows = rng.choice([0, 1, 2, 5, 9, 9, 14, 14, 30, 600])
    makers = {
        "k": (pa.int32(), lambda: rng.randint(0, 7)),
        "n": (pa.int16(), lambda: rng.randint(-4, 4)),
        "p": (pa.decimal128(6, 2), lambda: Decimal(rng.randint(-12, 12) * 25) / 100),
        "s": (pa.string(), lambda: rng.choice(WORDS)),
        "b": (pa.bool_(), lambda: rng.random() < 0.5),
        "d": (pa.date32(), lambda: date(2023, 12, 29) + timedelta(rng.choice([0, 2, 33, 62, 400]))),
    }
    columns = {}
    for name, (ty, make) in makers.items():
        cells = [make() for _ in range(rows)]
        if name == "k" and has_unique_key:
            cells = rng.sample(range(rows + 3), rows)
        share = rng.choice([0, 0.2, 0.2, 0.5])
        columns[name] = pa.array([None if rng.random() < share else cell for cell in cells], ty)
    return pa.table(columns)


class Maker:
    """`u` and `v` have a unique `k`, and `t` has none."""

    def __init__(self, rng):
        self.rng, self.count = rng, 0

    def pick(self, *options):
        option = self.rng.choice(options)
        return option() if callable(option) else option

    def alias(self):
        self.count += 1
        return f"x{self.count}"

    def term(self, kind, names, depth=2):
        def of(wanted=kind):
            return self.term(wanted, names, depth - 1)

        columns = [name for name, own in KINDS.items() if own == kind]
        column = f"{self.rng.choice(names)}.{self.rng.choice(columns)}"
        if depth <= 0 or self.rng.random() < 0.3:
            return column
        shared = [
            lambda: f"coalesce({of()}, {of()})",
            lambda: f"CASE WHEN {of('bool')} THEN {of()} {self.pick('', f'ELSE {of()}')} END",
            lambda: f"{self.pick('nullif', 'least', 'greatest')}({of()}, {of()})",
        ]
        own = {
            "int": [
                lambda: f"({of()} {self.pick('+', '-', '*')} {self.pick(of, '2')})",
                lambda: f"({of()} {self.pick('%', '//')} {self.pick('3', '(-2)')})",
                lambda: f"CAST({of('number')} AS INTEGER)",
                lambda: f"length({of('text')})",
                lambda: f"extract({self.pick('month', 'day', 'dow', 'quarter')} FROM {of('date')})",
            ],
            "number": [
                lambda: f"({of()} {self.pick('+', '-', '*')} {self.pick(of, '1.5')})",
                lambda: f"round({of()}, {self.pick(0, 1)})",
                lambda: f"abs({of()})",
            ],
            "text": [lambda: f"substring({of()}, {self.pick(1, 2)}, {self.pick(1, 2)})"],
            "date": [
                lambda: f"({of()} + {self.pick(1, -40)})",
                lambda: f"CAST({of()} {self.pick('+', '-')} INTERVAL {self.span()} AS DATE)",
                lambda: f"CAST(date_trunc('{self.pick('month', 'year')}', {of()}) AS DATE)",
            ],
            "bool": [lambda: self.condition(names, depth)] * 6,
        }
        return self.pick(*shared[: 2 if kind == "bool" else 3], *own[kind], *own[kind])

    def span(self):
        return self.pick("2 MONTH", "'1' YEAR", "'3 days'")

    def condition(self, names, depth=2):
        kind = self.pick("int", "int", "number", "text", "date")
        constants = {
            "int": ["0", "3"],
            "number": ["-0.5", "1"],
            "text": ["'ab'", "'b'"],
            "date": ["DATE '2023-12-31'", "DATE '2024-02-29'"],
        }[kind]

        def of(wanted=kind):
            return self.term(wanted, names, depth - 1)

        negation = self.pick("", "NOT ")
        pattern = self.pick("a%", "%b", "_b%", "%a%b%", "__", "a_b", "%")
        return "({})".format(
            self.pick(
                lambda: f"{of()} {self.pick('=', '<>', '<', '>=')} {self.pick(of, *constants)}",
                lambda: f"{of()} {self.pick('<>', '<=', '>')} {self.pick(of, *constants)}",
                lambda: f"{of()} {negation}BETWEEN {constants[0]} AND {constants[1]}",
                lambda: f"{of()} {negation}IN ({', '.join(constants)}{self.pick('', ', NULL')})",
                lambda: f"{of()} IS {negation}NULL",
                lambda: f"{of()} IS {negation}DISTINCT FROM {of()}",
                lambda: f"{of('text')} {negation}{self.pick('LIKE', 'ILIKE')} '{pattern}'",
                lambda: f"{negation}{of('bool')} {self.pick('AND', 'OR')} {of('bool')}",
            )
        )

    def subquery(self, names):
        own, outer, negation = self.alias(), self.rng.choice(names), self.pick("", "NOT ")
        key, other = self.pick("k", "n", "s", "d"), self.pick("n", "p")
        source = f"FROM {self.pick(*TABLES)} {own} WHERE {self.condition([own], 1)}"
        tied = f"{source} AND {own}.{key} = {outer}.{key}"
        further = self.pick("", f" AND {own}.{other} {self.pick('<>', '<')} {outer}.{other}")
        total = self.pick("count(*)", *(f"{name}({own}.p)" for name in ["avg", "max", "sum"]))
        return self.pick(
            f"{outer}.{key} {negation}IN (SELECT {own}.{key} {source})",
            f"{outer}.{other} {negation}IN (SELECT {own}.{other} {tied})",
            f"{negation}EXISTS (SELECT * {tied}{further})",
            f"{negation}EXISTS (SELECT 1 {source})",
            f"{outer}.p < (SELECT {total} {self.pick(source, tied)})",
            f"{outer}.n <= (SELECT {own}.n FROM u {own} WHERE {own}.k = {outer}.k)",
        )

    def stacked(self):
        parts = []
        for _ in range(2):
            own = self.alias()
            terms = [f"{self.term(kind, [own], 1)} AS {name}" for name, kind in KINDS.items()]
            where = self.pick("", lambda own=own: f" WHERE {self.condition([own], 1)}")
            parts.append(f"SELECT {', '.join(terms)} FROM {self.pick(*TABLES)} {own}{where}")
        return f"({parts[0]} {self.pick('UNION ALL', 'UNION ALL', 'UNION')} {parts[1]})"

    def sources(self):
        first = self.alias()
        names, text = [first], f"{self.pick('t', 't', 't', 'u', self.stacked)} {first}"
        if self.rng.random() < 0.2:
            names.append(self.alias())
            also = self.pick("", lambda: f" AND {self.condition(names, 1)}")
            text = f"u {first} LEFT JOIN t {names[1]} ON {first}.k = {names[1]}.k{also}"
        for _ in range(self.pick(0, 0, 1, 1, 2)):
            own, earlier = self.alias(), self.rng.choice(names)
            grouped = (
                "(SELECT k, sum(n) n, max(p) p, min(s) s, bool_or(b) b, min(d) d FROM t GROUP BY k)"
            )
            names.append(own)
            also = self.pick("", "", lambda: f" AND {self.condition(names, 1)}")
            text += f" {self.pick('JOIN', 'LEFT JOIN')} {self.pick('u', 'v', grouped)} {own}"
            text += f" ON {earlier}.{self.pick('k', 'k', 'n')} = {own}.k{also}"
        return names, text

    def aggregate(self, names):
        def of(*kinds):
            return self.term(self.pick(*kinds), names, 1)

        distinct = self.pick("", "", "DISTINCT ")
        return self.pick(
            "count(*)",
            lambda: f"count({distinct}{of(*KINDS.values())})",
            lambda: f"{self.pick('sum', 'sum', 'avg')}({distinct}{of('int', 'number')})",
            lambda: f"{self.pick('min', 'max')}({of('int', 'number', 'text', 'date')})",
            lambda: f"{self.pick('bool_and', 'bool_or')}({of('bool')})",
            lambda: f"{self.pick('median', 'var_samp', 'stddev_pop')}({of('int')})",
            lambda: f"sum({of('int')}) FILTER (WHERE {of('bool')})",
        )

    def query(self):
        """Its text, and whether it sets the order of its rows."""
        names, sources = self.sources()
        conditions = [
            self.pick(lambda: self.condition(names), lambda: self.subquery(names))
            for _ in range(self.pick(0, 1, 1, 2))
        ]
        rest = f" FROM {sources}"
        if conditions:
            rest += f" WHERE {self.pick(' AND ', ' AND ', ' OR ').join(conditions)}"
        is_grouped = self.rng.random() < 0.6
        terms = [
            self.pick(f"{names[-1]}.k", lambda: self.term(self.pick(*KINDS.values()), names, 1))
            for _ in range(self.pick(0, 1, 1, 2) if is_grouped else self.pick(1, 2, 3))
        ]
        if is_grouped:
            rest += f" GROUP BY {', '.join(terms)}" if terms else ""
            rest += self.pick("", "", " HAVING count(*) > 1")
            terms += [self.aggregate(names) for _ in range(self.pick(1, 2, 3))]
        listed = ", ".join(f"{term} AS c{at}" for at, term in enumerate(terms))
        text = f"SELECT {self.pick('', '', '', 'DISTINCT ')}{listed}{rest}"
        # Rounding could part equal keys.
        is_ordered = self.rng.random() < 0.5 and "var_" not in text and "stddev" not in text
        if is_ordered:
            ends = ["", " DESC", " NULLS FIRST", " DESC NULLS FIRST"]
            keys = [f"c{at}{self.pick(*ends)}" for at in range(len(terms))]
            text += f" ORDER BY {', '.join(self.pick(keys, keys[::-1]))}"
            text += self.pick("", "", " LIMIT 3", " LIMIT 2 OFFSET 1")
        return text, is_ordered


FIRST = 1000 * int(os.environ.get("JOS_TESTS_SEED", "0"))


@pytest.mark.parametrize("seed", range(FIRST, FIRST + 150))
def test_a_random_query_agrees_with_duckdb(tmp_path, seed):
    rng, database = random.Random(seed), duckdb.connect()
    for name in TABLES:
        rows = table(rng, has_unique_key=name != "t")
        pq.write_table(rows, tmp_path / f"{name}.parquet")
        database.from_arrow(rows).create(name)
    query, is_ordered = Maker(rng).query()
    flags = rng.choice([[], [], ["--favor", "rounds"], ["--link", "tcp"]])
    got = run(tmp_path, query, TABLES, *flags)
    check(query, got, database.execute(query).fetchall(), is_ordered)
