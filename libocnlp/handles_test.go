//go:build cgo && unix

package main

import (
	"context"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
)

// The rest is tested from C and Python, by scripts/test-python. No input is known that would make those see a panic.
func TestNoPanicReachesTheHost(t *testing.T) {
	for name, work := range map[string]func(context.Context) error{
		"in the call": func(context.Context) error { panic("slip") },
		"in awaited work": func(ctx context.Context) error {
			return await.Do(ctx, func() error { panic("slip") })
		},
		"in a case of a sweep": func(ctx context.Context) error {
			solve := func(int, *int, bool) (*int, bool) { panic("slip") }
			(&sweep.Schedule[int]{Jobs: 2, Cold: true, Points: make([][]float64, 3), Solve: solve}).Run(ctx)
			return nil
		},
	} {
		result, err := run(-1, 0, work)
		if result != panicked || !strings.Contains(err.Error(), "slip") || len(table.calls) > 0 {
			t.Errorf("a panic %s gives %d, %v", name, result, err)
		}
	}
}

func TestCancellingStopsOnlyTheCallsOfAHandle(t *testing.T) {
	one, other := issue(&problem{}), issue(&problem{})
	for target, want := range map[handle]outcome{one: cancelled, -1: cancelled, other: succeeded, -2: succeeded} {
		result, err := run(-1, one, func(ctx context.Context) error {
			if err := cancel(target); err != nil {
				return err
			}
			return ctx.Err()
		})
		if result != want {
			t.Errorf("cancelling %d gives %d, %v; want %d", target, result, err, want)
		}
	}
}
