package catalog

// Hazard is a set of things that a statement may do because it holds some word.
type Hazard uint8

const (
	// Cached marks a cached table, and its partitions and parents.
	Cached Hazard = 1 << iota
	// RunsCode marks a name whose mere mention may write, or change the
	// session: a user's operator or view, a foreign table, one with row
	// security, or a domain whose check calls a function that may.
	RunsCode
	// CallRunsCode marks such a function: a user's, and most volatile ones. A
	// name can be a call only before a parenthesis, or after a dot as in row.name.
	CallRunsCode
	// WriteRunsCode marks a table whose modification may run such code, through
	// a trigger, rule, default, check or index, in it or in a table that the
	// write reaches. The system's and pgnear's tables are marked too.
	WriteRunsCode
)

// maxNameLength is where PostgreSQL cuts an identifier.
const maxNameLength = 63

// Hazard looks up an operator, or an identifier without its quotes, in every
// schema at once and regardless of case. It does not allocate.
func (s *Snapshot) Hazard(word []byte) Hazard {
	var buffer [maxNameLength]byte
	return s.hazards[string(hazardKey(buffer[:0], word))]
}

// hazardKey folds ASCII case, and keeps a prefix short enough to survive PostgreSQL's cut in any encoding.
func hazardKey(dst, word []byte) []byte {
	const longestCharacter = 4
	for _, c := range word[:min(len(word), maxNameLength-longestCharacter+1)] {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}
