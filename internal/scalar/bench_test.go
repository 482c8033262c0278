package scalar

import (
	"testing"

	"github.com/pgnear/pgnear/internal/spatial"
)

var storedColumns = []struct {
	Type
	stored []byte
}{
	{Int8, []byte("734521")},
	{Text, []byte("place 734521")},
	{Float8, []byte("13.404954")},
	{Numeric, []byte("1999.95")},
	{Timestamptz, []byte("2024-06-01 12:30:45.5+00")},
	{UUID, []byte("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")},
	{Text.Array(), []byte(`{cafe,"open late"}`)},
	{Geometry, spatial.AppendPoint(nil, 13.404954, 52.520008, spatial.WGS84)},
}

func BenchmarkAppendStored(b *testing.B) {
	for _, column := range storedColumns {
		for _, format := range []string{"text", "binary"} {
			b.Run(column.String()+"/"+format, func(b *testing.B) {
				c, dst := &Context{Settings: &StoredSettings}, make([]byte, 0, 256)
				b.ReportAllocs()
				for b.Loop() {
					if _, err := c.AppendStored(dst, column.Type, column.stored, format == "binary"); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

// hotCall is a call that the standard benchmark makes, or one that encodes a geometry.
type hotCall struct {
	signature string
	args      []Value
}

func hotCalls() []hotCall {
	here, there := place(2.35, 48.85), place(2.36, 48.86)
	point := here.Relabel(Geometry)
	window := NewSpatial(Geometry, spatial.AppendEnvelope(nil, spatial.Rect{MinX: 2, MinY: 48, MaxX: 3, MaxY: 49}, spatial.WGS84))
	return []hotCall{
		{"float8(int4)", []Value{NewInt(Int4, 235000)}},
		{"float8(numeric)", []Value{smallNumeric(35, 3)}},
		{"float8div(float8,float8)", []Value{NewFloat8(235000), NewFloat8(100000)}},
		{"st_makepoint(float8,float8)", []Value{NewFloat8(2.35), NewFloat8(48.85)}},
		{"st_setsrid(geometry,int4)", []Value{point, NewInt(Int4, 3857)}},
		{"st_expand(geometry,float8)", []Value{point, NewFloat8(0.035)}},
		{"geography(geometry)", []Value{point}},
		{"geometry_overlaps(geometry,geometry)", []Value{point, window}},
		{"st_contains(geometry,geometry)", []Value{window, point}},
		{"geometry_distance_centroid(geometry,geometry)", []Value{point, there.Relabel(Geometry)}},
		{"st_distance(geography,geography,bool)", []Value{here, there, NewBool(true)}},
		{"st_dwithin(geography,geography,float8,bool)", []Value{here, there, NewFloat8(3000), NewBool(true)}},
		{"st_astext(geometry)", []Value{point}},
		{"st_asbinary(geometry)", []Value{point}},
		{"st_asgeojson(geometry,int4,int4)", []Value{point, NewInt(Int4, 9), NewInt(Int4, 8)}},
	}
}

// runner returns a function that makes the call and prints its result.
func (h hotCall) runner(tb testing.TB) func() {
	c, f, dst := &Context{Settings: &StoredSettings}, functions()[h.signature], make([]byte, 0, 512)
	return func() {
		c.Reset()
		v, err := f.Eval(c, h.args)
		if err == nil {
			_, err = c.AppendText(dst, v)
		}
		if err != nil {
			tb.Fatalf("%s: %v", h.signature, err)
		}
	}
}

func BenchmarkEvalAndPrint(b *testing.B) {
	for _, call := range hotCalls() {
		b.Run(call.signature, func(b *testing.B) {
			run := call.runner(b)
			b.ReportAllocs()
			for b.Loop() {
				run()
			}
		})
	}
}

func TestHotPathsDoNotAllocate(t *testing.T) {
	for _, call := range hotCalls() {
		if n := testing.AllocsPerRun(20, call.runner(t)); n != 0 {
			t.Errorf("%s allocates %v times", call.signature, n)
		}
	}
	c, dst := &Context{Settings: &StoredSettings}, make([]byte, 0, 256)
	for _, column := range storedColumns {
		n := testing.AllocsPerRun(20, func() {
			for _, binary := range [...]bool{false, true} {
				if _, err := c.AppendStored(dst, column.Type, column.stored, binary); err != nil {
					t.Fatal(err)
				}
			}
		})
		if n != 0 {
			t.Errorf("sending a %s allocates %v times", column.Type, n)
		}
	}
}
