package spatial

import "math"

// meridianPlace is a point on the spheroid, seen in the plane of its meridian.
type meridianPlace struct {
	fromAxis, fromEquator float64
	normal                float64 // the radius of curvature from east to west
}

func placeOnMeridian(sinLat, cosLat float64) meridianPlace {
	normal := equatorRadius / math.Sqrt(1-eccentricity2*sinLat*sinLat)
	return meridianPlace{normal * cosLat, normal * (1 - eccentricity2) * sinLat, normal}
}

// eastOf returns the longitude from the site, between -π and π.
func (s *Site) eastOf(lon float64) float64 {
	switch east := lon - s.lon; {
	case east > 180:
		return ((lon - 180) - (s.lon + 180)) * degree
	case east < -180:
		return ((lon + 180) - (s.lon - 180)) * degree
	default:
		return east * degree
	}
}

// maxChord is the longest chord, in metres, that shortGeodesic takes. What it
// neglects grows as the fifth power, and is about 1e-9 m there.
const maxChord = 30e3

// shortGeodesic measures the straight chord, and bends it into an arc of the
// spheroid's curvature in that direction. It calls no trigonometric function
// for points that are near in both coordinates.
func (s *Site) shortGeodesic(lon, lat float64) (float64, bool) {
	north := (lat - s.lat) * degree
	if math.Abs(north) > smallAngle {
		return 0, false
	}
	from, to := s.place, s.place
	if north != 0 {
		sin, versine := quickSin(north), north*north*(0.5-north*north*(1.0/24))
		to = placeOnMeridian(s.sin+(s.cos*sin-s.sin*versine), s.cos-(s.sin*sin+s.cos*versine))
	}
	out, up, round := to.fromAxis-from.fromAxis, to.fromEquator-from.fromEquator, 2*quickSin(s.eastOf(lon)/2)
	chord2 := out*out + up*up + math.Abs(from.fromAxis*to.fromAxis)*round*round
	if chord2 == 0 || chord2 > maxChord*maxChord {
		return 0, chord2 == 0
	}
	// The curvature is (1 + e′²·up²/chord²) / normal; bend is (chord·curvature)².
	t := 2 * (chord2 + secondEccentricity2*up*up) / (from.normal + to.normal)
	bend := t * t / chord2
	return math.Sqrt(chord2) * (1 + bend*(1.0/24+bend*(3.0/640))), true
}

// maxArc is the longest arc, in radians, that longGeodesic takes. Nearer the
// antipode its iteration converges slowly or not at all.
const maxArc = 3.1

// longGeodesic solves the inverse problem on the auxiliary sphere, iterating on
// the longitude there as Vincenty does. His truncated series are off by up to
// 1e-4 m, so the two integrals are summed to full precision instead.
func (s *Site) longGeodesic(lon, lat float64) (float64, bool) {
	sin1, cos1 := reducedLatitude(s.sin, s.cos)
	sin2, cos2 := reducedLatitude(math.Sincos(radians(lat)))
	east := s.eastOf(lon)
	for turn, tries := east, 0; tries < 40; tries++ {
		sinTurn, cosTurn := math.Sincos(turn)
		x, y := cos2*sinTurn, cos1*sin2-sin1*cos2*cosTurn
		sinArc, cosArc := length(x, y), sin1*sin2+cos1*cos2*cosTurn
		arc := math.Atan2(sinArc, cosArc)
		if arc > maxArc {
			break
		}
		// The azimuth at which the geodesic crosses the equator, and the two ends
		// as arcs σ from that crossing, their sines and cosines scaled by its cosine.
		sinAzimuth := cos1 * x / sinArc
		start := scaledArc{sin1, cos1 * y / sinArc}
		end := scaledArc{start.sin*cosArc + start.cos*sinArc, start.cos*cosArc - start.sin*sinArc}
		distance, drift := integrate(start, end, arc)
		next := east + flattening*sinAzimuth*drift
		if math.Abs(next-turn) < 1e-12 {
			// Moving the far end along its parallel accounts for what is left.
			return polarRadius*distance + equatorRadius*sinAzimuth*(next-turn), true
		}
		turn = next
	}
	return 0, false
}

func reducedLatitude(sinLat, cosLat float64) (sin, cos float64) {
	sinLat *= 1 - flattening
	norm := length(sinLat, cosLat)
	return sinLat / norm, cosLat / norm
}

type scaledArc struct{ sin, cos float64 }

// seriesTerms is enough for float64, since each term is 150 times smaller.
const seriesTerms = 8

// With u = cos²(azimuth)·sin²σ and q = √(1 + e′²u), these are the coefficients
// of the powers of u in q, and in (2-f) / (1 + (1-f)q).
var distanceSeries, driftSeries = func() (q, drift [seriesTerms]float64) {
	q[0], drift[0] = 1, 1
	for n := 1; n < seriesTerms; n++ {
		q[n] = q[n-1] * secondEccentricity2 * (1.5 - float64(n)) / float64(n)
		for i := 1; i <= n; i++ {
			drift[n] -= (1 - flattening) * q[i] * drift[n-i] / (2 - flattening)
		}
	}
	return q, drift
}()

// integrate sums both series over the arc. The integral of each power of u
// follows from that of the one before.
func integrate(start, end scaledArc, arc float64) (distance, drift float64) {
	scale2 := start.sin*start.sin + start.cos*start.cos
	from, to := start.sin*start.cos, end.sin*end.cos
	power := arc
	for n := 1; n < seriesTerms; n++ {
		power = (float64(2*n-1)*scale2*power - (to - from)) / float64(2*n)
		distance += distanceSeries[n] * power
		drift += driftSeries[n] * power
		from *= start.sin * start.sin
		to *= end.sin * end.sin
	}
	return arc + distance, arc + drift
}
