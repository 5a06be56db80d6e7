// Package await stops waiting for work that cannot itself be stopped.
package await

import (
	"context"
	"time"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// Grace is how long work may go on after its context has ended. Small work then still gives its result, and a few
// such waits in a row stay within a second.
const Grace = 200 * time.Millisecond

// Value returns the result of work, or the error of ctx if the work outlasts ctx by more than [Grace]. Work that
// is given up goes on in the background, so it must change nothing that the caller uses afterwards.
func Value[T any](ctx context.Context, work func() (T, error)) (T, error) {
	if ctx.Done() == nil {
		return work()
	}
	type result struct {
		value T
		err   error
		fault error // a panic
	}
	done := make(chan result, 1)
	go func() {
		var r result
		r.fault = halt.Relay(func() { r.value, r.err = work() })
		done <- r
	}()
	var r result
	select {
	case r = <-done:
	case <-ctx.Done():
		select {
		case r = <-done:
		case <-time.After(Grace):
			r.err = ctx.Err()
		}
	}
	halt.If(r.fault)
	return r.value, r.err
}

// Do is [Value] for work that has no result.
func Do(ctx context.Context, work func() error) error {
	_, err := Value(ctx, func() (struct{}, error) { return struct{}{}, work() })
	return err
}

// Limit returns a context that ends a time limit after began. A limit of 0 is none.
func Limit(ctx context.Context, began time.Time, limit time.Duration) (context.Context, context.CancelFunc) {
	if limit <= 0 {
		return ctx, func() {}
	}
	return context.WithDeadline(ctx, began.Add(limit))
}

// Linger returns a context that ends some time after ctx does, or that long from now if ctx has ended.
func Linger(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return later, func() {
		stop()
		cancel()
	}
}

// Half returns a context that ends halfway to the deadline of ctx, for a wait that must leave time for the work.
func Half(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, time.Until(deadline)/2)
}
