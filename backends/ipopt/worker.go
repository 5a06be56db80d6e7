//go:build cgo && unix

package ipopt

/*
#cgo linux LDFLAGS: -ldl
#include "worker.h"
*/
import "C"

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"time"
)

// grace is how long IPOPT has to stop by itself once a context has ended. Only then does it return its multipliers.
const grace = 300 * time.Millisecond

// worker is a process that runs IPOPT, for one solve at a time. It can be killed in the midst of a factorisation, and
// a library that exits or crashes takes only the worker with it. worker.h describes what passes between the two.
type worker struct {
	wire
	process           *os.Process
	commands, answers *os.File
	messages          *messages
	exited            chan struct{}
	ending            string // how the process ended, once exited is closed
}

func startWorker() (*worker, error) {
	cmd, err := workerCommand()
	if err != nil {
		return nil, err
	}
	input, commands, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer closeFiles(input)
	answers, output, err := os.Pipe()
	if err != nil {
		closeFiles(commands)
		return nil, err
	}
	defer closeFiles(output)
	w := &worker{
		wire: wire{in: bufio.NewReader(answers), out: bufio.NewWriter(commands)}, commands: commands, answers: answers,
		messages: &messages{flushed: make(chan struct{}, 1)}, exited: make(chan struct{}),
	}
	// Standard output holds results, so what IPOPT prints there goes to standard error.
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = input, os.Stderr, w.messages, []*os.File{output}
	if err := cmd.Start(); err != nil {
		closeFiles(commands, answers)
		return nil, err
	}
	w.process = cmd.Process
	go func() {
		_ = cmd.Wait()
		w.ending = cmd.ProcessState.String()
		close(w.exited)
	}()
	return w, nil
}

// workerCommand starts an executable that holds this code, for worker.c to take over.
func workerCommand() (*exec.Cmd, error) {
	host := C.ocnlp_ipopt_host()
	if host == nil {
		return nil, errors.New("the program must be linked with -linkmode=external")
	}
	// The dense blocks of these programs are too small to gain from threads.
	environment := append(os.Environ(), C.OCNLP_WORKER_VARIABLE+"=1", "OPENBLAS_NUM_THREADS=1")
	// This path is the running executable, even if its file has since been replaced.
	cmd := &exec.Cmd{Path: "/proc/self/exe", Args: []string{"ocnlp-ipopt"}, Env: environment}
	if inSharedLibrary() {
		return cmd, replaceHost(cmd, C.GoString(host))
	}
	_, err := os.Stat(cmd.Path)
	if err != nil {
		cmd.Path, err = os.Executable()
	}
	return cmd, err
}

// replaceHost spares a library's host from being run again. The worker is the command ocnlp if that lies beside the library,
// or else a shell with nothing to do, into which the library is loaded first.
func replaceHost(cmd *exec.Cmd, library string) error {
	command, err := exec.LookPath(filepath.Join(filepath.Dir(library), "ocnlp"))
	switch {
	case err == nil:
		cmd.Path = command
	case runtime.GOOS == "darwin" || strings.ContainsAny(library, " :"): // which separate the paths of LD_PRELOAD
		return fmt.Errorf("the command ocnlp must lie beside %s", library)
	default:
		cmd.Path, cmd.Args = "/bin/sh", append(cmd.Args, "-c", "exit 1")
		cmd.Env = append(cmd.Env, "LD_PRELOAD="+library)
	}
	return nil
}

// inSharedLibrary reports whether the executable is another program's, such as Python, which has loaded this code.
func inSharedLibrary() bool {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "-buildmode" {
				return setting.Value == "c-shared" || setting.Value == "plugin"
			}
		}
	}
	return false
}

// obey makes every exchange fail soon after ctx ends. The function that it returns undoes that, and is false if it
// comes too late, so that the worker cannot be used again.
func (w *worker) obey(ctx context.Context) (stop func() bool) { return context.AfterFunc(ctx, w.hurry) }

func (w *worker) hurry() {
	deadline := time.Now().Add(grace)
	_, _ = w.commands.SetDeadline(deadline), w.answers.SetDeadline(deadline)
}

func (w *worker) alive() bool {
	select {
	case <-w.exited:
		return false
	default:
		return w.err == nil
	}
}

// kill does not wait, since a large process is slow to go.
func (w *worker) kill() {
	_ = w.process.Kill()
	closeFiles(w.commands, w.answers)
}

// awaitExit waits until all that a lost worker wrote has been read, and is false if the worker has not ended by itself.
func (w *worker) awaitExit() bool {
	if errors.Is(w.err, os.ErrDeadlineExceeded) {
		return false
	}
	select {
	case <-w.exited:
		return true
	case <-time.After(grace):
		return false
	}
}

// lastWords says why the exchange with a worker broke off.
func (w *worker) lastWords() string {
	if !w.awaitExit() {
		return fmt.Sprint("it does not answer: ", w.err)
	}
	if text := w.messages.lastLines(); text != "" {
		return w.ending + ": " + text
	}
	return w.ending
}

func closeFiles(files ...*os.File) {
	for _, file := range files {
		_ = file.Close()
	}
}
