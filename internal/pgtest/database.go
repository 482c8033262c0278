package pgtest

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// Patience is how long a test waits for something that should happen promptly, even on a busy machine.
const Patience = 60 * time.Second

var serial atomic.Int64

// Database is a database of one test's own, with PostGIS in schema public.
type Database struct {
	// Name is the database's name.
	Name string
	// URL connects as the superuser. More parameters may follow an ampersand.
	URL     string
	Cluster *Cluster

	mu   sync.Mutex
	conn *pgx.Conn // for Exec and Value; replaced when it breaks
}

// NewDatabase makes a database in the shared cluster, and drops it after the test.
func NewDatabase(t testing.TB) *Database {
	t.Helper()
	return Shared(t).NewDatabase(t)
}

// NewDatabase makes a database that lasts for the test.
func (c *Cluster) NewDatabase(t testing.TB) *Database {
	t.Helper()
	name := fmt.Sprintf("test_%d", serial.Add(1))
	if err := execOnce(t.Context(), c.URL("postgres"), "CREATE DATABASE "+name+" TEMPLATE "+template); err != nil {
		t.Fatal(err)
	}
	db := &Database{Name: name, URL: c.URL(name), Cluster: c}
	t.Cleanup(db.drop)
	return db
}

// drop frees the database's space and slots early. If it fails, they go with the cluster.
func (db *Database) drop() {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	if db.conn != nil {
		_ = db.conn.Close(ctx)
	}
	if db.Cluster == shared.cluster {
		_ = execOnce(ctx, db.Cluster.URL("postgres"),
			"SELECT pg_terminate_backend(active_pid, 2000) FROM pg_replication_slots WHERE active AND database = '"+db.Name+"'",
			"DROP DATABASE "+db.Name+" WITH (FORCE)")
	}
}

// URLFor connects to the database as any role.
func (db *Database) URLFor(user, password string) string {
	return db.Cluster.URLFor(user, password, db.Name)
}

// Connect opens a superuser's connection that is closed after the test.
func (db *Database) Connect(t testing.TB) *pgx.Conn {
	t.Helper()
	return Connect(t, db.URL)
}

// Exec runs SQL as the superuser, and fails the test on an error. Without
// arguments it may hold several statements, which run as one transaction.
func (db *Database) Exec(t testing.TB, sql string, args ...any) {
	t.Helper()
	db.mu.Lock()
	defer db.mu.Unlock()
	if _, err := db.session(t).Exec(context.Background(), sql, args...); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
}

// Value runs a query of one row and one column as the superuser.
func Value[T any](t testing.TB, db *Database, sql string, args ...any) T {
	t.Helper()
	db.mu.Lock()
	defer db.mu.Unlock()
	var value T
	if err := db.session(t).QueryRow(context.Background(), sql, args...).Scan(&value); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return value
}

// session returns a live connection, also after the server has restarted. The caller holds db.mu.
func (db *Database) session(t testing.TB) *pgx.Conn {
	t.Helper()
	ctx := context.Background()
	if db.conn != nil && db.conn.Ping(ctx) == nil {
		return db.conn
	}
	config, err := pgx.ParseConfig(db.URL)
	if err != nil {
		t.Fatal(err)
	}
	config.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec // tests change tables under their statements
	if db.conn, err = pgx.ConnectConfig(ctx, config); err != nil {
		t.Fatal(err)
	}
	return db.conn
}

// Role is a role that can log in.
type Role struct {
	Name, Password string
	// URL connects directly to the database that made the role.
	URL string
}

// NewRole makes a role with a password. Roles are shared by a cluster's
// databases, so its name is the prefix and a number. The attributes are those
// of CREATE ROLE, such as "REPLICATION" or "IN ROLE other", and may be empty.
func (db *Database) NewRole(t testing.TB, prefix, attributes string) Role {
	t.Helper()
	name := fmt.Sprintf("%s_%d", prefix, serial.Add(1))
	password := "secret-" + name
	db.Exec(t, fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s' %s", name, password, attributes))
	return Role{Name: name, Password: password, URL: db.URLFor(name, password)}
}

// NewManagedRoles makes the roles of a managed database, where nobody is a
// superuser: an owner for the application's tables, and one for pgnear with the
// least that it needs.
func (db *Database) NewManagedRoles(t testing.TB) (owner, pgnear Role) {
	t.Helper()
	owner = db.NewRole(t, "owner", "")
	pgnear = db.NewRole(t, "pgnear", "REPLICATION IN ROLE "+owner.Name)
	db.Exec(t, fmt.Sprintf("GRANT CREATE ON SCHEMA public TO %s; GRANT CREATE ON DATABASE %s TO %s, %s",
		owner.Name, db.Name, owner.Name, pgnear.Name))
	return owner, pgnear
}

// Connect opens a connection that is closed after the test.
func Connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(context.Background(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// Exec runs SQL on a connection, and fails the test on an error.
func Exec(t testing.TB, conn *pgx.Conn, sql string, args ...any) {
	t.Helper()
	if _, err := conn.Exec(context.Background(), sql, args...); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
}

// Eventually polls until the condition holds, and fails the test if that takes longer than Patience.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 2 * time.Millisecond; !condition(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
		time.Sleep(pause)
	}
}
