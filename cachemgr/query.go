package cachemgr

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/rtree"
	"github.com/pgnear/pgnear/internal/shtree"
	"github.com/pgnear/pgnear/internal/spatial"
)

// query is a statement that reads a cached table. Names in it are quoted, and values from the
// table are parameters.
type query struct {
	sql     string
	params  [][]byte
	columns []int // the table's columns that it returns; nil if it returns something else
}

// formats asks for spatial columns in binary, which is their EWKB, and for the rest in text.
func (q *query) formats(def *catalog.Table) []int16 {
	formats := make([]int16, len(q.columns))
	for i, col := range q.columns {
		if def.Columns[col].Spatial != catalog.None {
			formats[i] = pgx.BinaryFormatCode
		}
	}
	return formats
}

// describes reports whether a result's columns are the ones that were meant.
func (q *query) describes(def *catalog.Table, fields []pgconn.FieldDescription) bool {
	for i, col := range q.columns {
		if fields[i].TableOID != def.OID || fields[i].TableAttributeNumber != uint16(def.Columns[col].Num) {
			return false
		}
	}
	return true
}

func quote(name string) string { return pgx.Identifier{name}.Sanitize() }

func from(def *catalog.Table) string {
	if def.Partitioned {
		return def.QualifiedName()
	}
	return "ONLY " + def.QualifiedName()
}

// selectQuery reads some columns, or with nil all, and ends with the given clauses.
func selectQuery(s *shape, columns []int, clauses string) query {
	if columns == nil {
		for col := range s.def.Columns {
			columns = append(columns, col)
		}
	}
	names := make([]string, len(columns))
	for i, col := range columns {
		names[i] = quote(s.def.Columns[col].Name)
	}
	return query{sql: "SELECT " + strings.Join(names, ", ") + " FROM " + from(s.def) + " " + clauses, columns: columns}
}

// regionQuery reads at least the rows whose boxes intersect any of regions, up to a limit.
func regionQuery(s *shape, layer int, regions []spatial.Box, postgisSchema string, limit int) query {
	column := &s.def.Columns[s.spatial[layer]]
	name, postgis := quote(column.Name), quote(postgisSchema)
	var params [][]byte
	param := func(value float64) string {
		params = append(params, strconv.AppendFloat(nil, value, 'g', -1, 64))
		return fmt.Sprintf("$%d::pg_catalog.float8", len(params))
	}
	conditions := make([]string, len(regions))
	for i, region := range regions {
		if column.Spatial == catalog.Geometry {
			r := region.Rect()
			conditions[i] = fmt.Sprintf("%s::%[2]s.geometry OPERATOR(%[2]s.&&) %[2]s.st_makeenvelope(%s, %s, %s, %s, 0)",
				name, postgis, param(r.MinX), param(r.MinY), param(r.MaxX), param(r.MaxY))
			continue
		}
		lon, lat, metres := circleAround(region)
		conditions[i] = fmt.Sprintf("%[2]s.st_dwithin(%[1]s::%[2]s.geography, %[2]s.geography(%[2]s.st_makepoint(%s, %s)), %s, false)",
			name, postgis, param(lon), param(lat), param(metres))
	}
	q := selectQuery(s, nil, fmt.Sprintf("WHERE %s LIMIT %d", strings.Join(conditions, " OR "), limit))
	q.params = params
	return q
}

// circleAround returns a circle on the sphere that covers a box of longitudes and latitudes.
func circleAround(box spatial.Box) (lon, lat, metres float64) {
	const radians = math.Pi / 180
	r := rtree.Intersection(box, shtree.World).Rect()
	// No point is further from the middle than the straight line on the map is long, and a degree
	// of longitude is longest at the latitude nearest the equator.
	widest := math.Cos(max(0, r.MinY, -r.MaxY) * radians)
	degrees := math.Hypot((r.MaxX-r.MinX)/2*widest, (r.MaxY-r.MinY)/2)
	lon, lat = (r.MinX+r.MaxX)/2, (r.MinY+r.MaxY)/2
	// A wide box near a pole is better covered from the pole.
	if fromPole := 90 - max(r.MinY, -r.MaxY); fromPole < degrees {
		lat, degrees = math.Copysign(90, lat), fromPole
	}
	// The margin covers the rounding of boxes, which reaches two metres.
	return lon, lat, degrees*radians*shtree.SphereRadius*1.01 + 10
}
