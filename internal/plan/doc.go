// Package plan turns a SELECT into a [Plan], or into the [Refusal] that says why
// PostGIS must answer it. It is pure: it reads a catalog snapshot and no rows.
//
// Planning has two steps. Binding walks the parse tree against an allow-list,
// and resolves names, functions, operators and casts by PostgreSQL's own rules
// over the catalog's entries. Arranging orders the joins and picks each table's
// access path.
//
// The binder is no type checker. It is only given statements that PostgreSQL has
// accepted, and it refuses when its result types differ from PostgreSQL's.
//
// # Templates
//
// A plan serves every statement that differs from the one it was built from
// only in its literals. So the plan holds no literal's value, only its position,
// and decisions that need values are left to the run. The exceptions, such as
// the 2 in ORDER BY 2, are listed in [Plan.Pinned].
//
// # One flat row
//
// Operators pass no tuples. Each mention of a table is a [Source] with a current
// row, and an operator "yields" by making the rows of its sources current. An
// operator that buffers, such as a sort, saves and restores them. So a subquery's
// columns are just expressions over its sources, which the binder substitutes
// where they are named, and outputs are computed last, only for the rows that
// are returned. The few values that no row holds, such as aggregates, live in
// numbered slots.
package plan
