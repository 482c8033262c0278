package spatial

// Verdict is the result of a predicate.
type Verdict uint8

// The three results. Unsure means that only PostGIS can tell.
const (
	No Verdict = iota
	Yes
	Unsure
)

func (v Verdict) String() string {
	return [...]string{"no", "yes", "unsure"}[v]
}

func verdictOf(b bool) Verdict {
	if b {
		return Yes
	}
	return No
}

// atMost compares a value that is known only to within margin with a limit.
func atMost(value, limit, margin float64) Verdict {
	switch {
	case value+margin < limit:
		return Yes
	case value-margin > limit:
		return No
	}
	return Unsure
}
