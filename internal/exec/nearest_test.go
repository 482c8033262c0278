package exec

import (
	"testing"

	"github.com/pgnear/pgnear/internal/plan"
)

// PostGIS stops measuring at an EMPTY member, so a shape that has a box can still have a NULL distance.
func TestNullDistancesOfShapesAreNeverPassedOver(t *testing.T) {
	const hollow = "'GEOMETRYCOLLECTION(MULTILINESTRING EMPTY, LINESTRING(900 900, 901 901))'::geometry"
	w := newWorld(t, `CREATE TABLE shapes (id int PRIMARY KEY, geom geometry);
		INSERT INTO shapes SELECT i, ST_Point(i, i) FROM generate_series(1, 200) i;
		CREATE TABLE points (LIKE shapes INCLUDING ALL);
		INSERT INTO points TABLE shapes;
		INSERT INTO shapes VALUES (0, `+hollow+`), (300, NULL)`)
	for sql, served := range map[string]bool{
		"SELECT id FROM shapes ORDER BY geom <-> ST_Point(5, 5) NULLS FIRST, id LIMIT 3":                                           false,
		"SELECT id FROM shapes ORDER BY ST_Distance(geom, ST_Point(5, 5)) NULLS FIRST, id LIMIT 3":                                 false,
		"SELECT id FROM points ORDER BY geom <-> " + hollow + " NULLS FIRST, id LIMIT 3":                                           false,
		"SELECT id FROM shapes WHERE id > 0 ORDER BY geom <-> ST_Point(5, 5) NULLS FIRST, id LIMIT 3":                              true,
		"SELECT id FROM shapes ORDER BY geom <-> ST_Point(5, 5), id LIMIT 3":                                                       true,
		"SELECT id FROM points ORDER BY geom <-> 'LINESTRING(5 0, 5 4)'::geometry NULLS FIRST, id LIMIT 3":                         true,
		"SELECT id FROM shapes WHERE ST_DWithin(geom, ST_Point(5, 5), 9) ORDER BY geom <-> ST_Point(5, 5) NULLS FIRST, id LIMIT 3": true,
	} {
		s, err := w.prepare(t, sql)
		must(t, err)
		if served {
			w.compare(t, s, true)
			continue
		}
		_, err = w.run(s)
		wantRefusal(t, err, plan.CodeUnsupported)
	}
}
