import asyncio
from functools import partial

import asyncpg

from harness import QUERIES, URL, serve

loop = asyncio.new_event_loop()
asyncio.set_event_loop(loop)
settings = {"jit": "off"}  # or the driver's look-up of each new type takes a second
# Each release to the pool resets the session.
pool = loop.run_until_complete(asyncpg.create_pool(URL, min_size=1, max_size=1, server_settings=settings))
with_codec = loop.run_until_complete(asyncpg.connect(URL, server_settings=settings))
loop.run_until_complete(with_codec.set_type_codec("geometry", encoder=bytes, decoder=bytes, format="binary"))


async def first_row():
    return [await pool.fetchrow(*QUERIES["nearest"])]


async def cursor():
    async with pool.acquire() as conn, conn.transaction():
        return [row async for row in conn.cursor(*QUERIES["window"], prefetch=50)]


async def binary_geometry():
    zone = await with_codec.fetchval("SELECT geom FROM zones WHERE ST_Contains(geom, ST_Point(13.4, 52.5, 4326))")
    return await with_codec.fetch("SELECT id, geom FROM places WHERE ST_Within(geom, $1)", zone)


cases = {
    **{name: partial(pool.fetch, *q) for name, q in QUERIES.items()},
    "nearest row only": first_row,
    "cursor": cursor,
    "binary geometry": binary_geometry,
}
serve({name: lambda case=case: loop.run_until_complete(case()) for name, case in cases.items()})
