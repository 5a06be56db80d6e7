package kkt

import (
	"hash/maphash"
	"sync"
)

// A plan takes about a hundred bytes for each element of its pattern, so the known ones stay within some megabytes.
const largestKnown, mostKnown = 1 << 12, 1 << 16

var patternSeed = maphash.MakeSeed()

// known has small plans of earlier systems, by the hash of their patterns. The next mesh, the test of the curvature and
// the next case of a sweep mostly have the same stages. A plan never changes once it is made.
var known knownPlans

type knownPlans struct {
	mutex sync.Mutex
	plans map[uint64]*plan
	size  int
}

// find returns the plan for a pattern, or nil.
func (k *knownPlans) find(hash uint64, pat *pattern) *plan {
	k.mutex.Lock()
	defer k.mutex.Unlock()
	if p := k.plans[hash]; p != nil && p.pattern.equal(pat) {
		return p
	}
	return nil
}

func (k *knownPlans) add(hash uint64, p *plan) {
	size := p.pattern.size() + len(p.products)
	if size > largestKnown || p.sparseBlocks > 0 {
		return
	}
	k.mutex.Lock()
	defer k.mutex.Unlock()
	if k.plans == nil || k.size+size > mostKnown {
		k.plans, k.size = map[uint64]*plan{}, 0
	}
	k.plans[hash] = p
	k.size += size
}
