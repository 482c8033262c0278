package spatial

const (
	// shapeMargin is the doubt, in metres, about where PostGIS finds an edge.
	shapeMargin = 0.01

	// maxBlur is the most, in radians, by which PostGIS misplaces an edge's end:
	// about 25 cm. It compares cosines, so the shorter the edge, the worse.
	maxBlur = 4e-8
)

// GeographyDistance is the distance in metres, before [RoundDistance]. One
// operand must be a point. It is not ok if the result may be further than
// 1e-7 m from PostGIS's, nor for EMPTY, for which PostGIS returns NULL.
func GeographyDistance(a, b Geometry, spheroid bool) (float64, bool) {
	site, shape, ok := siteAndShape(a, b)
	if !ok {
		return 0, false
	}
	if v, ok := shape.earthPoint(); ok {
		return site.Distance(v.x, v.y, spheroid)
	}
	r, ok := shape.reachFrom(&site, spheroid)
	return r.least, ok && r.sharp
}

// GeographyDWithin is ST_DWithin on geography. It is sure only if an operand is
// a point or EMPTY.
func GeographyDWithin(a, b Geometry, radius float64, spheroid bool) Verdict {
	site, shape, ok := siteAndShape(a, b)
	if !ok {
		return noIfEmpty(a, b)
	}
	if v, ok := shape.earthPoint(); ok {
		return site.Within(v.x, v.y, radius, spheroid)
	}
	r, ok := shape.reachFrom(&site, spheroid)
	switch {
	case !ok:
		return noIfEmpty(a, b)
	case radius < 0:
		return Unsure
	case r.inside && radius >= 0, r.most+shapeMargin < radius:
		return Yes
	case r.least-shapeMargin > radius:
		return No
	}
	return Unsure
}

// GeographyIntersects is ST_Intersects on geography.
func GeographyIntersects(a, b Geometry) Verdict { return GeographyDWithin(a, b, 0, false) }

// GeographyCovers is ST_Covers on geography. It is sure only of a point in a
// polygon or multipolygon.
func GeographyCovers(a, b Geometry) Verdict {
	if a.dimension() != 2 || b.Type() != Point {
		return Unsure
	}
	return GeographyIntersects(a, b)
}

func noIfEmpty(a, b Geometry) Verdict {
	if a.SRID() == b.SRID() && (a.IsEmpty() || b.IsEmpty()) {
		return No
	}
	return Unsure
}

// siteAndShape picks out an operand that is a point: the second if both are, since in SQL that is
// mostly the constant. A Site that is kept for it then gives the very same bits.
func siteAndShape(a, b Geometry) (Site, Geometry, bool) {
	if b.Type() == Point {
		a, b = b, a
	}
	v, ok := a.earthPoint()
	if !ok {
		return Site{}, b, false
	}
	return NewSite(v.x, v.y), b, true
}

// earthPoint is ok for a point in WGS 84 that is in range.
func (g Geometry) earthPoint() (vertex, bool) {
	if g.Type() != Point || g.SRID() != WGS84 {
		return vertex{}, false
	}
	v := readVertex(g.body())
	return v, v.lonLat()
}

// LonLat returns the coordinates of a point. It is ok only for one in WGS 84 that is in range.
func (g Geometry) LonLat() (lon, lat float64, ok bool) {
	v, ok := g.earthPoint()
	return v.x, v.y, ok
}

// Distance is [GeographyDistance] to another point.
func (s *Site) Distance(lon, lat float64, spheroid bool) (float64, bool) {
	if spheroid {
		return s.SpheroidDistance(lon, lat)
	}
	return s.SphereDistance(lon, lat), true
}
