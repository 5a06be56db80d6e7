//go:build cgo && unix

package ipopt_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
)

// solveAndSignal sends the worker a signal at the third iterate, and calls then. It returns that iterate's objective too.
func solveAndSignal(ctx context.Context, t *testing.T, signal syscall.Signal, then func()) (*backends.Result, float64) {
	t.Helper()
	result, err := solveWith(nil)
	expect(t, result, err, backends.Solved, "")
	worker, objective := ipopt.NextWorker(), 0.0
	settings := backends.Settings{Progress: func(iteration backends.Iteration) {
		if iteration.Number == 3 {
			objective = iteration.Objective
			if err := syscall.Kill(worker, signal); err != nil {
				t.Error(err)
			}
			then()
		}
	}}
	result, err = ipopt.Backend{}.Solve(ctx, quartic{}.nlp(), start, settings)
	if err != nil {
		t.Fatal(err)
	}
	return result, objective
}

func expectThirdIterate(t *testing.T, result *backends.Result, objective float64) {
	t.Helper()
	if got := (quartic{}).Values(result.X, nil); result.Iterations != 3 || got != objective {
		t.Errorf("the objective is %g after %d iterations, want %g after 3", got, result.Iterations, objective)
	}
	result, err := solveWith(nil)
	expect(t, result, err, backends.Solved, "")
}

func TestACrashKeepsTheLastIterate(t *testing.T) {
	requireIPOPT(t)
	result, objective := solveAndSignal(t.Context(), t, syscall.SIGKILL, func() {})
	expect(t, result, nil, backends.Failed, "IPOPT aborted (signal: killed")
	expectThirdIterate(t, result, objective)
}

// A stopped process stands for a factorisation that never ends.
func TestACallThatCannotBeStoppedIsLeft(t *testing.T) {
	requireIPOPT(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result, objective := solveAndSignal(ctx, t, syscall.SIGSTOP, func() { time.AfterFunc(10*time.Millisecond, cancel) })
	expect(t, result, nil, backends.Interrupted, "")
	expectThirdIterate(t, result, objective)
}

func TestSignalsForTheWholeJobSpareTheWorker(t *testing.T) {
	requireIPOPT(t)
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		result, _ := solveAndSignal(t.Context(), t, signal, func() {})
		expect(t, result, nil, backends.Solved, "")
	}
}

// Without HSL, IPOPT 3.11 calls exit on these. Other builds solve, or refuse the option.
func TestOptionsThatNeedAMissingLibrary(t *testing.T) {
	requireIPOPT(t)
	for name, value := range map[string]string{"nlp_scaling_method": "equilibration-based", "linear_solver": "ma97"} {
		result, err := solveWith(map[string]string{name: value})
		switch {
		case err != nil && !strings.Contains(err.Error(), name):
			t.Errorf("the error does not name %s: %v", name, err)
		case err == nil && result.Status != backends.Solved && !strings.Contains(result.Message, name):
			t.Errorf("the result does not name %s: %+v", name, result)
		}
	}
}

func TestSolvesRunSideBySide(t *testing.T) {
	requireIPOPT(t)
	settings := backends.Settings{MaxIterations: 1, Progress: func(backends.Iteration) {
		result, err := solveWith(nil)
		expect(t, result, err, backends.Solved, "")
	}}
	result, err := ipopt.Backend{}.Solve(t.Context(), quartic{}.nlp(), start, settings)
	expect(t, result, err, backends.IterationLimit, "")
}

func TestLogFileHoldsEveryRun(t *testing.T) {
	requireIPOPT(t)
	folder := t.TempDir()
	for name, c := range map[string]struct {
		options     map[string]string
		runs, stale int
	}{
		"default":          {map[string]string{}, 2, 0},
		"print_level":      {map[string]string{"print_level": "0"}, 0, 0},
		"file_print_level": {map[string]string{"print_level": "0", "file_print_level": "5"}, 2, 0},
		"file_append":      {map[string]string{"file_append": "yes"}, 2, 1},
	} {
		path := filepath.Join(folder, name)
		if err := os.WriteFile(path, []byte("stale\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		c.options["output_file"] = path
		for range 2 {
			result, err := solveWith(c.options)
			expect(t, result, err, backends.Solved, "")
		}
		log, err := os.ReadFile(path)
		if err != nil || strings.Count(string(log), "EXIT: Optimal") != c.runs || strings.Count(string(log), "stale") != c.stale {
			t.Errorf("with %s the log is %q, and the error %v", name, log, err)
		}
	}
}

func TestWaitForTheLogObeysContext(t *testing.T) {
	requireIPOPT(t)
	logged := ipopt.Backend{Options: map[string]string{"output_file": os.DevNull}}
	settings := backends.Settings{MaxIterations: 1, Progress: func(backends.Iteration) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		waiter, err := logged.Solve(ctx, quartic{}.nlp(), start, backends.Settings{})
		expect(t, waiter, err, backends.TimeLimit, "")
	}}
	result, err := logged.Solve(t.Context(), quartic{}.nlp(), start, settings)
	expect(t, result, err, backends.IterationLimit, "")
}

func TestOtherBuildsAreNotTakenForOurs(t *testing.T) {
	for define, want := range map[string]string{
		"-DINDEX=int": "unknown version <nil>", "-DINDEX=long long": "64-bit integers", "-DNUMBER=float": "single precision",
	} {
		library := filepath.Join(t.TempDir(), "libipopt.so")
		cc := exec.CommandContext(t.Context(), "cc", "-shared", "-fPIC", define, "-o", library, "testdata/standin.c")
		if out, err := cc.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		t.Setenv("OCNLP_IPOPT_LIB", library)
		if stdout, _ := play(t, "version"); !strings.Contains(stdout, want) {
			t.Errorf("with %s got %q, want %q", define, stdout, want)
		}
	}
}

func TestVersionNeedsNoTemporaryFolder(t *testing.T) {
	requireIPOPT(t)
	t.Setenv("TMPDIR", "/absent")
	if stdout, _ := play(t, "version"); !strings.HasPrefix(stdout, "3.") {
		t.Errorf("got %q, want a version", stdout)
	}
}
