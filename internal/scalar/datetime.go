package scalar

import (
	"cmp"
	"fmt"
	"math"
	"time"
)

// Dates and timestamps are handled from the year 1 to 9999, and at infinity.
const (
	epochUnix     = 946684800 // 2000-01-01, PostgreSQL's epoch
	secondsPerDay = 86400
	microsPerSec  = 1_000_000
	microsPerDay  = secondsPerDay * microsPerSec
	firstDay      = -730119 // 0001-01-01
	lastDay       = 2921939 // 9999-12-31
)

// infinity returns infinity or -infinity: the ends of the range of the type's integer.
func infinity(t Type, negative bool) Value {
	n := int64(math.MaxInt64)
	if t == Date {
		n = math.MaxInt32
	}
	if negative {
		n = -n - 1
	}
	return NewInt(t, n)
}

func (v Value) isInfinite() bool { return v.n == infinity(v.typ, v.Int() < 0).n }

func floorDiv(a, b int64) int64 {
	if a%b < 0 {
		return a/b - 1
	}
	return a / b
}

// checkedDateTime returns n as a date, time or timestamp, if it is in range.
func checkedDateTime(t Type, n int64) (Value, error) {
	v, day := NewInt(t, n), n
	if t == Time {
		if n < 0 || n > microsPerDay {
			return Null, ErrRange
		}
		return v, nil
	}
	if t != Date {
		day = floorDiv(n, microsPerDay)
	}
	if (day < firstDay || day > lastDay) && !v.isInfinite() {
		return Null, ErrUnsupported
	}
	return v, nil
}

// civil returns a timestamp as a time whose clock fields are the timestamp's.
func civil(micros int64) time.Time { return time.UnixMicro(micros + epochUnix*microsPerSec).UTC() }

// convertDateTime casts between date, timestamp and timestamptz, or from the last
// two to time.
func (c *Context) convertDateTime(to Type, v Value) (Value, error) {
	if v.typ == to {
		return v, nil
	}
	if v.isInfinite() {
		if to == Time {
			return Null, nil
		}
		return infinity(to, v.Int() < 0), nil
	}
	local := v.Int()
	switch v.typ {
	case Date:
		local *= microsPerDay
	case Timestamptz:
		offset, err := c.offsetAt(local)
		if err != nil {
			return Null, err
		}
		local += offset
	}
	switch to {
	case Date:
		return checkedDateTime(to, floorDiv(local, microsPerDay))
	case Time:
		return checkedDateTime(to, local-floorDiv(local, microsPerDay)*microsPerDay)
	case Timestamptz:
		offset, err := c.offsetOfLocal(local)
		if err != nil {
			return Null, err
		}
		local -= offset
	}
	return checkedDateTime(to, local)
}

// shiftDate adds days to a date.
func shiftDate(date Value, days int64) (Value, error) {
	if date.isInfinite() {
		return date, nil
	}
	if day := date.Int() + days; day >= firstDay && day <= lastDay {
		return NewInt(Date, day), nil
	}
	return Null, ErrUnsupported
}

func (r registry) addDateTimes() {
	r.addComparisons("time_%s", Time, Time, Compare)
	types := []Type{Date, Timestamp, Timestamptz}
	for _, from := range types {
		r.addComparisons(from.String()+"_%s", from, from, Compare)
		for _, to := range append(types, Time) {
			if from == to || from == Date && to == Time {
				continue
			}
			r.add(fmt.Sprintf("%s(%s)", to, from), to, func(c *Context, args []Value) (Value, error) {
				return c.convertDateTime(to, args[0])
			})
			if to != Time {
				r.addMixedDateComparisons(from, to)
			}
		}
	}
	r.add("date_pli(date,int4)", Date, func(_ *Context, args []Value) (Value, error) { return shiftDate(args[0], args[1].Int()) })
	r.add("date_mii(date,int4)", Date, func(_ *Context, args []Value) (Value, error) { return shiftDate(args[0], -args[1].Int()) })
	r.add("date_mi(date,date)", Int4, func(_ *Context, args []Value) (Value, error) {
		if args[0].isInfinite() || args[1].isInfinite() {
			return Null, ErrRange
		}
		return NewInt(Int4, args[0].Int()-args[1].Int()), nil
	})
}

// addMixedDateComparisons registers operators that compare in the wider type.
func (r registry) addMixedDateComparisons(left, right Type) {
	wider := max(left, right)
	for op, results := range comparisons {
		r.add(fmt.Sprintf("%[1]s_%[2]s_%[3]s(%[1]s,%[3]s)", left, op, right), Bool, func(c *Context, args []Value) (Value, error) {
			a, aErr := c.convertDateTime(wider, args[0])
			b, bErr := c.convertDateTime(wider, args[1])
			return NewBool(results[cmp.Compare(a.Int(), b.Int())+1]), cmp.Or(aErr, bErr)
		})
	}
}
