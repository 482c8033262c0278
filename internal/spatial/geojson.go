package spatial

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
)

// AppendFromGeoJSON is ST_GeomFromGeoJSON, for a geometry object in WGS 84 whose
// positions all have two ordinates, or all three.
func AppendFromGeoJSON(dst, text []byte) ([]byte, error) {
	r := geoJSONReader{out: dst}
	if r.object(text, WGS84); r.err == errDimensions { //nolint:errorlint // never wrapped
		r = geoJSONReader{out: dst, flags: flagZ}
		r.object(text, WGS84)
	}
	return finishRead(dst, r.out, r.err)
}

// geoJSONReader leaves objects to encoding/json, and scans the arrays of
// coordinates, which that has already found well formed.
type geoJSONReader struct {
	scanner
	out   []byte
	flags uint32
}

const wgs84CRS = `{"type":"name","properties":{"name":"EPSG:4326"}}`

// object reads a geometry. Only the outermost has an SRID.
func (r *geoJSONReader) object(text []byte, srid int32) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		r.fail(errSyntax)
		return
	}
	var crs bytes.Buffer
	if json.Compact(&crs, fields["crs"]) == nil && crs.String() == wgs84CRS {
		delete(fields, "crs")
	}
	t := slices.IndexFunc(geoJSONNames[:], func(name string) bool { return string(fields["type"]) == `"`+name+`"` })
	switch {
	case t < int(Point) || t == int(Collection) && srid == 0:
		r.fail(errType)
	case len(fields) != 2:
		r.fail(errSyntax)
	case t == int(Collection):
		var members []json.RawMessage
		if json.Unmarshal(fields["geometries"], &members) != nil || members == nil {
			r.fail(errSyntax)
		}
		r.out = le.AppendUint32(appendHeader(r.out, uint32(Collection)|r.flags, srid), uint32(len(members)))
		for _, member := range members {
			r.object(member, 0)
		}
	case string(fields["coordinates"]) == "[]" && srid != 0:
		r.out = appendEmptyBody(appendHeader(r.out, uint32(t), srid), Type(t), 0)
	case r.err == nil:
		r.in = fields["coordinates"]
		r.coordinates(Type(t), srid)
	}
}

func (r *geoJSONReader) coordinates(t Type, srid int32) {
	r.out = appendHeader(r.out, uint32(t)|r.flags, srid)
	switch t {
	case Point:
		r.position()
	case LineString:
		r.array(r.position)
	case Polygon:
		r.array(func() { r.array(r.position) })
	default:
		r.array(func() { r.coordinates(t-3, 0) })
	}
}

// array reads one or more items, and writes their count before them.
func (r *geoJSONReader) array(item func()) {
	at, n := len(r.out), uint32(1)
	r.out = le.AppendUint32(r.out, 0)
	r.expect('[')
	for item(); r.accept(','); item() {
		n++
	}
	r.expect(']')
	le.PutUint32(r.out[at:], n)
}

func (r *geoJSONReader) position() {
	r.expect('[')
	n := 1
	for r.ordinate(); r.accept(','); r.ordinate() {
		n++
	}
	if r.expect(']'); n != strideOf(r.flags)/8 {
		r.fail(errDimensions)
	}
}

func (r *geoJSONReader) ordinate() {
	r.peek()
	token := r.in[:max(0, bytes.IndexAny(r.in, " ,]\t\n\r"))]
	v, err := strconv.ParseFloat(string(token), 64)
	// PostGIS reads a whole number as an int64, which has no -0 and can overflow.
	whole := !bytes.ContainsAny(token, ".eE")
	if err != nil || whole && (len(token) > 18 || string(token) == "-0") {
		r.fail(errNumber)
		return
	}
	r.in, r.out = r.in[len(token):], appendFloat(r.out, v)
}
