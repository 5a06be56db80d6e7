//go:build cgo && unix

package main

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/phases"
)

// handle stands for an object if it is positive, and for a thread of the host if it is negative.
type handle int64

type described interface{ describe() []byte }

type settable interface {
	set(ctx context.Context, name string, value float64) error
}

// call is a call of the library that is under way.
type call struct {
	thread, on handle
	cancel     context.CancelFunc
}

var table = struct {
	sync.Mutex
	last    handle
	objects map[handle]any
	calls   map[*call]bool
}{objects: map[handle]any{}, calls: map[*call]bool{}}

var errHandle = errors.New("bad handle")

func issue(object any) handle {
	table.Lock()
	defer table.Unlock()
	table.last++
	table.objects[table.last] = object
	return table.last
}

func find[T any](h handle, kind string) (T, error) {
	table.Lock()
	defer table.Unlock()
	object, ok := table.objects[h].(T)
	if !ok {
		return object, fmt.Errorf("%w: %d is not %s, or has been freed", errHandle, h, kind)
	}
	return object, nil
}

func findProblem(h handle) (*problem, error)   { return find[*problem](h, "a problem") }
func findSolution(h handle) (*solution, error) { return find[*solution](h, "a solution") }

func findController(h handle) (*controller, error) { return find[*controller](h, "a controller") }

func free(h handle) error {
	table.Lock()
	defer table.Unlock()
	if h != 0 && table.objects[h] == nil {
		return fmt.Errorf("%w: %d was never issued, or has been freed", errHandle, h)
	}
	delete(table.objects, h)
	return nil
}

func cancel(h handle) error {
	table.Lock()
	defer table.Unlock()
	known := h < 0 || table.objects[h] != nil
	for c := range table.calls {
		if h != 0 && (c.thread == h || c.on == h) {
			c.cancel()
			known = true
		}
	}
	if !known {
		return fmt.Errorf("%w: %d was never issued, or has been freed", errHandle, h)
	}
	return nil
}

// outcome is a code of ocnlp.h.
type outcome int

const (
	succeeded outcome = iota
	notSolved
	cancelled
	badInput
	badHandle
	notFound
	unavailable
	failed
	panicked
)

// run does the work of a call so that it can be cancelled, and so that no panic reaches the host.
func run(thread, on handle, work func(context.Context) error) (result outcome, err error) {
	ctx, stop := context.WithCancel(context.Background())
	c := &call{thread, on, stop}
	table.Lock()
	table.calls[c] = true
	table.Unlock()
	defer func() {
		table.Lock()
		delete(table.calls, c)
		table.Unlock()
		stop()
		if value := recover(); value != nil {
			result, err = panicked, fmt.Errorf("this is a bug in ocnlp: %v\n\n%s", value, debug.Stack())
		}
	}()
	err = work(ctx)
	return classify(ctx, err), err
}

func classify(ctx context.Context, err error) outcome {
	if err == nil {
		return succeeded
	}
	_, fellShort := errors.AsType[*ocnlp.NotSolvedError](err)
	switch {
	case errors.Is(err, errHandle):
		return badHandle
	case errors.Is(err, phases.ErrInvalid), errors.Is(err, cache.ErrAmbiguous):
		return badInput
	case ctx.Err() != nil:
		return cancelled
	case fellShort, errors.Is(err, errStep):
		return notSolved
	case errors.Is(err, cache.ErrNotFound):
		return notFound
	case errors.Is(err, backends.ErrUnavailable):
		return unavailable
	}
	return failed
}

func invalid(format string, args ...any) error {
	return phases.Errorf(phases.Position{}, format, args...)
}
