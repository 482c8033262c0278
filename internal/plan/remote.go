package plan

import (
	"fmt"
	"strings"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/scalar"
)

// Remote is how PostGIS computes an immutable function for pgnear. SQL takes one
// array for each argument and returns one row for each position, in order. It
// holds only names from the catalog, and none of the client's text.
type Remote struct {
	SQL  string
	Args []RemoteArg
	// Binary says in which format to ask for the results.
	Binary bool
}

// RemoteArg describes the array that carries an argument.
type RemoteArg struct {
	Array, Element catalog.OID
	// Binary is false if the elements are the values' text, which SQL then casts.
	Binary bool
}

// remoteWriter writes the statement of a Remote.
type remoteWriter struct {
	*binder
	remote Remote
	args   []*Expr
	failed bool
}

// delegate lets PostGIS compute the call e. If only PostGIS can, then calls below e
// of which the same holds become part of its statement, to save round trips.
func (b *binder) delegate(e *Expr) *Expr {
	w := remoteWriter{binder: b}
	call := w.call(e)
	binary, ok := b.transferable(e)
	if w.failed || !ok || b.rowOnly {
		return e
	}
	if e.Type == scalar.JSON || e.Type == scalar.JSONB {
		binary = false // they are held as text
	}
	w.remote.SQL, w.remote.Binary = "SELECT "+call, binary
	if len(w.args) > 0 {
		var arrays, names []string
		for i := range w.args {
			arrays = append(arrays, fmt.Sprintf("pg_catalog.unnest($%d)", i+1))
			names = append(names, fmt.Sprintf("a%d", i+1))
		}
		w.remote.SQL += fmt.Sprintf(" FROM ROWS FROM (%s) WITH ORDINALITY AS t(%s, n) ORDER BY t.n",
			strings.Join(arrays, ", "), strings.Join(names, ", "))
	}
	delegated := *e
	delegated.Remote, delegated.Args = &w.remote, w.args
	return &delegated
}

func (w *remoteWriter) call(e *Expr) string {
	args := make([]string, len(e.call.args))
	for i, arg := range e.call.args {
		_, transferable := w.transferable(arg)
		onlyRemote := arg.Func == nil && arg.Constant() == e.Constant()
		if e.Func == nil && arg.call != nil && (onlyRemote || !transferable) {
			args[i] = w.call(arg)
		} else {
			args[i] = w.parameter(arg)
		}
	}
	return e.call.prefix + strings.Join(args, ", ") + e.call.suffix
}

func (w *remoteWriter) parameter(e *Expr) string {
	binary, ok := w.transferable(e)
	w.failed = w.failed || !ok
	w.args = append(w.args, e)
	name := fmt.Sprintf("t.a%d", len(w.args))
	typ := w.typeOf(e.oid)
	if binary && !e.Type.IsArray() {
		w.remote.Args = append(w.remote.Args, RemoteArg{Array: typ.Array, Element: typ.OID, Binary: true})
		return name
	}
	w.remote.Args = append(w.remote.Args, RemoteArg{Array: oidTextArray, Element: oidText})
	return name + "::" + qualified(typ.Schema, typ.Name)
}

// transferable reports whether e's values reach the server and come back unchanged
// under any settings, and whether they have a binary form. A box2d, whose text is
// rounded, does not.
func (b *binder) transferable(e *Expr) (binary, ok bool) {
	switch t := e.Type; {
	case t.IsArray():
		element := t.Element()
		return true, element.Collatable() || element >= scalar.Bool && element <= scalar.Int8
	case t == scalar.Opaque:
		return false, b.typeOf(e.oid).Origin == catalog.BuiltIn
	default:
		return true, t.HasBinary() && t != scalar.Enum && t != scalar.Interval
	}
}

// remoteCall is how to write a call in SQL: its arguments between prefix and suffix.
type remoteCall struct {
	prefix, suffix string
	args           []*Expr
}

func qualified(schema, name string) string { return quote(schema) + "." + quote(name) }

func quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
