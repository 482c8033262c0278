from functools import partial

import psycopg2

from harness import QUERIES, URL, serve, with_percents

conn = psycopg2.connect(URL)


def query(sql, *params, name=None):
    with conn, conn.cursor(name) as cursor:  # one transaction
        cursor.itersize = 50
        cursor.execute(with_percents(sql), params)
        return list(cursor)


def after_reset():
    conn.reset()
    return query(*QUERIES["window"])


serve({
    **{name: partial(query, *q) for name, q in QUERIES.items()},
    "named cursor": partial(query, *QUERIES["window"], name="c1"),
    "tuple and bytes": partial(
        query, "SELECT id FROM places WHERE kind IN $1 AND ST_DWithin(geom, ST_GeomFromWKB($2, 4326), $3) AND ST_X(geom) > $4",
        ("cafe", "bar"), bytes.fromhex("0101000000cdcccccccccc2a400000000000404a40"), 0.05, -13.4),
    "after a reset": after_reset,
})
