package pgcluster_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/pgnear/pgnear/internal/pgcluster"
	"github.com/pgnear/pgnear/internal/pgtest"
)

const childVariable = "PGNEAR_TEST_CLUSTER_OWNER"

func TestNothingOutlivesAKilledOwner(t *testing.T) {
	if os.Getenv(childVariable) != "" {
		cluster := pgtest.NewCluster(t, pgcluster.Options{})
		fmt.Println(cluster.Addr(), filepath.Dir(cluster.DataDir()))
		_, _ = io.Copy(io.Discard, os.Stdin) // until it is killed, or the test's process ends
		return
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), childVariable+"=1")
	_, stdinErr := child.StdinPipe()
	output, stdoutErr := child.StdoutPipe()
	if err := errors.Join(stdinErr, stdoutErr, child.Start()); err != nil {
		t.Fatal(err)
	}
	var addr, dir string
	_, scanErr := fmt.Fscanln(bufio.NewReader(output), &addr, &dir)
	_, statErr := os.Stat(dir)
	if err := errors.Join(scanErr, statErr, child.Process.Kill()); err != nil {
		t.Fatal(err)
	}
	_ = child.Wait() // it reports the kill
	pgtest.Eventually(t, "the cluster's files are gone", func() bool {
		_, err := os.Stat(dir)
		return os.IsNotExist(err)
	})
	if conn, err := net.Dial("tcp", addr); err == nil {
		_ = conn.Close()
		t.Error("the server still listens")
	}
}

func TestMissingPostGISSaysWhatToInstall(t *testing.T) {
	t.Setenv("PGNEAR_PG_BINDIR", t.TempDir())
	if _, err := pgcluster.Start(t.Context(), pgcluster.Options{}); !errors.Is(err, pgcluster.ErrNotInstalled) {
		t.Errorf("got %v", err)
	}
}
