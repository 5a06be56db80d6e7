package rk

import (
	"sync"
	"sync/atomic"

	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// bailout unwinds a batch that cannot go on, from any depth of its set-up or its sweeps, as in go/parser. It is the
// value of a panic that never leaves [Workspace.Run].
type bailout Failure

// poll ends the batch if the caller has asked for that.
func (in *Integrator) poll() {
	if in.Stop != nil && in.Stop() {
		panic(bailout{Fault: Stopped})
	}
}

// require ends the batch unless so many more bytes are at hand.
func (in *Integrator) require(bytes int64) {
	err := memory.CheckWith(bytes, "use fewer states, steps or threads, or an explicit integrator")
	if err == nil {
		return
	}
	if in.Refuse != nil {
		in.Refuse(err)
	}
	panic(bailout{Fault: OutOfMemory, Err: err})
}

// account is require for the many small programs of the sensitivities. It asks ahead for a batch of them at a time.
func (in *Integrator) account(bytes int64) {
	const batch = 64 << 20
	if in.unchecked.Add(bytes) >= batch {
		in.unchecked.Store(0)
		in.require(max(bytes, batch))
	}
}

// lazy is [sync.OnceValue], but starts again after a bailout.
func lazy[T any](build func() *T) func() *T {
	var building sync.Mutex
	var value atomic.Pointer[T]
	return func() *T {
		if built := value.Load(); built != nil {
			return built
		}
		building.Lock()
		defer building.Unlock()
		if value.Load() == nil {
			value.Store(build())
		}
		return value.Load()
	}
}
