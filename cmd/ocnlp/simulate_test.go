package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/phases"
)

// glideFile writes a problem whose optimum is x = goal·t, at the cost goal².
func glideFile(t *testing.T) string {
	t.Helper()
	const text = `minimize = "J"
constants = { goal = 1, top = 5 }
time.final = 1
states.x = { rate = "u", initial = 0, final = "goal" }
controls.u = { max = "top" }
integrals.J = "u^2"
`
	path := filepath.Join(t.TempDir(), "glide.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// outputWithStatus runs a command line that must end with a status, and returns its standard output and error.
func outputWithStatus(t *testing.T, status int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, messages bytes.Buffer
	if got := run(t.Context(), args, &out, &messages); got != status {
		t.Fatalf("%v ends with %d, not %d: %s", args, got, status, &messages)
	}
	return out.String(), messages.String()
}

func TestSimulateFileAndStoredRun(t *testing.T) {
	file, db := glideFile(t), filepath.Join(t.TempDir(), "runs.db")
	if text, _ := outputWithStatus(t, exitSolved, "simulate", file, "--no-cache"); !strings.Contains(text, "the dynamics follow the solution") {
		t.Errorf("the table is %q", text)
	}
	var solution phases.Solution
	text, _ := outputWithStatus(t, exitSolved, "solve", file, "--set", "goal=3", "--json", "--db", db)
	if err := json.Unmarshal([]byte(text), &solution); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	if _, err := cache.OpenReadOnly(os.DevNull); errors.Is(err, cache.ErrUnavailable) {
		t.Skip(err)
	}
	if solution.ID == "" {
		t.Fatal("the run was not stored:", solution.Warnings)
	}
	var simulation phases.Simulation
	text, _ = outputWithStatus(t, exitSolved, "simulate", solution.ID, "--json", "--db", db)
	if err := json.Unmarshal([]byte(text), &simulation); err != nil || math.Abs(simulation.Objective-9) > 1e-6 {
		t.Errorf("the objective is %g: %v", simulation.Objective, err)
	}
	outputWithStatus(t, exitBadInput, "simulate", solution.ID, "--set", "goal=2", "--db", db)
	outputWithStatus(t, exitBadInput, "simulate", "nothing", "--db", db)
}

func TestSampledTableOnStandardOutput(t *testing.T) {
	file := glideFile(t)
	text, summary := outputWithStatus(t, exitSolved, "solve", file, "--no-cache", "--csv", "-", "--sample", "11")
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) != 12 || strings.Join(rows[0], ",") != "phase,t,x,u,costate.x,hamiltonian" {
		t.Fatal(err, rows)
	}
	for j, row := range rows[1:] {
		if x, err := strconv.ParseFloat(row[2], 64); err != nil || math.Abs(x-float64(j)/10) > 1e-6 {
			t.Errorf("row %d is %v", j, row)
		}
	}
	if !strings.Contains(summary, "2 per unit of goal\n") {
		t.Errorf("the summary is %q", summary)
	}
	for _, flags := range [][]string{{"--sample", "5"}, {"--csv", "-", "--sample", "1"}, {"--csv", "-", "--json"}} {
		outputWithStatus(t, exitBadInput, append([]string{"solve", file, "--no-cache"}, flags...)...)
	}
}

func TestSummaryListsViolations(t *testing.T) {
	text, _ := outputWithStatus(t, exitNotSolved, "solve", glideFile(t), "--no-cache", "--set", "goal=7", "--intervals", "2", "--no-refine")
	for _, line := range []string{"x.final missed by 2 at t = 1", "u.max in the way t from 0 to 1"} {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), line) {
			t.Errorf("%q lacks %q", text, line)
		}
	}
}
