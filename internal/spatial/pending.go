package spatial

import "errors"

// Signatures whose bodies arrive in the next commit. Until then they are unsure.

// Intersects is ST_Intersects.
func Intersects(a, b Geometry) Verdict { return Unsure }

// Contains is ST_Contains(a, b), which is ST_Within(b, a).
func Contains(a, b Geometry) Verdict { return Unsure }

// Covers is ST_Covers(a, b), which is ST_CoveredBy(b, a).
func Covers(a, b Geometry) Verdict { return Unsure }

// Location is where a point lies with respect to a polygon.
type Location uint8

// Locations.
const (
	Outside Location = iota
	Inside
	Boundary
	Undecided
)

// Prepared is a geometry with an edge index and its validity, for one that is tested
// many times. Safe for concurrent use, but for Reset.
type Prepared struct{ g Geometry }

// Prepare indexes g.
func Prepare(g Geometry) *Prepared { return &Prepared{g} }

// Reset indexes g in p's storage: no allocation when warm. The zero Prepared may be Reset.
func (p *Prepared) Reset(g Geometry) { p.g = g }

// Geometry returns what was prepared.
func (p *Prepared) Geometry() Geometry { return p.g }

// Size is the heap held beyond the geometry's bytes.
func (p *Prepared) Size() int { return 0 }

// Locate places a point in a prepared (multi)polygon; no SRID check.
func (p *Prepared) Locate(x, y float64) Location { return Undecided }

// LocateRect is Inside or Outside if Locate says so for every point of r, else Undecided.
func (p *Prepared) LocateRect(r Rect) Location { return Undecided }

// Operand is a geometry and, if the caller has one, its Prepared form.
type Operand struct {
	Geometry
	Prepared *Prepared
}

// Operand returns p as an operand.
func (p *Prepared) Operand() Operand { return Operand{p.g, p} }

// Intersects is ST_Intersects.
func (a Operand) Intersects(b Operand) Verdict { return Unsure }

// Contains is ST_Contains.
func (a Operand) Contains(b Operand) Verdict { return Unsure }

// Covers is ST_Covers.
func (a Operand) Covers(b Operand) Verdict { return Unsure }

// PointDistance is ST_Distance between two points.
func PointDistance(x1, y1, x2, y2 float64) float64 { return length(x2-x1, y2-y1) }

func length(x, y float64) float64 { return 0 }

// Dialect is how one server computes. The zero value is PostGIS 3.3.2 on x86-64. Comparable.
type Dialect struct{ differs uint8 }

// ProbeSQL returns a SELECT giving one row of one text column, for [JudgeProbe].
// It needs extra_float_digits >= 1 and works with search_path=pg_catalog.
func ProbeSQL(postgisSchema string) string { return "SELECT ''::text" }

// JudgeProbe turns the answer to ProbeSQL into a Dialect. With "" everything differs.
func JudgeProbe(answer string) Dialect { return Dialect{} }

// Differs reports whether the server computes the PostGIS function of this pg_proc name
// (an operator's function too) otherwise than this package, so that it must be forwarded.
func (d Dialect) Differs(function string) bool { return false }

// Differences names the features that differ, for logs and doctor.
func (d Dialect) Differences() []string { return nil }

// Distance is ST_Distance and <->, bit for bit. Not ok if unsure, or for EMPTY (test IsEmpty first: NULL).
func (d Dialect) Distance(a, b Geometry) (float64, bool) { return 0, false }

// ApproximateDistance is within margin of ST_Distance; ok for many more line/polygon pairs than Distance.
func (d Dialect) ApproximateDistance(a, b Geometry) (distance, margin float64, ok bool) {
	return 0, 0, false
}

// DWithin is ST_DWithin. A negative radius is Unsure.
func (d Dialect) DWithin(a, b Geometry, radius float64) Verdict { return Unsure }

// EarthMargin is the gap in metres below which two distances on the earth cannot be ordered.
const EarthMargin = 2e-7

// SpheroidFloor times a distance on the sphere is a lower bound of that on the spheroid.
const SpheroidFloor = 0.994

// Site is a point on the earth with its trigonometry done, to measure from many times.
type Site struct{ lon, lat float64 }

// NewSite takes degrees, which must be in range, as must those given to its methods.
func NewSite(lon, lat float64) Site { return Site{lon, lat} }

// SphereDistance is geography <->, in metres.
func (s *Site) SphereDistance(lon, lat float64) float64 { return 0 }

// SpheroidDistance is geography ST_Distance before RoundDistance; not ok near the antipode.
func (s *Site) SpheroidDistance(lon, lat float64) (float64, bool) { return 0, false }

// Within is geography ST_DWithin.
func (s *Site) Within(lon, lat, radius float64, spheroid bool) Verdict { return Unsure }

// BoxDistance is a lower bound of the distance on the sphere to anything in a lon/lat box.
func (s *Site) BoxDistance(b Box) float64 { return 0 }

// RoundDistance rounds as geography ST_Distance and ST_DistanceSphere do (not <->).
func RoundDistance(metres float64) float64 { return metres }

// GeographyBox is a lon/lat box that covers the value as geography. Not ok for EMPTY.
func (g Geometry) GeographyBox() (Box, bool) { return g.Box() }

// GeographySearch returns n (1 or 2, disjoint) lon/lat boxes that cover everything within radius
// metres of r, on sphere or spheroid. r is a point or a GeographyBox().Rect(). A non-point row may meet both.
func GeographySearch(r Rect, radius float64) (boxes [2]Box, n int) { return [2]Box{{-180, -90, 180, 90}}, 1 }

// GeographyDistance is the unrounded distance. Not ok if unsure, or for EMPTY. SRIDs must be WGS84.
func GeographyDistance(a, b Geometry, spheroid bool) (float64, bool) { return 0, false }

// GeographyDWithin is ST_DWithin on geography.
func GeographyDWithin(a, b Geometry, radius float64, spheroid bool) Verdict { return Unsure }

// GeographyIntersects is ST_Intersects on geography.
func GeographyIntersects(a, b Geometry) Verdict { return Unsure }

// GeographyCovers is ST_Covers on geography.
func GeographyCovers(a, b Geometry) Verdict { return Unsure }

// GeographyOverlaps is && on geography, which compares 3-D boxes.
func GeographyOverlaps(a, b Geometry) Verdict { return Unsure }

// GeographyOverlapSearch covers every POINT p for which g && p may hold. For other rows, scan.
func GeographyOverlapSearch(g Geometry) (boxes [2]Box, n int) { return [2]Box{{-180, -90, 180, 90}}, 1 }

func hasAntipodalEdge(Geometry) bool { return false }

// AppendFromText reads what the geometry type's input function does: hex, WKT or EWKT.
func AppendFromText(dst, text []byte) ([]byte, error) { return dst, errors.ErrUnsupported }

// AppendFromWKT reads WKT or EWKT.
func AppendFromWKT(dst, text []byte) ([]byte, error) { return dst, errors.ErrUnsupported }

// AppendFromGeoJSON is ST_GeomFromGeoJSON; the SRID is WGS84.
func AppendFromGeoJSON(dst, text []byte) ([]byte, error) { return dst, errors.ErrUnsupported }

// ParseBox2D reads a box2d.
func ParseBox2D(text []byte) (Rect, error) { return Rect{}, errors.ErrUnsupported }

// ParseBox3D reads a box3d.
func ParseBox3D(text []byte) (Box3D, error) { return Box3D{}, errors.ErrUnsupported }

// AppendBox2DText prints a box2d.
func AppendBox2DText(dst []byte, r Rect) []byte { return dst }

// AppendWKT is ST_AsText(g, digits); the default is 15. Not ok for an irregular value.
func AppendWKT(dst []byte, g Geometry, digits int) ([]byte, bool) { return dst, false }

// AppendEWKT is ST_AsEWKT(g, digits).
func AppendEWKT(dst []byte, g Geometry, digits int) ([]byte, bool) { return dst, false }

// AppendGeoJSON is ST_AsGeoJSON(g, digits); the default is 9. crs is a name such as "EPSG:3857",
// or "" for none: PostGIS by default writes one for a geometry whose SRID is neither 0 nor 4326.
func AppendGeoJSON(dst []byte, g Geometry, digits int, crs string) ([]byte, bool) { return dst, false }
