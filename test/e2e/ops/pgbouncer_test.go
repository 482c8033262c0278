//go:build e2e

package ops

import (
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

func TestPgBouncerInFront(t *testing.T) {
	db := newPlaces(t)
	st := stacktest.Start(t, db, stacktest.Options{Tables: []string{"places"}})
	dir, front := openDir(t), freeAddress(t)
	users := writeFile(t, dir, "users.txt", fmt.Sprintf("%q %q\n", pgcluster.Superuser, db.Cluster.Password))
	config := writeFile(t, dir, "pgbouncer.ini", fmt.Sprintf(`
[databases]
* = host=127.0.0.1 port=%s

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s
pool_mode = transaction
default_pool_size = 3
`, portOf(st.Addr), portOf(front), users))
	stacktest.StartProgram(t, unprivileged(t, exec.Command("pgbouncer", config)))
	pgtest.Eventually(t, "PgBouncer listens", func() bool { return listening(front) })

	// More clients than server connections, so that a read seldom travels on its write's connection.
	const clients, rounds = 8, 50
	var running sync.WaitGroup
	for id := 1; id <= clients; id++ {
		mode := []string{"simple_protocol", "exec"}[id%2]
		conn := pgtest.Connect(t, strings.Replace(st.URL, st.Addr, front, 1)+"&default_query_exec_mode="+mode)
		running.Go(func() {
			for n := 1; n <= rounds; n++ {
				write := fmt.Sprintf("UPDATE places SET visits = %d WHERE id = %d", n, id)
				if n%2 == 0 {
					write = "BEGIN; " + write + "; COMMIT"
				}
				_, err := conn.Exec(t.Context(), write)
				var visits int
				if err == nil {
					err = conn.QueryRow(t.Context(), "SELECT visits FROM places ORDER BY geom <-> ST_Point($1, 0, 4326) LIMIT 1", float64(id)).Scan(&visits)
				}
				if err != nil || visits != n {
					t.Errorf("%s: read %d (%v) after writing %d", mode, visits, err, n)
					return
				}
			}
		})
	}
	running.Wait()
	if stats := st.Proxy.Stats(); stats.Hits < clients*rounds*6/10 {
		t.Errorf("only %d of %d reads were hits; forwards: %v", stats.Hits, clients*rounds, stats.ForwardsByReason)
	}
}
