SELECT pgnear.watch_knn('nearest_free', 'taxis', ST_Point(2.356, 48.843, 4326), 5, meters => true, filter => 'status = ''free''');
SELECT pgnear.watch_within('station', 'taxis', ST_Point(2.392, 48.866, 4326), 800, meters => true);
SELECT pgnear.watch_range('toll_zone', 'taxis', (
    SELECT geom FROM zones ORDER BY geom <-> ST_Point(2.298, 48.857, 4326) LIMIT 1), dwell => '20 seconds');
