package rk

import (
	"errors"

	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

const advice = "use fewer states, steps or threads, or an explicit integrator"

var errStopped = errors.New("the integration was stopped")

// poll halts the batch if the caller has asked for that.
func (in *Integrator) poll() {
	if in.Stop != nil && in.Stop() {
		halt.If(errStopped)
	}
}

// require halts the batch unless so many more bytes are at hand.
func (in *Integrator) require(bytes int64) {
	halt.If(in.meter.Add(bytes, advice))
}

// allocate halts the batch unless there is memory for an array. The workspaces of all threads grow at the same moment.
func allocate[T float64 | int32](length int) []T {
	values, err := memory.Make[T](length, advice)
	halt.If(err)
	return values
}

// halted returns the failure of a batch that poll or require has ended.
func (in *Integrator) halted(err error) *Failure {
	if _, refused := errors.AsType[*memory.Error](err); !refused {
		return &Failure{Fault: Stopped, Err: err}
	}
	if in.Refuse != nil {
		in.Refuse(err)
	}
	return &Failure{Fault: OutOfMemory, Err: err}
}
