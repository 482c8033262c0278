package rtree

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func drawBox(t *rapid.T) Box {
	coordinate, size := rapid.IntRange(-20, 20), rapid.IntRange(0, 5)
	x, y := float32(coordinate.Draw(t, "x")), float32(coordinate.Draw(t, "y"))
	return Box{MinX: x, MinY: y, MaxX: x + float32(size.Draw(t, "width")), MaxY: y + float32(size.Draw(t, "height"))}
}

func TestTreeAgreesWithAList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		boxes := map[uint32]Box{}
		var entries []Entry
		next := uint32(0)
		for ; next < uint32(rapid.IntRange(0, 150).Draw(t, "size")); next++ {
			boxes[next] = drawBox(t)
			entries = append(entries, Entry{Box: boxes[next], Ref: next})
		}
		tree := Pack(entries)
		t.Repeat(map[string]func(*rapid.T){
			"insert": func(t *rapid.T) {
				box := drawBox(t)
				for range rapid.IntRange(1, 40).Draw(t, "copies") {
					tree = tree.Clone()
					tree.Insert(Entry{Box: box, Ref: next})
					boxes[next], next = box, next+1
				}
			},
			"delete": func(t *rapid.T) {
				for n := rapid.IntRange(1, 40).Draw(t, "count"); n > 0 && len(boxes) > 0; n-- {
					i := rapid.IntRange(0, len(boxes)-1).Draw(t, "index")
					delete(boxes, tree.Entries[i].Ref)
					tree.Delete(i)
				}
			},
			"": func(t *rapid.T) {
				window, want, got := drawBox(t), 0, 0
				for _, box := range boxes {
					if box.Overlaps(window) {
						want++
					}
				}
				tree.Find(&window, func(e *Entry) bool {
					if boxes[e.Ref] == e.Box {
						got++
					}
					return false
				})
				if got != want {
					t.Fatalf("found %d entries, want %d", got, want)
				}
				for g, group := range tree.Groups {
					start, end := tree.Span(g)
					if end <= start || end-start > maxGroup || group.Box != bounds(tree.Entries[start:end]) {
						t.Fatalf("group %d of %d entries has the loose box %v", g, end-start, group.Box)
					}
				}
			},
		})
	})
}

func TestSelect(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keys := rapid.SliceOfN(rapid.Float32Range(-3, 3), 1, 200).Draw(t, "keys")
		k := rapid.IntRange(0, len(keys)-1).Draw(t, "k")
		values, sorted := slices.Clone(keys), slices.Sorted(slices.Values(keys))
		Select(keys, values, k)
		if keys[k] != sorted[k] || slices.Max(keys[:k+1]) > keys[k] || slices.Min(keys[k:]) < keys[k] || !slices.Equal(keys, values) {
			t.Fatalf("not selected at %d: %v", k, keys)
		}
	})
}

func TestAroundRoundsOutwardAndStaysFinite(t *testing.T) {
	if box := Around(0.1, -0.1, 0.1, -0.1); !box.Rect().ContainsPoint(0.1, -0.1) || box.MaxX != Next(box.MinX) {
		t.Errorf("got %v", box)
	}
	if box := Around(math.Inf(-1), -1e300, 1e300, math.Inf(1)); box != Everything() {
		t.Errorf("got %v", box)
	}
}
