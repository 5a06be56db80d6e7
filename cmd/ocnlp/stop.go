package main

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/await"
	"github.com/ocnlp/ocnlp/phases"
)

// lastGrace is how long a picture or a simulation of a stopped solve may take.
const lastGrace = 5 * await.Grace / 2

// handlesStop annotates a command that has a result to give after Ctrl-C, and so ends by itself.
const handlesStop = "handles stop"

// stopAtOnce makes Ctrl-C and SIGTERM end every other command, whatever it is doing or waiting for.
func stopAtOnce(cmd *cobra.Command) {
	for _, below := range cmd.Commands() {
		stopAtOnce(below)
	}
	work := cmd.RunE
	if _, own := cmd.Annotations[handlesStop]; own || work == nil {
		return
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := await.Do(cmd.Context(), func() error { return work(cmd, args) })
		if err != nil {
			err = cmp.Or(cmd.Context().Err(), err)
		}
		return stopped(err, cmd.Name()+" was stopped")
	}
}

// stopped turns the error of a context into the outcome of a command, and leaves any other as it is.
func stopped(err error, message string) error {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return &ocnlp.NotSolvedError{Status: backends.TimeLimit, Message: message}
	case errors.Is(err, context.Canceled):
		return &ocnlp.NotSolvedError{Status: backends.Interrupted, Message: message}
	}
	return err
}

// deliver writes a result. The signal that stopped the solve does not stop this too, but one that comes now does.
func deliver(cmd *cobra.Command, write func(context.Context) error) error {
	ctx := cmd.Context()
	if ctx.Err() != nil {
		ctx = context.WithoutCancel(ctx)
	}
	return stopped(await.Do(ctx, func() error { return write(ctx) }), "stopped while writing the result")
}

// emptyResult returns the result of a solve that was stopped before it had an iterate, and nil after any other error.
func emptyResult(name string, outcome error, began time.Time) *phases.Solution {
	stop, ok := errors.AsType[*ocnlp.NotSolvedError](outcome)
	if !ok {
		return nil
	}
	nan, elapsed := math.NaN(), time.Since(began).Seconds()
	return &phases.Solution{
		Problem: name, Status: stop.Status, Message: stop.Message, Objective: nan, MeshError: nan,
		Residuals: phases.Residuals{Violation: nan, Stationarity: nan, Complementarity: nan},
		Timing:    phases.Timing{Setup: elapsed, Total: elapsed},
	}
}
