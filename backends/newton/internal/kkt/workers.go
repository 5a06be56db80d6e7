package kkt

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

const (
	stagesPerChunk = 16
	// Below this many values in all the stages, waking a thread costs more than it saves.
	worthThreads = 100_000
	// A stage with fewer values counts for little, since to pass it between cores costs most of what is saved.
	smallStage = 3000
)

// crew prepares stages, which are independent of each other, ahead of the sweep that consumes them. Each stage is
// computed in the same way by whichever thread takes it, so results do not depend on the number of threads.
type crew struct {
	system  *System
	workers []*worker // the first belongs to the sweep's own goroutine
	wake    chan struct{}
	working sync.WaitGroup

	unclaimed atomic.Int32    // the chunks below this are not yet taken
	finished  []atomic.Uint32 // by chunk: 0, or one more than its outcome
	halted    atomic.Pointer[error]
}

func (s *System) chunks() int { return (len(s.stages) + stagesPerChunk - 1) / stagesPerChunk }

// usefulThreads returns how many of some threads there is work for.
func (s *System) usefulThreads(threads int) int {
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

func (c *crew) hire(s *System, threads int) {
	c.system = s
	for range threads {
		c.workers = append(c.workers, newWorker(s))
	}
	if threads == 1 {
		return
	}
	c.finished, c.wake = make([]atomic.Uint32, s.chunks()), make(chan struct{}, threads)
	for _, w := range c.workers[1:] {
		go func() {
			for range c.wake {
				c.help(w)
				c.working.Done()
			}
		}()
	}
}

// help prepares chunks until none is left. If it is halted, so is the sweep, which would wait for its chunk for ever.
func (c *crew) help(w *worker) {
	err := halt.Catch(func() {
		for more := true; more; {
			more = c.prepareChunk(w)
		}
	})
	if err != nil {
		cause := err // a copy, so that only a halt allocates
		c.halted.Store(&cause)
	}
}

func (c *crew) dismiss() {
	if c.wake != nil {
		close(c.wake)
	}
}

func (c *crew) begin() {
	for i := range c.finished {
		c.finished[i].Store(0)
	}
	c.unclaimed.Store(int32(len(c.finished)))
	for range c.workers[1:] {
		c.working.Add(1)
		c.wake <- struct{}{}
	}
}

func (c *crew) end() {
	c.unclaimed.Store(0)
	c.working.Wait()
}

// prepareChunk prepares the last chunk that no one has taken, and reports whether there was one.
func (c *crew) prepareChunk(w *worker) bool {
	chunk := int(c.unclaimed.Add(-1))
	if chunk < 0 {
		c.unclaimed.Store(0)
		return false
	}
	c.system.poll.Now()
	outcome := Definite
	last := min((chunk+1)*stagesPerChunk, len(c.system.stages)) - 1
	for k := last; k >= chunk*stagesPerChunk && outcome == Definite; k-- {
		if k%stagesPerChunk > 0 { // a stage of another chunk may be another thread's
			c.system.lookAhead(k, -1, gathering|ownValues|ownFront)
		}
		outcome = w.prepare(&c.system.stages[k])
	}
	c.finished[chunk].Store(uint32(outcome) + 1)
	return true
}

// await returns once stage k is prepared, and lends a hand until then.
func (c *crew) await(k int) Outcome {
	if c.finished == nil {
		c.system.lookAhead(k, -1, gathering|ownValues|factors)
		return c.workers[0].prepare(&c.system.stages[k])
	}
	for {
		if state := c.finished[k/stagesPerChunk].Load(); state != 0 {
			if k%stagesPerChunk > 0 {
				c.system.lookAhead(k, -1, ownFront|factors)
			}
			return Outcome(state - 1)
		}
		if cause := c.halted.Load(); cause != nil {
			halt.If(*cause)
		}
		if !c.prepareChunk(c.workers[0]) {
			runtime.Gosched()
		}
	}
}
