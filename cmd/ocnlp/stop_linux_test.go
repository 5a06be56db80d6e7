//go:build cgo

package main

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

func makePipe(t *testing.T, path string) {
	t.Helper()
	if err := syscall.Mkfifo(path, 0o666); err != nil {
		t.Fatal(err)
	}
}

// A pipe that is open and empty stands for a file that takes for ever to read. That it opens shows that the command
// is reading, so the signal needs no timer.
func TestSignalsEndTheReadingOfAFile(t *testing.T) {
	enterStudy(t)
	makePipe(t, "slow")
	for line, signal := range map[string]syscall.Signal{
		"solve slow": syscall.SIGTERM, "check slow": syscall.SIGINT, "simulate slow": syscall.SIGTERM,
		"sweep slow --vary d=1,2": syscall.SIGINT, "sweep slide.toml --cases slow": syscall.SIGTERM,
	} {
		var messages bytes.Buffer
		cmd := commandProcess(t, strings.Fields(line)...)
		cmd.Stderr = &messages
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		pipe, err := os.OpenFile("slow", os.O_WRONLY, 0)
		if err != nil || cmd.Process.Signal(signal) != nil {
			t.Fatal("cannot signal the command", err)
		}
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitNotSolved || !strings.HasPrefix(messages.String(), "ocnlp: interrupted") {
			t.Errorf("%s ends with %v: %s", line, err, &messages)
		}
		_ = pipe.Close() // nothing was written
	}
}

func TestTheTimeLimitEndsWhatBlocks(t *testing.T) {
	enterStudy(t)
	makePipe(t, "slow")
	makePipe(t, "slow.svg")
	for _, line := range []string{"solve slow", "solve slide.toml --plot slow.svg"} {
		var s phases.Solution
		cmd := commandProcess(t, strings.Fields(line+" --json --max-seconds 0.2")...)
		var messages bytes.Buffer
		cmd.Stderr = &messages
		out, err := cmd.Output()
		expectMatch(t, messages.String(), `ocnlp: time.limit`)
		if cmd.ProcessState.ExitCode() != exitNotSolved || json.Unmarshal(out, &s) != nil || s.Status == "" {
			t.Errorf("%s ends with %v, and prints %.200s", line, err, out)
		}
	}
}

func TestTheTimeLimitEndsTheWaitForTheDatabase(t *testing.T) {
	enterStudy(t)
	solveSlide(t)
	for _, lock := range []string{"BEGIN IMMEDIATE", "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE"} {
		other, err := sql.Open("sqlite3", "results.db")
		if err == nil {
			_, err = other.Exec(lock)
		}
		if err != nil {
			t.Fatal(err)
		}
		for _, line := range []string{"solve slide.toml --set d=2", "sweep slide.toml --vary d=3"} {
			var out, messages bytes.Buffer
			run(t.Context(), strings.Fields(line+" --json --max-seconds 0.1"), &out, &messages)
			expectMatch(t, messages.String(), `locked, and the time limit ended the wait; the result is not stored`)
			expectMatch(t, out.String(), `"status":"(`+string(backends.Solved)+`|`+string(backends.TimeLimit)+`)"`)
		}
		if err := other.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
