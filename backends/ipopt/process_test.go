//go:build cgo && unix

package ipopt_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/ipopt"
)

// The library is loaded once and writes to the process's own streams, so these tests run scenes in a child process.
const sceneVariable = "OCNLP_TEST_SCENE"

var scenes = map[string]func(){
	"noisy": func() {
		for _, options := range []map[string]string{
			nil, {"nonsense": "1"}, {"tol": "-1"}, {"output_file": "stdout"}, {"linear_solver": "pardiso"},
			{"print_level": "5", "sb": "no"},
		} {
			_, _ = solveWith(options)
		}
	},
	"unavailable": func() {
		_, err := solveWith(nil)
		fmt.Print(errors.Is(err, backends.ErrUnavailable), err)
	},
	"version": func() { fmt.Println(ipopt.Version()) },
	"interrupt": func() {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
		defer stop()
		settings := backends.Settings{Progress: func(iteration backends.Iteration) {
			if iteration.Number == 2 && syscall.Kill(os.Getpid(), syscall.SIGINT) == nil {
				<-ctx.Done()
			}
		}}
		if result, err := (ipopt.Backend{}).Solve(ctx, quartic{}.nlp(), start, settings); err == nil {
			fmt.Print(result.Status, " ", result.Iterations)
		}
	},
}

func TestMain(m *testing.M) {
	if scene := scenes[os.Getenv(sceneVariable)]; scene != nil {
		scene()
		return
	}
	m.Run()
}

func play(t *testing.T, scene string) (stdout, stderr string) {
	t.Helper()
	t.Setenv(sceneVariable, scene)
	var out, messages strings.Builder
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Stdout, child.Stderr = &out, &messages
	if err := child.Run(); err != nil {
		t.Fatalf("%v\n%s", err, &messages)
	}
	return out.String(), messages.String()
}

func TestStandardOutputStaysEmpty(t *testing.T) {
	requireIPOPT(t)
	stdout, stderr := play(t, "noisy")
	if stdout != "" {
		t.Errorf("standard output holds %q", stdout)
	}
	if strings.Count(stderr, "Optimal Solution Found") != 2 {
		t.Errorf("standard error should hold the logs of two solves, and holds %q", stderr)
	}
}

func TestMissingLibrary(t *testing.T) {
	t.Setenv("OCNLP_IPOPT_LIB", t.TempDir()+"/libipopt.so")
	if stdout, _ := play(t, "unavailable"); !strings.HasPrefix(stdout, "true") || !strings.Contains(stdout, "apt-get install") {
		t.Errorf("got %q, want ErrUnavailable and how to install IPOPT", stdout)
	}
}

func TestInterruptSignal(t *testing.T) {
	requireIPOPT(t)
	if stdout, _ := play(t, "interrupt"); stdout != "interrupted 2" {
		t.Errorf("got %q, want an interrupt after 2 iterations", stdout)
	}
}
