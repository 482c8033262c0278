package rig

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// BuildPgnear compiles the program into dir and returns its path.
func BuildPgnear(ctx context.Context, dir string) (string, error) {
	binary := filepath.Join(dir, "pgnear")
	cmd := exec.CommandContext(ctx, "go", "build", "-o", binary, "github.com/pgnear/pgnear/cmd/pgnear")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build pgnear: %w\n%s", err, output)
	}
	return binary, nil
}

// Pgnear is the real program, with its default consistency.
type Pgnear struct {
	Server
	// HTTP is the address of its metrics and status page.
	HTTP string
	// LoadTime runs from the start of the process until every table gave a hit.
	LoadTime time.Duration

	process *process
}

// StartPgnear runs binary in front of the database, and waits until it serves the
// tables, which have a column geom. PGNEAR_ variables in the environment apply.
func (db *Database) StartPgnear(ctx context.Context, binary string, tables []string, flags ...string) (*Pgnear, error) {
	listen, err := freeAddress()
	if err != nil {
		return nil, err
	}
	p := &Pgnear{Server: Server{Name: "pgnear", URL: db.urlAt(listen)}}
	if p.HTTP, err = freeAddress(); err != nil {
		return nil, err
	}
	args := append([]string{"serve", "--listen", listen, "--http", p.HTTP, "--max-clients", strconv.Itoa(MaxClients + 50)}, flags...)
	var probes []string
	for _, table := range tables {
		args = append(args, "--table", table)
		probes = append(probes, "SELECT 1 FROM "+table+" WHERE geom && ST_MakeEnvelope(5, 45, 5, 45, 4326)")
	}
	cmd := exec.Command(binary, args...)
	cmd.Env = append(os.Environ(), "PGNEAR_UPSTREAM="+db.URL)
	started := time.Now()
	if p.process, err = startProcess(cmd, filepath.Join(db.dir, "pgnear.log")); err != nil {
		return nil, err
	}
	p.CPU = func() float64 { return ownCPU(p.PID()) + db.CPU() }
	err = p.process.await(ctx, 10*time.Minute, func() error {
		share, reason, err := p.HitShare(ctx, probes)
		if err == nil && share < 1 {
			time.Sleep(100 * time.Millisecond) // each probe costs the database a backend
			err = fmt.Errorf("a table is not served: %s", reason)
		}
		return err
	})
	if err != nil {
		p.Stop()
		return nil, err
	}
	p.LoadTime = time.Since(started)
	return p, nil
}

// HitShare runs the statements, and returns the share of them that were answered
// from memory and the trace of the last that was not.
func (p *Pgnear) HitShare(ctx context.Context, statements []string) (share float64, miss string, err error) {
	config, err := pgconn.ParseConfig(p.URL)
	if err != nil {
		return 0, "", err
	}
	var trace string
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { trace = notice.Message }
	conn, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return 0, "", err
	}
	defer conn.Close(ctx)
	if err := conn.Exec(ctx, "SET pgnear.trace = on").Close(); err != nil {
		return 0, "", err
	}
	hits := 0
	for _, sql := range statements {
		trace = ""
		if err := conn.Exec(ctx, sql).Close(); err != nil {
			return 0, "", err
		}
		if strings.HasPrefix(trace, "pgnear: hit") {
			hits++
		} else {
			miss = trace
		}
	}
	return float64(hits) / float64(len(statements)), miss, nil
}

// Counts returns the statements answered from memory so far, and those forwarded.
func (p *Pgnear) Counts(ctx context.Context) (hits, forwards float64, err error) {
	conn, err := pgconn.Connect(ctx, p.URL)
	if err != nil {
		return 0, 0, err
	}
	defer conn.Close(ctx)
	results, err := conn.Exec(ctx, "SHOW pgnear.stats").ReadAll()
	if err != nil {
		return 0, 0, err
	}
	counters := map[string]*float64{"hits": &hits, "forwards": &forwards}
	for _, row := range results[0].Rows {
		if counter := counters[string(row[0])]; counter != nil {
			if *counter, err = strconv.ParseFloat(string(row[1]), 64); err != nil {
				return 0, 0, err
			}
		}
	}
	return hits, forwards, nil
}

// PID is the id of the process.
func (p *Pgnear) PID() int { return p.process.cmd.Process.Pid }

// Resident returns the bytes of memory that the process holds.
func (p *Pgnear) Resident() float64 { return residentBytes(p.PID()) }

// ResetPeak makes Peak count from now.
func (p *Pgnear) ResetPeak() {
	_ = os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", p.PID()), []byte("5"), 0) // only Linux has it
}

var peakKilobytes = regexp.MustCompile(`VmHWM:\s*(\d+)`)

// Peak returns the most bytes of memory that the process has held.
func (p *Pgnear) Peak() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	match := peakKilobytes.FindSubmatch(status)
	if match == nil {
		return math.NaN()
	}
	kilobytes, _ := strconv.ParseFloat(string(match[1]), 64) // the pattern has checked it
	return 1024 * kilobytes
}

// Stop ends the process.
func (p *Pgnear) Stop() { p.process.stop() }
