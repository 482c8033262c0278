import asyncio
from functools import partial

import asyncpg

from harness import QUERIES, URL, serve

loop = asyncio.new_event_loop()
asyncio.set_event_loop(loop)
# Each release to the pool resets the session.
pool = loop.run_until_complete(asyncpg.create_pool(URL, min_size=1, max_size=1))


async def first_row():
    return [await pool.fetchrow(*QUERIES["nearest"])]


async def cursor():
    async with pool.acquire() as conn, conn.transaction():
        return [row async for row in conn.cursor(*QUERIES["window"], prefetch=50)]


async def binary_geometry():
    conn = await asyncpg.connect(URL)
    await conn.set_type_codec("geometry", encoder=bytes, decoder=bytes, format="binary")
    zone = await conn.fetchval("SELECT geom FROM zones WHERE ST_Contains(geom, ST_Point(13.4, 52.5, 4326))")
    rows = await conn.fetch("SELECT id, geom FROM places WHERE ST_Within(geom, $1)", zone)
    await conn.close()
    return rows


cases = {
    **{name: partial(pool.fetch, *q) for name, q in QUERIES.items()},
    "nearest row only": first_row,
    "cursor": cursor,
    "binary geometry": binary_geometry,
}
serve({name: lambda case=case: loop.run_until_complete(case()) for name, case in cases.items()})
