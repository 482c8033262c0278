package exec

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/plan"
)

var (
	seed       = flag.Uint64("seed", 1, "of the random statements")
	statements = flag.Int("statements", 300, "how many random statements each test compares")
)

// grammar maps a capital letter to the texts that "#" and that letter may stand for.
// The first of each leads to no deeper recursion.
type grammar map[byte][]string

func (g grammar) expand(random *rand.Rand, text string, depth int) string {
	before, after, found := strings.Cut(text, "#")
	if !found {
		return text
	}
	choices := g[after[0]]
	choice := choices[random.IntN(len(choices))]
	if depth <= 0 && strings.Contains(choice, "#") {
		choice = choices[0]
	}
	return before + g.expand(random, choice, depth-1) + g.expand(random, after[1:], depth)
}

func alternatives(text string) []string {
	return strings.Split(strings.Join(strings.Fields(text), " "), " ; ")
}

// compareRandom checks that each statement that PostgreSQL can describe gets its
// answer or a refusal, and that most get the answer.
func compareRandom(t *testing.T, w *world, g grammar, start string, depth int) {
	random := rand.New(rand.NewPCG(*seed, 0))
	served, refusals := 0, map[string]int{}
	for n := 0; n < *statements; {
		sql := shorthand.Replace(g.expand(random, start, depth))
		if _, err := w.conn.PgConn().Prepare(t.Context(), "", sql, nil); err != nil {
			continue
		}
		n++
		s, err := w.prepare(t, sql)
		if err == nil {
			_, err = w.run(s)
		}
		if refusal := new(plan.Refusal); errors.As(err, &refusal) {
			if strings.Contains(refusal.Detail, "disagree") || strings.Contains(refusal.Detail, "planner failed") {
				t.Errorf("%s: %v", sql, err)
			}
			refusals[refusal.Detail]++
		} else if !errors.Is(err, errCallFailed) {
			served++
			t.Run(fmt.Sprint(n), func(t *testing.T) { w.compare(t, s, false) })
		}
	}
	for detail, count := range refusals {
		t.Logf("%d refused: %s", count, detail)
	}
	if served < *statements/2 {
		t.Errorf("only %d of %d statements were served", served, *statements)
	}
}

// Operands of every type meet every operator, to try the choice among overloads and casts.
func testRandomExpressions(t *testing.T, w *world) {
	compareRandom(t, w, grammar{
		'A': alternatives(`id ; name ; kind ; title ; zone ; rank ; price ; weight ; weight::float4 ; open ; mood ; score ; code ; day ;
			seen ; tags ; props ; geom ; 0 ; 2 ; -3 ; 3000000000 ; 2.50 ; -0.5 ; 1e3 ; '2' ; '1.5' ; 'ok' ; 'cafe' ; 't' ; '2020-01-09' ;
			'{t1,u2}' ; NULL ; true ; 'cafe '::char(6) ; 'cafe'::name ; 2::int2 ; 0.1::float4`),
		'O': alternatives(`+ ; - ; * ; / ; % ; ^ ; || ; = ; = ; <> ; < ; >= ; LIKE ; NOT ILIKE ; IS DISTINCT FROM ; && ; @> ; & ; ->> ; AND ; OR`),
		'T': alternatives(`int2 ; int ; int8 ; float4 ; float8 ; numeric ; numeric(6,1) ; text ; varchar ; varchar(3) ; char(4) ; bool ;
			date ; timestamp ; timestamptz ; mood ; bytea ; text[] ; varchar[] ; int[] ; json ; jsonb ; uuid ; name`),
		'F': alternatives(`abs ; round ; floor ; ceil ; sqrt ; sign ; length ; lower ; md5 ; text ; float8 ; int4 ; date ; to_json ; ST_AsText ; cardinality`),
		'G': alternatives(`round ; trunc ; mod ; power ; left ; strpos ; concat ; coalesce ; nullif ; greatest ; least ; ST_Point ; array_append ; format`),
		'E': alternatives(`#A ; #A ; (#E #O #E) ; (#E #O #E) ; (#E #O #E) ; (#E)::#T ; (#E)::#T ; #F(#E) ; #G(#E, #E) ; (- #E) ; (#E IN (#E, #E)) ;
			(#E NOT IN (#E, #E, #E)) ; (#E = ANY(#E)) ; (#E < ALL(ARRAY[#E, #E])) ; (#E BETWEEN #E AND #E) ; ARRAY[#E, #E] ;
			CASE #E WHEN #E THEN #E ELSE #E END ; CASE WHEN open THEN #E WHEN rank > 1 THEN #E END ; (SELECT #E) ; (#E IN (SELECT #E))`),
		'S': alternatives(`(#E #O #E) ; (#E #O #E) ; (#E)::#T ; #G(#E, #E) ; (#E IN (#E, #E)) ; #E`),
	}, "SELECT id, #S FROM places WHERE id IN (1, 2, 3, 4, 5, 6, 601)", 3)
}

// Joins, subqueries, groups and limits nest in one another. Each relation has the
// columns id, n and geom, and each LIMIT follows an order that leaves no choice.
func testRandomQueries(t *testing.T, w *world) {
	compareRandom(t, w, grammar{
		'B': alternatives(`(SELECT id, id % 3 AS n, geom FROM zones WHERE id % 4 = 1 OR id > 24) ;
			(SELECT id, rank AS n, geom FROM places WHERE ST_DWithin(geom, @P, 0.3) OR id = 601) ;
			(SELECT id, 1 AS n, geom FROM places WHERE geom && ST_MakeEnvelope(1.6, 46.6, 2.1, 47.1)) ;
			(SELECT 2 AS id, NULL::int AS n, @P AS geom) ; (SELECT id, id AS n, geom FROM zones WHERE false)`),
		'C': alternatives(`ST_Intersects(a.geom, b.geom) ; ST_DWithin(b.geom, a.geom, 0.2) ; a.id = b.id ; a.n = b.n ; a.n < 2 ; b.n IS NULL ;
			a.geom && b.geom AND a.id <> b.id ; ST_Contains(a.geom, b.geom) OR b.n = 1 ; true ; b.id IN (a.n, 5)`),
		'J': alternatives(`JOIN ; LEFT JOIN ; LEFT JOIN ; RIGHT JOIN`),
		'L': alternatives(`LIMIT 3 ; LIMIT 1 ; LIMIT 4 OFFSET 2 ; OFFSET 1 ; LIMIT 0 ; LIMIT 30`),
		'D': alternatives(`ASC ; ASC ; DESC ; NULLS FIRST ; DESC NULLS LAST`),
		'R': alternatives(`#B ; #B ;
			(SELECT a.id, b.n, a.geom FROM #R a #J #R b ON #C) ;
			(SELECT b.id, coalesce(a.n, 7) AS n, b.geom FROM #R a #J #R b ON #C WHERE #C) ;
			(SELECT c.id, b.n, a.geom FROM #B a #J (#B b #J #B c ON b.n = c.n) ON #C) ;
			(SELECT id, n + 1 AS n, geom FROM #R a ORDER BY geom <-> ST_Point(2.9, 47.3, 4326) #D, id, 2 #D, geom::text COLLATE "C" #L) ;
			(SELECT * FROM #R a ORDER BY n #D, id DESC, geom::text COLLATE "C" #L) ; (SELECT * FROM #R a ORDER BY n) ;
			(SELECT min(id) AS id, count(n) AS n, geom FROM #R a GROUP BY geom) ;
			(SELECT count(*) AS id, max(n) AS n, @P AS geom FROM #R a) ;
			(SELECT DISTINCT id % 2 AS id, n, @P AS geom FROM #R a) ;
			(SELECT b.id, a.n, b.geom FROM #R a LEFT JOIN LATERAL (SELECT * FROM #R b WHERE #C) b ON a.id > 3) ;
			(SELECT b.id, b.n, a.geom FROM #R a #J LATERAL (SELECT id, a.n FROM zones ORDER BY ST_Distance(geom, @P) * 2 #D, id + a.id #L) b ON true) ;
			(SELECT a.id, b.id AS n, b.geom FROM #R a, LATERAL (SELECT id, geom FROM towns ORDER BY ST_Distance(geom, a.geom) #D, id LIMIT 2) b) ;
			(SELECT * FROM #R a WHERE EXISTS (SELECT FROM #R b WHERE #C)) ;
			(SELECT * FROM #R a WHERE n NOT IN (SELECT n FROM #R b WHERE #C)) ;
			(SELECT id, (SELECT sum(b.n) FROM #R b WHERE #C)::int AS n, geom FROM #R a) ;
			(WITH w AS #R SELECT a.id, b.n, b.geom FROM w a #J w b ON #C)`),
	}, "SELECT id, n, geom FROM #R r", 3)
}
