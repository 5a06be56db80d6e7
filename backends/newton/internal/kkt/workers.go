package kkt

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

const (
	smallPerChunk = 16
	// Below this many values in all the stages, waking a thread costs more than it saves.
	worthThreads = 100_000
	// A stage with fewer values counts for little, since to pass it between cores costs most of what is saved.
	smallStage = 3000
)

// workerPool prepares stages, which are independent of each other, ahead of the sweep that consumes them. Each stage is
// computed in the same way by whichever thread takes it, so results do not depend on the number of threads.
type workerPool struct {
	system   *recursion
	workers  []*worker // the first belongs to the sweep's own goroutine
	perChunk int       // stages
	wake     chan struct{}
	working  sync.WaitGroup

	unclaimed atomic.Int32    // the chunks below this are not yet taken
	finished  []atomic.Uint32 // by chunk: 0, or one more than its outcome
	halted    atomic.Pointer[error]
}

// stagesPerChunk returns how many stages a thread takes at once.
func (s *recursion) stagesPerChunk() int {
	if st := &s.stages[len(s.stages)/2]; st.valueCount+st.unitAt() >= polledValues {
		return 1
	}
	return smallPerChunk
}

func (s *recursion) chunks() int { return (len(s.stages) + s.pool.perChunk - 1) / s.pool.perChunk }

// usefulThreads returns how many of some threads there is work for.
func (s *recursion) usefulThreads(threads int) int {
	work := 0
	for k := range s.stages {
		values := s.stages[k].valueCount + s.stages[k].unitAt()
		if values < smallStage {
			values /= 8
		}
		work += values
	}
	return max(1, min(threads, s.chunks()/2, 1+work/worthThreads))
}

func (p *workerPool) start(s *recursion, threads int) {
	p.system = s
	for range threads {
		p.workers = append(p.workers, newWorker(s))
	}
	p.workers[0].choosePivots()
	if threads == 1 {
		return
	}
	p.finished, p.wake = make([]atomic.Uint32, s.chunks()), make(chan struct{}, threads)
	for _, w := range p.workers[1:] {
		go func() {
			for range p.wake {
				p.help(w)
				p.working.Done()
			}
		}()
	}
}

// help prepares chunks until none is left. If it is halted, so is the sweep, which would wait for its chunk for ever.
func (p *workerPool) help(w *worker) {
	err := halt.Relay(func() {
		for more := true; more; {
			more = p.prepareChunk(w)
		}
	})
	if err != nil {
		cause := err // a copy, so that only a halt allocates
		p.halted.Store(&cause)
	}
}

func (p *workerPool) close() {
	if p.wake != nil {
		close(p.wake)
	}
}

func (p *workerPool) begin() {
	for i := range p.finished {
		p.finished[i].Store(0)
	}
	p.unclaimed.Store(int32(len(p.finished)))
	for range p.workers[1:] {
		p.working.Add(1)
		p.wake <- struct{}{}
	}
}

func (p *workerPool) end() {
	p.unclaimed.Store(0)
	p.working.Wait()
}

// prepareChunk prepares the last chunk that no one has taken, and reports whether there was one.
func (p *workerPool) prepareChunk(w *worker) bool {
	chunk := int(p.unclaimed.Add(-1))
	if chunk < 0 {
		p.unclaimed.Store(0)
		return false
	}
	p.system.poll.Now()
	outcome := Definite
	last := min((chunk+1)*p.perChunk, len(p.system.stages)) - 1
	for k := last; k >= chunk*p.perChunk && outcome == Definite; k-- {
		if k%p.perChunk > 0 { // a stage of another chunk may be another thread's
			p.system.lookAhead(k, -1, ownValues|ownFront)
		}
		outcome = w.prepare(&p.system.stages[k])
	}
	p.finished[chunk].Store(uint32(outcome) + 1)
	return true
}

// await returns once stage k is prepared, and prepares others until then.
func (p *workerPool) await(k int) Outcome {
	if p.finished == nil {
		p.system.lookAhead(k, -1, ownValues|factors)
		return p.workers[0].prepare(&p.system.stages[k])
	}
	for {
		if state := p.finished[k/p.perChunk].Load(); state != 0 {
			if k%p.perChunk > 0 {
				p.system.lookAhead(k, -1, ownFront|factors)
			}
			return Outcome(state - 1)
		}
		if cause := p.halted.Load(); cause != nil {
			halt.If(*cause)
		}
		if !p.prepareChunk(p.workers[0]) {
			runtime.Gosched()
		}
	}
}
