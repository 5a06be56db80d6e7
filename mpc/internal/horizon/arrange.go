package horizon

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/num/stage"
	"github.com/ocnlp/ocnlp/mpc/internal/qp"
)

// limit is a bound or a constraint, at whichever nodes it holds.
type limit struct {
	place        int // of the variable that it bounds, or -1
	slot         int // of a constraint in its stage's record
	lower, upper column
	margins      [2]float64 // by which they are moved in
	hard         bool
	ofStates     bool // no control of its own stage can change it
}

// row is a limit at one node.
type row struct {
	*limit
	node         int
	value        int // where the data has it
	lower, upper float64
}

// The rows of an interval are
//
//	bounds of states | paths of states | paths | ends | bounds of controls
//
// and the last node has the first two of these, then the events, and then the bounds of final values.

// arrange places the variables and the rows, and allocates the program.
func (h *Horizon) arrange(in *model.Instance) error {
	h.placeStates()
	ph, ends := h.phase, []model.Row(nil)
	if !ph.Discrete() {
		fixed, err := h.shoot(in, ph.Dynamics)
		if err != nil {
			return err
		}
		ends, _ = fixed.Ends()
	}
	var shared, leading []*limit
	for i, s := range ph.States {
		shared = h.addBound(shared, limit{place: i, ofStates: true}, s.Min, s.Max)
	}
	h.stateBounds = len(shared)
	shared = h.addConstraints(shared, ph.StatePaths, 0, true)
	interval := h.addConstraints(slices.Clone(shared), slices.Concat(ph.Paths, ends), len(ph.StatePaths), false)
	for j, c := range ph.Controls {
		interval = h.addBound(interval, limit{place: h.control(j), hard: c.Role != model.RoleAlgebraic}, c.Min, c.Max)
	}
	last := h.addConstraints(slices.Clone(shared), h.model.Events, len(ph.StatePaths), false)
	for i, s := range ph.States {
		last = h.addBound(last, limit{place: i}, s.Final.Lower, s.Final.Upper)
	}
	for j, place := range h.free {
		if place >= h.firstGlobal {
			v := h.model.Globals[place-h.firstGlobal]
			leading = h.addBound(leading, limit{place: h.control(j), hard: true}, v.Min, v.Max)
		}
	}
	h.rowsEach, h.firstRow = len(interval), len(leading)
	limits := slices.Concat([][]*limit{leading}[:h.lead], slices.Repeat([][]*limit{interval}, h.intervals), [][]*limit{last})
	return h.allocate(limits, len(ph.StatePaths)+max(len(ph.Paths)+len(ends), len(h.model.Events)))
}

// placeStates adds to the model's states those that carry what couples the nodes.
func (h *Horizon) placeStates() {
	ph := h.phase
	h.firstGlobal = len(ph.States)
	h.firstIntegral = h.firstGlobal + len(h.model.Globals)
	count, inEvents := h.firstIntegral+len(ph.Unknowns), expr.Symbols(h.model.Endpoint.Outputs...)
	for i, s := range ph.States {
		h.copies = append(h.copies, -1)
		if slices.Contains(inEvents, s.Initial.Symbol) {
			h.copies[i] = count
			count++
		}
		if h.Estimating {
			h.free = append(h.free, i)
		}
	}
	h.measured = slices.Repeat([]int{-1}, len(h.Source.Measured))
	for place, own := range h.Source.StateIndex(h.model) {
		h.measured[own] = place
	}
	for _, r := range h.Source.Remembered {
		h.remembered = append(h.remembered, h.firstGlobal+slices.IndexFunc(h.model.Globals, func(v model.Variable) bool { return v.Expr == r.Previous }))
	}
	for place := h.firstGlobal; place < h.firstIntegral; place++ {
		if !slices.Contains(h.remembered, place) {
			h.free = append(h.free, place)
		}
	}
	h.Shape, h.lead = stage.NewShape(count, max(len(ph.Controls), len(h.free))), min(len(h.free), 1)
	h.linkStates()
}

func (h *Horizon) linkStates() {
	for place := range h.States {
		h.led = append(h.led, place)
	}
	h.carried = slices.Clone(h.led)
	for place := range h.firstGlobal {
		h.carried[place] = -1
	}
	for i, r := range h.Source.Remembered {
		h.carried[h.remembered[i]] = h.control(r.Index)
	}
	for j, place := range h.free {
		h.led[place] = h.control(j)
	}
	for state, place := range h.copies {
		if place >= 0 {
			h.led[place] = h.led[state]
		}
	}
}

// links returns, for each state of the stage after k, the place in k that it takes its value from, or -1.
func (h *Horizon) links(k int) []int {
	if k < h.lead {
		return h.led
	}
	return h.carried
}

func (h *Horizon) addBound(limits []*limit, l limit, lower, upper expr.Expr) []*limit {
	if !lower.Given() && !upper.Given() {
		return limits
	}
	l.lower, l.upper = h.constants.limits(lower, upper)
	return append(limits, &l)
}

func (h *Horizon) addConstraints(limits []*limit, rows []model.Row, firstSlot int, ofStates bool) []*limit {
	for i, r := range rows {
		l := &limit{place: -1, slot: firstSlot + i, ofStates: ofStates}
		l.lower, l.upper = h.constants.limits(r.Lower, r.Upper)
		limits = append(limits, l)
	}
	return limits
}

// rowOf returns which row of a node a constraint is.
func (l *layout) rowOf(slot int) int { return l.stateBounds + slot }

func (h *Horizon) allocate(limits [][]*limit, constraints int) error {
	w, stages := h.Width, h.stages()
	h.gradientAt = w * w
	h.objectiveAt = h.gradientAt + w
	h.stepAt = h.objectiveAt + 4
	h.constraintsAt = h.stepAt + (h.States+1)*w
	h.valuesAt = h.constraintsAt + constraints*w
	h.record, h.firstRecord = h.valuesAt+(constraints+3)&^3, stages*w
	const copiesOfARecord = 8 // with the factors, and the columns of the functions
	if err := memory.Check(8 * copiesOfARecord * int64(stages) * int64(h.record)); err != nil {
		return err
	}
	h.data = make([]float64, h.firstRecord+stages*h.record)
	controls, counts := slices.Repeat([]int{len(h.phase.Controls)}, stages), make([]int, stages)
	controls[stages-1] = 0
	if h.lead > 0 {
		controls[0] = len(h.free)
	}
	for k := range counts {
		counts[k] = len(limits[k])
	}
	h.qp = qp.New(h.Shape, controls, counts)
	h.sizes, h.leadSizes = slices.Repeat([]float64{1}, w), slices.Repeat([]float64{1}, w)
	for k := range stages {
		h.connect(k, limits[k])
	}
	newPoint := func(variables []float64) point {
		return point{variables, make([]float64, stages*w), make([]float64, len(h.rows))}
	}
	h.now, h.before, h.kept = newPoint(h.data[:stages*w]), newPoint(make([]float64, stages*w)), newPoint(make([]float64, stages*w))
	h.cold, h.given = make([]float64, stages*w), make([]float64, h.States)
	h.search = search{residual: make([]float64, w), penalties: newPoint(nil)}
	if h.Estimating {
		h.arrival = newArrival(len(h.free), w)
	}
	return nil
}

// connect points a stage of the quadratic program at its record.
func (h *Horizon) connect(k int, limits []*limit) {
	s, record, q, w := &h.qp.Stages[k], h.recordOf(k), h.States, h.Width
	s.Cost, s.Step, s.Sizes = record[:h.gradientAt], record[h.stepAt:h.constraintsAt], h.sizes
	s.Gradient = record[h.gradientAt:][:w]
	if k < h.lead {
		s.Sizes = h.leadSizes
	}
	s.Step[q*w+q] = 1
	for state, from := range h.links(k) {
		if from >= 0 {
			s.Step[state*w+from] = 1
		}
	}
	for i, l := range limits {
		r := row{limit: l, node: max(k-h.lead, 0), value: k*w + l.place}
		s.Rows[i] = qp.Row{Place: l.place, Hard: l.hard}
		if l.place < 0 {
			r.value = h.firstRecord + k*h.record + h.valuesAt + l.slot
			s.Rows[i].Gradient = record[h.constraintsAt+l.slot*w:][:w]
		}
		h.rows = append(h.rows, r)
	}
}

// Update works out what follows from the constants, after they have been changed.
func (h *Horizon) Update() {
	h.constants.evaluate()
	h.setLimits()
}
