package exec

import (
	"encoding/binary"
	"fmt"

	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

const nullField = "\xff\xff\xff\xff"

// outputColumn is an expression, or if value is nil a stored column, which is
// written without being decoded.
type outputColumn struct {
	value          evaluator
	source, column int
	typ            scalar.Type
}

// output compiles the last step, which appends a DataRow.
func (c *compiler) output(outputs []*plan.Expr) step {
	columns := make([]outputColumn, len(outputs))
	for i, e := range outputs {
		columns[i] = outputColumn{source: e.Index, column: e.Column, typ: e.Type}
		if e.Op != plan.OpColumn {
			columns[i].value = c.expr(e)
		} else {
			c.read[e.Index] = true
		}
	}
	header := string(binary.BigEndian.AppendUint16([]byte{'D', 0, 0, 0, 0}, uint16(len(columns))))

	return func(r *Runner) bool {
		mark := r.ctx.Mark()
		start := len(r.out)
		out := append(r.out, header...)
		for i := range columns {
			col := &columns[i]
			inBinary := isBinary(r.req.ResultFormats, i)
			var err error
			if col.value != nil {
				out, err = r.appendField(out, col.value(r), inBinary)
			} else if stored, null := r.stored(col.source, col.column); null {
				out = append(out, nullField...)
			} else {
				at := len(out)
				if out, err = r.ctx.AppendStored(append(out, nullField...), col.typ, stored, inBinary); err == nil {
					setLength(out, at)
				}
			}
			if err != nil {
				return r.fail(explain(fmt.Sprintf("output %d, of type %s", i+1, col.typ), err))
			}
		}
		binary.BigEndian.PutUint32(out[start+1:], uint32(len(out)-start-1))
		r.out = out
		r.count++
		r.ctx.Release(mark)
		return r.err == nil && (len(out) <= r.outLimit || r.fail(errReply))
	}
}

// appendField appends a value with its length, as in a DataRow or a binary array.
func (r *Runner) appendField(dst []byte, v scalar.Value, inBinary bool) ([]byte, error) {
	at := len(dst)
	dst = append(dst, nullField...)
	if v.IsNull() {
		return dst, nil
	}
	dst, err := r.encode(dst, v, inBinary)
	if err == nil {
		setLength(dst, at)
	}
	return dst, err
}

// setLength completes the field that starts at at, and ends with dst.
func setLength(dst []byte, at int) { binary.BigEndian.PutUint32(dst[at:], uint32(len(dst)-at-4)) }
