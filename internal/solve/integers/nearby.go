package integers

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform/integer"
)

// improveSlots moves the best candidate to a better neighbour for as long as there is one. Parameters are always tried,
// since a bound from a local optimum may have cut off their best values. Controls are if boxes were left open.
func (s *search) improveSlots() {
	limit := max(allowance, s.work+allowance/4)
	for improved := true; improved; {
		improved = false
		for _, change := range s.slotChanges(s.ranked[0].box) {
			best := s.ranked[0]
			box := s.changed(best.box, change)
			if s.spent(limit) {
				return
			}
			if box != nil {
				s.leafFrom(box, best.solution, func() *relaxed { return s.relax(box, s.root, s.slotEffort()) })
				improved = improved || below(s.best(), best.cost, tie)
			}
		}
	}
}

// change is new values for some slots.
type change map[int]float64

// changed returns nil if a change breaks a domain or a rule.
func (s *search) changed(box integer.Box, c change) integer.Box {
	box = slices.Clone(box)
	for slot, value := range c {
		box[slot] = s.Root[slot].Only(value)
	}
	if !s.Propagate(box) {
		return nil
	}
	return box
}

func (s *search) slotChanges(box integer.Box) []change {
	var all []change
	for i, slot := range s.Slots {
		if slot.Control == nil {
			for _, value := range s.Root[i].Around(box[i].Lower, 1) {
				all = append(all, change{i: value})
			}
		}
	}
	if s.account.open {
		var later []change
		for _, track := range s.Tracks {
			all = append(all, s.runChanges(box, track.Slots)...)
			for _, slot := range track.Slots {
				d, value := s.Root[slot], box[slot].Lower
				later = append(later, change{slot: d.After(value)}, change{slot: d.Before(value)})
			}
		}
		all = append(all, later...)
	}
	return all
}

// runChanges returns those that move a switch of a track by one slot, move a run of equal values or all that follows a
// switch by one, or give a run another value.
func (s *search) runChanges(box integer.Box, slots []int) (all []change) {
	value := func(k int) float64 { return box[slots[min(max(k, 0), len(slots)-1)]].Lower }
	over := func(from, to int, at func(k int) float64) {
		c := change{}
		for k := max(from, 0); k < min(to, len(slots)); k++ {
			c[slots[k]] = at(k)
		}
		all = append(all, c)
	}
	earlier, later := func(k int) float64 { return value(k + 1) }, func(k int) float64 { return value(k - 1) }
	for from, to := 0, 0; from < len(slots); from = to {
		for to < len(slots) && value(to) == value(from) {
			to++
		}
		for _, end := range []int{from + 1, to + 1, len(slots)} {
			over(from-1, end-1, earlier)
			over(from, end, later)
		}
		d := s.Root[slots[from]]
		for _, other := range []float64{value(from - 1), value(to), d.After(value(from)), d.Before(value(from))} {
			over(from, to, func(int) float64 { return other })
		}
	}
	return all
}
