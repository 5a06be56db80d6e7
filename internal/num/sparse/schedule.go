package sparse

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// worthThreads is the work below which waking a thread costs more than it saves.
const worthThreads = 4e6

// schedule shares the tree between threads. Each takes whole subtrees, and above those they share the products of one
// front after another. A front is computed in the same way whoever takes it.
type schedule struct {
	workers  []*worker
	subtrees []subtree // the longest first
	top      []int32   // the other fronts, in postorder
}

type subtree struct {
	first, root int
	work        float64
}

func (f *LDL) plan() {
	const subtreesPerThread = 4
	below, total := make([]subtree, len(f.fronts)), 0.0
	for k := range f.fronts {
		fr := &f.fronts[k]
		own := frontWork(fr.own, len(fr.boundary))
		below[k] = subtree{k, k, own}
		total += own
		for _, child := range fr.children {
			below[k].first = min(below[k].first, below[child].first)
			below[k].work += below[child].work
		}
	}
	threads := max(1, min(f.Threads, int(total/worthThreads)))
	isTop := func(k int32) bool { return threads == 1 || below[k].work > total/float64(subtreesPerThread*threads) }
	for k := int32(len(f.fronts)) - 1; k >= 0; k-- {
		fr := &f.fronts[k]
		if fr.parent != None {
			fr.stack = 1 - f.fronts[fr.parent].stack
		}
		if isTop(k) {
			f.top = append(f.top, k)
		} else if fr.parent == None || isTop(fr.parent) {
			f.subtrees = append(f.subtrees, below[k])
			fr.kept = true
		}
	}
	slices.Reverse(f.top)
	slices.SortFunc(f.subtrees, func(a, b subtree) int { return cmp.Compare(b.work, a.work) })
	for range threads {
		f.workers = append(f.workers, &worker{LDL: f, threads: 1, counting: counting(pendingPivots + 2)})
	}
}

// upwards visits each front after its children.
func (f *LDL) upwards(visit func(w *worker, k int)) {
	f.workers[0].threads = 1
	share(len(f.workers), len(f.subtrees), func(thread, task int) {
		for k := f.subtrees[task].first; k <= f.subtrees[task].root; k++ {
			f.poll.Now()
			visit(f.workers[thread], k)
		}
	})
	f.workers[0].threads = len(f.workers)
	for _, k := range f.top {
		f.poll.Now()
		visit(f.workers[0], int(k))
	}
}

// downwards visits each front before its children.
func (f *LDL) downwards(visit func(w *worker, k int)) {
	for _, k := range slices.Backward(f.top) {
		f.poll.Now()
		visit(f.workers[0], int(k))
	}
	share(len(f.workers), len(f.subtrees), func(thread, task int) {
		for k := f.subtrees[task].root; k >= f.subtrees[task].first; k-- {
			f.poll.Now()
			visit(f.workers[thread], k)
		}
	})
}

// share does some tasks on some threads, of which the caller's is the first. If one halts, it does so after all have ended.
func share(threads, tasks int, do func(thread, task int)) {
	var next atomic.Int64
	var group sync.WaitGroup
	errs := make([]error, threads)
	work := func(thread int) {
		errs[thread] = halt.Relay(func() {
			for task := int(next.Add(1)) - 1; task < tasks; task = int(next.Add(1)) - 1 {
				do(thread, task)
			}
		})
		next.Store(int64(tasks))
	}
	for thread := 1; thread < min(threads, tasks); thread++ {
		group.Go(func() { work(thread) })
	}
	work(0)
	group.Wait()
	halt.If(cmp.Or(errs...))
}
