'use strict';

const readline = require('readline');
const { Pool } = require('pg');
const queries = require('./queries.json');

const pool = new Pool({ connectionString: process.env.DATABASE_URL, max: 1 });

async function query(client, [text, ...values], name) {
  return (await client.query({ text, values, name, rowMode: 'array' })).rows;
}

const cases = {
  'without values': () => query(pool, ['SELECT id, geom FROM places WHERE geom && ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6, 4326);']),
  'buffer and object': () => query(pool, [
    'SELECT id FROM places WHERE ST_DWithin(geom, ST_GeomFromWKB($1, 4326), 0.1) AND ST_DWithin(geom, ST_GeomFromGeoJSON($2), 0.1)',
    Buffer.from('0101000000cdcccccccccc2a400000000000404a40', 'hex'), { type: 'Point', coordinates: [13.45, 52.5] },
  ]),
  'transaction in another time zone': async () => {
    const client = await pool.connect();
    await client.query("SET client_min_messages TO warning;SET TIME ZONE INTERVAL '+05:30' HOUR TO MINUTE;");
    await client.query('START TRANSACTION');
    await client.query('SET TRANSACTION ISOLATION LEVEL READ COMMITTED');
    const rows = await query(client, queries['every type']);
    await client.query('COMMIT');
    client.release();
    return rows;
  },
};
for (const [name, q] of Object.entries(queries)) {
  cases[name] = () => query(pool, q);
  cases[`${name}, named`] = () => query(pool, q, name);
}

async function serve() {
  console.log(JSON.stringify(Object.keys(cases)));
  for await (const name of readline.createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await cases[name]()));
  }
  await pool.end();
}

serve();
