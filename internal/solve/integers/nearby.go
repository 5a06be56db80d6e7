package integers

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform/integer"
)

// improveSlots moves the best candidate to a better neighbour for as long as there is one. That is of use after a tree is done
// too, since a bound from a local optimum may have cut off the best values. Only if it is open does it search windows.
func (s *search) improveSlots(open bool) {
	limit := s.work + allowance/8
	if open {
		limit = s.work + allowance/2
	}
	for len(s.ranked) > 0 && !s.spent(limit) {
		before := s.best()
		for _, change := range s.slotChanges(s.ranked[0].box) {
			best := s.ranked[0]
			if box := s.changed(best.box, change); box != nil && !s.spent(limit) {
				s.leafFrom(box, best.solution, func() *relaxed { return s.relax(box, s.root, s.slotEffort()) })
			}
		}
		if open && !below(s.best(), before, tie) {
			s.searchWindows(limit)
		}
		if !below(s.best(), before, tie) {
			return
		}
	}
}

// searchWindows frees a few consecutive slots of the best candidate at a time, and branches on those alone. So it finds
// changes that pay only together.
func (s *search) searchWindows(limit float64) {
	const width, windowShare = 8, 0.03
	var order []int
	for i, slot := range s.Slots {
		if slot.Control != nil {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, s.compareSlots)
	size := max(width, 3*len(s.Tracks))
	for from := 0; from+size/2 < len(order) && !s.spent(limit); from += size / 2 {
		box := slices.Clone(s.ranked[0].box)
		for _, i := range order[from:min(from+size, len(order))] {
			box[i] = s.Root[i]
		}
		if most := min(s.work+windowShare*allowance, limit); s.Propagate(box) && s.root != nil {
			s.explore([]node{{box: box, from: s.root}}, func([]node) float64 { return most })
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

// mostTried is the most values of a parameter that are all tried.
const mostTried = 24

func (s *search) slotChanges(box integer.Box) []change {
	var all []change
	for i, slot := range s.Slots {
		if slot.Control == nil {
			values := s.Root[i].List(mostTried)
			if values == nil {
				values = s.Root[i].Around(box[i].Lower, 1)
			}
			for _, value := range values {
				all = append(all, change{i: value})
			}
		}
	}
	var later []change
	for _, track := range s.Tracks {
		all = append(all, s.runChanges(box, track.Slots)...)
		for _, slot := range track.Slots {
			d, value := s.Root[slot], box[slot].Lower
			later = append(later, change{slot: d.After(value)}, change{slot: d.Before(value)})
		}
	}
	return append(all, later...)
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
