package monitor

import (
	"bytes"
	"time"

	"github.com/pgnear/pgnear/internal/engine"
	"github.com/pgnear/pgnear/internal/spatial"
)

const (
	// scenePatience is how long the map waits for a session that is busy loading.
	scenePatience = time.Second
	// maxSceneShapeBytes bounds the fences of one scene together.
	maxSceneShapeBytes = 4 << 20
)

// Rect is a rectangle in a column's own coordinates.
type Rect = engine.Rect

// Scene is what the monitor holds, for the map.
type Scene struct {
	Watches []SceneWatch
	Objects []SceneObject
	Fences  []SceneFence
}

// SceneWatch is one active watch.
type SceneWatch struct {
	Name, Kind, Table string
	Shape             []byte  // EWKB of the area or centre; nil for join and nearby
	Radius            float64 // for a kNN watch, the distance to its last member
	Meters            bool    // Radius is in metres
	Members           int
}

// SceneObject is one point of a watched or tracked table.
type SceneObject struct {
	Table, Key string
	X, Y       float64
	Member     bool  // of some watch's result
	Region     *Rect // its safe region, if it has one
	Probed     bool
}

// SceneFence is one row of a watched table that is no point.
type SceneFence struct {
	Table, Key string
	Shape      []byte // EWKB
}

type sceneRequest struct {
	limit int
	reply chan Scene
}

// Scene returns at most limit each of watches, objects and fences. It may be
// called from any goroutine, and is empty unless this process leads.
func (m *Monitor) Scene(limit int) Scene {
	if !m.Stats().Leader {
		return Scene{}
	}
	requests, request := m.scenes, sceneRequest{limit, make(chan Scene, 1)}
	timeout := time.After(scenePatience)
	for {
		select {
		case requests <- request:
			requests = nil
		case scene := <-request.reply:
			return scene
		case <-timeout:
			return Scene{}
		}
	}
}

func (s *session) scene(limit int) (scene Scene) {
	for _, r := range inOrder(s.registrations) {
		if len(scene.Watches) >= limit {
			break
		}
		if r.watch == nil || !r.running {
			continue
		}
		w := SceneWatch{
			Name: r.name, Kind: r.kind, Table: r.sides[0].source.table.String(),
			Shape: r.spec.Shape, Radius: r.watch.Reach(), Meters: r.spec.Geodetic,
		}
		for range r.watch.Members() {
			w.Members++
		}
		scene.Watches = append(scene.Watches, w)
	}
	for _, src := range s.sources {
		src.addTo(&scene, limit/len(s.sources), maxSceneShapeBytes/len(s.sources))
	}
	return scene
}

func (src *source) addTo(scene *Scene, limit, shapeBytes int) {
	table := src.table.String()
	for o := range src.set.Objects() {
		if limit--; limit < 0 {
			return
		}
		if ewkb, _ := src.set.Geometry(o.Key); spatial.View(ewkb).Type() != spatial.Point {
			if shapeBytes -= len(ewkb); shapeBytes >= 0 {
				scene.Fences = append(scene.Fences, SceneFence{Table: table, Key: o.Key, Shape: bytes.Clone(ewkb)})
			}
			continue
		}
		object := SceneObject{Table: table, Key: o.Key, X: o.Bounds.MinX, Y: o.Bounds.MinY, Member: o.Member, Probed: o.Probed}
		if o.HasRegion {
			object.Region = &o.Region
		}
		scene.Objects = append(scene.Objects, object)
	}
}
