//go:build cgo && unix

package ipopt

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ocnlp/ocnlp/backends"
)

// idleTime is how long a worker, and the memory that it holds, waits for another solve.
const idleTime = 30 * time.Second

// idle holds the workers between solves, since to load IPOPT takes longer than to solve a small program.
var idle pool

type pool struct {
	sync.Mutex
	waiting []idleWorker
}

type idleWorker struct {
	*worker
	timeout *time.Timer
}

func (p *pool) put(w *worker) {
	p.Lock()
	defer p.Unlock()
	p.waiting = append(p.waiting, idleWorker{w, time.AfterFunc(idleTime, func() { p.dismiss(w) })})
}

func (p *pool) dismiss(w *worker) {
	p.Lock()
	defer p.Unlock()
	if i := slices.IndexFunc(p.waiting, func(other idleWorker) bool { return other.worker == w }); i >= 0 {
		p.waiting = slices.Delete(p.waiting, i, i+1)
		w.kill()
	}
}

// take returns the worker that was last used, or nil.
func (p *pool) take() *worker {
	p.Lock()
	defer p.Unlock()
	for len(p.waiting) > 0 {
		last := p.waiting[len(p.waiting)-1]
		p.waiting = p.waiting[:len(p.waiting)-1]
		last.timeout.Stop()
		if last.alive() {
			return last.worker
		}
		last.kill()
	}
	return nil
}

// hire returns a worker that has loaded the library of the given version.
func hire(ctx context.Context, version string) (*worker, error) {
	if w := idle.take(); w != nil {
		return w, nil
	}
	w, found, err := load(ctx)
	if err == nil && found != version {
		w.kill()
		return nil, fmt.Errorf("%w: IPOPT was %s when the program started, and is now %s", backends.ErrUnavailable, version, found)
	}
	return w, err
}
