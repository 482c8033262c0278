package engine

import (
	"github.com/twpayne/go-geom"
	"github.com/twpayne/go-geom/encoding/ewkb"
)

// eachEdge visits the edges of a regular geometry, a point as one of no length.
func eachEdge(data []byte, visit func(x1, y1, x2, y2 float64)) bool {
	g, err := ewkb.Unmarshal(data)
	if err == nil {
		visitEdges(g, visit)
	}
	return err == nil
}

func visitEdges(g geom.T, visit func(x1, y1, x2, y2 float64)) {
	if collection, ok := g.(*geom.GeometryCollection); ok {
		for _, part := range collection.Geoms() {
			visitEdges(part, visit)
		}
		return
	}
	flat, stride, start := g.FlatCoords(), g.Stride(), 0
	ends := g.Ends()
	for _, rings := range g.Endss() {
		ends = append(ends, rings...)
	}
	for _, end := range append(ends, len(flat)) {
		if end-start == stride {
			visit(flat[start], flat[start+1], flat[start], flat[start+1])
		}
		for i := start + stride; i < end; i += stride {
			visit(flat[i-stride], flat[i-stride+1], flat[i], flat[i+1])
		}
		start = end
	}
}
