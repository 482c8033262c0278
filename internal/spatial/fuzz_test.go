package spatial

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// exercise calls everything that takes a geometry. Nothing may panic.
func exercise(g Geometry) {
	other := View(AppendWithSRID(nil, mustRead("POLYGON((0 0,4 0,4 4,2 5,0 4,0 0))"), g.SRID()))
	point := View(AppendPoint(nil, 1, 1, g.SRID()))
	for _, o := range []Geometry{g, other, point} {
		Intersects(g, o)
		Contains(g, o)
		Covers(o, g)
		Dialect{}.Distance(g, o)
		Dialect{}.DWithin(g, o, 1)
		GeographyDWithin(g, o, 1e5, true)
		GeographyOverlaps(g, o)
	}
	p := Prepare(g)
	p.Locate(1, 1)
	g.Box()
	g.Z()
	g.GeographyBox()
	GeographyOverlapSearch(g)
	AppendWKT(nil, g, 3)
	AppendEWKT(nil, g, 15)
	AppendGeoJSON(nil, g, 0, "")
	AppendWKB(nil, g)
	AppendForce2D(nil, g)
	AppendGeography(nil, g)
}

// checkRead requires that what a reader accepts is canonical.
func checkRead(t *testing.T, ewkb []byte, err error) {
	if err != nil {
		return
	}
	g, err := Parse(ewkb)
	if err != nil {
		t.Fatalf("a reader gave %x: %v", ewkb, err)
	}
	if again, err := AppendFromText(nil, AppendHex(nil, g)); err != nil || !bytes.Equal(again, ewkb) {
		t.Fatalf("%x reads back as %x, %v", ewkb, again, err)
	}
	exercise(g)
}

func seedShapes(add func(wkt string, g Geometry)) {
	s := planes(rand.New(rand.NewPCG(5, 6)))[0]
	for i := range 60 {
		wkt := s.Any()
		if i%4 == 0 {
			wkt = s.Lift(wkt)
		}
		add("SRID=4326;"+wkt, mustRead("SRID=4326;"+wkt))
	}
}

func FuzzBinary(f *testing.F) {
	seedShapes(func(_ string, g Geometry) { f.Add(g.Bytes()) })
	f.Fuzz(func(t *testing.T, input []byte) {
		if g, err := Parse(input); err == nil {
			exercise(g)
		}
		ewkb, err := AppendFromWKB(nil, input)
		checkRead(t, ewkb, err)
	})
}

func FuzzText(f *testing.F) {
	seedShapes(func(wkt string, g Geometry) {
		json, _ := AppendGeoJSON(nil, g, 9, "")
		f.Add([]byte(wkt))
		f.Add(json)
	})
	f.Add([]byte("BOX(0 0,1e3 1)"))
	f.Add([]byte("BOX3D(0 0 0,1 1 1)"))
	f.Add([]byte("0101000000000000000000F03F0000000000000040"))
	f.Fuzz(func(t *testing.T, input []byte) {
		ewkb, err := AppendFromText(nil, input)
		checkRead(t, ewkb, err)
		ewkb, err = AppendFromGeoJSON(nil, input)
		checkRead(t, ewkb, err)
		if r, err := ParseBox2D(input); err == nil && (r.MinX > r.MaxX || r.MinY > r.MaxY) {
			t.Fatalf("unsorted box %v", r)
		}
		if b, err := ParseBox3D(input); err == nil && (b.MinX > b.MaxX || b.MinZ > b.MaxZ) {
			t.Fatalf("unsorted box %v", b)
		}
	})
}
