// Package kinks finds where delays make a solution jump or bend, and keeps mesh points there.
//
// What is not smooth at a time s is felt again at s + d by the rates, and at s - d by the costates and the controls:
//
//	start     d      2d                      -2d     -d      end
//	  |───────▶───────▶──────▶ …     … ◀──────◀───────◀───────|
//
// Each such hop smooths it by a derivative, unless a control carries it (Bellen and Zennaro, "Numerical Methods for
// Delay Differential Equations", chapter 2).
package kinks

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
)

const (
	mostHops = 4 // after which a kink is too mild to matter
	// A generation of mild kinks is left to refinement if it would bring their number past this, and one of jumps past
	// the next.
	mostMild, mostJumps = 48, 1000
	// A jump this near to another kink, as a share of its phase, is the same. A mild one needs no point so exactly.
	sameJump, sameMild = 1e-9, 1e-4
)

// kink is a time that lies some delays from a seed, which is an end of a phase or a switch of the model.
type kink struct {
	phase    *model.Phase
	fraction float64

	from  *kink // nil for a seed
	delay *model.Delay
	sign  float64 // of the hop
	hops  int
	jump  bool // a control, a rate or an integrand may jump there
}

// at returns the time of a kink under some timing.
func (k *kink) at(timing *model.Timing) float64 {
	if k.from == nil {
		return timing.Time(k.phase, k.fraction)
	}
	return k.from.at(timing) + k.sign*timing.Lag(k.delay)
}

// Kinks are those of an instance, for some values of its free times.
type Kinks struct {
	timing  *model.Timing
	byPhase [][]*kink // inside it, the sharpest first
	sorted  [][]float64
	lags    [][]lag // by phase
}

// lag stands for the delays of a phase that have one length.
type lag struct {
	*model.Delay
	controls bool // one of them is of a control or an algebraic
	carries  bool // and hands its jumps on to the controls undiminished
}

// Find returns the kinks of an instance.
func Find(in *model.Instance, globals []float64) *Kinks {
	count := len(in.Phases)
	all := &Kinks{timing: in.Timing(globals), byPhase: make([][]*kink, count), sorted: make([][]float64, count), lags: make([][]lag, count)}
	if !in.Delayed() {
		return all
	}
	var generation []*kink
	for _, ph := range in.Phases {
		if ph.Discrete() {
			continue
		}
		all.lags[ph.Index] = distinctLags(in, ph)
		generation = append(generation, &kink{phase: ph, jump: true}, &kink{phase: ph, fraction: 1, jump: true})
		for _, s := range in.Switches(ph, globals) {
			seed := &kink{phase: ph, fraction: s.Fraction, jump: true}
			if !s.Smooth && all.add(seed) {
				generation = append(generation, seed)
			}
		}
	}
	for found := 0; len(generation) > 0; found += len(generation) {
		in.Poll()
		var next []*kink
		for _, k := range generation {
			next = append(next, all.images(k)...)
		}
		if found+len(next) > 2*mostMild { // about half of them fall on one that is known
			next = slices.DeleteFunc(next, func(k *kink) bool { return !k.jump || k.hops > 1 && found+len(next) > mostJumps })
		}
		slices.SortStableFunc(next, func(a, b *kink) int { return rank(a) - rank(b) })
		generation = slices.DeleteFunc(next, func(k *kink) bool { return !all.add(k) })
	}
	return all
}

func rank(k *kink) int {
	if k.jump {
		return 0
	}
	return 1
}

func distinctLags(in *model.Instance, ph *model.Phase) (lags []lag) {
	for _, d := range ph.Delays {
		i := slices.IndexFunc(lags, func(l lag) bool { return in.Lag(l.Delay) == in.Lag(d) })
		if i < 0 {
			i, lags = len(lags), append(lags, lag{Delay: d})
		}
		if !d.Sources[0].IsState() {
			lags[i].controls, lags[i].carries = true, lags[i].carries || meetsControl(ph, d.Column)
		}
	}
	return lags
}

// meetsControl reports whether a column is in a path constraint, or in a product with another control.
func meetsControl(ph *model.Phase, column int) bool {
	sparsity, states := ph.Dynamics.Program.Sparsity(), len(ph.States)
	for _, e := range sparsity.Jacobian {
		if e.Col == column && e.Row >= states && e.Row < states+len(ph.Paths) {
			return true
		}
	}
	for _, e := range sparsity.Hessian {
		controls := e.Col >= states && e.Row < states+len(ph.Controls)
		if controls && e.Row != e.Col && (e.Row == column || e.Col == column) {
			return true
		}
	}
	return false
}

// images returns the kinks that lie one delay after and before one.
func (all *Kinks) images(k *kink) (images []*kink) {
	time := k.at(all.timing)
	hop := func(ph *model.Phase, l lag, sign float64) {
		image := &kink{phase: ph, from: k, delay: l.Delay, sign: sign, hops: k.hops + 1}
		image.fraction = all.timing.Fraction(ph, time+sign*all.timing.Lag(l.Delay))
		// A control that jumps before a seed jumps again after each of its delays.
		image.jump = k.jump && (k.hops == 0 || l.carries || l.controls && k.hops == 1 && sign != k.sign)
		if image.fraction > 0 && image.fraction < 1 && (image.jump || image.hops <= mostHops) {
			images = append(images, image)
		}
	}
	for _, l := range all.lags[k.phase.Index] {
		if source := all.timing.SourceAt(l.Delay, time-all.timing.Lag(l.Delay)); source >= 0 {
			hop(l.Sources[source].Phase, l, -1)
		}
	}
	for _, ph := range all.timing.Phases[k.phase.Index:] {
		for _, l := range all.lags[ph.Index] {
			hop(ph, l, 1)
		}
	}
	return images
}

// add keeps a kink, unless it is at an end of its phase or where another is.
func (all *Kinks) add(k *kink) bool {
	same, sorted := sameMild, all.sorted[k.phase.Index]
	if k.jump {
		same = sameJump
	} else { // the kinks of a short delay lie close, and are no less distinct for that
		same *= min(1, all.timing.Lag(k.delay)/all.timing.Length(k.phase))
	}
	if min(k.fraction, 1-k.fraction, distance(sorted, k.fraction)) < max(same, sameJump) {
		return false
	}
	i, _ := slices.BinarySearch(sorted, k.fraction)
	all.sorted[k.phase.Index], all.byPhase[k.phase.Index] = slices.Insert(sorted, i, k.fraction), append(all.byPhase[k.phase.Index], k)
	return true
}

// nearest returns the index of the element of a sorted list, which is not empty, that is nearest to a value.
func nearest(sorted []float64, value float64) int {
	i, _ := slices.BinarySearch(sorted, value)
	if i == len(sorted) || i > 0 && value-sorted[i-1] < sorted[i]-value {
		return i - 1
	}
	return i
}

func distance(sorted []float64, value float64) float64 {
	if len(sorted) == 0 {
		return math.Inf(1)
	}
	return math.Abs(sorted[nearest(sorted, value)] - value)
}
