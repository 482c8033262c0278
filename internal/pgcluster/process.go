package pgcluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	startTimeout = 2 * time.Minute
	// A clean shutdown waits for replication clients; after this long it is forced.
	shutdownTimeout = 20 * time.Second
)

var errExited = errors.New("the server exited")

// server is a running postmaster.
type server struct {
	process *os.Process
	exited  chan struct{}
}

func unprivilegedOwner() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		if account, err = user.Lookup("nobody"); err != nil {
			return nil, fmt.Errorf("PostgreSQL does not run as root, and there is no other user to run it: %w", err)
		}
	}
	uid, uidErr := strconv.ParseUint(account.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(account.Gid, 10, 32)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.Join(uidErr, gidErr)
}

// handOver gives the cluster's files to the user that runs the server.
func (c *Cluster) handOver() error {
	if c.owner == nil {
		return nil
	}
	return filepath.WalkDir(c.dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return os.Lchown(path, int(c.owner.Uid), int(c.owner.Gid))
	})
}

// confine makes cmd run as the owner, deaf to the terminal's Ctrl-C and to the caller's PG* variables.
func (c *Cluster) confine(cmd *exec.Cmd) *exec.Cmd {
	cmd.Dir = c.dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PG") })
	cmd.Env = append(cmd.Env, "LC_ALL=C", "HOME="+c.dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: c.owner, Setpgid: true}
	return cmd
}

func (c *Cluster) run(ctx context.Context, program string, args ...string) error {
	out, err := c.confine(exec.CommandContext(ctx, filepath.Join(c.BinDir, program), args...)).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, out)
	}
	return nil
}

func (c *Cluster) exec(ctx context.Context, sql string) error {
	conn, err := pgconn.Connect(ctx, fmt.Sprintf("host=%s port=%d user=%s dbname=postgres sslmode=disable", c.dir, c.Port, Superuser))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.Exec(ctx, sql).Close()
}

// launchOnFreePort tries a few ports, since another process may take one between our look and the server's bind.
func (c *Cluster) launchOnFreePort(ctx context.Context) (err error) {
	for range 3 {
		if c.Port, err = freePort(); err != nil {
			return err
		}
		if err = c.configure(); err != nil {
			return err
		}
		if err = c.launch(ctx); !errors.Is(err, errExited) {
			break
		}
	}
	return err
}

func (c *Cluster) launch(ctx context.Context) error {
	log, err := os.OpenFile(c.logFile(), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := c.confine(exec.Command(filepath.Join(c.BinDir, "postgres"), "-D", c.DataDir()))
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start PostgreSQL: %w", err)
	}
	s := &server{process: cmd.Process, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // the log says why it ended
		close(s.exited)
	}()
	c.mu.Lock()
	c.server = s
	c.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for c.exec(ctx, "SELECT") != nil {
		select {
		case <-s.exited:
			return fmt.Errorf("start PostgreSQL: %w:\n%s", errExited, c.Log())
		case <-ctx.Done():
			return fmt.Errorf("start PostgreSQL: %w", ctx.Err())
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}

func (c *Cluster) halt(signal syscall.Signal) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.server == nil {
		return
	}
	_ = c.server.process.Signal(signal) // fails only if it has ended already
	select {
	case <-c.server.exited:
	case <-time.After(shutdownTimeout):
		_ = c.server.process.Signal(syscall.SIGQUIT)
		<-c.server.exited
	}
	c.server = nil
}

// janitor is a shell that waits on a pipe from this process. If the pipe closes
// before a line arrives, we were killed, and it removes the cluster in our stead.
type janitor struct {
	cmd  *exec.Cmd
	pipe io.WriteCloser
	once sync.Once
}

// The second try catches a server that had not yet written its process id.
const janitorScript = `trap '' HUP INT TERM
read -r _ && exit
"$1" stop -D "$2/data" -m immediate || { sleep 2; "$1" stop -D "$2/data" -m immediate; }
rm -rf "$2"`

func startJanitor(c *Cluster) (*janitor, error) {
	cmd := c.confine(exec.Command("/bin/sh", "-c", janitorScript, "janitor", filepath.Join(c.BinDir, "pg_ctl"), c.dir))
	pipe, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	return &janitor{cmd: cmd, pipe: pipe}, cmd.Start()
}

func (j *janitor) dismiss() {
	j.once.Do(func() {
		_, _ = io.WriteString(j.pipe, "\n")
		_ = j.cmd.Wait()
	})
}

// freePort picks below the ephemeral range, so that no outgoing connection takes the port during a restart.
func freePort() (port int, err error) {
	for range 100 {
		port = 15000 + rand.IntN(15000)
		var listener net.Listener
		if listener, err = net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port))); err == nil {
			return port, listener.Close()
		}
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}
