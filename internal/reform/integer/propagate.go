package integer

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
)

// Propagate narrows a box, in place, by what the rules of each track make of the slots that are fixed. It reports
// whether anything is left, which for a box that fixes every slot is whether it keeps the rules.
func (p *Problem) Propagate(box Box) bool {
	for _, track := range p.Tracks {
		for w := (propagation{p, track, box, track.Any()}); w.changed; {
			w.changed = false
			if w.empty() {
				return false
			}
			w.limitChanges()
			w.limitSwitches()
		}
	}
	return !slices.ContainsFunc(box, Domain.Empty)
}

// propagation works on the slots of one track, which it numbers from 0.
type propagation struct {
	*Problem
	track   *Track
	box     Box
	changed bool
}

func (w *propagation) at(k int) Domain { return w.box[w.track.Slots[k]] }

func (w *propagation) time(k int) float64 { return w.Slots[w.track.Slots[k]].Time }

func (w *propagation) empty() bool {
	return slices.ContainsFunc(w.track.Slots, func(slot int) bool { return w.box[slot].Empty() })
}

func (w *propagation) narrow(k int, lower, upper float64) {
	if d := w.at(k).Within(model.Range{Lower: lower, Upper: upper}); d.Range != w.at(k).Range && !w.at(k).Empty() {
		w.box[w.track.Slots[k]], w.changed = d, true
	}
}

func (w *propagation) limitChanges() {
	change, count := w.track.Change, len(w.track.Slots)
	if math.IsInf(change.Lower, -1) && math.IsInf(change.Upper, 1) {
		return
	}
	for k := 1; k < count; k++ {
		w.narrow(k, w.at(k-1).Lower+change.Lower, w.at(k-1).Upper+change.Upper)
	}
	for k := count - 1; k > 0; k-- {
		w.narrow(k-1, w.at(k).Lower-change.Upper, w.at(k).Upper-change.Lower)
	}
}

// limitSwitches looks at each two fixed slots with none between. If they differ, a switch lies between them.
func (w *propagation) limitSwitches() {
	var fixed []int
	for k := range w.track.Slots {
		if w.at(k).Fixed() {
			fixed = append(fixed, k)
		}
	}
	values, switches := make([]float64, len(fixed)), 0.0
	for i, k := range fixed {
		values[i] = w.at(k).Lower
	}
	for i := 1; i < len(fixed); i++ {
		if values[i] != values[i-1] {
			switches++
			w.rest(fixed[i-1], fixed[i], values[i-1], values[i])
		}
	}
	switch {
	case switches > w.track.Switches:
		w.narrow(0, 1, 0)
	case switches == w.track.Switches && len(fixed) > 0: // so there is no other
		for k := range w.track.Slots {
			i, _ := slices.BinarySearch(fixed, k)
			if value := values[min(i, len(fixed)-1)]; value == values[max(i-1, 0)] {
				w.narrow(k, value, value)
			}
		}
	}
}

// rest keeps the values on either side of a switch between two slots for as long as the dwell time asks, wherever
// between them it is.
func (w *propagation) rest(i, k int, before, after float64) {
	tooSoon := func(from, to int) bool { return w.track.TooSoon(w.time(to) - w.time(from)) }
	for j := k + 1; j < len(w.track.Slots) && tooSoon(i+1, j); j++ {
		w.narrow(j, after, after)
	}
	for j := i - 1; j >= 0 && tooSoon(j+1, k); j-- {
		w.narrow(j, before, before)
	}
}

// Offending returns the slots beside those switches of a box, which fixes every slot, that break a rule of a track. Too
// many switches are the fault of all its slots.
func (p *Problem) Offending(box Box) (slots []int) {
	for _, track := range p.Tracks {
		var beside []int
		for k := 1; k < len(track.Slots); k++ {
			before, slot := track.Slots[k-1], track.Slots[k]
			change := box[slot].Lower - box[before].Lower
			if change == 0 {
				continue
			}
			beside = append(beside, before, slot)
			if last := len(beside) - 1; track.Change.Violation(change) > 0 {
				slots = append(slots, before, slot)
			} else if last > 1 && track.TooSoon(p.Slots[slot].Time-p.Slots[beside[last-2]].Time) {
				slots = append(slots, beside[last-3:]...)
			}
		}
		if float64(len(beside)/2) > track.Switches {
			slots = append(slots, track.Slots...)
		}
	}
	return slots
}
