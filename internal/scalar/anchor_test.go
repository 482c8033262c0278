package scalar

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/pgnear/pgnear/internal/spatial"
)

// Even the origin must be the same, or a distance would not tie with itself.
func TestAnchorGivesWhatEvalGives(t *testing.T) {
	random, c := rand.New(rand.NewPCG(1, 1)), &Context{}
	for signature, rests := range map[string][][]Value{
		"st_distance(geography,geography,bool)":       {{NewBool(true)}, {NewBool(false)}},
		"geography_distance_knn(geography,geography)": {nil},
		"st_dwithin(geography,geography,float8,bool)": {{NewFloat8(3000), NewBool(true)}, {NewFloat8(1e6), NewBool(false)}, {NewFloat8(-1), NewBool(true)}},
	} {
		f, taken, calls := functions()[signature], 0, 1000
		for range calls {
			lon, lat, reach := 360*random.Float64()-180, 160*random.Float64()-80, pick(random, 0, 1e-12, 0.05, 9)
			point, rest := place(lon, lat), pick(random, rests...)
			stored := place(lon+reach*random.Float64(), lat+reach*random.Float64())
			var anchor Anchor
			anchor.Set(f, point, false, rest)
			got, ok := anchor.Eval(c, stored.Bytes())
			if !ok {
				continue
			}
			taken++
			if want, err := f.Eval(c, append([]Value{stored, point}, rest...)); err != nil || got.tag != want.tag || got.n != want.n || !bytes.Equal(got.Bytes(), want.Bytes()) {
				t.Fatalf("%s of %x and %x: got %v, want %v, %v", signature, stored.Bytes(), point.Bytes(), got, want, err)
			}
		}
		if taken < calls*4/10 {
			t.Errorf("%s: the anchor took only %d of %d calls", signature, taken, calls)
		}
	}
}

func TestAnchorDeclinesWhatIsNotPlain(t *testing.T) {
	f, c, here := functions()["st_dwithin(geography,geography,float8,bool)"], &Context{}, place(2, 48)
	metres, spheroid := NewFloat8(1000), NewBool(true)
	otherSRID := NewSpatial(Geography, spatial.AppendPoint(nil, 2, 48, 4269))
	area := NewSpatial(Geography, spatial.AppendEnvelope(nil, spatial.Rect{MinX: 1, MinY: 47, MaxX: 3, MaxY: 49}, spatial.WGS84))
	for name, args := range map[string][4]Value{
		"a NULL point":      {here, Null, metres, spheroid},
		"a NULL radius":     {here, here, Null, spheroid},
		"an inexact radius": {here, here, c.earthMetres(earthModel{}, 1000, 1, 2), spheroid},
		"another SRID":      {otherSRID, here, metres, spheroid},
		"a stored area":     {area, here, metres, spheroid},
		"a constant area":   {here, area, metres, spheroid},
		"beyond the pole":   {place(2, 91), here, metres, spheroid},
	} {
		var anchor Anchor
		anchor.Set(f, args[1], false, args[2:])
		if v, ok := anchor.Eval(c, args[0].Bytes()); ok {
			t.Errorf("%s: got %v", name, v)
		}
	}
}
