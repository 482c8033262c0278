package plan

import (
	"github.com/pgnear/pgnear/catalog"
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

const oidBool = 16

type collation struct{}
