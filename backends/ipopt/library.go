//go:build cgo && unix

package ipopt

// #include "worker.h"
import "C"

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/ocnlp/ocnlp/backends"
)

const libraryVariable = "OCNLP_IPOPT_LIB"

const installAdvice = "install it with `apt-get install coinor-libipopt-dev` (Debian, Ubuntu), " +
	"`dnf install coin-or-Ipopt` (Fedora) or `brew install ipopt` (macOS), or set " + libraryVariable +
	" to the path of the library"

// loadTime is far more than a library takes to load, even from a network's disk.
const loadTime = time.Minute

// library is what the first attempt to load IPOPT found.
var library struct {
	once        sync.Once
	done        chan struct{}
	named, path string // the value of libraryVariable, and the same from any working folder
	version     string
	err         error
}

func version() (string, error) { return versionWithin(context.Background()) }

// versionWithin loads the library, once. That goes on if ctx ends first.
func versionWithin(ctx context.Context) (string, error) {
	library.once.Do(func() {
		library.done, library.named = make(chan struct{}), os.Getenv(libraryVariable)
		library.path = library.named
		if whole, err := filepath.Abs(library.named); err == nil && strings.Contains(library.named, "/") {
			library.path = whole
		}
		go loadFirst()
	})
	select {
	case <-library.done:
	case <-ctx.Done():
		select {
		case <-library.done:
		case <-time.After(grace): // so that the lack of a library is an error under any context
			return "", ctx.Err()
		}
	}
	return library.version, library.err
}

func loadFirst() {
	defer close(library.done)
	ctx, cancel := context.WithTimeout(context.Background(), loadTime)
	defer cancel()
	var w *worker
	if w, library.version, library.err = load(ctx); library.err == nil {
		idle.put(w)
	}
}

// load starts a worker, has it open the library, and makes sure that the two understand each other.
func load(ctx context.Context) (w *worker, version string, err error) {
	if w, err = startWorker(); err != nil {
		return nil, "", fmt.Errorf("%w: cannot start a process for IPOPT: %w", backends.ErrUnavailable, err)
	}
	stop := w.obey(ctx)
	usualSizes, err := w.openLibrary()
	if err == nil {
		version, err = w.probe(usualSizes)
	}
	if !stop() {
		err = ctx.Err()
	}
	if err == nil {
		return w, version, nil
	}
	w.kill()
	if library.named == "" {
		return nil, "", fmt.Errorf("%w: cannot load IPOPT (%w); %s", backends.ErrUnavailable, err, installAdvice)
	}
	return nil, "", fmt.Errorf("%w: cannot load IPOPT from %s=%s: %w; correct the path, or unset it and %s",
		backends.ErrUnavailable, libraryVariable, library.named, err, installAdvice)
}

// openLibrary opens the one that the user named, or else the system's.
func (w *worker) openLibrary() (usualSizes bool, err error) {
	if library.path != "" {
		return w.open(library.path)
	}
	names := []string{"libipopt.so.3", "libipopt.so.1", "libipopt.so"}
	if runtime.GOOS == "darwin" {
		names = []string{"/opt/homebrew/lib/libipopt.dylib", "/usr/local/lib/libipopt.dylib", "libipopt.dylib"}
	}
	cause := errors.New("found none of " + strings.Join(names, ", "))
	for _, name := range names {
		usualSizes, err := w.open(name)
		if err == nil || w.err != nil {
			return usualSizes, err
		}
		if text := strings.ToLower(err.Error()); !strings.Contains(text, name) || !strings.Contains(text, "no such file") {
			cause = err // the library is there, but broken or short of another
		}
	}
	return false, cause
}

// open also reports whether the library's symbols show that it uses int and double.
func (w *worker) open(path string) (usualSizes bool, err error) {
	w.putInts(C.OCNLP_LOAD)
	w.putText(path)
	failure := w.getText()
	usualSizes = w.getBool()
	switch {
	case w.err != nil:
		return false, errors.New(w.lastWords())
	case failure != "":
		return false, errors.New(failure)
	}
	return usualSizes, nil
}
