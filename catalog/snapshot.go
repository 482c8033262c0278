package catalog

import (
	"slices"
	"strings"

	"github.com/pgnear/pgnear/internal/spatial"
)

// Snapshot is the catalog at one moment. It is immutable, and so is all that it returns.
//
// Its lookups take a path, which is the session's current_schemas(true), and a
// schema, which is empty for an unqualified name. A path is not needed for a qualified one.
type Snapshot struct {
	// Version grows when anything changes that a plan, a description or a
	// session's known state may rest on, and not for an unrelated temporary table or a VACUUM.
	Version uint64
	// Tables are the cached tables that exist, in order of name.
	Tables []*Table
	// Missing are the names of cached tables that do not exist at present.
	Missing []string

	Dialect                           spatial.Dialect
	Geometry, Geography, Box2D, Box3D OID
	PostGISSchema                     string
	// PostGISSignature changes when PostGIS, a function or spatial_ref_sys does, and with it what PostGIS computes.
	PostGISSignature string

	// ServerStart is pg_postmaster_start_time, in microseconds since 1970. It tells one server from another.
	ServerStart int64
	// ServerVersion is server_version_num, and Encoding is server_encoding.
	ServerVersion    int
	Encoding         string
	DefaultCollation Collation

	// Opaque means that a user's code can run without being named, through a
	// cast or a comparison operator, so that no statement can be proven harmless.
	Opaque bool

	objects    *objects
	collations map[OID]Collation
	// namesakes lists, for the name of each cached table and each type, the schemas that have a relation of that name.
	namesakes map[string][]string
	hazards   map[string]Hazard
	rights    map[grantee]columnRights
}

// Resolve returns the cached table that a name means, or nil if it means anything else.
func (s *Snapshot) Resolve(path []string, schema, name string) *Table {
	if schema == "" {
		i := slices.IndexFunc(path, func(entry string) bool { return slices.Contains(s.namesakes[name], entry) })
		if i < 0 {
			return nil
		}
		schema = path[i]
	}
	for _, t := range s.Tables {
		if t.Name == name && t.Schema == schema {
			return t
		}
	}
	return nil
}

// TableByOID returns a cached table, or nil.
func (s *Snapshot) TableByOID(oid OID) *Table {
	for _, t := range s.Tables {
		if t.OID == oid {
			return t
		}
	}
	return nil
}

// Functions returns the candidates for a call. It is not ok if a user's function
// is among them, if one is not open to every role, or if one hides another.
// Overloads from other extensions are included: check the Origin of the one chosen.
func (s *Snapshot) Functions(path []string, schema, name string) (candidates []*Function, ok bool) {
	for _, f := range s.objects.functions[name] {
		if !callable(path, schema, f.Schema) {
			continue
		}
		sameArguments := func(g *Function) bool { return slices.Equal(f.ArgTypes, g.ArgTypes) }
		if f.Origin == User || !f.Public || slices.ContainsFunc(candidates, sameArguments) {
			return nil, false
		}
		candidates = append(candidates, f)
	}
	return candidates, true
}

// Operators is Functions for operators.
func (s *Snapshot) Operators(path []string, schema, name string) (candidates []*Operator, ok bool) {
	for _, o := range s.objects.operators[name] {
		if !callable(path, schema, o.Schema) {
			continue
		}
		if o.Origin == User || o.Function == nil || !o.Function.Public {
			return nil, false
		}
		candidates = append(candidates, o)
	}
	return candidates, true
}

// callable reports whether a function or operator in home is a candidate. Those in a temporary schema must be qualified.
func callable(path []string, qualifier, home string) bool {
	if isTemporary(home) {
		return qualifier == home || qualifier == "pg_temp"
	}
	if qualifier != "" {
		return qualifier == home
	}
	return slices.Contains(path, home)
}

func isTemporary(schema string) bool { return strings.HasPrefix(schema, "pg_temp_") }

// Type returns the type that a name means, or nil if there is none or it is a table's row type.
func (s *Snapshot) Type(path []string, schema, name string) *Type {
	if schema != "" {
		path = []string{schema}
	}
	for _, entry := range path {
		for _, t := range s.objects.types[name] {
			if t.Schema == entry {
				return t
			}
		}
		if slices.Contains(s.namesakes[name], entry) {
			return nil
		}
	}
	return nil
}

// TypeByOID returns a type, or nil.
func (s *Snapshot) TypeByOID(oid OID) *Type { return s.objects.typeByOID[oid] }

// Cast returns the pg_cast entry between two types, or nil. A user's casts are
// included, as are those whose function is not public: check before using one.
func (s *Snapshot) Cast(from, to OID) *Cast { return s.objects.casts[[2]OID{from, to}] }

// Collation describes the default collation, C, or one that a cached column uses. Any other is neither deterministic nor bytewise.
func (s *Snapshot) Collation(oid OID) Collation {
	c := s.collations[oid]
	c.OID = oid
	return c
}
