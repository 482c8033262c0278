package scalar

import (
	"errors"
	"fmt"
	"testing"

	"github.com/pgnear/pgnear/internal/spatial"
)

// calculator chains calls, and keeps the first error.
type calculator struct {
	*Context
	err error
}

func (c *calculator) call(signature string, args ...Value) Value {
	if c.err != nil {
		return Null
	}
	var v Value
	v, c.err = functions()[signature].Eval(c.Context, args)
	return v
}

func place(lon, lat float64) Value {
	return NewSpatial(Geography, spatial.AppendPoint(nil, lon, lat, spatial.WGS84))
}

func (c *calculator) metres(a, b Value) Value {
	return c.call("st_distance(geography,geography,bool)", a, b, NewBool(true))
}

func TestExpressionsOfDistancesMatchPostGIS(t *testing.T) {
	j := newJudge(t)
	rounded := func(digits int64) func(*calculator, Value) Value {
		return func(c *calculator, d Value) Value {
			return c.call("round(numeric,int4)", c.call("numeric(float8)", d), NewInt(Int4, digits))
		}
	}
	for sql, compute := range map[string]func(c *calculator, d Value) Value{
		"%s / 1000": func(c *calculator, d Value) Value { return c.call("float8div(float8,float8)", d, NewFloat8(1000)) },
		"1 / -%s": func(c *calculator, d Value) Value {
			return c.call("float8div(float8,float8)", NewFloat8(1), c.call("float8um(float8)", d))
		},
		"round(%s)":             func(c *calculator, d Value) Value { return c.call("round(float8)", d) },
		"%s::int8":              func(c *calculator, d Value) Value { return c.call("int8(float8)", d) },
		"%s::float4":            func(c *calculator, d Value) Value { return c.call("float4(float8)", d) },
		"round(%s::numeric, 2)": rounded(2),
		"round(%s::numeric, 6)": rounded(6), // often too close to call
		"round(%s::numeric / 1609.344, 3)": func(c *calculator, d Value) Value {
			miles := c.call("numeric_div(numeric,numeric)", c.call("numeric(float8)", d), smallNumeric(1609344, 3))
			return c.call("round(numeric,int4)", miles, NewInt(Int4, 3))
		},
	} {
		answered, calls := 0, 200**scale
		for range calls {
			c, from := calculator{Context: j.Context}, place(2, 48)
			to := place(2+j.random.Float64()*pick(j.random, 0.01, 10), 48+j.random.Float64())
			v := compute(&c, c.metres(from, to))
			want := j.ask(v.typ, fmt.Sprintf(sql, "ST_Distance($1::geography, $2::geography)"), 1, from.Bytes(), to.Bytes())
			if j.agrees(sql, v, c.err, want) {
				answered++
			}
		}
		if answered < calls/2 {
			t.Errorf("%s was answered only %d times of %d", sql, answered, calls)
		}
	}
}

func TestCloseDistancesAreUnsureUnlessTheyAreOne(t *testing.T) {
	c := calculator{Context: &Context{Settings: &StoredSettings}}
	origin := place(0, 0)
	east, eastAgain, west := c.metres(origin, place(1, 0)), c.metres(origin, place(1, 0)), c.metres(origin, place(-1, 0))
	if order, err := Compare(east, eastAgain); order != 0 || err != nil {
		t.Errorf("two rows at one place compare as %d, %v", order, err)
	}
	if order, err := Compare(east, NewFloat8(east.Float()+1e-5)); order != -1 || err != nil {
		t.Errorf("a clear gap compares as %d, %v", order, err)
	}
	if zero := c.metres(origin, origin); zero.Float() != 0 || zero.Margin() != 0 {
		t.Errorf("a place is %v ± %v from itself", zero.Float(), zero.Margin())
	}
	for what, attempt := range map[string]func() error{
		"ordering mirror images": func() error { _, err := Compare(east, west); return err },
		"meeting a threshold":    func() error { _, err := Compare(east, NewFloat8(east.Float())); return err },
		"grouping":               func() error { _, err := AppendKey(nil, east); return err },
		"casting to text":        func() error { _, err := ViaText(Text).Eval(c.Context, []Value{east}); return err },
		"printing as numeric":    func() error { _, err := c.AppendText(nil, c.call("numeric(float8)", east)); return err },
	} {
		if err := attempt(); !errors.Is(err, ErrUnsure) {
			t.Errorf("%s gives %v, want ErrUnsure", what, err)
		}
	}
}
