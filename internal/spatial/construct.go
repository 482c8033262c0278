package spatial

import "math"

// emptyOrdinate is the NaN that PostGIS writes for POINT EMPTY.
const emptyOrdinate = 0x7ff8000000000000

func appendHeader(dst []byte, word uint32, srid int32) []byte {
	dst = append(dst, littleEndian)
	if srid == 0 {
		return le.AppendUint32(dst, word&^flagSRID)
	}
	return le.AppendUint32(le.AppendUint32(dst, word|flagSRID), uint32(srid))
}

func appendFloat(dst []byte, v float64) []byte { return le.AppendUint64(dst, math.Float64bits(v)) }

func appendFloats(dst []byte, values ...float64) []byte {
	for _, v := range values {
		dst = appendFloat(dst, v)
	}
	return dst
}

func appendEmptyBody(dst []byte, t Type, flags uint32) []byte {
	if t != Point {
		return le.AppendUint32(dst, 0)
	}
	for range strideOf(flags) / 8 {
		dst = le.AppendUint64(dst, emptyOrdinate)
	}
	return dst
}

// ValidSRID reports whether PostGIS takes the SRID as it is, with no notice.
// The constructors expect such an SRID.
func ValidSRID(srid int64) bool { return srid >= 0 && srid <= maxSRID }

// AppendPoint is ST_Point.
func AppendPoint(dst []byte, x, y float64, srid int32) []byte {
	return appendFloat(appendFloat(appendHeader(dst, uint32(Point), srid), x), y)
}

// AppendPointZ is ST_MakePoint with three coordinates.
func AppendPointZ(dst []byte, x, y, z float64, srid int32) []byte {
	return appendFloats(appendHeader(dst, uint32(Point)|flagZ, srid), x, y, z)
}

// AppendSegment appends a line of two vertices.
func AppendSegment(dst []byte, x1, y1, x2, y2 float64, srid int32) []byte {
	dst = le.AppendUint32(appendHeader(dst, uint32(LineString), srid), 2)
	return appendFloats(dst, x1, y1, x2, y2)
}

// AppendEnvelope is ST_MakeEnvelope: always a polygon, with corners as given.
func AppendEnvelope(dst []byte, r Rect, srid int32) []byte {
	dst = le.AppendUint32(le.AppendUint32(appendHeader(dst, uint32(Polygon), srid), 1), 5)
	return appendFloats(dst, r.MinX, r.MinY, r.MinX, r.MaxY, r.MaxX, r.MaxY, r.MaxX, r.MinY, r.MinX, r.MinY)
}

// AppendRect casts a box2d to geometry: a point, a line or a polygon.
func AppendRect(dst []byte, r Rect, srid int32) []byte {
	switch {
	case r.MinX == r.MaxX && r.MinY == r.MaxY:
		return AppendPoint(dst, r.MinX, r.MinY, srid)
	case r.MinX == r.MaxX || r.MinY == r.MaxY:
		return AppendSegment(dst, r.MinX, r.MinY, r.MaxX, r.MaxY, srid)
	}
	return AppendEnvelope(dst, r, srid)
}

// AppendBox3D casts a box3d to geometry. It is ok only for a box with no height
// that is a point or has an area.
func AppendBox3D(dst []byte, b Box3D, srid int32) ([]byte, bool) {
	z := b.MinZ
	switch {
	case z != b.MaxZ || (b.MinX == b.MaxX) != (b.MinY == b.MaxY):
		return dst, false
	case b.MinX == b.MaxX:
		return AppendPointZ(dst, b.MinX, b.MinY, z, srid), true
	}
	dst = le.AppendUint32(le.AppendUint32(appendHeader(dst, uint32(Polygon)|flagZ, srid), 1), 5)
	return appendFloats(dst, b.MinX, b.MinY, z, b.MinX, b.MaxY, z, b.MaxX, b.MaxY, z, b.MaxX, b.MinY, z, b.MinX, b.MinY, z), true
}

// AppendWithSRID is ST_SetSRID.
func AppendWithSRID(dst []byte, g Geometry, srid int32) []byte {
	return append(appendHeader(dst, g.word(), srid), g.body()...)
}

// AppendExpanded is ST_Expand of a geometry. It is not ok for one that is
// irregular or has Z or M.
func AppendExpanded(dst []byte, g Geometry, dx, dy float64) ([]byte, bool) {
	if g.HasZ() || g.HasM() || !g.Regular() {
		return dst, false
	}
	r, ok := g.Rect()
	if !ok {
		return append(dst, g.ewkb...), true
	}
	return AppendEnvelope(dst, r.Expand(dx, dy), g.SRID()), true
}

// AppendForce2D is ST_Force2D. It is not ok for an irregular geometry, or one
// with Z or M and an EMPTY member.
func AppendForce2D(dst []byte, g Geometry) ([]byte, bool) {
	if !g.HasZ() && !g.HasM() {
		return append(dst, g.ewkb...), true
	}
	if !g.survey().sound {
		return dst, false
	}
	for w := g.walk(); len(w.rest) > 0; {
		counts := w.rest
		if w.rings == 0 {
			member := Geometry{w.rest}
			dst, counts = appendHeader(dst, uint32(member.Type()), member.SRID()), member.body()
		}
		if !w.step() {
			dst = append(dst, counts[:4]...)
			continue
		}
		dst = append(dst, counts[:len(counts)-len(w.data)]...)
		for i := range w.count {
			dst = append(dst, w.data[i*w.stride:][:16]...)
		}
	}
	return dst, true
}

// AppendGeography casts a geometry to geography. It is not ok unless the SRID
// is 0 or WGS84, there is no curve, and every vertex is in range.
func AppendGeography(dst []byte, g Geometry) ([]byte, bool) {
	if srid := g.SRID(); srid != 0 && srid != WGS84 {
		return dst, false
	}
	// PostGIS computes the box as it casts, and fails on an antipodal edge.
	if x, y, ok := g.XY(); !ok || !(vertex{x, y}).lonLat() {
		if !g.Regular() || !g.InLonLatRange() || hasAntipodalEdge(g) {
			return dst, false
		}
	}
	return AppendWithSRID(dst, g, WGS84), true
}
