-- Joins and subqueries.
-- hit
SELECT z.id, p.id FROM zones z JOIN places p ON ST_Contains(z.geom, p.geom);
SELECT z.name, count(*) FROM zones z JOIN places p ON ST_Covers(z.geom, p.geom) GROUP BY z.name;
SELECT z.id, z.name, count(p.id) FROM zones z LEFT JOIN places p ON ST_Within(p.geom, z.geom) AND p.kind = 'bar' GROUP BY z.id ORDER BY 3 DESC LIMIT 5;
SELECT count(*) FROM places p, zones z WHERE ST_Intersects(p.geom, z.geom) AND z.id = 12;
SELECT p.id FROM places p LEFT JOIN zones z ON ST_Contains(z.geom, p.geom) WHERE z.id IS NULL;
SELECT z.id, count(*) FROM zones z JOIN places p ON p.geom && z.geom WHERE z.geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) GROUP BY z.id;
SELECT r.id, z.id FROM roads r JOIN zones z ON ST_Intersects(r.geom, z.geom);
SELECT r.id, count(*) FROM roads r JOIN places p ON ST_DWithin(r.geom, p.geom, 0.002) GROUP BY 1;
SELECT a.id, b.id FROM zones a JOIN zones b ON ST_Intersects(a.geom, b.geom) AND a.id < b.id;
SELECT a.id, b.id FROM places a JOIN places b ON ST_DWithin(a.geom, b.geom, 0.001) AND a.id < b.id;
SELECT a.id, count(*) FROM places a JOIN places b ON ST_DWithin(a.geog, b.geog, 500) WHERE a.geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326) GROUP BY a.id;

SELECT z.id, n.id FROM zones z CROSS JOIN LATERAL (SELECT id FROM places p ORDER BY p.geom <-> ST_Centroid(z.geom) LIMIT 3) n;
SELECT a.id, n.id, n.d FROM places a
LEFT JOIN LATERAL (SELECT b.id, b.geom <-> a.geom AS d FROM places b WHERE b.id <> a.id ORDER BY d LIMIT 2) n ON true
WHERE a.geom && ST_MakeEnvelope(13.38, 52.48, 13.43, 52.52, 4326);
SELECT id FROM zones z WHERE EXISTS (SELECT 1 FROM places p WHERE ST_Contains(z.geom, p.geom) AND p.id < 20);
SELECT id FROM zones z WHERE NOT EXISTS (SELECT 1 FROM roads r WHERE ST_Intersects(z.geom, r.geom));
SELECT id, (SELECT count(*) FROM places p WHERE ST_Contains(z.geom, p.geom)) FROM zones z;
SELECT id FROM places WHERE ST_Within(geom, (SELECT geom FROM zones WHERE id = 12));
SELECT id FROM places WHERE ST_Within(geom, (SELECT geom FROM zones WHERE id = -1));
SELECT id FROM places ORDER BY geom <-> (SELECT geom FROM places WHERE id = $<:7>) LIMIT 5;
WITH here AS (SELECT ST_Point(13.4, 52.5, 4326) AS g) SELECT id FROM places, here WHERE ST_DWithin(geom, g, 0.02);

-- hit earth
SELECT id, ST_Distance(geog, ST_Point(13.4, 52.5, 4326)::geography) AS d
FROM (SELECT * FROM places ORDER BY geom <-> ST_Point(13.4, 52.5, 4326) LIMIT 100) near ORDER BY d LIMIT 10;
WITH near AS (SELECT id, geog FROM places ORDER BY geom <-> ST_Point(13.4, 52.5, 4326) LIMIT 100)
SELECT id FROM near ORDER BY ST_Distance(geog, ST_Point(13.4, 52.5, 4326)::geography) LIMIT 10;

-- forward
SELECT p.id FROM places p JOIN uncached u ON ST_DWithin(p.geom, u.geom, 0.01);
