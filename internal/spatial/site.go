package spatial

import "math"

// The WGS 84 spheroid, and the sphere that PostGIS derives from it.
const (
	equatorRadius = 6378137.0
	flattening    = 1 / 298.257223563
	polarRadius   = equatorRadius * (1 - flattening)
	sphereRadius  = (2*equatorRadius + polarRadius) / 3

	eccentricity2       = flattening * (2 - flattening)
	secondEccentricity2 = eccentricity2 / (1 - eccentricity2)

	degree = math.Pi / 180
)

const (
	// EarthMargin is the gap in metres below which a distance on the earth cannot
	// be ordered against a limit or another distance. Each is within 1e-7 m of
	// PostGIS's (promise 1).
	EarthMargin = 2e-7

	// SpheroidFloor times a distance on the sphere is a lower bound of that on
	// the spheroid.
	SpheroidFloor = 0.994

	spheroidCeiling = 1.005

	// sameAngle is how near, in radians, PostGIS takes coordinates to be equal.
	// That is a distance of less than sameDistance metres.
	sameAngle    = 5e-14
	sameDistance = 1e-6
)

// Site is a point on the earth with its trigonometry done, to measure from many
// times.
type Site struct {
	lon, lat float64
	sin, cos float64 // of the latitude
	place    meridianPlace
}

// NewSite takes degrees, which must be in range, as must those given to its
// methods.
func NewSite(lon, lat float64) Site {
	sin, cos := math.Sincos(radians(lat))
	return Site{lon, lat, sin, cos, placeOnMeridian(sin, cos)}
}

// radians rounds as PostGIS does.
func radians(degrees float64) float64 { return float64(math.Pi*degrees) / 180 }

func lonRadians(degrees float64) float64 {
	if degrees == -180 {
		return math.Pi
	}
	return radians(degrees)
}

// RoundDistance rounds as ST_Distance on geography and ST_DistanceSphere do.
// The operator <-> and ST_DWithin do not round.
func RoundDistance(metres float64) float64 { return math.Round(metres*1e8) / 1e8 }

// SphereDistance is <-> on geography, in metres.
func (s *Site) SphereDistance(lon, lat float64) float64 {
	east := lonRadians(lon) - lonRadians(s.lon)
	if math.Abs(east) <= sameAngle && math.Abs(radians(lat)-radians(s.lat)) <= sameAngle {
		return 0
	}
	sin, cos := math.Sincos(radians(lat))
	sinEast, cosEast := math.Sincos(east)
	across := length(cos*sinEast, float64(s.cos*sin)-float64(s.sin*cos*cosEast))
	return sphereRadius * math.Atan2(across, float64(s.sin*sin)+float64(s.cos*cos*cosEast))
}

// SpheroidDistance is ST_Distance on geography, before [RoundDistance]. It is
// not ok near the antipode, nor for a gap that PostGIS may or may not call zero.
func (s *Site) SpheroidDistance(lon, lat float64) (float64, bool) {
	if d, ok := s.shortGeodesic(lon, lat); ok {
		return d, d > sameDistance || d < EarthMargin/10
	}
	return s.longGeodesic(lon, lat)
}

// Within is ST_DWithin on geography.
func (s *Site) Within(lon, lat, radius float64, spheroid bool) Verdict {
	switch {
	case radius < 0:
		return No
	case lon == s.lon && lat == s.lat && radius >= 0:
		return Yes
	case !spheroid:
		return atMost(s.SphereDistance(lon, lat), radius, EarthMargin)
	case s.wellWithin(lon, lat, radius):
		return Yes
	}
	if d, ok := s.shortGeodesic(lon, lat); ok {
		if d < sameDistance {
			return atMost(d, radius, sameDistance)
		}
		return atMost(d, radius, EarthMargin)
	}
	switch d := s.SphereDistance(lon, lat); {
	case d*spheroidCeiling < radius:
		return Yes
	case d*SpheroidFloor > radius:
		return No
	}
	if d, ok := s.longGeodesic(lon, lat); ok {
		return atMost(d, radius, EarthMargin)
	}
	return Unsure
}

// wellWithin is a quick test that settles most points of a small circle. No geodesic is longer than
// the path that is straight on the map, measured by the largest radius of curvature on the way.
func (s *Site) wellWithin(lon, lat, radius float64) bool {
	const largestCurvatureRadius = equatorRadius * equatorRadius / polarRadius
	north := math.Abs(lat-s.lat) * degree
	east := (lon - s.lon) * degree * (s.cos + north) // no cosine on the way is greater
	angle := (radius - shapeMargin) * (1 / largestCurvatureRadius)
	return angle > 0 && north*north+east*east < angle*angle
}

// BoxDistance is a lower bound of the distance on the sphere to anything in a
// box of longitudes and latitudes.
func (s *Site) BoxDistance(b Box) float64 {
	r := b.Rect()
	north := gap(s.lat, s.lat, r.MinY, r.MaxY) * degree
	east := gap(s.lon, s.lon, r.MinX, r.MaxX)
	angle := north
	if east > 0 {
		east = min(east, max(0, 360-east-(r.MaxX-r.MinX))) * degree
		// The haversine formula, with each term at its least over the box.
		narrowest := math.Cos(min(90, max(-r.MinY, r.MaxY)) * degree)
		n, e := quickSin(north/2), quickSin(east/2)
		half := math.Sqrt((n*n + s.cos*narrowest*e*e) * (1 - 1e-14))
		if angle = half * (2 + half*half/3); half > 0.01 {
			angle = 2 * math.Asin(min(half, 1))
		}
	}
	return max(0, angle*sphereRadius-sameDistance)
}

// smallAngle is where the short series for sine and cosine are still exact.
const smallAngle = 0.005

func quickSin(x float64) float64 {
	if math.Abs(x) > smallAngle {
		return math.Sin(x)
	}
	return x - x*x*x*(1.0/6-x*x*(1.0/120))
}

// GeographySearch returns one or two disjoint boxes of longitudes and latitudes
// that cover everything within radius metres of r, on the sphere or the
// spheroid. r is a point, or the Rect of a [Geometry.GeographyBox]. A row that
// is not a point may meet both boxes.
func GeographySearch(r Rect, radius float64) (boxes [2]Box, n int) {
	// A little more covers the margins within which verdicts are unsure.
	angle := (max(radius, 0)/SpheroidFloor+2*shapeMargin)/sphereRadius + maxBlur
	south, north := r.MinY-angle/degree, r.MaxY+angle/degree
	switch {
	case math.IsNaN(angle):
		return [2]Box{wholeEarth}, 1
	case south <= -90 || north >= 90:
		return [2]Box{Rect{-180, max(south, -90), 180, min(north, 90)}.Box()}, 1
	}
	spread := math.Asin(min(1, (1+1e-9)*quickSin(angle)/math.Cos(max(-r.MinY, r.MaxY)*degree))) / degree
	west, east := r.MinX-spread, r.MaxX+spread
	switch {
	case east-west >= 359:
		west, east = -180, 180
	case west <= -180:
		return [2]Box{Rect{-180, south, east, north}.Box(), Rect{west + 360, south, 180, north}.Box()}, 2
	case east >= 180:
		return [2]Box{Rect{west, south, 180, north}.Box(), Rect{-180, south, east - 360, north}.Box()}, 2
	}
	return [2]Box{Rect{west, south, east, north}.Box()}, 1
}
