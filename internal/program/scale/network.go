package scale

import (
	"math"
	"slices"
)

// negligible is the share of what other evidence suggests, below which a number is no longer believed in full.
const negligible = 1e-3

// reconcile returns a value, unless it is negligible beside other evidence. From there it gives way to the evidence by
// degrees, and wholly at a thousandth of that. So zero is no special case, and 1e-16 is as good as zero.
func reconcile(value, evidence, share float64) float64 {
	ratio := value / (share * evidence)
	switch {
	case !(ratio < 1):
		return value
	case ratio <= negligible:
		return evidence
	}
	doubt := math.Log(ratio) / math.Log(negligible)
	return value * math.Pow(evidence/value, doubt)
}

// unknown is a scalar or a vector of the model, whose elements share a unit.
type unknown struct {
	isState, isControl bool    // a free time is neither, and a parameter counts as a control
	magnitude          float64 // of its guess
	stated             float64 // how far the guess moves it
	room               float64 // between its bounds
	usual              float64 // the move that its bounds suggest, or zero
	wanted             float64 // the Newton step of the objective in it alone
	given              bool    // the user has said what its size is

	move   float64 // how far it is thought to move
	raises int
	drives []term // by relation
	rates  []int  // the relations that are its dynamics
	links  []int  // the unknowns that are the same state in the phases before and after
}

// relation is the dynamics of a state, summed over its phase, or a constraint.
type relation struct {
	state     int     // the unknown that it moves, or -1 for a constraint
	violation float64 // at the guess
	drift     float64 // how far the rate at the guess would carry the state
	damping   float64 // how many times less than that the state moves, as it acts on its own rate
	equality  bool
	anchored  bool   // the state starts at a given value, so only its rate can move it
	terms     []term // by unknown

	supply float64 // how far the moves of its terms change it
}

// term is how much an unknown changes a relation, for each unit that it moves. The index is that of either.
type term struct {
	index int
	gain  float64
	most  float64 // what the gain may be away from the guess; at least gain
}

// network infers how far each unknown moves, from how far the others do.
//
//	state ──── must move: raises what drives it ───▶ state or control
//	state ◀─── is carried by what drives it ──────── state or control
//
// A move is only ever raised, and only if it is negligible beside the evidence. All the unknowns next to the last
// changes are judged at once, so their order does not matter and the work is about linear in the number of terms.
type network struct {
	unknowns  []unknown
	relations []relation
	// insatiable is set if the objective gains from some unknown however far that moves.
	insatiable bool
}

// mostRaises ends the growth of moves around a loop of high gain.
const mostRaises = 4

// infer sets the moves. Each kind of evidence is heard only where those before it have left a negligible move.
func (n *network) infer() {
	n.connect()
	all := make([]int, len(n.unknowns))
	for i := range all {
		all[i], n.unknowns[i].move = i, n.unknowns[i].stated
	}
	n.spread(all)
	n.hear(negligible, func(u *unknown) float64 { return u.wanted })
	// A guess of 1 may be an offset, so it says less than a move does. Beside a regulator's set point it says nothing.
	offset := rounding
	if n.insatiable {
		n.hear(negligible, (*unknown).controlRange)
		offset = negligible * negligible
	}
	n.hear(offset, func(u *unknown) float64 { return u.magnitude })
	// Nothing is known of what is left.
	const nothing = 1e-100
	n.hear(nothing, (*unknown).controlRange)
	n.hear(nothing, func(u *unknown) float64 { return u.usual })
	n.hear(nothing, func(u *unknown) float64 {
		if u.isState {
			return 0
		}
		return 1
	})
	n.hear(nothing, func(*unknown) float64 { return 1 })
}

func (u *unknown) isTime() bool { return !u.isState && !u.isControl }

func (u *unknown) controlRange() float64 {
	if u.isControl {
		return u.usual
	}
	return 0
}

// connect gives each unknown its relations, and adds to the damping of each state that of the oscillators it is in.
func (n *network) connect() {
	between := map[[2]int]float64{}
	for r, relation := range n.relations {
		for _, t := range relation.terms {
			u := &n.unknowns[t.index]
			u.drives = append(u.drives, term{r, t.gain, t.most})
			if u.isState && relation.state >= 0 {
				between[[2]int{relation.state, t.index}] = max(between[[2]int{relation.state, t.index}], t.gain)
			}
		}
	}
	for r := range n.relations {
		relation := &n.relations[r]
		if relation.state < 0 {
			continue
		}
		n.unknowns[relation.state].rates = append(n.unknowns[relation.state].rates, r)
		var frequency float64
		for _, t := range relation.terms {
			frequency = max(frequency, math.Sqrt(t.gain*between[[2]int{t.index, relation.state}]))
		}
		relation.damping = max(relation.damping, frequency)
	}
}

// hear raises each move that is less than a share of some evidence, and spreads the news.
func (n *network) hear(share float64, evidence func(*unknown) float64) {
	var raised []int
	for i := range n.unknowns {
		u := &n.unknowns[i]
		if move := u.raised(u.move, evidence(u), share); move > u.move {
			u.move, raised = move, append(raised, i)
		}
	}
	n.spread(raised)
}

// raised returns a move of an unknown in the light of some evidence. A guess that is not negligible limits it.
func (u *unknown) raised(move, evidence, share float64) float64 {
	if u.given || !(evidence < math.MaxFloat64) {
		return move
	}
	evidence = min(evidence, u.room)
	return reconcile(move, min(evidence, reconcile(u.magnitude, evidence, negligible)), share)
}

// spread follows changes through the relations. Controls go first, so that no state is asked for what they can do.
func (n *network) spread(changed []int) {
	for len(changed) > 0 {
		near := n.neighbours(changed)
		if controls := n.raise(near, false); len(controls) > 0 {
			near = append(near, n.neighbours(controls)...)
			slices.Sort(near)
			changed = slices.Concat(controls, n.raise(slices.Compact(near), true))
		} else {
			changed = n.raise(near, true)
		}
	}
}

// neighbours brings the relations of some unknowns up to date, and returns all the unknowns in them.
func (n *network) neighbours(changed []int) []int {
	var relations, near []int
	for _, i := range changed {
		u := &n.unknowns[i]
		relations, near = append(relations, u.rates...), append(near, u.links...)
		for _, t := range u.drives {
			relations = append(relations, t.index)
		}
	}
	slices.Sort(relations)
	for _, r := range slices.Compact(relations) {
		relation := &n.relations[r]
		relation.supply = 0
		for _, t := range relation.terms {
			relation.supply += t.gain * n.unknowns[t.index].move
			near = append(near, t.index)
		}
		if relation.state >= 0 {
			near = append(near, relation.state)
		}
	}
	slices.Sort(near)
	return slices.Compact(near)
}

// raise judges the states among some unknowns, or else the controls, and returns those whose move it has raised.
func (n *network) raise(candidates []int, states bool) (raised []int) {
	var moves []float64
	for _, i := range candidates {
		u := &n.unknowns[i]
		if u.raises == mostRaises || states && !u.isState || !states && !u.isControl {
			continue
		}
		evidence := n.evidence(u)
		move := u.raised(u.move, evidence, negligible)
		if u.isControl { // it follows its states, since it feeds no loop
			move = max(move, u.raised(u.stated, evidence, negligible))
		}
		if move > 2*u.move {
			raised, moves = append(raised, i), append(moves, move)
		}
	}
	for k, i := range raised {
		n.unknowns[i].move = moves[k]
		n.unknowns[i].raises++
	}
	return raised
}

// evidence returns the move that the relations of an unknown suggest.
func (n *network) evidence(u *unknown) float64 {
	// The moves that matter to its relations, and to those that nothing else can satisfy.
	var all, starved span
	strongest := map[int]float64{} // of its gains on the elements of each state
	for _, t := range u.drives {
		state := n.relations[t.index].state
		strongest[state] = max(strongest[state], t.most)
	}
	for _, t := range u.drives {
		r := &n.relations[t.index]
		demand, short := n.demand(r, t.gain*u.move)
		all.add(demand / t.most)
		// A vector moves if one element does, so one that is barely reached, as through a mass matrix, asks for nothing.
		remote := r.state >= 0 && r.violation == 0 && t.most < negligible*strongest[r.state]
		if short && !remote {
			starved.add(demand / t.most)
		}
	}
	useful, needed := lift(all.least, all.most), lift(starved.least, starved.most)
	if !u.isState {
		return max(useful, needed)
	}
	var reach float64
	for _, r := range u.rates {
		relation := &n.relations[r]
		reach = max(reach, (relation.drift+relation.supply)/relation.damping)
	}
	for _, link := range u.links {
		reach = max(reach, n.unknowns[link].move)
	}
	// Along a chain, such as a rod, the reach halves with each state and what is useful doubles.
	return max(needed, lift(reach, useful))
}

// lift returns a low estimate raised halfway to a high one, but not far, since that may come of a very weak coupling.
func lift(low, high float64) float64 {
	const most = 30
	return max(low, min(math.Sqrt(low*high), most*low))
}

// demand returns how far a relation is to change, and whether all its terms together fall far short of that. The own
// term is that of the unknown that asks.
func (n *network) demand(r *relation, own float64) (demand float64, starved bool) {
	starved = r.supply < negligible*r.violation
	switch {
	case r.state >= 0:
		move := n.unknowns[r.state].move
		return max(move*r.damping, r.drift, r.violation), r.anchored && (starved || r.supply+r.drift < negligible*move)
	case r.equality:
		return max(r.violation, r.supply-own), starved
	}
	return r.violation, starved
}

// span is the least and the most of some positive numbers.
type span struct{ least, most float64 }

func (s *span) add(value float64) {
	if value > 0 && (s.least == 0 || value < s.least) {
		s.least = value
	}
	s.most = max(s.most, value)
}
