package moving

import (
	"cmp"
	"slices"

	"github.com/pgnear/pgnear/internal/spatial"
)

// answers is a cache of whole answers. An object that is in several is charged once.
type answers struct {
	objects []object
	limit   int
	bytes   int
	users   map[int]int
	entries []*query // oldest first
}

// add keeps an answer, and evicts those that victim picks until the cache fits.
func (a *answers) add(q *query, victim func() int) {
	a.entries = append(a.entries, q)
	a.charge(q, 1)
	for a.bytes > a.limit {
		i := victim()
		a.charge(a.entries[i], -1)
		a.entries = slices.Delete(a.entries, i, i+1)
	}
}

func (a *answers) charge(q *query, sign int) {
	const description = 64
	a.bytes += sign * description
	for _, id := range q.answer {
		before := a.users[id]
		if a.users[id] += sign; before == 0 || a.users[id] == 0 {
			a.bytes += sign * a.objects[id].bytes
		}
	}
}

// exactText answers a query that it has seen before, and evicts the oldest.
func exactText(objects []object, queries []query, memory int) (s score) {
	cache := answers{objects: objects, limit: memory, users: map[int]int{}}
	for i := range queries {
		q := &queries[i]
		hit := slices.ContainsFunc(cache.entries, func(old *query) bool {
			return old.kind == q.kind && old.x == q.x && old.y == q.y && (q.kind != nearestQuery || old.k == q.k)
		})
		if s.fetched += s.count(objects, q, hit, func(int) bool { return false }); !hit {
			cache.add(q, func() int { return 0 })
		}
	}
	return s
}

// semantic trims a query by the cached answers of the same kind, and fetches only the rest.
// It evicts the answer that lies farthest from the client.
func semantic(objects []object, queries []query, memory int) (s score) {
	cache := answers{objects: objects, limit: memory, users: map[int]int{}}
	for i := range queries {
		q := &queries[i]
		known, uncovered := map[int]bool{}, []spatial.Rect{q.window()}
		for _, old := range cache.entries {
			if old.kind != q.kind {
				continue
			}
			// All objects are known within the old answer's radius, less the way since then.
			sure := 0.0
			if q.kind == nearestQuery {
				sure = objects[old.answer[len(old.answer)-1]].distance(old.x, old.y) - spatial.PointDistance(old.x, old.y, q.x, q.y)
			} else {
				uncovered = subtract(uncovered, old.window())
			}
			for _, id := range old.answer {
				known[id] = known[id] || q.kind != nearestQuery || objects[id].distance(q.x, q.y) <= sure
			}
		}
		hit := len(uncovered) == 0
		if q.kind == nearestQuery {
			hit = known[q.answer[len(q.answer)-1]]
		}
		if s.fetched += s.count(objects, q, hit, func(id int) bool { return known[id] }); !hit {
			cache.add(q, func() int {
				away := func(old *query) float64 { return spatial.PointDistance(old.x, old.y, q.x, q.y) }
				return slices.Index(cache.entries, slices.MaxFunc(cache.entries, func(a, b *query) int { return cmp.Compare(away(a), away(b)) }))
			})
		}
	}
	return s
}

// subtract returns the parts of rects that lie outside hole.
func subtract(rects []spatial.Rect, hole spatial.Rect) (rest []spatial.Rect) {
	for _, r := range rects {
		if !r.Overlaps(hole) {
			rest = append(rest, r)
			continue
		}
		left, right := max(r.MinX, hole.MinX), min(r.MaxX, hole.MaxX)
		for _, part := range []spatial.Rect{
			{MinX: r.MinX, MinY: r.MinY, MaxX: left, MaxY: r.MaxY},
			{MinX: right, MinY: r.MinY, MaxX: r.MaxX, MaxY: r.MaxY},
			{MinX: left, MinY: r.MinY, MaxX: right, MaxY: hole.MinY},
			{MinX: left, MinY: hole.MaxY, MaxX: right, MaxY: r.MaxY},
		} {
			if part.MinX < part.MaxX && part.MinY < part.MaxY {
				rest = append(rest, part)
			}
		}
	}
	return rest
}
