package cachemgr

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/pgnear/pgnear/catalog"
)

// keysPerQuery bounds the parameters of one query, at 32 columns to a key.
const keysPerQuery = 500

var errGeneratedTooLarge = errors.New("the generated columns of one batch of changes are too large to buffer")

// fetchGenerated reads the rows that changes wrote, since the stream leaves generated columns
// out and their expressions may not be run as pgnear (promise 5). See shape.resolve for why a
// later read will do.
func (s *session) fetchGenerated(ctx context.Context, shape *shape, changes []*change) error {
	bytes := 0
	for some := range slices.Chunk(changes, keysPerQuery) {
		rows := make(map[string]Row, len(some))
		q, err := keysQuery(shape, s.cache.Catalog(), some)
		if err != nil {
			return err
		}
		_, err = s.generatedSource.read(ctx, shape, q, func(r Row) error {
			if bytes += len(r); bytes > 2*s.cache.limits.txn {
				return errGeneratedTooLarge
			}
			rows[shape.mapKey(r)] = slices.Clone(r)
			return nil
		})
		if err != nil {
			return fmt.Errorf("fetch generated columns: %w", err)
		}
		for _, ch := range some {
			ch.fetched = rows[shape.mapKey(ch.row)]
		}
	}
	return nil
}

var errKeyNotFetchable = errors.New("generated columns are served only if the key has built-in types or enums")

// keysQuery reads the rows that have the new keys of changes.
func keysQuery(s *shape, snapshot *catalog.Snapshot, changes []*change) (query, error) {
	names, casts := make([]string, len(s.def.Key)), make([]string, len(s.def.Key))
	for i, col := range s.def.Key {
		// A parameter of a domain would run the domain's checks, so it takes the base type.
		kind := snapshot.TypeByOID(s.def.Columns[col].Type)
		for kind != nil && kind.Base != 0 {
			kind = snapshot.TypeByOID(kind.Base)
		}
		if kind == nil || kind.Origin != catalog.BuiltIn && kind.Kind != 'e' {
			return query{}, errKeyNotFetchable
		}
		casts[i] = "::" + pgx.Identifier{kind.Schema, kind.Name}.Sanitize()
		names[i] = quote(s.def.Columns[col].Name) + casts[i]
	}
	var params [][]byte
	tuples, places := make([]string, len(changes)), make([]string, len(s.def.Key))
	for i, ch := range changes {
		for k, col := range s.def.Key {
			value, _ := ch.row.Column(col)
			params = append(params, value)
			places[k] = fmt.Sprintf("$%d%s", len(params), casts[k])
		}
		tuples[i] = "(" + strings.Join(places, ", ") + ")"
	}
	q := selectQuery(s, nil, fmt.Sprintf("WHERE (%s) IN (VALUES %s)", strings.Join(names, ", "), strings.Join(tuples, ", ")))
	q.params = params
	return q, nil
}
