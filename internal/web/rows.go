package web

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/spatial"
)

// The map draws a sample of the rows in view: at most rowsPerCell from each cell of a grid, so
// that a large table is thinned evenly and costs no more than a small one.
const (
	gridColumns, gridRows = 96, 64
	rowsPerCell           = 48
	maxPoints             = 60_000 // over all tables
	maxRowShapeBytes      = 2 << 20
)

// layer is the sample of one table. It holds geometry only, and no other column.
type layer struct {
	Table string `json:"table"`
	// Points holds x and y in turn.
	Points []float64         `json:"points"`
	Shapes []json.RawMessage `json:"shapes"`
}

func (s *site) serveRows(w http.ResponseWriter, r *http.Request) {
	var view box
	_, err := fmt.Sscanf(r.URL.Query().Get("box"), "%g,%g,%g,%g", &view[0], &view[1], &view[2], &view[3])
	if err != nil || !view.finite() || view[0] >= view[2] || view[1] >= view[3] {
		http.Error(w, "box must be minX,minY,maxX,maxY, such as 2.2,48.8,2.5,48.9", http.StatusBadRequest)
		return
	}
	s.writeJSON(w, map[string][]layer{"layers": s.layers(view)})
}

func (s *site) layers(view box) []layer {
	s.drawing.Lock()
	defer s.drawing.Unlock()
	tables := s.Cache.Tables()
	layers := []layer{}
	points, shapes := maxPoints, shapeBudget(maxRowShapeBytes)
	for i, table := range tables {
		// What one table leaves of its share goes to the later ones.
		left := len(tables) - i
		share := shapes / shapeBudget(left)
		shapes -= share
		l := s.sample(table.OID, view, max(points/left, points/2), &share)
		l.Table = tableName(table)
		points, shapes = points-len(l.Points)/2, shapes+share
		layers = append(layers, l)
	}
	return layers
}

func (s *site) sample(table catalog.OID, view box, pointLimit int, shapes *shapeBudget) layer {
	// Count first, to find the most rows from each cell that stay within the limits.
	var pointsByRank, bytesByRank [rowsPerCell]int
	s.eachRowByCell(table, view, rowsPerCell, func(rank int, g spatial.Geometry) {
		if g.Type() == spatial.Point {
			pointsByRank[rank]++
		} else {
			bytesByRank[rank] += len(g.Bytes())
		}
	})
	perCell := 1
	for points, bytes := pointsByRank[0], bytesByRank[0]; perCell < rowsPerCell; perCell++ {
		points, bytes = points+pointsByRank[perCell], bytes+bytesByRank[perCell]
		if points > pointLimit || bytes > int(*shapes) {
			break
		}
	}

	l := layer{Points: []float64{}, Shapes: []json.RawMessage{}}
	s.eachRowByCell(table, view, perCell, func(_ int, g spatial.Geometry) {
		if x, y, ok := g.XY(); ok {
			if len(l.Points) < 2*pointLimit {
				l.Points = append(l.Points, x, y)
			}
		} else if shape, ok := shapes.spend(g.Bytes()); ok {
			l.Shapes = append(l.Shapes, shape)
		}
	})
	return l
}

// eachRowByCell visits up to limit rows of each cell, with their rank in it. A
// row that spans several cells is visited in that of its lower left corner.
func (s *site) eachRowByCell(table catalog.OID, view box, limit int, visit func(rank int, g spatial.Geometry)) {
	width, height := (view[2]-view[0])/gridColumns, (view[3]-view[1])/gridRows
	cell := func(offset, size float64) int { return int(max(0, offset/size)) }
	for column := range gridColumns {
		for row := range gridRows {
			x, y := view[0]+width*float64(column), view[1]+height*float64(row)
			rank, tries := 0, 0
			s.Cache.Peek(table, spatial.Rect{MinX: x, MinY: y, MaxX: x + width, MaxY: y + height}.Box(), func(ewkb []byte) bool {
				g := spatial.View(ewkb)
				if r, ok := g.Rect(); ok && cell(r.MinX-view[0], width) == column && cell(r.MinY-view[1], height) == row {
					visit(rank, g)
					rank++
				}
				tries++
				return rank < limit && tries < 4*rowsPerCell
			})
		}
	}
}
