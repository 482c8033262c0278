package cachemgr

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/pgnear/pgnear/catalog"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/spatial"
)

func TestAPartlyHeldTable(t *testing.T) {
	r := start(t, pgtest.NewDatabase(t), megabyte, places(40_000), "places")
	def := r.def("places")
	if status := r.status("places"); status.State != "partial" || status.Rows != 0 || status.TotalRows != 40_000 {
		t.Fatalf("%+v", status)
	}

	t.Run("a first miss is forwarded, a second filled, and a third query hits", func(t *testing.T) {
		for i, column := range []string{"geom", "geog"} {
			box := square(2, 2+4*float64(i), 0.1)
			if _, err := r.window(def, column, box); !errors.Is(err, errFarMiss) {
				t.Errorf("%s: got %v", column, err)
			}
			for _, want := range []int{1, 0} {
				if fills, err := r.window(def, column, box); err != nil || fills != want {
					t.Errorf("%s: %d fills, want %d; error %v", column, fills, want, err)
				}
			}
		}
	})

	t.Run("space outside all rows is known to be empty", func(t *testing.T) {
		if fills, err := r.window(def, "geom", square(50, 50, 30)); fills != 0 || err != nil {
			t.Errorf("%d fills; error %v", fills, err)
		}
	})

	t.Run("a window over everything is forwarded", func(t *testing.T) {
		for range 3 {
			if fills, err := r.window(def, "geom", square(5, 5, 5)); fills != 0 || err == nil {
				t.Errorf("%d fills; error %v", fills, err)
			}
		}
	})

	t.Run("concurrent misses share a fill", func(t *testing.T) {
		box, before := square(8, 8, 0.1), r.Stats().Fills
		_, _ = r.window(def, "geom", box)
		var clients sync.WaitGroup
		for range 16 {
			clients.Go(func() {
				var v View
				_, _ = ask(t.Context(), r.Cache, &v, []*catalog.Table{def}, func() { v.Table(0).Search(2, box, func(Row) bool { return true }) })
			})
		}
		clients.Wait()
		if fills := r.Stats().Fills - before; fills != 1 {
			t.Errorf("%d fills", fills)
		}
	})

	t.Run("a row that arrives without its TOAST value is fetched", func(t *testing.T) {
		r.exec("INSERT INTO places VALUES (0, " + noise + ", 'SRID=4326;POINT(6 1)')")
		r.exec("UPDATE places SET geom = 'SRID=4326;POINT(2 2)', geog = 'POINT(9 1)' WHERE id = 0")
		r.served("places")
		r.warm(def, "geom", square(2, 2, 0.1))
	})

	t.Run("a row larger than its share is forwarded", func(t *testing.T) {
		r.exec("INSERT INTO places VALUES (-1, repeat('x', 2000000), 'SRID=4326;POINT(8 8)')")
		r.served("places")
		for range 4 {
			if _, err := r.window(def, "geom", square(8, 8, 0.1)); err == nil {
				t.Error("it was served")
			}
		}
		if fills, err := r.window(def, "geom", square(2, 2, 0.1)); fills != 0 || err != nil {
			t.Errorf("it pushed other rows out: %d fills; error %v", fills, err)
		}
	})

	if stats := r.Stats(); stats.Loads != 1 || stats.Bytes > stats.Budget {
		t.Errorf("%+v", stats)
	}
}

// Rows swap places in pairs while fills and evictions go on, so every window keeps its count.
func TestFillsJoinTheStream(t *testing.T) {
	const side = 120
	db := pgtest.NewDatabase(t)
	r := start(t, db, 256*kilobyte, fmt.Sprintf(`CREATE TABLE t (id int PRIMARY KEY, moves int, g geometry);
		INSERT INTO t SELECT i, 0, ST_Point(i %% %[1]d, i / %[1]d) FROM generate_series(0, %[1]d * %[1]d - 1) i;
		CREATE INDEX ON t USING gist (g)`, side), "t")
	def := r.def("t")
	stop := keepRunning(t, db, func(i int) string {
		if i%8 == 0 {
			_ = r.Await(t.Context(), Freshness{Rows: Now()}) // or the writer could outrun a slow cache for good
		}
		return fmt.Sprintf(`UPDATE t SET g = o.g, moves = t.moves + 1 FROM t o
			WHERE t.id = ANY (ARRAY(SELECT (%d + k * 97) %% %d FROM generate_series(1, 20) k) || ARRAY(SELECT %[2]d - 1 - (%[1]d + k * 97) %% %[2]d FROM generate_series(1, 20) k))
			AND o.id = %[2]d - 1 - t.id`, i*31, side*side)
	})
	var readers sync.WaitGroup
	for seed := range uint64(2) {
		readers.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			var v View
			for stats := r.Stats(); (stats.Fills < 150 || stats.Evictions == 0) && !t.Failed(); stats = r.Stats() {
				box := square(float64(4+random.IntN(side-8)), float64(4+random.IntN(side-8)), 4)
				for range 3 {
					rows, ids := 0, map[string]bool{}
					if _, err := ask(t.Context(), r.Cache, &v, []*catalog.Table{def}, func() {
						rows = 0
						clear(ids)
						v.Table(0).Search(2, box, func(row Row) bool {
							id, _ := row.Column(0)
							rows, ids[string(id)] = rows+1, true
							return true
						})
					}); err == nil && (rows != 81 || len(ids) != 81) {
						t.Errorf("%v has %d rows with %d keys", box, rows, len(ids))
					}
				}
			}
		})
	}
	readers.Wait()
	stop()
	r.served("t")
	held := 0
	for _, chunk := range r.Chunks(def.OID, 10_000) {
		if fills, err := r.window(def, "g", chunk.Box); chunk.State == "loaded" && fills == 0 && err == nil {
			held++
		}
	}
	if stats := r.Stats(); held == 0 || stats.Evictions == 0 || stats.Changes == 0 || stats.Loads != 1 || stats.Bytes > stats.Budget {
		t.Errorf("%d chunks were compared; %+v", held, stats)
	}
}

func TestLargePolygonsAmongSmallOnes(t *testing.T) {
	r := start(t, pgtest.NewDatabase(t), 512*kilobyte, `SELECT setseed(0.1); CREATE TABLE t (id int PRIMARY KEY, g geometry);
		INSERT INTO t SELECT i, ST_Buffer(ST_Point(100 * random(), 100 * random()), CASE WHEN i % 1000 = 0 THEN 60 ELSE 0.3 END, 4)
		FROM generate_series(1, 10000) i; CREATE INDEX ON t USING gist (g)`, "t")
	def, random := r.def("t"), rand.New(rand.NewPCG(1, 1))
	for range 30 {
		r.warm(def, "g", square(100*random.Float64(), 100*random.Float64(), 2*random.Float64()))
	}
	if stats := r.Stats(); stats.Fills > 30 || stats.FillRows/stats.Fills > 300 {
		t.Errorf("%d fills brought %d rows", stats.Fills, stats.FillRows)
	}
}

func TestGeographyIsFilledAtThePoleAndTheAntimeridian(t *testing.T) {
	r := start(t, pgtest.NewDatabase(t), 512*kilobyte, `SELECT setseed(0.1); CREATE TABLE t (id int PRIMARY KEY, g geography);
		INSERT INTO t SELECT i, ST_Point(round(360 * random() - 180), round(180 * random() - 90)) FROM generate_series(1, 20000) i;
		CREATE INDEX ON t USING gist (g)`, "t")
	def := r.def("t")
	for _, at := range [][2]float64{{180, 0}, {-179.5, 60}, {10, 90}, {-120, -88}} {
		site := spatial.NewSite(at[0], at[1])
		var got []string
		pgtest.Eventually(t, "the neighbours are found", func() bool {
			_, err := ask(t.Context(), r.Cache, &r.view, []*catalog.Table{def}, func() {
				got = nil
				r.view.Table(0).Nearest(1, Origin{Rect: spatial.Rect{MinX: at[0], MinY: at[1], MaxX: at[0], MaxY: at[1]}, Sphere: true}, func(row Row, _ float64) float64 {
					ewkb, _ := row.Column(1)
					if x, y, _ := spatial.View(ewkb).XY(); site.SphereDistance(x, y) < 250_000 {
						got = append(got, format(def, row))
					}
					return 250_000
				})
			})
			return err == nil
		})
		r.compare(got, fmt.Sprintf("SELECT * FROM t WHERE g <-> 'POINT(%v %v)' < 250000", at[0], at[1]))
	}
}

func TestATableMovesBetweenMirrorAndPartial(t *testing.T) {
	r := start(t, pgtest.NewDatabase(t), megabyte, places(1000)+`DROP INDEX places_geog_idx;
		CREATE TABLE small (id int PRIMARY KEY, g geometry); INSERT INTO small VALUES (1, 'POINT(1 1)')`, "places", "small")
	def := r.def("places")
	for i := 1; i <= 10; i++ {
		r.exec("INSERT INTO places SELECT id + 1000 * " + strconv.Itoa(i) + ", name, ST_Translate(geom, random(), 0), geog FROM places WHERE id <= 1000")
		r.served("places")
		r.warm(def, "geom", square(5, 5, 0.3))
		if stats := r.Stats(); stats.Bytes > stats.Budget {
			t.Fatalf("%+v", stats)
		}
	}
	if status := r.status("places"); status.State != "partial" || r.Stats().Loads != 2 || !strings.Contains(status.Reason, `USING gist ("geog")`) {
		t.Errorf("after growing: %+v", status)
	}
	r.mirrors("small")

	r.exec("DELETE FROM places WHERE id > 1000")
	pgtest.Eventually(t, "the table is held in full again", func() bool { return r.status("places").State == "mirror" })
	r.mirrors("places")

	r.SetReserved(megabyte - 64*kilobyte)
	pgtest.Eventually(t, "the memory is given up", func() bool { return r.status("places").Reason == reasonNoMemory })
	r.SetReserved(0)
	r.mirrors("places")
}

func TestABudgetTooSmallForAnything(t *testing.T) {
	r := launch(t, pgtest.NewDatabase(t), kilobyte, places(1000), "places")
	pgtest.Eventually(t, "the cache is ready", r.Ready)
	if status := r.status("places"); status.State != "forwarding" || status.Reason != reasonNoMemory {
		t.Errorf("%+v", status)
	}
	if err := r.Open(&r.view, []*catalog.Table{r.def("places")}); err == nil || !strings.Contains(err.Error(), "--memory") {
		t.Errorf("got %v", err)
	}
}
