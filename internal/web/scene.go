package web

import (
	"encoding/json"
	"math"
	"net/http"

	"github.com/pgnear/pgnear/internal/spatial"
)

// What one scene may hold.
const (
	maxChunks     = 2000
	maxSceneItems = 2000 // of watches, objects and fences each
	maxShapeBytes = 1 << 20
)

// box is minX, minY, maxX, maxY.
type box [4]float64

// finite says whether JSON can carry it.
func (b box) finite() bool {
	sum := b[0] + b[1] + b[2] + b[3]
	return !math.IsNaN(sum) && !math.IsInf(sum, 0)
}

// scene is the part of the map that changes from moment to moment.
type scene struct {
	Chunks  []chunk           `json:"chunks"`
	Watches []watch           `json:"watches"`
	Fences  []json.RawMessage `json:"fences"`
	Objects []object          `json:"objects"`
	// Truncated is set if there may be more objects.
	Truncated bool `json:"truncated"`
}

type chunk struct {
	Box   box     `json:"box"`
	State string  `json:"state"`
	Heat  float64 `json:"heat"`
}

type watch struct {
	Name    string          `json:"name"`
	Kind    string          `json:"kind"`
	Shape   json.RawMessage `json:"shape"`
	Box     box             `json:"box"`
	Radius  float64         `json:"radius"`
	Meters  bool            `json:"meters"`
	Members int             `json:"members"`
}

type object struct {
	Table  string  `json:"table"`
	Key    string  `json:"key"`
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
	Member bool    `json:"member,omitempty"`
	Probed bool    `json:"probed,omitempty"`
	Region *box    `json:"region,omitempty"`
}

func (s *site) serveScene(w http.ResponseWriter, r *http.Request) {
	s.writeJSON(w, s.scene(r.URL.Query().Get("table")))
}

// scene has the chunks of one table, since those of several would lie over each other.
func (s *site) scene(table string) scene {
	s.drawing.Lock()
	defer s.drawing.Unlock()
	live := s.Monitor.Scene(maxSceneItems)
	out := scene{
		Chunks: s.chunks(table), Watches: []watch{}, Fences: []json.RawMessage{}, Objects: []object{},
		Truncated: len(live.Objects) >= maxSceneItems,
	}
	shapes := shapeBudget(maxShapeBytes)
	for _, w := range live.Watches {
		if shape, ok := shapes.spend(w.Shape); ok {
			r, _ := spatial.View(w.Shape).Rect()
			out.Watches = append(out.Watches, watch{w.Name, w.Kind, shape, boxOf(r), min(w.Radius, math.MaxFloat32), w.Meters, w.Members})
		}
	}
	for _, fence := range live.Fences {
		if shape, ok := shapes.spend(fence.Shape); ok {
			out.Fences = append(out.Fences, shape)
		}
	}
	for _, o := range live.Objects {
		shown := object{Table: o.Table, Key: o.Key, X: o.X, Y: o.Y, Member: o.Member, Probed: o.Probed}
		if o.Region != nil {
			shown.Region = new(boxOf(*o.Region))
		}
		if (box{o.X, o.Y}).finite() {
			out.Objects = append(out.Objects, shown)
		}
	}
	return out
}

func (s *site) chunks(table string) []chunk {
	chunks := []chunk{}
	for _, t := range s.Cache.Tables() {
		if tableName(t) != table {
			continue
		}
		for _, c := range s.Cache.Chunks(t.OID, maxChunks) {
			b := box{float64(c.Box.MinX), float64(c.Box.MinY), float64(c.Box.MaxX), float64(c.Box.MaxY)}
			if b.finite() && b[0] <= b[2] {
				chunks = append(chunks, chunk{b, c.State, c.Heat})
			}
		}
	}
	return chunks
}

// boxOf brings an unbounded side to a finite distance.
func boxOf(r spatial.Rect) box {
	b := box{r.MinX, r.MinY, r.MaxX, r.MaxY}
	for i := range b {
		b[i] = max(-math.MaxFloat32, min(math.MaxFloat32, b[i]))
	}
	return b
}

// shapeBudget is how many more bytes of geometry a reply may carry.
type shapeBudget int

// spend returns a geometry as GeoJSON, unless it cannot be drawn or does not fit.
func (b *shapeBudget) spend(ewkb []byte) (json.RawMessage, bool) {
	const digits = 7 // a centimetre, in degrees
	if len(ewkb) == 0 || len(ewkb) > int(*b) {
		return nil, false
	}
	g := spatial.View(ewkb)
	if !g.Regular() || g.IsEmpty() {
		return nil, false
	}
	*b -= shapeBudget(len(ewkb))
	return spatial.AppendGeoJSON(nil, g, digits, "")
}
