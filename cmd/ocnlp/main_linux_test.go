package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/phases"
)

// commandProcess returns the command as a process of its own, which is killed if it hangs.
func commandProcess(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, self, args...)
	cmd.Env = append(cmd.Environ(), asCommand+"=1")
	return cmd
}

// openTerminal returns the two ends of a new pseudo-terminal.
func openTerminal(t *testing.T) (screen, terminal *os.File) {
	t.Helper()
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { _ = screen.Close() })
	if err := unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	if err == nil {
		terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	return screen, terminal
}

// The progress line on the terminal says that the solve is under way, so the signal needs no timer.
func TestInterruptOnATerminalGivesTheLastIterate(t *testing.T) {
	for backend, intervals := range map[string]string{"newton": "3000", "ipopt": "500"} {
		t.Run(backend, func(t *testing.T) {
			if _, err := ipopt.Version(); err != nil && backend == "ipopt" && os.Getenv("OCNLP_REQUIRE_IPOPT") == "" {
				t.Skip(err)
			}
			screen, terminal := openTerminal(t)
			var out bytes.Buffer
			cmd := commandProcess(t, "solve", "../../problems/free_flying_robot.toml", "--json", "--no-cache", "--no-refine",
				"--backend", backend, "--intervals", intervals)
			cmd.Stdout, cmd.Stderr = &out, terminal
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			_ = terminal.Close() // the screen then ends when the process does
			shown := bufio.NewReader(screen)
			line, _ := shown.ReadString('K') // of the code that clears the rest of the line
			expectMatch(t, line, `^\rround \d+  iteration \d+  objective \S+  violation .*\x1b\[K$`)
			if err := cmd.Process.Signal(os.Interrupt); err != nil {
				t.Fatal(err)
			}
			rest, _ := io.ReadAll(shown)
			expectMatch(t, string(rest), `\r\x1b\[K(warning: .*\n)*ocnlp: interrupted`)
			if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitNotSolved {
				t.Fatal(err)
			}
			var s phases.Solution
			if err := json.Unmarshal(out.Bytes(), &s); err != nil {
				t.Fatal(err)
			}
			last := s.History[len(s.History)-1]
			if s.Status != "interrupted" || !(math.Abs(s.Objective-last.Objective) <= 1e-6*(1+math.Abs(last.Objective))) || len(s.Phases[0].T) < 2 {
				t.Errorf("%s with the objective %g, after the iterate %+v", s.Status, s.Objective, last)
			}
		})
	}
}

func TestFilesAreWrittenThoughThePipeCloses(t *testing.T) {
	enterStudy(t)
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	_ = reader.Close()
	for _, line := range []string{"solve slide.toml --csv a.csv --plot a.svg --report a.html", "sweep slide.toml --vary most=5,6 --csv b.csv"} {
		cmd := commandProcess(t, strings.Fields(line)...)
		cmd.Stdout = writer
		if err := cmd.Run(); err == nil || !strings.Contains(err.Error(), "broken pipe") {
			t.Errorf("%s: got %v, want a broken pipe", line, err)
		}
	}
	for _, path := range []string{"a.csv", "a.svg", "a.html", "b.csv"} {
		if _, err := os.Stat(path); err != nil {
			t.Error(err)
		}
	}
}

func TestWithoutIpopt(t *testing.T) {
	if _, err := ipopt.Version(); err != nil && strings.Contains(err.Error(), "cgo") {
		t.Skip(err)
	}
	enterStudy(t)
	t.Setenv("OCNLP_IPOPT_LIB", "nowhere/libipopt.so")
	for _, c := range []struct {
		line    string
		status  int
		pattern string
	}{
		{"solve slide.toml --backend ipopt", exitBadInput, `OCNLP_IPOPT_LIB=nowhere.*install coinor-libipopt`},
		{"solve slide.toml", exitSolved, `(?s)solved.*newton`},
		{"solve slide.toml --set most=0.5", exitNotSolved, `infeasible`},
		{"version", exitSolved, `IPOPT: .*install`},
	} {
		cmd := commandProcess(t, strings.Fields(c.line)...)
		out, err := cmd.CombinedOutput()
		if expectMatch(t, string(out), c.pattern); cmd.ProcessState.ExitCode() != c.status {
			t.Errorf("%s: %v, want the status %d", c.line, err, c.status)
		}
	}
}
