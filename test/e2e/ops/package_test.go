//go:build e2e

package ops

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/pgnear/pgnear/internal/stacktest"
)

// TestDebianPackage installs into a directory of its own, and starts the program as the unit says to.
func TestDebianPackage(t *testing.T) {
	dist, root := t.TempDir(), openDir(t)
	build := exec.Command(filepath.Join(stacktest.Root(t), "scripts/dist"), dist, "linux/"+runtime.GOARCH)
	build.Env = append(os.Environ(), "VERSION=v1.2.3")
	output(t, build)
	dpkg := func(args ...string) {
		output(t, exec.Command("dpkg", append([]string{"--root", root, "--log", filepath.Join(dist, "log"), "--force-not-root", "--force-script-chrootless"}, args...)...))
	}
	if err := os.MkdirAll(root+"/var/lib/dpkg", 0o755); err != nil {
		t.Fatal(err)
	}
	dpkg("--install", filepath.Join(dist, "pgnear_1.2.3_"+runtime.GOARCH+".deb"))

	unit, err := os.ReadFile(root + "/lib/systemd/system/pgnear.service")
	if err != nil {
		t.Fatal(err)
	}
	setting := func(name string) string {
		return regexp.MustCompile(`(?m)^` + name + `=(.*)`).FindStringSubmatch(string(unit))[1]
	}
	command := strings.Fields(root + setting("ExecStart"))
	moved := writeFile(t, dist, "pgnear.service", strings.ReplaceAll(string(unit), "ExecStart=", "ExecStart="+root))
	if complaints := output(t, exec.Command("systemd-analyze", "verify", moved)); strings.Contains(complaints, "pgnear") {
		t.Errorf("systemd-analyze: %s", complaints)
	}
	if info, err := os.Stat(root + setting("EnvironmentFile")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the file for the password is missing or readable by others: %v", err)
	}
	if version := output(t, exec.Command(command[0], "version")); !strings.Contains(version, "v1.2.3") {
		t.Errorf("the version is %q", version)
	}
	binary, err := elf.Open(command[0])
	if err != nil {
		t.Fatal(err)
	}
	defer binary.Close()
	if binary.Section(".interp") != nil {
		t.Error("the binary is not static")
	}

	db, address := newPlaces(t), freeAddress(t)
	serve := unprivileged(t, exec.Command(command[0], command[1:]...))
	serve.Dir = "/"
	serve.Env = []string{"PGNEAR_UPSTREAM=" + db.URL, "PGNEAR_TABLE=places", "PGNEAR_LISTEN=" + address, "PGNEAR_HTTP=127.0.0.1:0"}
	service := stacktest.StartProgram(t, serve)
	service.Await(t, `Status page: http://\S+token=\w+`)
	connectTraced(t, strings.Replace(db.URL, db.Cluster.Addr(), address, 1)).awaitHit(t)
	service.Signal(syscall.SIGTERM)
	if code := service.Wait(); code != 0 {
		t.Errorf("the exit code is %d", code)
	}

	dpkg("--purge", "pgnear")
	if left, _ := filepath.Glob(root + "/[^v]*"); len(left) > 0 {
		t.Errorf("a purge left %v", left)
	}
}
