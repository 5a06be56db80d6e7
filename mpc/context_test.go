package mpc_test

import (
	"context"
	"testing"

	"github.com/ocnlp/ocnlp/mpc"
)

func TestAContextEndsAStep(t *testing.T) {
	c := controller(t, kinds["discrete"], mpc.Options{})
	step(t, c, 0.9, 0)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	c.SetContext(ctx)
	if r := step(t, c, -0.5, 0.2); r.Status != mpc.TimeLimit {
		t.Errorf("under an ended context the status is %v", r.Status)
	}
	c.SetContext(t.Context())
	if r := step(t, c, -0.5, 0.2); r.Status != mpc.Solved {
		t.Errorf("afterwards the status is %v", r.Status)
	}
}
