package domain

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/interval"
)

// neverNegative reports, by phase, which states the dynamics keep from falling below zero, as they do a concentration.
// By Nagumo's theorem those are the states that start at zero or above, and whose rates are not negative at zero while the
// others keep their signs too.
func neverNegative(in *model.Instance) [][]bool {
	all := make([][]bool, len(in.Phases))
	for p, ph := range in.Phases {
		kept := make([]bool, len(ph.States))
		all[p] = kept
		graph, err := flatten(ph)
		if err != nil || ph.Discrete() {
			continue
		}
		for i, s := range ph.States {
			kept[i] = in.EndBounds(s, s.Initial).Lower >= 0 || s.Link >= 0 && all[ph.Follows.Index][s.Link]
		}
		rates := newRates(in, ph, graph)
		for dropped := true; dropped; {
			dropped = false
			for i := range kept {
				if kept[i] && !(rates.leastAtZero(i, kept) >= 0) {
					kept[i], dropped = false, true
				}
			}
		}
	}
	return all
}

// rates encloses those of a phase over the bounds of its variables.
type rates struct {
	byState []*interval.Program
	nodes   []int
	bounds  []model.Range // by input that varies
}

func newRates(in *model.Instance, ph *model.Phase, graph *expr.Graph) *rates {
	f, r := ph.Report, &rates{nodes: graph.Outputs[:len(ph.States)]}
	for _, v := range ph.Variables() {
		r.bounds = append(r.bounds, in.Bounds(v))
	}
	r.bounds = append(r.bounds, model.Range{Lower: math.Inf(-1), Upper: math.Inf(1)}) // time
	for _, global := range f.Globals {
		r.bounds = append(r.bounds, in.Bounds(in.Globals[global]))
	}
	values := make([]float64, len(r.bounds))
	for _, constant := range f.Constants {
		values = append(values, in.Constants[constant])
	}
	shapes, values := interval.Shapes(graph, len(r.bounds), values)
	whole := interval.NewProgram(graph, shapes, values, r.nodes)
	for _, node := range r.nodes {
		r.byState = append(r.byState, whole.Part(node))
	}
	return r
}

// leastAtZero returns the least rate of a state at zero, while some states are not negative.
func (r *rates) leastAtZero(state int, notNegative []bool) float64 {
	p := r.byState[state]
	for _, i := range p.Inputs {
		within := interval.Interval{Lo: r.bounds[i].Lower, Hi: r.bounds[i].Upper}
		switch {
		case i == state:
			within = interval.Interval{}
		case i < len(notNegative) && notNegative[i]:
			within.Lo = max(within.Lo, 0)
		}
		p.Enclosures[i] = interval.Within(within)
	}
	p.Enclose()
	return p.Enclosures[r.nodes[state]].Lo
}
