package plan

import "fmt"

// The codes of a Refusal. They label a metric, so the set is small and fixed.
const (
	// CodeSyntax: the statement is not one SELECT that the parser can read.
	CodeSyntax = "syntax"
	// CodeUnsupported: a clause, expression or type outside the allow-list.
	CodeUnsupported = "unsupported"
	// CodeTable: the statement reads something that is not a cached table.
	CodeTable = "table"
	// CodeFunction: a function or operator that is a user's, or not immutable.
	CodeFunction = "function"
	// CodeCollation: the answer depends on a collation's order.
	CodeCollation = "collation"
	// CodeValue: PostGIS may answer a value with an error or a notice.
	CodeValue = "value"
	// CodeUnsure: the answer depends on rounding, or on PostgreSQL's own plan.
	CodeUnsure = "unsure"
	// CodeScan: no spatial condition or key narrows a large table.
	CodeScan = "scan"
	// CodeLimit: the statement, its work or its reply is too large.
	CodeLimit = "limit"
)

// Refusal is the error that means "forward this statement" (promise 2).
type Refusal struct {
	Code string
	// Detail tells a user what to change. It may name tables, columns and
	// functions, but never holds a constant: other roles may read it.
	Detail string
}

func (r *Refusal) Error() string { return r.Detail }

func refuse(code, format string, args ...any) *Refusal {
	return &Refusal{Code: code, Detail: fmt.Sprintf(format, args...)}
}

func unsupported(what string) *Refusal {
	return refuse(CodeUnsupported, "%s is not served from memory", what)
}
