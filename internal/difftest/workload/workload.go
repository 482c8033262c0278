// Package workload generates tables, queries and writes from a seed. The queries
// range over the SQL that pgnear serves and a little beyond, in the spellings
// that real clients use. The geometry is crowded and awkward on purpose.
//
// Every query has one right answer, up to the ties that difftest allows.
package workload

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/pgnear/pgnear/internal/spatial/shapetest"
)

// Generator makes the same statements for the same seed and order of calls.
type Generator struct {
	rand *rand.Rand
	// earth has the regions of the tables in SRID 4326, and plane those of the rest.
	earth, plane []*shapetest.Source
	// recent has shapes that were lately stored in each region, for constants to touch.
	recent map[*shapetest.Source][]string
	lastID map[*table]int

	// The state of the statement being made.
	region       *shapetest.Source
	srid         int
	parameters   bool // spell some constants as parameters
	measureEarth bool
}

// New returns a generator. Its first call must be Schema.
func New(seed uint64) *Generator {
	r := rand.New(rand.NewPCG(seed, 0))
	return &Generator{
		rand: r, recent: map[*shapetest.Source][]string{}, lastID: map[*table]int{},
		earth: []*shapetest.Source{
			{Rand: r, LonLat: true, X: 13.2, Y: 52.4, Size: 0.4, Span: 0.2},
			{Rand: r, LonLat: true, X: -70.1, Y: -33.1, Size: 0.4, Span: 0.3, Steps: 100},
			{Rand: r, LonLat: true, X: -4, Y: -4, Size: 8, Span: 8, Steps: 2},
			{Rand: r, LonLat: true, X: 179.7, Y: -17, Size: 0.6, Span: 0.2},
			{Rand: r, LonLat: true, X: 60, Y: 86, Size: 4.5, Span: 3, Steps: 4},
		},
		plane: []*shapetest.Source{
			{Rand: r, X: -20, Y: -20, Size: 60, Span: 12, Steps: 1},
			{Rand: r, X: 100, Y: 100, Size: 6, Span: 1.5, Steps: 10},
			{Rand: r, X: 1.48e6, Y: 6.88e6, Size: 9000, Span: 2000},
		},
	}
}

// begin starts a statement about a random region of a table.
func (g *Generator) begin(t *table) {
	regions := g.earth
	if t.srid == 0 {
		regions = g.plane
	}
	// The first region, where nothing is degenerate, gets the most.
	g.region = regions[max(0, g.rand.IntN(len(regions)+2)-2)]
	g.srid, g.parameters, g.measureEarth = t.srid, g.oneIn(2), false
}

func (g *Generator) oneIn(n int) bool { return g.rand.IntN(n) == 0 }

func pick[T any](g *Generator, choices ...T) T { return choices[g.rand.IntN(len(choices))] }

// sometimes returns the text one time in n, and otherwise nothing.
func (g *Generator) sometimes(n int, text string) string {
	if g.oneIn(n) {
		return text
	}
	return ""
}

// fill picks a pattern, and puts the arguments in place of {1}, {2} and so on.
func (g *Generator) fill(patterns []string, arguments ...string) string {
	var pairs []string
	for i, a := range arguments {
		pairs = append(pairs, fmt.Sprintf("{%d}", i+1), a)
	}
	return strings.NewReplacer(pairs...).Replace(pick(g, patterns...))
}

func some(g *Generator, most int, item func() string) string {
	items := make([]string, 1+g.rand.IntN(most))
	for i := range items {
		items[i] = item()
	}
	return strings.Join(items, ", ")
}
