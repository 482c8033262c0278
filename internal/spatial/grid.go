package spatial

import "sync/atomic"

const (
	gridSide = 32

	// gridAfter is how many points a polygon is asked about before it gets a
	// grid, which costs about as much to make as a hundred answers.
	gridAfter = 48
	gridReady = 1 << 31
)

// grid answers for most points at once. It divides a polygon's bounds into
// cells, and knows the location of each cell that no edge comes near.
type grid struct {
	// state counts questions until it is gridReady. The caller that brings it to
	// gridAfter fills in the rest, which nobody reads before then.
	state          atomic.Uint32
	scaleX, scaleY float64
	// Bit c of known[r] is set if that cell is wholly inside or wholly outside.
	known, inside [gridSide]uint32
}

// cellOf never decreases as offset grows, so cells are rectangles however the
// product rounds.
func cellOf(offset, scale float64) uint {
	switch c := offset * scale; {
	case c >= gridSide:
		return gridSide - 1
	case c > 0:
		return uint(int(c)) % gridSide
	}
	return 0
}

// hasGrid counts a question, and reports whether the grid can be read.
func (p *Prepared) hasGrid() bool { return p.grid.state.Load() >= gridReady || p.countQuestion() }

func (p *Prepared) countQuestion() bool {
	g := &p.grid
	if g.state.Load() >= gridAfter || g.state.Add(1) != gridAfter {
		return false
	}
	p.fillGrid()
	g.state.Store(gridReady)
	return true
}

// cell returns the row and column of a point within p.rect.
func (p *Prepared) cell(v vertex) (row, column uint) {
	return cellOf(v.y-p.rect.MinY, p.grid.scaleY), cellOf(v.x-p.rect.MinX, p.grid.scaleX)
}

// locateInBounds is locate for a point within p.rect.
func (p *Prepared) locateInBounds(v vertex) Location {
	if p.hasGrid() {
		if row, column := p.cell(v); p.grid.known[row]>>column&1 != 0 {
			return Location(p.grid.inside[row] >> column & 1)
		}
	}
	return p.locate(v)
}

// LocateBox is [Prepared.Locate] for all the points of a box at once. It is Undecided unless they
// are all Inside or all Outside, and may be so even then, but seldom for a box as small as a point's.
func (p *Prepared) LocateBox(b *Box) Location {
	low, high := vertex{float64(b.MinX), float64(b.MinY)}, vertex{float64(b.MaxX), float64(b.MaxY)}
	if r := &p.rect; !p.polygonal || low.x < r.MinX || high.x > r.MaxX || low.y < r.MinY || high.y > r.MaxY {
		return Undecided
	}
	if p.hasGrid() {
		row, column := p.cell(low)
		if lastRow, lastColumn := p.cell(high); row == lastRow && column == lastColumn && p.grid.known[row]>>column&1 != 0 {
			return Location(p.grid.inside[row] >> column & 1)
		}
	}
	if !p.windsAlike(low, high) {
		return Undecided
	}
	return p.locate(low)
}

func (p *Prepared) fillGrid() {
	g, bounds := &p.grid, p.rect
	width, height := bounds.MaxX-bounds.MinX, bounds.MaxY-bounds.MinY
	if p.hasShortEdge || min(width, height) < 1e-100 {
		return
	}
	g.scaleX, g.scaleY = gridSide/width, gridSide/height

	// Beyond this margin from an edge, rounding cannot change a point's side.
	margin := p.magnitude * roundingSlack
	var nearEdge [gridSide]uint32
	for e := range p.allEdges {
		r := edgeRect(p.edge(e)).Expand(margin, margin)
		first, last := cellOf(r.MinX-bounds.MinX, g.scaleX), cellOf(r.MaxX-bounds.MinX, g.scaleX)
		for row := cellOf(r.MinY-bounds.MinY, g.scaleY); row <= cellOf(r.MaxY-bounds.MinY, g.scaleY); row++ {
			nearEdge[row] |= uint32(uint64(2)<<last - uint64(1)<<first)
		}
	}

	// One point speaks for each run of cells between edges.
	for row := range uint(gridSide) {
		at := Undecided
		for column := range uint(gridSide) {
			if nearEdge[row]>>column&1 != 0 {
				at = Undecided
				continue
			}
			v := vertex{bounds.MinX + (float64(column)+0.5)/g.scaleX, bounds.MinY + (float64(row)+0.5)/g.scaleY}
			if at > Inside && cellOf(v.x-bounds.MinX, g.scaleX) == column && cellOf(v.y-bounds.MinY, g.scaleY) == row {
				at = p.locate(v)
			}
			if at <= Inside {
				g.known[row] |= 1 << column
				g.inside[row] |= uint32(at) << column
			}
		}
	}
}
