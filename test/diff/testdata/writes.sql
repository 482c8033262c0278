-- Each kind of change shows in the very next read (promise 4).
-- hit
SELECT * FROM taxis WHERE geom && ST_MakeEnvelope(0, 0, 10, 10, 4326);
-- write
INSERT INTO taxis SELECT i, 'free', ST_Point(i, i, 4326) FROM generate_series(1, 20) i;
-- hit
SELECT * FROM taxis WHERE geom && ST_MakeEnvelope(0, 0, 10, 10, 4326);

-- Moves in and out, a new key, NULL and EMPTY.
-- write
UPDATE taxis SET geom = ST_Point(21 - id, 21 - id, 4326) WHERE id IN (1, 15);
UPDATE taxis SET id = 100, status = NULL WHERE id = 2;
UPDATE taxis SET geom = NULL WHERE id = 3;
UPDATE taxis SET geom = 'SRID=4326;POINT EMPTY' WHERE id = 4;
DELETE FROM taxis WHERE id = 5;
-- hit
SELECT * FROM taxis WHERE geom && ST_MakeEnvelope(0, 0, 10, 10, 4326);
SELECT id FROM taxis ORDER BY geom <-> ST_Point(0, 0, 4326) LIMIT 30;

-- A value stored out of line is not sent again when it does not change.
-- write
UPDATE taxis SET route = (SELECT ST_MakeLine(ST_Point(random(), random())) FROM generate_series(1, 5000)) WHERE id = 6;
UPDATE taxis SET status = 'busy' WHERE id = 6;
UPDATE taxis SET id = 106 WHERE id = 6;
-- hit
SELECT * FROM taxis WHERE geom && ST_MakeEnvelope(0, 0, 10, 10, 4326);
SELECT id, status FROM taxis WHERE route && ST_Point(0.5, 0.5);

-- Only what commits.
-- write
BEGIN; DELETE FROM taxis WHERE id = 7; SAVEPOINT s; DELETE FROM taxis; ROLLBACK TO s; COMMIT;
BEGIN; DELETE FROM taxis; ROLLBACK;
-- hit
SELECT * FROM taxis WHERE geom && ST_MakeEnvelope(0, 0, 10, 10, 4326);

-- write
BEGIN; TRUNCATE taxis; INSERT INTO taxis VALUES (1, 'new', ST_Point(1, 1, 4326)); COMMIT;
-- hit
SELECT * FROM taxis WHERE geom && ST_MakeEnvelope(0, 0, 10, 10, 4326);
