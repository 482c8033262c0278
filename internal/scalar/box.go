package scalar

import (
	"encoding/binary"
	"math"

	"github.com/pgnear/pgnear/internal/spatial"
)

// newBox returns a box2d, or a box3d whose heights are 0. Other box3d values are
// not handled: clients use the type only as another way to write a window.
func (c *Context) newBox(t Type, r spatial.Rect, srid int32) (Value, error) {
	if !isFinite(r.MaxX-r.MinX) || !isFinite(r.MaxY-r.MinY) || r.MinX > r.MaxX || r.MinY > r.MaxY {
		return Null, ErrUnsupported
	}
	arena := c.arena
	for _, f := range [...]float64{r.MinX, r.MinY, r.MaxX, r.MaxY} {
		arena = binary.LittleEndian.AppendUint64(arena, math.Float64bits(f))
	}
	v := c.keep(t, arena)
	if t == Box3D {
		v.n = uint64(srid)
	}
	return v, nil
}

func (v Value) rect() spatial.Rect {
	field := func(i int) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(v.Bytes()[8*i:])) }
	return spatial.Rect{MinX: field(0), MinY: field(1), MaxX: field(2), MaxY: field(3)}
}

func (c *Context) parseBox(t Type, text []byte) (Value, error) {
	var box spatial.Box3D
	var err error
	if t == Box2D {
		box.Rect, err = spatial.ParseBox2D(text)
	} else {
		box, err = spatial.ParseBox3D(text)
	}
	if err != nil || math.Float64bits(box.MinZ)|math.Float64bits(box.MaxZ) != 0 {
		return Null, ErrInput
	}
	return c.newBox(t, box.Rect, 0)
}

// bounds returns the box2d or box3d of a geometry, which is NULL for EMPTY.
func (c *Context) bounds(t Type, v Value) (Value, error) {
	g := v.Geometry()
	if !g.Regular() || t == Box3D && g.HasZ() {
		return Null, ErrUnsupported
	}
	rect, ok := g.Rect()
	if !ok {
		return Null, nil
	}
	return c.newBox(t, rect, g.SRID())
}

// extendBox is the step of ST_Extent.
func extendBox(c *Context, s *State, v Value) error {
	box, err := c.bounds(Box2D, v)
	if box.IsNull() {
		return err
	}
	if !s.value.IsNull() {
		box, err = c.newBox(Box2D, box.rect().Union(s.value.rect()), 0)
	}
	s.set(box)
	return err
}

func makeBox(c *Context, args []Value) (Value, error) {
	low, high := args[0].Geometry(), args[1].Geometry()
	x1, y1, lowOK := low.XY()
	x2, y2, highOK := high.XY()
	if !lowOK || !highOK || low.SRID() != high.SRID() {
		return Null, ErrRange
	}
	return c.newBox(Box2D, spatial.Rect{MinX: x1, MinY: y1, MaxX: x2, MaxY: y2}, 0)
}

func (r registry) addBoxes() {
	for t, other := range map[Type]Type{Box2D: Box3D, Box3D: Box2D} {
		r.add(t.String()+"(geometry)", t, func(c *Context, args []Value) (Value, error) { return c.bounds(t, args[0]) })
		r.add(t.String()+"("+other.String()+")", t, func(c *Context, args []Value) (Value, error) { return c.newBox(t, args[0].rect(), 0) })
	}
	r.add("geometry(box2d)", Geometry, func(c *Context, args []Value) (Value, error) {
		return c.keep(Geometry, spatial.AppendRect(c.arena, args[0].rect(), 0)), nil
	})
	r.add("geometry(box3d)", Geometry, func(c *Context, args []Value) (Value, error) {
		arena, ok := spatial.AppendBox3D(c.arena, spatial.Box3D{Rect: args[0].rect()}, int32(args[0].n))
		return c.built(Geometry, arena, ok)
	})
	r.add("st_makebox2d(geometry,geometry)", Box2D, makeBox)
	r.add("st_expand(box2d,float8) st_expand(box2d,float8,float8)", Box2D, func(c *Context, args []Value) (Value, error) {
		if err := coordinates(args); err != nil {
			return Null, err
		}
		return c.newBox(Box2D, args[0].rect().Expand(expansion(args)), 0)
	})
	for name, side := range map[string]func(spatial.Rect) float64{
		"st_xmin": func(r spatial.Rect) float64 { return r.MinX }, "st_ymin": func(r spatial.Rect) float64 { return r.MinY },
		"st_xmax": func(r spatial.Rect) float64 { return r.MaxX }, "st_ymax": func(r spatial.Rect) float64 { return r.MaxY },
	} {
		r.add(name+"(box3d)", Float8, func(_ *Context, args []Value) (Value, error) { return NewFloat8(side(args[0].rect())), nil })
	}
}
