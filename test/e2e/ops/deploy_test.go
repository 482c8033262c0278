//go:build e2e

package ops

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pgnear/pgnear/internal/stacktest"
)

func deployFile(t *testing.T, name string) string {
	return filepath.Join(stacktest.Root(t), "deploy", name)
}

func TestPrometheusAcceptsRulesDashboardAndMetrics(t *testing.T) {
	output(t, exec.Command("promtool", "check", "rules", deployFile(t, "prometheus/alerts.yaml")))

	// The dashboard's queries are checked as rules. JSON is YAML.
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	text, err := os.ReadFile(deployFile(t, "grafana/pgnear.json"))
	if err == nil {
		err = json.Unmarshal(text, &dashboard)
	}
	if err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("the dashboard has no panels: %v", err)
	}
	var rules []params
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			rules = append(rules, params{"record": "panel", "expr": strings.ReplaceAll(target.Expr, "$__rate_interval", "1m")})
		}
	}
	text, _ = json.Marshal(params{"groups": []params{{"name": "dashboard", "rules": rules}}}) // plain values cannot fail
	output(t, exec.Command("promtool", "check", "rules", "--lint=none", writeFile(t, t.TempDir(), "rules.yaml", string(text))))

	_, metrics := stacktest.Start(t, newPlaces(t), stacktest.Options{Tables: []string{"places"}}).Get("/metrics")
	lint := exec.Command("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(metrics)
	output(t, lint)
}

// TestComposeFileIsValid needs no Docker engine.
func TestComposeFileIsValid(t *testing.T) {
	check := exec.Command("docker-compose", "-f", deployFile(t, "compose.yaml"), "config", "--services")
	check.Env = append(os.Environ(), "POSTGRES_PASSWORD=unused")
	if services := output(t, check); !strings.Contains(services, "pgnear-2") {
		t.Errorf("the services are: %s", services)
	}
}
