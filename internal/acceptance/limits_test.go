package acceptance

import (
	"context"
	"errors"
	"testing"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/phases"
)

// No test of memory is parallel, since the memory that it assumes is the whole process's.

func TestASolveThatWillNotFitIsRefused(t *testing.T) {
	defer memory.Assume(50 << 20)()
	for _, options := range []ocnlp.Options{{Intervals: 100_000}, {Intervals: 300_000, Method: "shooting", Shooting: ocnlp.ShootingOptions{Steps: 1}}} {
		options.NoRefine = true
		s, err := attemptText(t.Context(), t, steering{}.String(), options)
		if _, refused := errors.AsType[*memory.Error](err); !refused || s != nil {
			t.Fatalf("got %v", err)
		}
		wantText(t, err.Error(), `^not enough memory: about \d+ MiB more is needed.*fewer mesh intervals[^\n]*$`)
	}
}

func TestRefinementThatWillNotFitKeepsItsAnswer(t *testing.T) {
	defer memory.Assume(0)()
	s := endsAs(t, backends.MeshLimit, steering{state: freeEnd, cost: "u^2 + (u - sin(1e4*t))^2"}.String(), ocnlp.Options{})
	wantText(t, s.Message, "not enough memory")
	if len(s.Phases[0].T) < 100 {
		t.Errorf("the result has %d times", len(s.Phases[0].T))
	}
}

func TestEveryMethodEndsWithItsContext(t *testing.T) {
	text := steering{objective: `minimize = "J + x.final^4"`, state: `rate = "sin(x) + u", initial = 1`}.String()
	for _, options := range []ocnlp.Options{{}, {Method: "shooting"}, {Backend: "pantoja"}, {Backend: "indirect"}} {
		ctx, cancel := context.WithCancel(t.Context())
		after := 0
		options.Progress = func(it phases.Iteration) {
			if ctx.Err() != nil {
				after++
			} else if it.Number == 1 {
				cancel()
			}
		}
		s, err := attemptText(ctx, t, text, options)
		cancel()
		if err != nil || s.Status != backends.Interrupted || len(s.Rounds) != 1 || after > 0 || len(s.Phases) != 1 {
			t.Errorf("%s%s: %v, %s after the rounds %+v", options.Method, options.Backend, err, s.Status, s.Rounds)
		}
	}
}
