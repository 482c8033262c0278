package exec

import (
	"encoding/binary"
	"hash/maphash"

	"github.com/pgnear/pgnear/cachemgr"
	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/plan"
	"github.com/pgnear/pgnear/internal/scalar"
)

// The limits of one Needs.
const (
	maxNeededValues = 20_000
	maxNeededBytes  = 4 << 20
)

// Needs is the error of a run that lacks values of immutable functions which Go
// does not compute. Run each call as the client's own role (promise 5), Store its
// rows, and run the statement again. If a call draws an error or a notice, store
// nothing and forward the statement.
type Needs struct{ Calls []Call }

func (*Needs) Error() string { return "PostGIS has yet to compute some values" }

// Call is a statement for PostGIS, with the fields of its Parse and Bind.
type Call struct {
	// SQL qualifies every name, and reads no table.
	SQL                         string
	ParamTypes                  []catalog.OID
	Params                      [][]byte
	ParamFormats, ResultFormats []int16

	memo *cachemgr.Memo
	keys []cachemgr.Key
}

// Store keeps the call's result, given as the columns of each row, with nil for
// NULL. It copies them, and reports whether all were kept.
func (c *Call) Store(rows [][][]byte) bool {
	if len(rows) != len(c.keys) {
		return false
	}
	var entry []byte
	for i, row := range rows {
		if len(row) != 1 {
			return false
		}
		// An empty entry is NULL, so any other starts with a spare byte.
		if entry = entry[:0]; row[0] != nil {
			entry = append(append(entry, 0), row[0]...)
		}
		if !c.memo.Put(c.keys[i], entry) {
			return false
		}
	}
	return true
}

// needsState collects the values that a run did not find in the Memo.
type needsState struct {
	// count includes repeats, so that a caller can see that an argument was lacking.
	count   int
	bytes   int
	asked   map[cachemgr.Key]struct{}
	batches []*batch
	// zone is a time zone whose rules the server has yet to confirm.
	zone string
}

// batch is a Call in the making.
type batch struct {
	remote *plan.Remote
	// elements holds, for each argument, the elements of its array.
	elements [][]byte
	keys     []cachemgr.Key
}

func (n *needsState) reset() {
	if n.count > 0 {
		*n = needsState{}
	}
}

// The seeds are secret, so a client cannot make two keys collide.
var keySeeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func digest(data []byte) (key cachemgr.Key) {
	binary.LittleEndian.PutUint64(key[:], maphash.Bytes(keySeeds[0], data))
	binary.LittleEndian.PutUint64(key[8:], maphash.Bytes(keySeeds[1], data))
	return key
}

// recall returns the value that PostGIS gave for a call. If there is none yet, it
// notes the need and returns NULL.
func (r *Runner) recall(e *plan.Expr, args []scalar.Value) scalar.Value {
	if r.req.Memo == nil || r.req.Settings.ClientEncoding != "UTF8" {
		r.fail(errRemoteSetting)
		return scalar.Null
	}
	key := append(r.key[:0], e.Remote.SQL...)
	key = binary.BigEndian.AppendUint32(key, r.req.Role)
	// Some functions that are called immutable print floats and bytes.
	key = append(key, byte(r.req.Settings.ExtraFloatDigits))
	key = append(append(key, r.req.Settings.ByteaOutput...), 0)
	head := len(key)
	for i, arg := range args {
		if arg.Margin() != 0 {
			r.fail(errInexactArg)
			return scalar.Null
		}
		var err error
		if key, err = r.appendField(key, arg, e.Remote.Args[i].Binary); err != nil {
			return r.null(e.Name, err)
		}
	}
	r.key = key

	sum := digest(key)
	entry, ok := r.req.Memo.Get(sum)
	if !ok && !r.needs.add(e.Remote, sum, key[head:]) {
		r.fail(errManyCalls)
	}
	if len(entry) == 0 {
		return scalar.Null
	}
	var v scalar.Value
	var err error
	if e.Remote.Binary {
		v, err = r.ctx.FromBinary(e.Type, entry[1:])
	} else {
		v, err = r.ctx.FromStored(e.Type, entry[1:])
	}
	if err != nil {
		return r.null(e.Name, err)
	}
	return v
}

// ZoneAgrees implements scalar.ZoneJudge: it reports whether the server has confirmed
// that it has Go's rules for a named time zone. If it has not been asked, the run
// ends with a Needs that asks it.
func (r *Runner) ZoneAgrees(name string) bool {
	if r.req.Memo == nil {
		return false
	}
	entry, ok := r.req.Memo.Get(zoneKey(name))
	if !ok {
		r.needs.count++
		r.needs.zone = name
	}
	return string(entry) == "\x00t"
}

func zoneKey(name string) cachemgr.Key {
	var buffer [64]byte
	return digest(append(append(buffer[:0], "zone "...), name...))
}

// add notes a call, given one field for each argument. It reports whether it fits.
func (n *needsState) add(remote *plan.Remote, key cachemgr.Key, fields []byte) bool {
	n.count++
	if _, ok := n.asked[key]; ok {
		return true
	}
	if n.asked == nil {
		n.asked = map[cachemgr.Key]struct{}{}
	}
	n.asked[key] = struct{}{}
	n.bytes += len(fields)

	b := n.batchFor(remote)
	b.keys = append(b.keys, key)
	for i := range b.elements {
		size := 4 + max(int(int32(binary.BigEndian.Uint32(fields))), 0)
		b.elements[i] = append(b.elements[i], fields[:size]...)
		fields = fields[size:]
	}
	return len(n.asked) <= maxNeededValues && n.bytes <= maxNeededBytes
}

func (n *needsState) batchFor(remote *plan.Remote) *batch {
	for _, b := range n.batches {
		if b.remote.SQL == remote.SQL {
			return b
		}
	}
	b := &batch{remote: remote, elements: make([][]byte, len(remote.Args))}
	n.batches = append(n.batches, b)
	return b
}

func (n *needsState) take(memo *cachemgr.Memo) *Needs {
	needs := &Needs{}
	for _, b := range n.batches {
		call := Call{SQL: b.remote.SQL, ParamFormats: []int16{1}, memo: memo, keys: b.keys}
		if b.remote.Binary {
			call.ResultFormats = []int16{1}
		}
		for i, arg := range b.remote.Args {
			// Dimensions, a flag that the server ignores, type, length, lower bound.
			var array []byte
			for _, word := range [...]uint32{1, 1, arg.Element, uint32(len(b.keys)), 1} {
				array = binary.BigEndian.AppendUint32(array, word)
			}
			call.ParamTypes = append(call.ParamTypes, arg.Array)
			call.Params = append(call.Params, append(array, b.elements[i]...))
		}
		needs.Calls = append(needs.Calls, call)
	}
	if n.zone != "" {
		needs.Calls = append(needs.Calls, Call{
			SQL: scalar.ZoneProbeSQL, Params: scalar.ZoneProbe(n.zone), memo: memo, keys: []cachemgr.Key{zoneKey(n.zone)},
		})
	}
	n.reset()
	return needs
}
