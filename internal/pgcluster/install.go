package pgcluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// binDirVariable names the directory of the PostgreSQL to use, when a machine has several.
const binDirVariable = "PGNEAR_PG_BINDIR"

// ErrNotInstalled means that no PostgreSQL server with PostGIS was found.
var ErrNotInstalled = errors.New("PostgreSQL with PostGIS is not installed: install it " +
	"(Debian or Ubuntu: apt-get install postgresql-15-postgis-3; macOS: brew install postgis; " +
	"Fedora: dnf install postgresql-server postgis), or set " + binDirVariable + " to the directory of its initdb")

// Find returns the directory that holds the programs of a PostgreSQL with PostGIS.
func Find() (binDir string, err error) {
	for _, dir := range candidateDirs() {
		if _, err := os.Stat(filepath.Join(dir, "initdb")); err == nil && postGISControlFile(dir) != "" {
			return dir, nil
		}
	}
	return "", ErrNotInstalled
}

// Identity is a text that changes when the PostgreSQL or PostGIS in binDir is replaced.
func Identity(binDir string) (string, error) {
	identity := binDir
	for _, file := range []string{filepath.Join(binDir, "postgres"), postGISControlFile(binDir)} {
		info, err := os.Stat(file)
		if err != nil {
			return "", err
		}
		identity += fmt.Sprint(" ", info.Size(), " ", info.ModTime().Unix())
	}
	return identity, nil
}

func candidateDirs() []string {
	if dir := os.Getenv(binDirVariable); dir != "" {
		return []string{dir}
	}
	var dirs []string
	for _, pattern := range []string{
		"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin",
	} {
		found, _ := filepath.Glob(pattern) // the patterns are well formed
		slices.Reverse(found)
		dirs = append(dirs, found...)
	}
	if initdb, err := exec.LookPath("initdb"); err == nil {
		if resolved, err := filepath.EvalSymlinks(initdb); err == nil {
			dirs = append(dirs, filepath.Dir(resolved))
		}
	}
	return dirs
}

func postGISControlFile(binDir string) string {
	shareDirs := []string{"/usr/share/pgsql"}
	if out, err := exec.Command(filepath.Join(binDir, "pg_config"), "--sharedir").Output(); err == nil {
		shareDirs = []string{strings.TrimSpace(string(out))}
	}
	for _, dir := range shareDirs {
		file := filepath.Join(dir, "extension", "postgis.control")
		if _, err := os.Stat(file); err == nil {
			return file
		}
	}
	return ""
}

// Install is Find, but on Debian and Ubuntu it first installs PostgreSQL and
// PostGIS if they are missing. The package manager's output goes to progress.
func Install(ctx context.Context, progress io.Writer) (binDir string, err error) {
	if dir, err := Find(); err == nil || os.Getenv(binDirVariable) != "" {
		return dir, err
	}
	if _, err := exec.LookPath("apt-get"); err != nil {
		return "", ErrNotInstalled
	}
	if err := aptGet(ctx, progress, "update"); err != nil {
		return "", err
	}
	major, err := packagedMajor(ctx)
	if err != nil {
		return "", err
	}
	postgis := fmt.Sprintf("postgresql-%d-postgis-3", major)
	// An upgrade would restart a server that is already running.
	if err := aptGet(ctx, progress, "install", "--yes", "--no-install-recommends", "--no-upgrade",
		fmt.Sprintf("postgresql-%d", major), postgis, postgis+"-scripts"); err != nil {
		return "", err
	}
	return Find()
}

// packagedMajor picks PostgreSQL 15, which pgnear is tested on, or else the newest on offer.
func packagedMajor(ctx context.Context) (int, error) {
	const preferred = 15
	out, err := exec.CommandContext(ctx, "apt-cache", "search", "--names-only", "^postgresql-[0-9]+-postgis-3$").Output()
	if err != nil {
		return 0, fmt.Errorf("apt-cache search: %w", err)
	}
	var majors []int
	for _, match := range regexp.MustCompile(`(?m)^postgresql-(\d+)-`).FindAllSubmatch(out, -1) {
		if major, err := strconv.Atoi(string(match[1])); err == nil {
			majors = append(majors, major)
		}
	}
	switch {
	case len(majors) == 0:
		return 0, ErrNotInstalled
	case slices.Contains(majors, preferred):
		return preferred, nil
	}
	return slices.Max(majors), nil
}

func aptGet(ctx context.Context, progress io.Writer, args ...string) error {
	// RUNLEVEL=1 asks the packages not to start a system-wide server.
	argv := append([]string{"env", "DEBIAN_FRONTEND=noninteractive", "RUNLEVEL=1", "apt-get", "-q", "-o", "DPkg::Lock::Timeout=300"}, args...)
	if os.Geteuid() != 0 {
		argv = append([]string{"sudo"}, argv...)
	}
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Stdout = cmp.Or(progress, io.Discard)
	cmd.Stderr = cmd.Stdout
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("apt-get %s: %w: %w", args[0], err, ErrNotInstalled)
	}
	return nil
}
