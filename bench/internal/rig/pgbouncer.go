package rig

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/pgnear/pgnear/internal/pgcluster"
)

// PgBouncer is the measure for forwarding. Like pgnear it gives each client a
// connection of its own.
type PgBouncer struct {
	Server
	process *process
	dir     string
}

const pgBouncerConfig = `[databases]
* = host=127.0.0.1 port=%d
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = md5
auth_file = users
pool_mode = session
default_pool_size = %[3]d
max_client_conn = %[3]d
log_connections = 0
log_disconnections = 0
`

// nobody is the user that runs PgBouncer for root, which it refuses to run as.
const nobody = 65534

// FindPgBouncer returns the path of the program, which Debian keeps off an ordinary user's PATH.
func FindPgBouncer() (string, error) {
	for _, name := range []string{"pgbouncer", "/usr/sbin/pgbouncer"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("PgBouncer is not installed: run scripts/apt-install pgbouncer, or leave it out with -sides")
}

// StartPgBouncer runs PgBouncer in front of the database.
func (db *Database) StartPgBouncer(ctx context.Context) (_ *PgBouncer, err error) {
	binary, err := FindPgBouncer()
	if err != nil {
		return nil, err
	}
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	b := &PgBouncer{Server: Server{Name: "PgBouncer", URL: db.urlAt(address)}}
	if b.dir, err = os.MkdirTemp("/tmp", "pgnear-pgbouncer-"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			b.Stop()
		}
	}()
	_, port, _ := net.SplitHostPort(address)
	for name, content := range map[string]string{
		"pgbouncer.ini": fmt.Sprintf(pgBouncerConfig, db.cluster.Port, port, MaxClients),
		"users":         fmt.Sprintf("%q %q\n", pgcluster.Superuser, db.cluster.Password),
	} {
		if err := os.WriteFile(filepath.Join(b.dir, name), []byte(content), 0o644); err != nil {
			return nil, err
		}
	}
	cmd := exec.Command(binary, "pgbouncer.ini")
	cmd.Dir = b.dir
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		if err := os.Chown(b.dir, nobody, nobody); err != nil {
			return nil, err
		}
	}
	if b.process, err = startProcess(cmd, filepath.Join(db.dir, "pgbouncer.log")); err != nil {
		return nil, err
	}
	b.CPU = func() float64 { return ownCPU(cmd.Process.Pid) + db.CPU() }
	return b, b.process.await(ctx, time.Minute, func() error {
		conn, err := pgconn.Connect(ctx, b.URL)
		if err != nil {
			return err
		}
		return conn.Close(ctx)
	})
}

// Stop ends the process.
func (b *PgBouncer) Stop() {
	if b.process != nil {
		b.process.stop()
	}
	os.RemoveAll(b.dir)
}
