from functools import partial

import psycopg

from harness import QUERIES, URL, serve, with_percents

conn = psycopg.connect(URL)


def query(sql, *params, binary=False, end=conn.commit):
    rows = conn.execute(with_percents(sql), params, binary=binary).fetchall()
    end()
    return rows


def server_cursor():
    sql, *params = QUERIES["window"]
    with conn.transaction(), conn.cursor("c1") as cursor:
        cursor.itersize = 50
        return list(cursor.execute(with_percents(sql), params))


def in_savepoint():
    with conn.transaction(), conn.transaction():
        return query(*QUERIES["radius"], end=lambda: None)


def pipeline():
    with conn.pipeline():
        cursors = [conn.execute(with_percents(sql), params) for sql, *params in (QUERIES["window"], ["SELECT 1"], QUERIES["in polygon"])]
    conn.commit()
    return [[i, *row] for i, cursor in enumerate(cursors) for row in cursor]


serve({
    **{name: partial(query, *q) for name, q in QUERIES.items()},
    **{name + ", binary": partial(query, *q, binary=True) for name, q in QUERIES.items()},
    "rolled back": partial(query, *QUERIES["window"], end=conn.rollback),
    "server cursor": server_cursor,
    "savepoint": in_savepoint,
    "pipeline": pipeline,
})
